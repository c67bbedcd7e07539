"""What a recording's other utterances say about the next word."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rescorer.support.arrays import Array, Doubles, Ints, Longs

_WORD = (1 << 32) - 1


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts of integer keys, which are sorted."""

    keys: Longs
    counts: Doubles

    @classmethod
    def of(cls, keys: Array, counts: Array) -> "Tally":
        distinct, inverse = np.unique(keys, return_inverse=True)
        totals = np.bincount(inverse, counts, len(distinct)).astype(np.float64, copy=False)
        return cls(distinct.astype(np.int64), totals)

    def __getitem__(self, keys: Array) -> Doubles:
        if not len(self.keys):
            return np.zeros(len(keys))
        at = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.counts[at], 0)


@dataclass(frozen=True, eq=False)
class ExpectedCounts:
    """Expected counts of bigrams in a recogniser's output."""

    bigrams: Tally
    whole: "ExpectedCounts | None" = None  # that these are most of

    @classmethod
    def of(cls, previous: Array, word: Array, counts: Array) -> "ExpectedCounts":
        return cls(Tally.of(previous.astype(np.int64) << 32 | word, counts))

    @classmethod
    def total(cls, parts: Sequence["ExpectedCounts"]) -> "ExpectedCounts":
        keys = np.concatenate([part.bigrams.keys for part in parts])
        return cls(Tally.of(keys, np.concatenate([part.bigrams.counts for part in parts])))

    def without(self, part: "ExpectedCounts") -> "ExpectedCounts":
        """An utterance must not vote for its own errors."""
        counts = self.bigrams.counts.copy()
        counts[np.searchsorted(self.bigrams.keys, part.bigrams.keys)] -= part.bigrams.counts
        return ExpectedCounts(Tally(self.bigrams.keys[counts > 1e-6], counts[counts > 1e-6]), self)

    @cached_property
    def words(self) -> Tally:
        return Tally.of(self.bigrams.keys & _WORD, self.bigrams.counts)

    def unigram(self, word: Ints, prior: Array, strength: float) -> Doubles:
        """The words' frequencies, with `strength` words drawn from `prior` added."""
        return (self.words[word] + strength * prior) / (self.words.counts.sum() + strength)

    def bigram(self, previous: Ints, word: Ints, prior: Array) -> Doubles:
        """A cache: what followed the previous word, backed by what was said at all."""
        histories = Tally.of(self.bigrams.keys >> 32, self.bigrams.counts)
        pairs = self.bigrams[previous.astype(np.int64) << 32 | word]
        return (pairs + 3 * self.unigram(word, prior, 100)) / (histories[previous] + 3)
