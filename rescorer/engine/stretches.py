"""Cuts a whole recording's lattice into stretches, for work that is quadratic in the length."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rescorer.engine.search import best_path, posteriors
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.support.arrays import Array

WORDS = 100  # of a stretch, on average
_CUT = "\0cut"  # an extra column, to find the cuts again once the states are renumbered


def stretches(lattice: Lattice, weights: Weights) -> Iterator[Lattice]:
    """They meet at the surest states of the best path. Paths that miss one of those are lost."""
    is_cut = np.zeros(lattice.num_states, bool)
    is_cut[_cuts(lattice, weights)] = True
    passed = np.cumsum(is_cut)
    marked = replace(lattice, extras={**lattice.extras, _CUT: is_cut[lattice.target].astype("f")})
    lattice = marked.keep_arcs(passed[lattice.target - 1] == passed[lattice.source])
    cuts = np.unique(lattice.target[lattice.is_final | (lattice.extras[_CUT] != 0)])
    times = lattice.state_times()
    for first, last in pairwise([0, *cuts.tolist()]):
        part = _between(lattice, first, last)
        start = 0.0 if times is None else float(times[first])
        yield replace(part, payload=replace(part.payload, start_time=start))


def _cuts(lattice: Lattice, weights: Weights) -> Array:
    path = best_path(lattice, weights)
    states = lattice.target[path[lattice.word[path] != 0]]
    sureness = np.bincount(lattice.target, posteriors(lattice, weights))
    windows = states[: len(states) // WORDS * WORDS].reshape(-1, WORDS)
    return windows[np.arange(len(windows)), sureness[windows].argmax(1)]


def _between(lattice: Lattice, first: int, last: int) -> Lattice:
    begin, end = lattice.first_arc[[first, last]]
    first_arc = np.append(lattice.first_arc[first : last + 1], end) - begin
    return lattice.remap(first_arc, lattice.target[begin:end] - first, np.arange(begin, end))
