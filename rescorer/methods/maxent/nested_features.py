"""A conditional MaxEnt model with one feature for each node of a trie.

The features are nested: where an n-gram's fires, its suffix's does. So a word's score after a
history is that of the longest n-gram that matches, and normalisers and expectations take one pass
over the trie.
"""

import numpy as np

from rescorer.lm.base import LOG_ZERO
from rescorer.lm.ngram import NgramModel
from rescorer.lm.trie import Trie
from rescorer.support.arrays import Array, Doubles, Longs
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, Vocabulary

_DISCOUNT = 0.7  # about how many tokens back off from a history for each of its n-grams
_LEAST_BACKOFF = -12.0  # a history with nothing left to back off with would need infinite weights


class NestedFeatures:
    """Arithmetic on weights over a trie, in the precision of the weights."""

    def __init__(self, trie: Trie) -> None:
        self.trie = trie
        self._longer = [(n, trie.level(n)) for n in range(2, trie.order + 1)]
        self._suffix = trie.suffix.astype(np.intp)  # or NumPy would convert it at every use
        self.children = np.diff(trie.first_child).astype(np.intp)
        self._fertile = np.flatnonzero(self.children)
        self._first_child = trie.first_child[self._fertile].astype(np.intp)

    def sum_by_history(self, values: Array) -> Array:
        sums = np.zeros(len(self.children), values.dtype)
        sums[self._fertile] = np.add.reduceat(values, self._first_child)
        return sums

    def scores(self, weights: Array) -> Array:
        """Each n-gram's weight plus those of its suffixes."""
        scores = weights.copy()
        for _, level in self._longer:
            scores[level] += scores.take(self._suffix[level])
        return scores

    def potentials(self, scores: Array) -> tuple[Array, Doubles]:
        """exp(score) of each n-gram, and the normaliser z of each history."""
        trie = self.trie
        potential = np.exp(scores)
        potential[0] = potential[START + 1] = 0
        z = self.sum_by_history(potential - potential.take(self._suffix)).astype(np.float64)
        for n in range(1, trie.order):
            z[trie.level(n)] += z.take(self._suffix[trie.level(n)])
        return potential, z

    def add_to_suffixes(self, values: Array) -> Array:
        """Adds each n-gram's value to all its suffixes of one word or more, in place."""
        for _, level in reversed(self._longer):
            if level.stop <= len(values):
                np.add.at(values[: level.start], self._suffix[level], values[level])
        return values

    def expected_matches(self, potential: Array, exposure: Doubles) -> Array:
        """How often the model expects each n-gram to be the longest that matches.

        `exposure` is count / z of each history, for the tokens of which it is the longest.
        """
        total = exposure.sum()
        exposure = self.add_to_suffixes(exposure.copy()).astype(potential.dtype)
        exposure[0] = total
        open_to = np.zeros_like(potential)
        open_to[1:] = np.repeat(exposure, self.children)
        for _, level in self._longer:
            np.subtract.at(open_to[: level.start], self._suffix[level], open_to[level])
        open_to *= potential
        return open_to

    def solve(self, curvature: Array, precision: float, gradient: Array) -> Array:
        """Divides by the Hessian of ½ Σ curvature × score² + ½ precision × Σ weight².

        That is the true Hessian but for normalisation. Suffixes form a tree, so elimination from
        the longest n-grams down is exact, and linear in their number.
        """
        stiffness, step = curvature.copy(), gradient.copy()
        for _, level in reversed(self._longer):
            shorter, suffix = slice(level.start), self._suffix[level]
            give = 1 / (stiffness[level] + precision)
            stiffness[level] *= give
            step[level] *= give
            np.add.at(stiffness[shorter], suffix, precision * stiffness[level])
            np.add.at(step[shorter], suffix, precision * step[level] - gradient[level])
        words = self.trie.level(1)
        step[words] /= stiffness[words] + precision
        scores = step[: self.trie.offsets[self.trie.order]].copy()
        for n, level in self._longer:
            below = scores.take(self._suffix[level])
            step[level] -= stiffness[level] * below
            if n < self.trie.order:
                scores[level] = step[level] + below
        return step

    def to_model(self, vocabulary: Vocabulary, weights: Array) -> NgramModel:
        """The back-off model that equals the softmax for every history."""
        trie = self.trie
        scores = self.scores(weights.astype(np.float64))
        log_z = np.log(self.potentials(scores)[1])
        scores[1:] -= np.repeat(log_z, self.children)
        log_prob = scores.clip(LOG_ZERO, 0).astype(np.float32)
        log_prob[0], log_prob[START + 1] = 0, LOG_ZERO
        backoff = np.zeros(trie.size, np.float32)
        backoff[: len(log_z)] = log_z.take(self._suffix[: len(log_z)]) - log_z
        return NgramModel(vocabulary, trie, log_prob, backoff)


def weights_of(model: NgramModel) -> Array:
    """The weights whose softmax is a given back-off model."""
    trie = model.trie
    weights = model.log_probs.copy()
    weights[0] = weights[START + 1] = 0
    for n in range(2, trie.order + 1):
        level = trie.level(n)
        backoff = np.maximum(model.backoff[trie.level(n - 1)], np.float32(_LEAST_BACKOFF))
        weights[level] -= trie.spread(n, backoff) + model.log_probs.take(trie.suffix[level])
    return weights


class Likelihood:
    """The log-likelihood of one text, over the only features that it depends on.

    Those are the n-grams whose history occurs in the text. `nodes` picks them from the whole trie.
    """

    def __init__(self, whole: NestedFeatures, corpus: Corpus, narrow: bool = True) -> None:
        trie = whole.trie
        match = trie.locate(corpus.tokens)
        history = np.roll(match, 1)
        history = np.where(history >= trie.offsets[trie.order], trie.suffix[history], history)
        weights = corpus.token_weights() * (corpus.tokens != START)
        self.size = float(weights.sum(dtype=np.float64))
        self.matches = np.bincount(match, weights, trie.size).astype(np.float32)
        self.histories = np.bincount(history, weights, trie.offsets[trie.order])
        self.features = whole
        self.nodes: Longs | slice = slice(0, trie.size)
        if narrow:
            seen = whole.add_to_suffixes(self.histories.copy()) > 0
            keep = trie.closure(np.append(True, np.repeat(seen, whole.children)))
            self.features, self.nodes = NestedFeatures(trie.select(keep)), np.flatnonzero(keep)
            self.matches, self.histories = self.matches[keep], self.histories[keep[: len(seen)]]
        counts = self.features.add_to_suffixes(self.matches.copy())
        self._listed = self.features.sum_by_history(counts)
        self._backed_off = _DISCOUNT * self.features.sum_by_history(np.minimum(counts, 1))
        self._backed_off[0] = 0

    def __call__(self, weights: Array) -> tuple[float, Array, Array]:
        """Minus the log-likelihood, its gradient, and its curvature in each n-gram's score."""
        features = self.features
        scores = features.scores(weights)
        potential, z = features.potentials(scores)
        loss = float(self.histories @ np.log(z)) - float(self.matches @ scores)
        expected = features.expected_matches(potential, self.histories / z)
        gradient = features.add_to_suffixes(expected - self.matches)
        # An n-gram far more frequent than expected would otherwise get a step that overflows.
        return loss, gradient, np.maximum(expected, self.matches - 1).clip(0)

    def newton_step(
        self, curvature: Array, precision: float, slope: Array, gradient: Array
    ) -> Array:
        """Divides `gradient` by an approximate Hessian at a point, where the gradient is `slope`.

        `NestedFeatures.solve` ignores normalisation, so it takes raising all the n-grams of one
        history together for stiff, when only the few tokens that back off resist it. The second
        term makes up for that.
        """
        features = self.features
        prior = np.maximum(features.children, 1).astype(gradient.dtype) * precision
        backed_off = self._backed_off + np.abs(features.sum_by_history(slope))
        slack = (1 / (backed_off + prior) - 1 / (self._listed + prior)).clip(0)
        step = features.solve(curvature, precision, gradient)
        step[1:] += np.repeat(features.sum_by_history(gradient) * slack, features.children)
        return step
