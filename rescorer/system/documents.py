"""What the background's documents that are most like a recording say about its words."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rescorer import _core
from rescorer.lm.checks import damage_explained
from rescorer.lm.storable import CHECKED_ON_USE, OPTIONAL, storable
from rescorer.support.arrays import Array, Doubles, Floats, Ints, Longs, Mask, starts_of
from rescorer.system.recording import ExpectedCounts
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END

_RETRIEVED_SHARE = 0.03  # of the background's documents
_EXACT_IN_HALF = 2048  # the largest count of which float16 holds all below it


class _Index(NamedTuple):
    """The entries of the words that tell documents apart, grouped by word."""

    first: Longs
    document: Ints
    counts: Floats
    lengths: Doubles  # of each document


@storable("documents")
@dataclass(eq=False)
class Documents:
    """How often each word occurs in each document of the background, grouped by word."""

    first: Longs = field(repr=False)  # the entries of word w are first[w]:first[w + 1]
    document: Ints = field(repr=False, metadata={CHECKED_ON_USE: True})
    count: Floats = field(repr=False, metadata={CHECKED_ON_USE: True})
    # Of each document. With them, the words that tell no documents apart need no entries.
    lengths: Doubles | None = field(default=None, repr=False, metadata={OPTIONAL: True})

    def __post_init__(self) -> None:
        sizes = {self.document.shape, self.count.shape, (self.first[-1],)}
        if self.first[0] != 0 or len(sizes) > 1 or np.diff(self.first).min() < 0:
            raise ValueError("the document counts do not fit together")
        self._evidence: Floats | None = None
        self._last_whole: tuple[ExpectedCounts, Doubles] | None = None

    @classmethod
    def of(cls, corpus: Corpus) -> "Documents":
        document = np.repeat(corpus.document, np.diff(corpus.starts))
        keys, count = np.unique(corpus.tokens.astype(np.int64) << 32 | document, return_counts=True)
        spread = np.bincount(keys >> 32, minlength=len(corpus.vocabulary))
        is_telling = _is_telling(spread, corpus.num_documents)
        kept = np.repeat(is_telling, spread)
        return cls(
            starts_of(spread * is_telling),
            (keys[kept] & 0xFFFFFFFF).astype("i2" if corpus.num_documents < 2**15 else "i4"),
            count[kept].astype("f2" if count[kept].max(initial=0) <= _EXACT_IN_HALF else "f4"),
            np.bincount(document).astype(np.float64),
        )

    @cached_property
    def _index(self) -> _Index:
        first, document, count, lengths = self.first, self.document, self.count, self.lengths
        with damage_explained():
            most = len(count) if lengths is None else len(lengths)
            if not 0 <= document.min(initial=0) <= document.max(initial=0) < most:
                raise ValueError("the document counts do not fit together")
        if lengths is None:
            lengths, spread = np.bincount(document, count).astype(np.float64), np.diff(first)
            is_telling = _is_telling(spread, len(lengths))
            kept = np.repeat(is_telling, spread)
            first, document, count = starts_of(spread * is_telling), document[kept], count[kept]
        return _Index(first, document.astype(np.int32), count.astype(np.float32), lengths)

    def _evidence_under(self, prior: Array) -> Floats:
        """For each entry, how much likelier its word is under its document's unigram, smoothed with
        the prior, than under the prior. A system has one prior, so this is made once."""
        if self._evidence is None:
            first, document, count, lengths = self._index
            excess = np.repeat(prior, np.diff(first))
            excess *= (4 * (lengths + 200)).astype(np.float32)[document]
            self._evidence = np.log1p(np.divide(count, excess, out=excess), out=excess)
        return self._evidence

    def log_ratio(self, counts: ExpectedCounts, word: Ints, prior: Array) -> Doubles:
        """How much likelier than by `prior` each word is in the documents most like `counts`."""
        (first, document, count, lengths), query = self._index, counts.words
        if not (first[query.keys + 1] - first[query.keys]).any():
            return np.zeros(len(word))
        chosen = _largest(self._similarity(counts, prior), int(_RETRIEVED_SHARE * len(lengths)) + 1)
        found = _core.dot_rows(first, document, count, word, chosen.astype(np.float32))
        ratio = np.log((found + 2) / (lengths[chosen].sum() * prior[word] + 2))
        return np.where(first[word + 1] > first[word], ratio, 0)

    def _similarity(self, counts: ExpectedCounts, prior: Array) -> Doubles:
        """A recording's is found once, and each utterance then only takes its own words out."""
        (first, document, _, lengths), whole = self._index, counts.whole

        def summed(words: Array, weights: Doubles) -> Doubles:
            evidence = self._evidence_under(prior)
            return _core.sum_rows(first, document, evidence, words, weights, len(lengths))

        if whole is None:
            return summed(counts.words.keys, np.log1p(counts.words.counts))
        last = self._last_whole
        if last is None or last[0] is not whole:
            self._last_whole = last = whole, self._similarity(whole, prior)
        change = np.log1p(counts.words[whole.words.keys]) - np.log1p(whole.words.counts)
        changed = np.flatnonzero(change)
        # Rounding lets the documents that are left with no word tie, as they should.
        return np.round(last[1] + summed(whole.words.keys[changed], change[changed]), 9)


def _is_telling(spread: Array, documents: int) -> Mask:
    """Which words are in at most a fifth of the documents."""
    return (spread <= documents / 5) & (np.arange(len(spread)) > END)


def _largest(values: Doubles, count: int) -> Mask:
    """Of values that tie, the first are taken."""
    least = np.partition(values, -count)[-count]
    chosen = values > least
    chosen[np.flatnonzero(values == least)[: count - np.count_nonzero(chosen)]] = True
    return chosen
