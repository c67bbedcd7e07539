"""The models that a system has for each text: n-grams, a unigram and class n-grams."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rescorer.lm.packed import Ngrams, PackedNgrams
from rescorer.lm.storable import STORED_AS, storable
from rescorer.support.arrays import Array, Doubles, Floats, Ints

HISTORY = 3  # words before each word that the columns depend on
_PRIOR_WORDS = 4  # drawn from the general unigram, for each distinct word of a domain
_RARE_CLASS = 1e-5  # a class of unseen words must not give any of them its whole probability


def score_rows(model: Ngrams, rows: Array) -> Floats:
    """The log probability of each row's last word after the words before it."""
    if not len(rows):
        return np.zeros(0, np.float32)
    return model.native.score_rows(np.ascontiguousarray(rows, np.int32).ravel(), rows.shape[1])


@storable("word classes")
@dataclass(eq=False)
class WordClasses:
    """P(w | h) = P(class of w | classes of h) × P(w | class of w). This holds the first factor."""

    class_of: Ints = field(repr=False)
    ngrams: Ngrams

    def __post_init__(self) -> None:
        if self.class_of.min() < 0 or self.class_of.max() >= len(self.ngrams.vocabulary):
            raise ValueError("a word's class does not exist")


def normalized(shares: Array) -> Floats:
    return (shares / shares.sum()).astype(np.float32)


@storable("smoothed counts")
@dataclass(eq=False)
class SmoothedCounts:
    """A text's unigram, as the counts of the words that it has and a prior that texts share."""

    words: Ints = field(repr=False)
    counts: Floats = field(repr=False)
    prior: Floats = field(repr=False)

    def __post_init__(self) -> None:
        are_known = 0 <= self.words.min() <= self.words.max() < len(self.prior)
        are_counts = 0 < self.counts.min() <= self.counts.max() < 1e15
        if not (are_known and are_counts and self.words.shape == self.counts.shape == (self.size,)):
            raise ValueError("a domain's counts do not fit together")

    @classmethod
    def of(cls, counts: Doubles, prior: Floats) -> "SmoothedCounts":
        words = np.flatnonzero(counts).astype(np.int32)
        return cls(words, counts[words].astype(np.float32), prior)

    @property
    def size(self) -> int:
        return len(self.words)

    def probabilities(self) -> Floats:
        counts = np.bincount(self.words, self.counts, len(self.prior))
        return normalized(counts + _PRIOR_WORDS * self.size * self.prior)


@storable("domain")
@dataclass(eq=False)
class Domain:
    """The models of one text, over the system's vocabulary and classes."""

    ngrams: Ngrams
    shares: Floats | SmoothedCounts = field(repr=False, metadata={STORED_AS: "unigram"})
    classes: Sequence[WordClasses]

    def __post_init__(self) -> None:
        dense = self.shares.prior if isinstance(self.shares, SmoothedCounts) else self.shares
        sizes = {len(dense), *(len(classes.class_of) for classes in self.classes)}
        if sizes != {len(self.ngrams.vocabulary)} or not dense.min() > 0:
            raise ValueError("a domain's models differ in vocabulary")
        if isinstance(self.ngrams, PackedNgrams) and not self.ngrams.has_suffixes:
            raise ValueError("a domain's n-grams cannot guide a search")

    @cached_property
    def unigram(self) -> Floats:
        """Each word's probability."""
        shares = self.shares
        return shares.probabilities() if isinstance(shares, SmoothedCounts) else shares

    @cached_property
    def log_class_masses(self) -> list[Doubles]:
        masses = (np.bincount(c.class_of, self.unigram) for c in self.classes)
        return [np.log(np.maximum(mass, _RARE_CLASS)) for mass in masses]
