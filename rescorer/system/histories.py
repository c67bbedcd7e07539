"""Lattices whose arcs each have one history of words."""

import numpy as np

from rescorer import _core
from rescorer.engine.binding import SKIP
from rescorer.engine.expand import expand
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.support.arrays import Floats, Ints, Longs, Mask
from rescorer.text.vocabulary import START


def split_by_history(
    lattice: Lattice, labels: Ints, length: int, weights: Weights, max_arcs: int
) -> tuple[Lattice, Ints, bool]:
    """Returns the expanded lattice, a row for each arc, and whether histories had to be merged.

    A row is the `length` labels before the arc, padded with `<s>`, and then the arc's own.
    """
    merged = False
    if not lattice.is_list:
        # Numbers that are local to the lattice are small enough to pack into a state.
        local = np.unique(np.append(labels, SKIP), return_inverse=True)[1][:-1].astype(np.int32) - 1
        step = expand(
            lattice.first_arc, lattice.target, local, _core.LastWords(length),
            lambda: weights.costs(lattice), max_arcs=max_arcs,
        )  # fmt: skip
        lattice, labels = (
            lattice.remap(step.first_arc, step.target, step.arc_map),
            labels[step.arc_map],
        )
        merged = step.approximate
    excess = None
    if merged:  # the best path into a state speaks for the others
        excess = _core.best_path_excess(lattice.first_arc, lattice.target, weights.costs(lattice))
    previous = words_before(lattice, labels != SKIP, excess)
    labels = np.append(labels, np.int32(START))
    rows, arcs = np.empty((lattice.num_arcs, length + 1), np.int32), np.arange(lattice.num_arcs)
    for column in range(length, -1, -1):
        rows[:, column], arcs = labels[arcs], previous[arcs]
    return lattice, rows, merged


def words_before(lattice: Lattice, is_spoken: Mask, excess: Floats | None) -> Longs:
    """For each arc, the last spoken one before it: on the path of least `excess`, or else on any.

    Index −1 is the start of the sentence, which is its own predecessor.
    """
    return _neighbours(lattice.source, lattice.target, is_spoken, excess)


def words_after(lattice: Lattice, is_spoken: Mask, excess: Floats) -> Longs:
    """The same, towards the end."""
    return _neighbours(lattice.target, lattice.source, is_spoken, excess)


def _neighbours(near: Ints, far: Ints, is_spoken: Mask, excess: Floats | None) -> Longs:
    order = np.arange(len(near)) if excess is None else np.argsort(-excess, kind="stable")
    arriving = np.full(max(near.max(), far.max()) + 1, -1, np.int64)
    arriving[far[order]] = order
    found, is_silent = np.append(arriving[near], -1), np.append(~is_spoken, False)
    while (silent := is_silent[found]).any():
        found[silent] = found[found[silent]]
    return found


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows of word ids, and which of them each row is."""
    key = np.zeros(len(rows), np.int64)
    base = int(rows.max()) + 1
    for i, column in enumerate(rows.T):
        if i > 1 and key.max() > (1 << 62) // base:
            key = np.unique(key, return_inverse=True)[1]
        key = key * base + column
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    return rows[first], inverse.astype(np.int32)
