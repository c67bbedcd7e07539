"""The back-off n-gram model that most methods take and return."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rescorer import _core
from rescorer.lm.base import IMPOSSIBLE, LOG_ZERO, WordModel
from rescorer.lm.storable import CHECKED_ON_USE, STORED_AS, storable
from rescorer.lm.trie import Trie
from rescorer.support.arrays import Array, Floats, Ints, Longs
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, UNKNOWN, Vocabulary


def safe_log(values: Array) -> Floats:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(values), LOG_ZERO).astype(np.float32, copy=False)


@storable("ngram")
@dataclass(eq=False)
class NgramModel(WordModel):
    """P(w | h) is `log_probs` of the node hw if there is one, else `backoff` of h times P(w | h′).

    Both arrays hold natural logarithms, one for each node of the trie.
    """

    vocabulary: Vocabulary
    trie: Trie = field(repr=False)
    log_probs: Floats = field(repr=False, metadata={STORED_AS: "log_prob", CHECKED_ON_USE: True})
    backoff: Floats = field(repr=False, metadata={CHECKED_ON_USE: True})

    def __post_init__(self) -> None:
        if len(self.vocabulary) != self.trie.num_words:
            raise ValueError("the vocabulary and the unigrams differ in number")
        if not self.log_probs.shape == self.backoff.shape == (self.trie.size,):
            raise ValueError("the sizes of the n-gram tables disagree")
        self.order: int = self.trie.order

    @cached_property
    def native(self) -> _core.BackoffModel:
        return _core.BackoffModel(self.trie.native, self.log_probs, self.backoff)

    @classmethod
    def from_ngrams(
        cls,
        vocabulary: Vocabulary,
        rows: Sequence[Ints],
        log_probs: Sequence[Floats],
        backoffs: Sequence[Floats],
    ) -> "NgramModel":
        """From lists for the orders 1, 2, ..., in any order within each.

        A missing unigram gets probability 0. A missing prefix or suffix is added with the
        probability that the back-off rule gives it.
        """
        trie, sources = Trie.from_ngrams(len(vocabulary), rows[1:])
        log_prob = np.full(trie.size, LOG_ZERO, np.float32)
        backoff = np.zeros(trie.size, np.float32)
        unigrams = rows[0].ravel()[::-1] + 1
        log_prob[unigrams], backoff[unigrams] = log_probs[0][::-1], backoffs[0][::-1]
        for n, source in enumerate(sources, 2):
            if len(log_probs[n - 1]):
                log_prob[trie.level(n)] = log_probs[n - 1].take(source)
                backoff[trie.level(n)] = backoffs[n - 1].take(source)
            added = np.flatnonzero(source < 0) + trie.offsets[n]
            if len(added):
                log_prob[added] = backoff[trie.parent[added]] + log_prob[trie.suffix[added]]
                backoff[added] = 0
        backoff[trie.level(trie.order)] = 0
        log_prob[0], log_prob[START + 1] = 0, LOG_ZERO
        return cls(vocabulary, trie, log_prob, backoff)

    @classmethod
    def from_probabilities(cls, vocabulary: Vocabulary, trie: Trie, prob: Array) -> "NgramModel":
        """From the probability of each node. Back-off weights make each history sum to 1.

        Where nothing is left to back off to, or with, the history's n-grams are scaled instead.
        """
        prob = prob.astype(np.float64)
        backoff = np.zeros(trie.size, np.float32)
        prob[0], prob[START + 1] = 1, 0
        prob[trie.level(1)] /= prob[trie.level(1)].sum()
        for n in range(2, trie.order + 1):
            level = trie.level(n)
            listed = trie.sum_by_history(n, prob[level])
            free = 1 - trie.sum_by_history(n, prob[trie.suffix[level]])
            closed = (free < 1e-9) & (listed > 0)
            left = np.where(closed, 0, np.maximum(1 - listed, 1e-7))
            if closed.any() or (listed > 1 - 1e-7).any():
                prob[level] *= trie.spread(n, (1 - left) / np.maximum(listed, 1e-300))
            backoff[trie.level(n - 1)] = np.log(np.where(closed, 1, left / np.maximum(free, 1e-9)))
        return cls(vocabulary, trie, safe_log(prob), backoff)

    @cached_property
    def unigrams(self) -> Floats:
        """The log probability of each word with no history."""
        return self.log_probs[self.trie.level(1)]

    def start(self) -> int:
        return self.native.scorer().start()

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        return self.native.scorer().advance(states, words)

    def to_ngram(self) -> "NgramModel":
        return self

    def score_text(self, corpus: Corpus) -> Floats:
        trie, corpus = self.trie, corpus.over(self.vocabulary)
        node = trie.locate(corpus.tokens)
        log_probs = self.log_probs[node]
        history, shortest = np.roll(node, 1), trie.offsets[trie.order_of(node)]
        for _ in range(self.order):
            log_probs += np.where(history >= shortest, self.backoff[history], 0)
            history = trie.suffix[history]
        log_probs[corpus.tokens == START] = 0
        return log_probs

    def with_words(self, vocabulary: Vocabulary) -> "NgramModel":
        """The model over an extension of its vocabulary.

        The new words and `<unk>` share the unigram probability of `<unk>` evenly. A model without
        `<unk>` gives each new word half the probability of its rarest word.
        """
        old, added = self.trie, len(vocabulary) - len(self.vocabulary)
        if not added:
            return self
        end = int(old.offsets[2])

        def insert(values: Array, new: Array | float) -> Array:
            filler = np.broadcast_to(new, added).astype(values.dtype)
            return np.concatenate([values[:end], filler, values[end:]])

        first_child = old.first_child + np.int32(added)
        first_child[0] = 1
        trie = Trie(
            insert(old.word, np.arange(len(self.vocabulary), len(vocabulary))),
            insert(first_child, first_child[end]) if self.order > 1 else first_child,
            insert(np.where(old.suffix >= end, old.suffix + np.int32(added), old.suffix), 0),
            np.where(old.offsets >= end, old.offsets + added, old.offsets),
        )
        unknown = float(self.unigrams[UNKNOWN])
        has_unknown = unknown > IMPOSSIBLE
        share = unknown + (-math.log(added + 1) if has_unknown else self.unknown_offset)
        log_prob = insert(self.log_probs, share)
        if has_unknown:
            log_prob[UNKNOWN + 1] = share
        if has_unknown and not (old.word[end:] == UNKNOWN).any():
            return NgramModel(vocabulary, trie, log_prob, insert(self.backoff, 0))
        return NgramModel.from_probabilities(vocabulary, trie, np.exp(log_prob, dtype=np.float64))
