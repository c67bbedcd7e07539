"""Public functions explain their arguments, and their examples run beside `demo/`."""

import doctest
import inspect
import re
import shutil
import typing

import pytest
from support.recipes import DEMO

import rescorer

PUBLIC = {name: getattr(rescorer, name) for name in rescorer.__all__}
for owner in ("LanguageModel", "Lattice", "LogitsProcessor", "SecondPass", "Stream"):
    for name, member in vars(PUBLIC[owner]).items():
        if inspect.isfunction(member) and (
            not name.startswith("_") or (name == "__init__" and owner != "Stream")
        ):
            PUBLIC[f"{owner}.{name}"] = member
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_has_types_and_explains_every_argument(name):
    function = PUBLIC[name]
    hints, text = typing.get_type_hints(function), inspect.getdoc(function)
    parameters = inspect.signature(function).parameters.keys() - {"self"}
    assert parameters == set(re.findall(r"^    (\w+): \S", text, re.M))
    assert parameters <= hints.keys() and not re.search(
        r"(?<!`)\s--[a-z]", re.sub("`.*?`", "", text)
    )
    assert hints["return"] is not typing.Any or name == "Lattice.to_fst"  # an optional package's
    assert ">>>" in text or ">>>" in PUBLIC[name.partition(".")[0]].__doc__


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_the_example_runs(name, tmp_path, monkeypatch):
    if name == "Lattice.to_fst":
        pytest.importorskip("pywrapfst")
    if name == "LogitsProcessor":
        pytest.importorskip("transformers")
    shutil.copytree(DEMO, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"rescorer": rescorer}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed
