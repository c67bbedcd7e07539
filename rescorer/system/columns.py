"""The scores that a system combines. A column is one entry of `COLUMNS`.

docs/auto.md describes them. Their names and meanings are part of the file format.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rescorer.lm.ngram import NgramModel
from rescorer.lm.smoothing import estimate
from rescorer.support.arrays import Array, Ints
from rescorer.system.combination import MIXTURE
from rescorer.system.parts import Domain, score_rows
from rescorer.system.recording import Documents, ExpectedCounts
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END, START, UNKNOWN

_RECORDING_PRIOR = 1500  # words
_LEAST_DOCUMENTS = 50


class Rows(dict[str, Array]):
    """N-grams to score, one a row, with their context. It holds the columns made so far."""

    def __init__(
        self, ngrams: Ints, general: Domain, domain: Domain, counts: ExpectedCounts | None
    ) -> None:
        """`counts` are those of the recording's other utterances."""
        self.ngrams, self.general, self.domain, self.counts = ngrams, general, domain, counts
        self.word = ngrams[:, -1]
        self.unigram = np.log(general.unigram[self.word])
        self.prior = domain.unigram[self.word].astype(np.float64)
        self.log_prior = np.log(self.prior)

    def ngram(self, text: Domain, order: int = 0) -> Array:
        scores = score_rows(text.ngrams, self.ngrams[:, -order:])
        return scores + (self.word == UNKNOWN) * text.ngrams.unknown_offset

    def class_ngram(self, text: Domain, i: int) -> Array:
        """The word's share of its class is always the domain's: that is what finds names."""
        classes = self.general.classes[i].class_of[self.ngrams]
        mass = np.log(self.domain.class_masses[i][classes[:, -1]])
        return score_rows(text.classes[i].ngrams, classes) + self.log_prior - mass


@dataclass(frozen=True)
class Column:
    name: str  # with {} if there is one for each set of classes; they then split the weight
    candidate: str  # the one of `auto`'s candidates that adds it
    weight: float  # to start from; rounded from tuning on read English
    score: Callable[[Rows, Any], Array] | None = None  # None if it comes from the lattice
    usual: float = 0.0  # its value for an ordinary word, which the word penalty makes up for
    mixed: bool = False  # whether it is in the mixture, and not a log-linear term
    needs: tuple[str, ...] = ()  # of "domains", "classes" and "recordings"
    weight_with_domains: float | None = None
    # Makes what `score` gets, which is saved, from all the text; or None, to leave the column out.
    train: Callable[[Corpus, bool], Any] | None = None


def _train_distant(corpus: Corpus, quick: bool) -> NgramModel:
    """A bigram of the text read twice: once its odd words, and once its even ones."""
    place = np.arange(len(corpus.tokens)) - np.repeat(corpus.starts[:-1], np.diff(corpus.starts))
    odd, marker = place % 2 == 1, (corpus.tokens == START) | (corpus.tokens == END)
    tokens = np.concatenate([corpus.tokens[marker | odd], corpus.tokens[marker | ~odd]])
    halves = Corpus(corpus.vocabulary, tokens, np.zeros(2 * corpus.num_sentences, np.int32))
    return estimate(halves, 2, quiet=True)


def _train_documents(corpus: Corpus, quick: bool) -> Documents | None:
    return None if quick or corpus.num_documents < _LEAST_DOCUMENTS else Documents.of(corpus)


def _cache(r: Rows, _: None) -> Array:
    return np.log(r.counts.bigram(r.ngrams[:, -2], r.word, r.prior) if r.counts else r.prior)


def _recording_ratio(r: Rows, _: None) -> Array:
    return np.log(
        (r.counts.unigram(r.word, r.prior, _RECORDING_PRIOR) if r.counts else r.prior) / r.prior
    )


def _retrieved_ratio(r: Rows, documents: Documents) -> Array:
    return documents.log_ratio(r.counts, r.word, r.general.unigram) if r.counts else 0 * r.prior


NGRAM = "n-gram"
_CLASSES, _CONTEXT = "+ class n-grams", "+ log-linear context scores"
_RECORDING = "+ the recording's other utterances"
_DOMAINS = ("domains",)

COLUMNS = [
    Column("general", NGRAM, 0.25, lambda r, _: r.ngram(r.general), mixed=True),
    Column(MIXTURE, NGRAM, 1.0, usual=-6.0),
    Column("pronunciation", NGRAM, 1.0),
    Column("unknown", NGRAM, 0.0, lambda r, _: r.word == UNKNOWN),
    Column("domain", "+ domain n-gram, interpolated", 0.12, lambda r, _: r.ngram(r.domain),
           mixed=True, needs=_DOMAINS),
    Column("domain ratio", "+ domain unigram ratio (MDI)", 0.3,
           lambda r, _: r.log_prior - r.unigram, needs=_DOMAINS),
    Column("classes {}", _CLASSES, 0.55, lambda r, i: r.class_ngram(r.general, i), mixed=True),
    Column("domain classes {}", _CLASSES, 0.1, lambda r, i: r.class_ngram(r.domain, i),
           mixed=True, needs=_DOMAINS),
    Column("first pass", _CONTEXT, 0.05, usual=-6.5),
    Column("unigram", _CONTEXT, 0.0, lambda r, _: r.unigram, -7.0),
    Column("letters", _CONTEXT, 0.0, usual=4.0),
    Column("general context", _CONTEXT, 0.05, lambda r, _: r["general"] - r.unigram, 1.0),
    Column("general bigram", _CONTEXT, 0.2, lambda r, _: r.ngram(r.general, 2) - r.unigram, 1.0),
    Column("domain context", _CONTEXT, 0.2, lambda r, _: r["domain"] - r.log_prior, 1.0,
           needs=_DOMAINS),
    Column("domain bigram", _CONTEXT, -0.2, lambda r, _: r.ngram(r.domain, 2) - r.log_prior, 1.0,
           needs=_DOMAINS),
    Column("class context", _CONTEXT, 0.1, lambda r, _: r["classes 0"] - r.log_prior, 0.5,
           needs=("classes",)),
    Column("distant", _CONTEXT, 0.25,
           lambda r, bigram: score_rows(bigram, r.ngrams[:, [-3, -1]]) - r.unigram,
           train=_train_distant),
    Column("cache", _RECORDING, 0.03, _cache, mixed=True, needs=("recordings",)),
    Column("recording ratio", _RECORDING, 0.2, _recording_ratio, needs=("recordings",),
           weight_with_domains=0.05),  # a domain's text says most of it already
    Column("retrieved ratio", _RECORDING, 1.0, _retrieved_ratio, needs=("recordings",),
           train=_train_documents),
]  # fmt: skip
NEURAL = Column("neural", "+ neural model", 0.5)
# Only for lists that are not in order of score. The weights are from tuning on Whisper's.
PLACE, PER_WORD = Column("rank", NGRAM, 6.0), Column("score per word", NGRAM, 5.0)


def model_columns(number: int, name: str = "", models: int = 1) -> tuple[Column, Column]:
    """Those of one of `auto`'s `lm`: its log probability, and that less the general n-gram's."""
    candidate = f"+ lm {number}: {name}"
    return (
        Column(f"lm {number}", candidate, 0.25, mixed=True),
        Column(f"lm {number} ratio", candidate, 0.3 / models),
    )


def available(classes: int, trained: Mapping[str, Any]) -> Iterator[tuple[Column, Any]]:
    """The columns that can be scored with these parts, each with what its `score` gets."""
    for column in COLUMNS:
        if "{}" in column.name:
            for i in range(classes):
                yield replace(column, name=column.name.format(i), weight=column.weight / classes), i
        elif (classes or "classes" not in column.needs) and (
            column.train is None or column.name in trained
        ):
            yield column, trained.get(column.name)
