"""What all methods must do, for the methods that work on n-gram counts and models."""

from types import MappingProxyType

from support.methods import MethodChecks


class TestMdi(MethodChecks):
    method = "mdi"
    bad_options = ({"gamma": 1.5}, {"gamma": float("nan")}, {"marginal": "x"}, {"order": 0})


class TestExactMixture(MethodChecks):
    method = "interpolate"
    bad_options = ({"weights": "1"}, {"weights": "0,0"}, {"weights": [-1, 2]}, {"weights": "a,b"})


class TestMergedMixture(MethodChecks):
    method, options = "interpolate", MappingProxyType({"merged": True, "order": 4})


class TestCountMerge(MethodChecks):
    method = "count-merge"
    bad_options = ({"weights": "1,2,3"}, {"smoothing": "x"}, {"order": 99})


class TestCountMergeWithKatz(MethodChecks):
    method, options = "count-merge", MappingProxyType({"smoothing": "katz"})


class TestMap(MethodChecks):
    method = "map"
    bad_options = ({"strength": 0}, {"tasks": 0}, {"estimate": "x"})


class TestMapAsInThePaper(MethodChecks):
    method, options = "map", MappingProxyType({"smoothing": "katz", "estimate": "mode"})
