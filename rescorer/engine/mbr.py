"""Minimum Bayes risk decoding, confusion networks, word times and confidences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.engine.search import best_path, nbest_arcs, prune
from rescorer.engine.weights import Weights
from rescorer.lattice import SEARCHED, Lattice, TimedWord
from rescorer.support import limits
from rescorer.support.arrays import Doubles, Ints, renumbered, segment_ids, starts_of
from rescorer.text.vocabulary import EPSILON, Vocabulary

# Paths that cost this much more than the best cannot move a posterior by a visible amount.
DEFAULT_BEAM = 12.0
_WORTH_PRUNING = 2000  # arcs
_LONG = 250  # words, past which the lattice of posteriors is cut into stretches


@dataclass(frozen=True)
class Word:
    """A word of a hypothesis. Times are in seconds, and None where the input has none."""

    text: str
    confidence: float
    start: float | None = None
    end: float | None = None


@dataclass(eq=False)
class ConfusionNetwork:
    """Slots of competing words, best first. The word 0 is "nothing here"."""

    vocabulary: Vocabulary
    chosen: Ints  # the hypothesis's word in each slot
    starts: Ints  # the entries of slot i are starts[i]:starts[i + 1]
    word: Ints
    posterior: Doubles
    begin: Doubles
    end: Doubles
    timed: bool

    def hypothesis(self) -> list[str]:
        return self.vocabulary.spell(self.chosen[self.chosen != 0])

    def slots(self, least: float = 1e-4) -> list[list[TimedWord]]:
        """The competing words of each slot that has any. `<eps>` stands for none."""
        kept = np.flatnonzero(self.posterior >= least)
        texts = [
            text if w else EPSILON
            for w, text in zip(self.word[kept], self.vocabulary.spell(self.word[kept]), strict=True)
        ]
        begin, end = (
            t[kept].tolist() if self.timed else repeat(None) for t in (self.begin, self.end)
        )
        words = list(map(TimedWord, texts, begin, end, self.posterior[kept].clip(0, 1).tolist()))
        slots = (words[a:b] for a, b in pairwise(np.searchsorted(kept, self.starts).tolist()))
        return [slot for slot in slots if any(word.text != EPSILON for word in slot)]

    def words(self) -> list[Word]:
        """The hypothesis with confidences, and with times that do not overlap, as in Kaldi."""
        slot = segment_ids(np.diff(self.starts))
        entry = self.starts[:-1].copy()  # a word with no mass left takes the times of the best
        held = np.flatnonzero(self.word == self.chosen[slot])
        entry[slot[held]] = held
        entry, chosen = entry[self.chosen != 0], self.chosen[self.chosen != 0]
        confidences = (
            np.where(self.word[entry] == chosen, self.posterior[entry], 0).clip(0, 1).tolist()
        )
        if not self.timed:
            return list(map(Word, self.hypothesis(), confidences))
        begin, end = self.begin[entry].tolist(), self.end[entry].tolist()
        for i in range(1, len(begin)):
            if end[i - 1] > begin[i] + 1e-7:
                left = max(end[i - 2] if i > 1 else 0.0, min(begin[i - 1], begin[i]))
                right = max(end[i - 1], end[i])
                first, second = end[i - 1] - begin[i - 1], end[i] - begin[i]
                middle = left + (right - left) * first / (first + second) if first > 1e-7 else left
                begin[i - 1], end[i - 1], begin[i], end[i] = left, middle, middle, right
        return list(map(Word, self.hypothesis(), confidences, begin, end))


def confusion_network(
    lattice: Lattice, weights: Weights, mbr: bool = True, beam: float | None = None
) -> ConfusionNetwork:
    """Aligns all paths with the MBR hypothesis or, without `mbr`, with the best path."""
    if not lattice.num_arcs:
        none, nothing = np.zeros(0, np.int32), np.zeros(0)
        starts = np.zeros(1, np.int32)
        return ConfusionNetwork(
            lattice.vocabulary, none, starts, none, nothing, nothing, nothing, False
        )
    costs = weights.costs(lattice)
    if mbr:  # only a start, so it need not be the same of two paths that tie
        words = lattice.word[nbest_arcs(lattice, costs, 1)[0]]
    else:
        words = lattice.word[best_path(lattice, weights)]
    words = words[words != 0]
    if lattice.costs in SEARCHED and len(words) > _LONG:
        from rescorer.engine.stretches import stretches

        parts = stretches(lattice, weights)
        return _joined([confusion_network(part, weights, mbr, beam) for part in parts])
    if lattice.num_arcs < lattice.num_states and len(words) > _WORTH_PRUNING:
        return _of_one_path(lattice)
    room = limits.TABLE_CELLS.value // (4 * len(words) + 4)
    if beam is not None or lattice.num_arcs > min(room, _WORTH_PRUNING):
        lattice = prune(lattice, weights, DEFAULT_BEAM if beam is None else beam, room)
        costs = weights.costs(lattice)
    times = lattice.state_times()
    alike = lattice.payload.alike
    votes, start = (lattice.word, words) if alike is None else (alike[lattice.word], alike[words])
    found = _core.confusion_network(
        lattice.first_arc, lattice.target, votes, costs,
        np.zeros(lattice.num_states) if times is None else times, start, mbr,
    )  # fmt: skip
    network = ConfusionNetwork(lattice.vocabulary, *found, timed=times is not None)
    return network if alike is None else _respelt(network, words, start)


def _joined(networks: Sequence[ConfusionNetwork]) -> ConfusionNetwork:
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(network, name) for network in networks])
        for name in ("chosen", "word", "posterior", "begin", "end")
    }
    sizes = np.concatenate([np.diff(network.starts) for network in networks])
    return replace(networks[0], starts=starts_of(sizes).astype(np.int32), **columns)


def _respelt(network: ConfusionNetwork, best: Ints, votes: Ints) -> ConfusionNetwork:
    """Spellings of one word have voted together. It is written as the best path has it there."""
    slots = np.flatnonzero(network.chosen)
    wanted, given = renumbered(votes, network.chosen[slots])
    left, right = _core.align(wanted, given, False)
    left, right = left[(left >= 0) & (right >= 0)], right[(left >= 0) & (right >= 0)]
    same = wanted[left] == given[right]
    chosen = network.chosen.copy()
    chosen[slots[right[same]]] = best[left[same]]
    slot = segment_ids(np.diff(network.starts))
    word = np.where(network.word == network.chosen[slot], chosen[slot], network.word)
    return replace(network, chosen=chosen, word=word)


def _of_one_path(lattice: Lattice) -> ConfusionNetwork:
    """A whole recording's transcript needs no table."""
    arcs, times = np.flatnonzero(lattice.word), lattice.state_times()
    at = np.zeros(lattice.num_states) if times is None else times
    words, starts = lattice.word[arcs], np.arange(len(arcs) + 1, dtype=np.int32)
    return ConfusionNetwork(
        lattice.vocabulary, words, starts, words, np.ones(len(arcs)), at[arcs], at[arcs + 1],
        times is not None,
    )  # fmt: skip
