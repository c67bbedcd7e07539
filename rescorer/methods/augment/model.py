"""Janiszek's augmented bigram: in-domain counts, plus those of like histories or other text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from rescorer.lm.counts import Counts, count_ngrams
from rescorer.lm.discounts import FALLBACK_DISCOUNTS, kneser_ney_discounts
from rescorer.lm.ngram import NgramModel, safe_log
from rescorer.lm.smoothing import kneser_ney
from rescorer.lm.trie import Trie
from rescorer.methods.augment.history_space import Neighbours
from rescorer.support import progress
from rescorer.support.arrays import Array, Doubles, divide
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, Vocabulary

# K and D: the default first, then the others that dev text chooses from.
NEIGHBOURS = (77, 25, 8)
DECAYS = {"unit": (0.2, 0.1, 0.15, 0.3, 0.5, 1.0), "raw": (1.0, 0.3, 3.0, 10.0, 30.0)}
_FITTING_ROUNDS, _FITTING_ERROR = 200, 1e-3


@dataclass(frozen=True)
class BigramTable:
    """Sparse matrices with a row for each history and a column for each word.

    A count is discounted where it was observed, and both forms are then moved and scaled alike.
    Discounting the sums instead would take a borrowed fraction for a sign of rarity.
    """

    counts: Any
    discounted: Any

    @classmethod
    def of(cls, counts: Counts) -> "BigramTable":
        from scipy import sparse

        trie = counts.trie
        values = counts.count[trie.level(2)].astype(np.float64)
        discounts = kneser_ney_discounts(values)
        discounts = FALLBACK_DISCOUNTS if discounts is None else discounts
        layout = trie.word[trie.level(2)], trie.first_child[1:] - trie.first_child[1]
        raw, kept = (
            sparse.csr_array((data, *layout), (trie.num_words, trie.num_words), copy=True)
            for data in (values, values - np.interp(values, np.arange(4), discounts))
        )
        return cls(raw, kept)

    def widened(self, size: int) -> "BigramTable":
        result = BigramTable(self.counts.copy(), self.discounted.copy())
        result.counts.resize((size, size))
        result.discounted.resize((size, size))
        return result

    def plus(self, weights: Any, other: "BigramTable") -> "BigramTable":
        """Adds to each row j the rows k of `other`, times `weights[j, k]`."""
        return BigramTable(
            self.counts + weights @ other.counts, self.discounted + weights @ other.discounted
        )

    def with_marginals_of(self, other: "BigramTable") -> "BigramTable":
        """Scales rows and columns by iterative proportional fitting."""
        wanted = other.counts.sum(0)
        columns = np.ones(len(wanted))
        for _ in range(_FITTING_ROUNDS):
            rows = divide(other.totals, self.counts @ columns)
            correction = divide(wanted, (self.counts.T @ rows) * columns)
            if np.abs(correction - 1) @ wanted <= _FITTING_ERROR * wanted.sum():
                break
            columns *= correction
        left, right = _diagonal(divide(other.totals, self.counts @ columns)), _diagonal(columns)
        return BigramTable(left @ self.counts @ right, left @ self.discounted @ right)

    @cached_property
    def totals(self) -> Doubles:
        return self.counts.sum(1)

    @cached_property
    def freed(self) -> Doubles:
        """What discounting took from each history."""
        return np.maximum(self.totals - self.discounted.sum(1), 0)

    def smoothed(self, histories: Array, words: Array, unigram: Doubles) -> Doubles:
        """The count of each pair, once what was freed is shared out as the unigram says."""
        self.discounted.sum_duplicates()  # sorts the rows, so that look-ups can bisect
        listed = self.discounted[histories, words] if len(words) else 0
        return listed + self.freed[histories] * unigram[words]


@dataclass(frozen=True)
class AugmentedBigram:
    """The vocabulary extends the general text's. The unigram stays that of the in-domain bigram,
    so that changing one history's counts changes no other history's probabilities."""

    vocabulary: Vocabulary
    unigram: Doubles
    table: BigramTable
    general: BigramTable
    size_ratio: float  # the paper's α: tokens of the domain for each of the general text

    @classmethod
    def of(cls, domain: Corpus, general: BigramTable, words: Vocabulary) -> "AugmentedBigram":
        """Not yet augmented: the in-domain Kneser-Ney bigram. `words` are those of `general`."""
        vocabulary = words.extended(domain.vocabulary)
        counts = count_ngrams(domain.over(vocabulary), 2)
        table, unigram = BigramTable.of(counts), np.exp(kneser_ney(counts).unigrams, dtype=float)
        ratio = float(table.totals.sum() / general.totals.sum())
        return cls(vocabulary, unigram, table, general.widened(len(vocabulary)), ratio)

    def neighbours(self, vectors: Array, most: int, normalize: bool) -> Neighbours:
        return Neighbours.find(vectors, np.flatnonzero(self.table.totals), most, normalize)

    def with_neighbours(self, found: Neighbours, number: int, decay: float) -> "AugmentedBigram":
        """A1: equations 4 and 5, with the marginals restored."""
        grown = self.table.plus(found.weights(number, decay, len(self.vocabulary)), self.table)
        return replace(self, table=grown.with_marginals_of(self.table))

    def with_general(self, alphas: Array | float) -> "AugmentedBigram":
        """Equation 6, with one α for all histories (A0) or one for each (A2)."""
        weights = _diagonal(np.zeros(len(self.vocabulary)) + alphas)
        return replace(self, table=self.table.plus(weights, self.general))

    def log_likelihood(self, text: Corpus) -> float:
        """Of the known words of a text."""
        tokens = text.over(self.vocabulary).tokens
        at = np.flatnonzero(tokens > START)
        histories, words = tokens[at - 1], tokens[at]
        counts, totals = self.table.smoothed(histories, words, self.unigram), self.table.totals
        probs = np.where(
            totals[histories] > 0, divide(counts, totals[histories]), self.unigram[words]
        )
        return float(np.log(probs).sum())

    def to_model(self) -> NgramModel:
        kept, totals, size = self.table.discounted, self.table.totals, len(self.vocabulary)
        kept.sum_duplicates()
        words, children = kept.indices, np.diff(kept.indptr)
        trie = Trie.from_levels(
            [np.array([size]), children], [np.arange(size), words], [np.zeros(size, int), words]
        )
        backoff = np.where(totals > 0, divide(self.table.freed, totals), 1)
        bigram = kept.data / trie.spread(2, totals) + trie.spread(2, backoff) * self.unigram[words]
        return NgramModel(
            self.vocabulary,
            trie,
            safe_log(np.concatenate([[1], self.unigram, bigram.clip(max=1)])),
            safe_log(np.concatenate([[1], backoff, np.ones(len(words))])),
        )


def tune_neighbours(
    bigram: AugmentedBigram,
    found: Neighbours,
    dev: Corpus,
    numbers: Sequence[int],
    decays: Sequence[float],
) -> tuple[int, float]:
    """The K and D that give dev text the greatest likelihood."""
    pairs = list(product(numbers, decays))
    scores = [
        bigram.with_neighbours(found, *pair).log_likelihood(dev)
        for pair in progress.track(pairs, "Tuning", len(pairs))
    ]
    return pairs[int(np.argmax(scores))]


def _diagonal(values: Array) -> Any:
    from scipy import sparse

    at = np.flatnonzero(values)
    return sparse.csr_array((values[at], (at, at)), (len(values), len(values)))
