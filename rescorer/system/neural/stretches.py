"""A lattice's spoken arcs, grouped by their last words and their place, a stretch at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rescorer import _core
from rescorer.engine.search import nbest_arcs
from rescorer.lattice import Lattice
from rescorer.support.arrays import Array, Doubles, Floats, Longs, Mask
from rescorer.system.histories import words_after, words_before
from rescorer.system.parts import HISTORY

_NEAR = 12  # letters between places that count as one
_LENGTH, _OVERLAP = 600, 60  # letters
_FLATNESS = 0.6  # of the posteriors, since the network may overturn much


@dataclass(frozen=True, eq=False)
class Ranking:
    """A stretch's arcs under some costs. −1 stands for an arc outside it."""

    posterior: Doubles
    excess: Floats  # of the best path through each, over the best of all
    previous: Longs  # on that path
    following: Longs
    best: Longs  # the arcs of the best of all

    def leaders(self, group: Longs) -> Longs:
        """The best arc of each group."""
        order = np.argsort(self.excess, kind="stable")
        return order[np.unique(group[order], return_index=True)[1]]

    def history(self, arc: int) -> list[int]:
        arcs = []
        while (arc := self.previous[arc]) >= 0:
            arcs.append(arc)
        return arcs[::-1]


@dataclass(frozen=True, eq=False)
class Stretch:
    """Its arrays are over `arcs`. Those that are not its own overlap with its neighbours."""

    lattice: Lattice
    arcs: Longs
    place: Doubles  # in letters
    is_own: Mask
    lead: Sequence[str]  # the best path's words before it
    words: Array  # None ends the utterance
    groups: Sequence[Longs]  # of the arcs that share their place, their word and 0, 1, … before it

    def ranked(self, costs: Floats) -> Ranking:
        """`costs` are over the whole lattice."""
        lattice, arcs = self.lattice, self.arcs
        shape, is_spoken = (lattice.first_arc, lattice.target), _is_spoken(lattice)
        excess = _core.best_path_excess(*shape, costs)
        flat = _core.posterior_costs(*shape, np.float32(_FLATNESS) * costs)
        own = np.full(lattice.num_arcs + 1, -1)
        own[arcs] = np.arange(len(arcs))
        before, after = (f(lattice, is_spoken, excess)[arcs] for f in (words_before, words_after))
        best = own[nbest_arcs(lattice, costs, 1)[0]]
        posterior = np.exp(-flat[arcs], dtype=np.float64)
        return Ranking(posterior, excess[arcs], own[before], own[after], best[best >= 0])


def stretches_of(lattice: Lattice, costs: Floats, window: int) -> Iterator[Stretch]:
    """Each fits into a network's `window` of tokens. Most utterances are one."""
    length = min(_LENGTH, window)
    overlap, shape = min(_OVERLAP, length // 5), (lattice.first_arc, lattice.target)
    used, word = np.unique(lattice.word, return_inverse=True)
    spellings = np.array(lattice.vocabulary.spell(used), object)
    letters = (np.fromiter(map(len, spellings), float) + 1) * (used != 0)
    spellings[used == 0] = None
    # Not every lattice has times, and letters serve as well.
    place = _core.longest_distance(*shape, letters[word])[lattice.source]
    is_spoken, best = _is_spoken(lattice), nbest_arcs(lattice, costs, 1)[0]
    previous = words_before(lattice, is_spoken, _core.best_path_excess(*shape, costs))
    for begin in np.unique(place[is_spoken] // length) * length:
        end = begin + length
        arcs = np.flatnonzero(is_spoken & (place >= begin - overlap) & (place < end + overlap))
        yield Stretch(
            lattice, arcs, place[arcs], (place[arcs] >= begin) & (place[arcs] < end),
            lattice.words_of(best[place[best] < begin - overlap]), spellings[word[arcs]],
            list(_groups(np.append(word + 1, 0), previous, arcs, place[arcs])),
        )  # fmt: skip


def _is_spoken(lattice: Lattice) -> Mask:
    return (lattice.word != 0) | lattice.is_final


def _groups(word: Longs, previous: Longs, arcs: Longs, place: Doubles) -> Iterator[Longs]:
    key = np.zeros(len(arcs), np.int64)
    for _ in range(HISTORY + 1):
        key = np.unique(key << 32 | word[arcs], return_inverse=True)[1]
        order, group = np.lexsort((place, key)), np.empty(len(arcs), np.int64)
        is_new = (np.diff(key[order]) != 0) | (np.diff(place[order]) > _NEAR)
        group[order] = np.append(0, np.cumsum(is_new))
        yield group
        arcs = previous[arcs]
