"""Chen's topical mixture model: P(w | H) = λ Σ P(w | T_k) P(T_k | H) + (1 − λ) P_ngram(w | h)."""

import copy
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rescorer.lm.base import LOG_ZERO, WordModel
from rescorer.lm.composite import Composite, Part, widen
from rescorer.lm.mixture import Mixture
from rescorer.lm.ngram import NgramModel, safe_log
from rescorer.lm.storable import storable
from rescorer.lm.topics import Topics
from rescorer.lm.trie import Trie
from rescorer.support.arrays import Array, Doubles, Floats, Longs
from rescorer.support.optimize import maximize
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, UNKNOWN, Vocabulary

WEIGHT = 0.1
PRIOR_WORDS = 5.0


def observe(evidence: Doubles, word_probs: Array) -> tuple[Doubles, Doubles]:
    """One step of incremental EM, for each row.

    `evidence` holds each topic's share of the words so far, and is proportional to P(T_k | H).
    Returns it with the next word's posterior added, and that word's P(w | H).
    """
    joint = evidence * word_probs
    total = joint.sum(-1, keepdims=True)
    return evidence + joint / np.maximum(total, 1e-300), total[..., 0] / evidence.sum(-1)


@storable("tmm")
@dataclass(eq=False)
class TopicalMixture(Composite):
    """The topic weights follow the path, and carry over a recording's utterances."""

    background: Any
    topics: Topics
    weight: float = WEIGHT  # λ
    prior_words: float = PRIOR_WORDS  # how many words the topics' prior counts for

    exact_export = False

    def __post_init__(self) -> None:
        if not (0 <= self.weight <= 1 and 0 < self.prior_words < np.inf):
            raise ValueError("the weight of the topics or of their prior is out of range")
        self.vocabulary: Vocabulary = self.background.vocabulary.extended(self.topics.vocabulary)
        self.rows = self.topics.vocabulary.ids(self.vocabulary, START)  # no topic produces <s>
        self._everything = np.arange(len(self.vocabulary), dtype=np.int32)
        self._prior = self.prior_words * self.topics.prior
        self._last_context: list[tuple[list[Sequence[str]], Doubles]] = [([], self._prior)]
        self.order = self.background.order or 1
        self._widened = widen(self.background, self.vocabulary)
        self._begin(self._widened, self._prior)

    def _begin(self, ngrams: Part, evidence: Doubles) -> None:
        self._paths = _Paths(self, ngrams, evidence)
        nothing = np.zeros(len(self.vocabulary), np.float32)
        self._set_parts([ngrams, Part(self._paths, self._everything, nothing)])

    def combine(self, log_probs: Sequence[Array]) -> Array:
        return log_probs[0] + log_probs[1]

    def mix(self, ngram_log_probs: Array, topic_probs: Array) -> Floats:
        ngram_probs = np.exp(ngram_log_probs, dtype=np.float64)
        return safe_log((1 - self.weight) * ngram_probs + self.weight * topic_probs)

    @cached_property
    def unigrams(self) -> Floats:
        ngrams = self.background.unigrams[self._widened.ids] + self._widened.log_share
        return self.mix(ngrams, (self.topics.word_probs @ self.topics.prior)[self.rows])

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> "TopicalMixture":
        result, ngrams = copy.copy(self), self._widened
        conditioned = Part(self.background.for_utterance(earlier), ngrams.ids, ngrams.log_share)
        result._begin(conditioned, self._evidence_of(list(map(tuple, earlier))))
        return result

    def _evidence_of(self, earlier: list[Sequence[str]]) -> Doubles:
        """Goes on from the last call where it can, or a recording would take quadratic time."""
        done, evidence = self._last_context[0]
        if earlier[: len(done)] != done:
            done, evidence = [], self._prior
        words = [word for sentence in earlier[len(done) :] for word in (*sentence, "</s>")]
        for row in self.rows[self.vocabulary.ids(words, UNKNOWN)]:
            evidence = observe(evidence, self.topics.word_probs[row])[0]
        self._last_context[0] = earlier, evidence
        return evidence

    def start(self) -> int:
        return self._paths.start()

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        return self._paths.extend(states, words)[:2]

    def text_columns(self, corpus: Corpus) -> tuple[Doubles, Doubles]:
        """The n-gram's log probability and the topics' probability of each token of a corpus in
        this vocabulary. Each document is a recording; they are all read side by side."""
        first = np.searchsorted(corpus.document, np.arange(corpus.num_documents + 1))
        lengths = np.diff(corpus.starts[first])
        longest_first = np.argsort(-lengths, kind="stable")
        starts, rows = corpus.starts[first][longest_first], self.rows[corpus.tokens]
        evidence, probs = np.tile(self._prior, (len(starts), 1)), np.zeros(len(rows))
        unfinished = len(starts) - np.cumsum(np.bincount(lengths))[:-1]
        for position, count in enumerate(unfinished.tolist()):
            at = starts[:count] + position
            evidence, probs[at] = observe(evidence[:count], self.topics.word_probs[rows[at]])
        ngrams = self.background.score_text(corpus) + self._widened.log_share[corpus.tokens]
        return ngrams.astype(np.float64), probs

    def score_text(self, corpus: Corpus) -> Floats:
        corpus = corpus.over(self.vocabulary)
        return np.where(corpus.tokens == START, np.float32(0), self.mix(*self.text_columns(corpus)))

    def best_weight(self, dev: Corpus) -> float:
        """The λ that gives the known words of a text the greatest likelihood."""
        dev = dev.over(self.vocabulary)
        ngram, topical = (column[dev.tokens > START] for column in self.text_columns(dev))
        ngram = np.exp(ngram)
        return maximize(lambda w: np.log(ngram + w * (topical - ngram)).sum(), 0, 1, 0.002)

    def fixed(self, recording: Corpus | None = None) -> Mixture:
        """The static model, with the topic weights of a recording's words, or the prior's."""
        topics, size = self.topics, len(self.topics.vocabulary)
        weights = topics.prior if recording is None else topics.infer(recording, self.prior_words)
        probs = np.append(1, topics.word_probs @ weights)
        trie = Trie.from_ngrams(size, [])[0]
        unigram = NgramModel.from_probabilities(topics.vocabulary, trie, probs)
        return Mixture([self.background, unigram], [1 - self.weight, self.weight])

    def to_ngram(self) -> NgramModel:
        return self.fixed().to_ngram()


class _Paths(WordModel):
    """A state for each path, and as score what the topics add to the n-gram's log probability.

    The engine first expands a lattice by the n-gram. With this score on top it then ranks the
    paths into a state by the whole model, and keeps the topic weights of the best.
    """

    unbounded = is_contextual = True
    merge_order = 1

    def __init__(self, model: TopicalMixture, ngrams: Part, evidence: Doubles) -> None:
        self._mix, self._rows, self._word_probs = model.mix, model.rows, model.topics.word_probs
        self._ngrams, self._lock = ngrams, threading.Lock()
        # Most states are never left, so their evidence is worked out only when one is. A state
        # holds its row of `_evidence` or −1, its parent's row, its word's, and the n-gram's state.
        self._states, self._num_states = np.array([[0, 0, 0, ngrams.model.start()]], np.int64), 1
        self._evidence, self._num_rows = evidence[None], 1

    def start(self) -> int:
        return 0

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        next_states, mixed, ngram = self.extend(states, words)
        return next_states, mixed - ngram

    def extend(self, states: Array, words: Array) -> tuple[Longs, Floats, Floats]:
        """The next states, and the log probabilities of the whole model and of the n-gram."""
        part, word_rows = self._ngrams, self._rows[words]
        with self._lock:
            self._settle(np.unique(states[self._states[states, 0] < 0]))
            rows, ngram_states = self._states[states, 0], self._states[states, 3]
            ngram_states, ngram = part.model.advance(ngram_states, part.ids[words])
            fresh = np.stack([np.full(len(rows), -1), rows, word_rows, ngram_states], 1)
            first = self._num_states
            self._states, self._num_states = _append(self._states, first, fresh)
            evidence = self._evidence[rows]
        topical = np.einsum("ik,ik->i", evidence, self._word_probs[word_rows]) / evidence.sum(1)
        ngram = np.maximum(ngram, np.float32(LOG_ZERO)) + part.log_share[words]
        return np.arange(first, first + len(rows)), self._mix(ngram, topical), ngram

    def _settle(self, states: Array) -> None:
        _, parents, words, _ = self._states[states].T
        evidence = observe(self._evidence[parents], self._word_probs[words])[0]
        self._states[states, 0] = np.arange(self._num_rows, self._num_rows + len(states))
        self._evidence, self._num_rows = _append(self._evidence, self._num_rows, evidence)


def _append(table: Array, used: int, rows: Array) -> tuple[Array, int]:
    end = used + len(rows)
    if end > len(table):
        table = np.concatenate([table[:used], np.empty((end, table.shape[1]), table.dtype)])
    table[used:end] = rows
    return table, end
