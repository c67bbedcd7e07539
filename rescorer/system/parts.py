"""The models that a system has for each text: n-grams, a unigram and class n-grams."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rescorer.lm.ngram import NgramModel
from rescorer.lm.storable import storable
from rescorer.support.arrays import Array, Doubles, Floats, Ints

HISTORY = 3  # words before each word that the columns depend on
_RARE_CLASS = 1e-5  # a class of unseen words must not give any of them its whole probability


def score_rows(model: NgramModel, rows: Array) -> Floats:
    """The log probability of each row's last word after the words before it."""
    return model.native.score_rows(np.ascontiguousarray(rows, np.int32).ravel(), rows.shape[1])


@storable("word classes")
@dataclass(eq=False)
class WordClasses:
    """P(w | h) = P(class of w | classes of h) × P(w | class of w). This holds the first factor."""

    class_of: Ints = field(repr=False)
    ngrams: NgramModel

    def __post_init__(self) -> None:
        if self.class_of.min() < 0 or self.class_of.max() >= len(self.ngrams.vocabulary):
            raise ValueError("a word's class does not exist")


@storable("domain")
@dataclass(eq=False)
class Domain:
    """The models of one text, over the system's vocabulary and classes."""

    ngrams: NgramModel
    unigram: Floats = field(repr=False)  # probabilities
    classes: Sequence[WordClasses]

    def __post_init__(self) -> None:
        sizes = {len(self.unigram), *(len(classes.class_of) for classes in self.classes)}
        if sizes != {len(self.ngrams.vocabulary)} or not self.unigram.min() > 0:
            raise ValueError("a domain's models differ in vocabulary")

    @cached_property
    def class_masses(self) -> list[Doubles]:
        return [
            np.maximum(np.bincount(c.class_of, self.unigram), _RARE_CLASS) for c in self.classes
        ]
