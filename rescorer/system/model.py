"""A system: the models that `auto` built, the scores that they give, and the tuned weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rescorer.lm.grammar import Grammar
from rescorer.lm.ngram import NgramModel
from rescorer.lm.storable import storable
from rescorer.support.arrays import Array, Doubles, Floats, Ints
from rescorer.system.combination import MIXTURE, Combination
from rescorer.system.recording import Documents, ExpectedCounts
from rescorer.text.vocabulary import UNKNOWN, Vocabulary

HISTORY = 3  # words before each word that the columns depend on
_RECORDING_PRIOR = 1500  # words
_RARE_CLASS = 1e-5  # a class of unseen words must not give any of them its whole probability

# The columns that the engine always adds to those of `System.columns`.
ENGINE_COLUMNS = ("pronunciation", "first pass", "words", "letters")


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


@storable("system")
@dataclass(eq=False)
class System:
    """docs/auto.md describes the columns. Their names and meanings are part of the file format."""

    general: Domain  # of all the text
    domains: Mapping[str, Domain]
    distant: NgramModel | None  # of each word after the word two before it
    documents: Documents | None
    guide: Combination  # untuned; it decides which paths are kept, and which a neural model sees
    guide_lmwt: float
    combination: Combination
    lmwt: float
    wip: float = 0.0
    sharpness: float = 1.0
    mbr: bool = False
    first_pass: Sequence[float] = (10.0, 0.0)  # the LM weight and penalty for its posteriors
    old: Grammar | str | None = None  # --old-lm
    neural: str | None = None
    paths: int = 30  # that the neural model scores
    utt2doc: Mapping[str, str] = field(default_factory=dict, repr=False)
    utt2domain: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        shapes = {(len(d.unigram), len(d.classes)) for d in (self.general, *self.domains.values())}
        others = {len(self.distant.vocabulary) if self.distant else len(self.vocabulary)}
        others.add(len(self.documents.first) - 1 if self.documents else len(self.vocabulary))
        if len(shapes) > 1 or others != {len(self.vocabulary)}:
            raise ValueError("the system's models differ in vocabulary")
        known = {*self.columns(np.ones((1, HISTORY + 1), np.int32), None, None), *ENGINE_COLUMNS}
        # The guide picks the paths for the neural model, so it comes before that column.
        later = known if self.neural is None else {*known, "neural"}
        for weights, columns in ((self.guide, known), (self.combination, later)):
            used = {*weights.mixture, *(weights.linear.keys() - {MIXTURE})}
            if MIXTURE not in weights.linear or not used <= columns:
                raise ValueError("a weight is for a column that the system does not have")
        lmwt, wip = self.first_pass
        divisors = np.array([self.guide_lmwt, self.lmwt, lmwt], float)
        numbers = np.array([*divisors, self.wip, self.sharpness, wip], float)
        too_small = (divisors != 0) & (divisors < 1e-6)
        if too_small.any() or not (np.abs(numbers) < 1e6).all() or self.paths < 1:
            raise ValueError("a weight is out of range")

    @property
    def vocabulary(self) -> Vocabulary:
        return self.general.ngrams.vocabulary

    def likeliest_domain(self, counts: ExpectedCounts) -> str | None:
        """The domain whose words fit best, unless the general text fits better than any."""
        words, best, name = counts.words, 0.0, None
        for candidate, domain in self.domains.items():
            ratios = domain.unigram[words.keys] / self.general.unigram[words.keys]
            fit = float((words.counts * np.log(ratios)).sum())
            if fit > best:
                best, name = fit, candidate
        return name

    def columns(
        self, rows: Ints, name: str | None, counts: ExpectedCounts | None
    ) -> dict[str, Array]:
        """Scores of each row's last word, in a domain and after a recording's other utterances."""
        general, word = self.general, rows[:, -1]
        domain = general if name is None else self.domains[name]
        unknown = word == UNKNOWN
        prior = domain.unigram[word].astype(np.float64)
        unigram = np.log(general.unigram[word])
        columns: dict[str, Array] = {"unknown": unknown, "unigram": unigram}
        columns["domain ratio"] = np.log(prior) - unigram
        for label, text, base in (("general", general, unigram), ("domain", domain, np.log(prior))):
            offset = unknown * text.ngrams.unknown_offset
            columns[label] = score_rows(text.ngrams, rows) + offset
            columns[f"{label} context"] = columns[label] - base
            columns[f"{label} bigram"] = score_rows(text.ngrams, rows[:, -2:]) + offset - base
        for i, (shared, own) in enumerate(zip(general.classes, domain.classes, strict=True)):
            classes = shared.class_of[rows]
            mass = np.log(domain.class_masses[i][classes[:, -1]])
            # The word's share of its class is the domain's in both: that is what finds names.
            columns[f"classes {i}"] = score_rows(shared.ngrams, classes) + np.log(prior) - mass
            columns[f"domain classes {i}"] = score_rows(own.ngrams, classes) + np.log(prior) - mass
        if general.classes:
            columns["class context"] = columns["classes 0"] - np.log(prior)
        if self.distant is not None:
            columns["distant"] = score_rows(self.distant, rows[:, [-3, -1]]) - unigram
        columns["cache"] = np.log(counts.bigram(rows[:, -2], word, prior) if counts else prior)
        columns["recording ratio"] = (
            np.log(counts.unigram(word, prior, _RECORDING_PRIOR) / prior) if counts else 0 * prior
        )
        if self.documents is not None:
            columns["retrieved ratio"] = (
                self.documents.log_ratio(counts, word, general.unigram) if counts else 0 * prior
            )
        return columns
