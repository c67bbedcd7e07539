"""What a recording's other utterances say about the next word."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rescorer.lm.storable import storable
from rescorer.support.arrays import Array, Doubles, Floats, Ints, Longs, ranges, starts_of
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END

_WORD = (1 << 32) - 1
_RETRIEVED_SHARE = 0.03  # of the background's documents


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
        return ExpectedCounts(Tally(self.bigrams.keys[counts > 1e-6], counts[counts > 1e-6]))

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


@storable("documents")
@dataclass(eq=False)
class Documents:
    """How often each word occurs in each document of the background, grouped by word."""

    first: Longs = field(repr=False)  # the entries of word w are first[w]:first[w + 1]
    document: Ints = field(repr=False)
    count: Floats = field(repr=False)

    def __post_init__(self) -> None:
        sound = self.first[0] == 0 and self.first[-1] == len(self.document) == len(self.count)
        if (
            not sound
            or np.diff(self.first).min() < 0
            or not 0 <= self.document.min() <= self.document.max() < len(self.count)
        ):
            raise ValueError("the document counts do not fit together")

    @classmethod
    def of(cls, corpus: Corpus) -> "Documents":
        document = np.repeat(corpus.document, np.diff(corpus.starts))
        keys, count = np.unique(corpus.tokens.astype(np.int64) << 32 | document, return_counts=True)
        first = starts_of(np.bincount(keys >> 32, minlength=len(corpus.vocabulary)))
        return cls(first, (keys & _WORD).astype(np.int32), count.astype(np.float32))

    @cached_property
    def _lengths(self) -> Doubles:
        return np.bincount(self.document, self.count).astype(np.float64, copy=False)

    def _entries(self, words: Array) -> tuple[Longs, Longs]:
        """The entries of those words that are in under a fifth of the documents, and their word."""
        spread = self.first[words + 1] - self.first[words]
        spread[(spread > len(self._lengths) / 5) | (words <= END)] = 0
        return ranges(self.first[words], spread), np.repeat(np.arange(len(words)), spread)

    def log_ratio(self, counts: ExpectedCounts, word: Ints, prior: Array) -> Doubles:
        """How much likelier than by `prior` each word is in the documents most like `counts`."""
        query = counts.words
        entries, which = self._entries(query.keys)
        if not len(entries):
            return np.zeros(len(word))
        document, lengths = self.document[entries], self._lengths
        # The likelihood of the query under each document's unigram, smoothed with the prior.
        excess = self.count[entries] / (4 * (lengths[document] + 200) * prior[query.keys][which])
        similarity = np.bincount(
            document, np.log1p(query.counts)[which] * np.log1p(excess), len(lengths)
        )
        chosen = np.zeros(len(lengths), bool)
        chosen[
            np.argsort(-similarity, kind="stable")[: int(_RETRIEVED_SHARE * len(lengths)) + 1]
        ] = True

        distinct, inverse = np.unique(word, return_inverse=True)
        entries, which = self._entries(distinct)
        found = np.bincount(
            which, self.count[entries] * chosen[self.document[entries]], len(distinct)
        )
        expected = lengths[chosen].sum() * prior[distinct]
        ratio = np.log((found + 2) / (expected + 2))
        return np.where(np.bincount(which, minlength=len(distinct)) > 0, ratio, 0)[inverse]
