"""Hierarchical MaxEnt: the weights of every domain, trained jointly under a tree of priors."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rescorer.lm.counts import Counts, count_ngrams
from rescorer.lm.merging import union
from rescorer.lm.ngram import NgramModel
from rescorer.lm.perplexity import perplexity
from rescorer.lm.smoothing import kneser_ney
from rescorer.lm.trie import Trie
from rescorer.methods.maxent.domain_tree import Leaf, Place, TreePrior
from rescorer.methods.maxent.lbfgs import Slope, minimize
from rescorer.methods.maxent.nested_features import Likelihood, NestedFeatures, weights_of
from rescorer.support.arrays import Array, starts_of
from rescorer.support.errors import log
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END, START, Vocabulary

BACKGROUND: Place = ("",)  # no file has this name
SIGMA_RANGE = 0.01, 100.0
TOLERANCE = 5e-4  # the gain that a further step promises, in nats for each token of any domain
_MAX_STEPS = 300
_TUNING_FACTOR, _TUNING_MOVES = 1.4, 5


@dataclass(frozen=True)
class Sigmas:
    """How far weights stray: the global ones from 0, and the others from their parent's."""

    root: float = 1.6
    background: float = 0.5
    domain: float = 0.5  # groups of domains too


AROUND_A_MODEL = Sigmas(domain=1.0)  # fixed global weights cannot come to meet the domain


class HierarchicalMaxEnt:
    """Each `fit` starts from the result of the last.

    The variables are the background's weights and each domain's difference from them. Most
    differences stay near 0, so the blocks are nearly independent and can be preconditioned apart.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        trie: Trie,
        start: Array,
        texts: Mapping[Place, Corpus],
    ) -> None:
        """Without a text for BACKGROUND, the weights `start` are the fixed global ones."""
        self.vocabulary, self.features = vocabulary, NestedFeatures(trie)
        self._fixed = None if BACKGROUND in texts else start
        self._texts = {
            place: Likelihood(self.features, text.over(vocabulary), place != BACKGROUND)
            for place, text in texts.items()
        }
        bounds = starts_of(np.array([len(text.matches) for text in self._texts.values()]))
        self._blocks = dict(zip(texts, (slice(*b) for b in pairwise(bounds)), strict=True))
        self.point = np.zeros(bounds[-1], start.dtype)
        if self._fixed is None:
            self.point[self._blocks[BACKGROUND]] = start
        self.sigmas = Sigmas()

    @classmethod
    def from_texts(
        cls,
        background: Corpus,
        domains: Mapping[Place, Corpus],
        order: int,
        min_count: float = 0,
    ) -> "HierarchicalMaxEnt":
        """The features are the n-grams of all the texts; above order 2, those with `min_count`."""
        counts = count_ngrams(Corpus.concatenate([background, *domains.values()]), order)
        trie, start = counts.trie, _first_weights(counts)
        if min_count:
            keep = counts.count >= min_count
            keep[: trie.offsets[min(3, order + 1)]] = True
            keep = trie.closure(keep)
            trie, start = trie.select(keep), start[keep]
        return cls(counts.vocabulary, trie, start, {BACKGROUND: background, **domains})

    @classmethod
    def from_model(
        cls, background: NgramModel, domains: Mapping[Place, Corpus], order: int
    ) -> "HierarchicalMaxEnt":
        """A back-off model is a MaxEnt model, so its weights can stand as the global ones."""
        seen = count_ngrams(Corpus.concatenate(list(domains.values())), order)
        vocabulary = background.vocabulary.extended(seen.vocabulary)
        background = background.with_words(vocabulary)
        members = [(vocabulary, background.trie), (seen.vocabulary, seen.trie)]
        trie, places = union(vocabulary, members)
        start = np.zeros(trie.size, np.float32)
        start[places[0]] = weights_of(background)
        return cls(vocabulary, trie, start, domains)

    def fit(self, sigmas: Sigmas, tolerance: float = TOLERANCE) -> None:
        def is_small(gradient: Array, step: Array) -> bool:
            return all(
                abs(float(gradient[block] @ step[block])) <= tolerance * self._texts[place].size
                for place, block in self._blocks.items()
            )

        self.sigmas = sigmas
        self.point = minimize(self.objective(sigmas), self.point, is_small, _MAX_STEPS)

    def weights(self, place: Place) -> Array:
        """Of a domain or a group, for every feature."""
        leaves = self._leaf_weights(self.point)
        groups = self._prior(self.sigmas).group_weights(leaves)
        weights = groups[place[:-1] if place in leaves else place]
        if place in leaves:
            weights[self._texts[place].nodes] = leaves[place]
        return weights if self._fixed is None else weights + self._fixed

    def model(self, place: Place) -> NgramModel:
        return self.features.to_model(self.vocabulary, self.weights(place))

    def objective(self, sigmas: Sigmas) -> Callable[[Array], Slope]:
        """Minus the log posterior, as a function of the variables."""
        prior, joint = self._prior(sigmas), self._fixed is None

        def variance(place: Place) -> float:
            above = sigmas.root**2 if place == BACKGROUND else len(place) * sigmas.domain**2
            return above + joint * sigmas.background**2

        def evaluate(point: Array) -> Slope:
            leaves = self._leaf_weights(point)
            penalties = prior.gradients(leaves)
            value, gradient, curvature = 0.0, np.zeros_like(point), np.zeros_like(point)
            for place, text in self._texts.items():
                weights, penalty = leaves.pop(place), penalties.pop(place)
                value += float(weights @ penalty) / 2
                if self._fixed is not None:
                    weights = weights + self._fixed[text.nodes]
                loss, slope, bend = text(weights)
                value += loss
                slope += penalty
                for total, own in (gradient, slope), (curvature, bend):
                    total[self._blocks[place]] += own
                    if joint and place != BACKGROUND:
                        total[self._blocks[BACKGROUND]][text.nodes] += own

            def solve(vector: Array) -> Array:
                for place, block in self._blocks.items():
                    vector[block] = self._texts[place].newton_step(
                        curvature[block], 1 / variance(place), gradient[block], vector[block]
                    )
                return vector

            return Slope(value, gradient, solve)

        return evaluate

    def _leaf_weights(self, point: Array) -> dict[Place, Array]:
        weights = {place: point[block] for place, block in self._blocks.items()}
        if self._fixed is None:
            for place in weights.keys() - {BACKGROUND}:
                weights[place] = weights[place] + weights[BACKGROUND][self._texts[place].nodes]
        return weights

    def _prior(self, sigmas: Sigmas) -> TreePrior:
        leaves = {
            place: Leaf(
                text.nodes, (sigmas.background if place == BACKGROUND else sigmas.domain) ** 2
            )
            for place, text in self._texts.items()
        }
        root = sigmas.root**2 if self._fixed is None else 0.0
        return TreePrior(leaves, root, sigmas.domain**2, self.features.trie.size, self.point.dtype)


def _first_weights(counts: Counts) -> Array:
    """Kneser-Ney's, which are close to the optimum. Unigrams are centred, as the prior wants."""
    weights = weights_of(kneser_ney(counts))
    words = weights[counts.trie.level(1)]
    words -= words[END:].mean()
    words[START] = 0
    return weights


def tune(
    trainer: HierarchicalMaxEnt, place: Place, dev: Corpus, sigmas: Sigmas, free: Sequence[str]
) -> Sigmas:
    """Trains, moving each `free` σ in turn for as long as the perplexity of `dev` falls."""

    def attempt(candidate: Sigmas) -> float:
        trainer.fit(candidate)
        value = perplexity(trainer.model(place), dev).perplexity
        log.debug("%s: dev perplexity %.2f", candidate, value)
        return value

    lowest = attempt(sigmas)
    best = trainer.point
    for name in free:
        for factor in _TUNING_FACTOR, 1 / _TUNING_FACTOR:
            before = sigmas
            for _ in range(_TUNING_MOVES):
                moved = float(np.clip(getattr(sigmas, name) * factor, *SIGMA_RANGE))
                candidate = replace(sigmas, **{name: moved})
                value = attempt(candidate)
                if math.log(lowest / value) < 2 * TOLERANCE:
                    break
                lowest, best, sigmas = value, trainer.point, candidate
            trainer.point, trainer.sigmas = best, sigmas
            if sigmas != before:
                break
    return sigmas
