"""Columns for lists whose recogniser does not rank by the scores that it writes.

Whisper and ESPnet's transducers rank by the mean over tokens and write the sum, by which a
hypothesis that stops early looks best.
"""

import numpy as np

from rescorer.formats.lists import paths_of
from rescorer.lattice import RANK, Lattice
from rescorer.support.arrays import Array, Floats
from rescorer.system.columns import PER_WORD, PLACE


def rank_columns(lattice: Lattice) -> dict[str, Floats]:
    """Each path's values are on its last arc. Input that has no order gets zeros."""
    place, per_word = np.zeros((2, lattice.num_arcs), np.float32)
    columns = {PLACE.name: place, PER_WORD.name: per_word}
    if not (lattice.is_list and (lattice.is_bare or RANK in lattice.extras)):
        return columns
    arcs, starts = paths_of(lattice)

    def totals(column: Array) -> Array:
        return np.add.reduceat(column.take(arcs).astype(float), starts[:-1])

    order = np.argsort(totals(lattice.extras.get(RANK, lattice.acoustic)), kind="stable")
    last = arcs[starts[1:] - 1][order]
    place[last] = -np.log1p(np.arange(len(order)))
    if lattice.costs == "score":
        cost, length = totals(lattice.acoustic)[order], totals(lattice.word != 0)[order] + 1
        # At the first entry's length, a mean is on the scale of the sums in any utterance. Words
        # only stand in for tokens, so the order overrules a mean that is too good for its place.
        scaled = np.maximum.accumulate(cost * length[0] / length)
        # No bonus, or a hypothesis that loops would gain with every turn.
        per_word[last] = np.minimum(cost - scaled, 0)
    return columns
