"""Weights for linear interpolation."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rescorer.lm.mixture import Mixture
from rescorer.support.arrays import Doubles
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START

_MOST_STEPS = 1000
_LEAST_WEIGHT = 1e-3  # a model that the dev text never needed may still be the only one with a word


def em_steps(probs: Doubles, divisors: Doubles | None = None) -> Iterator[tuple[Doubles, float]]:
    """Ever better weights for the rows, each with the mean log likelihood of the columns.

    The likelihood is divided by that of the columns of `divisors`. Their logarithms are bounded
    by their tangents, so that a step still never lowers it.
    """
    divisors = probs[:, :0] if divisors is None else divisors
    weights, size = np.full(len(probs), 1 / len(probs)), probs.shape[1] - divisors.shape[1]
    for _ in range(_MOST_STEPS):
        above, below = weights @ probs, weights @ divisors
        yield weights, float(np.log(above).sum() - np.log(below).sum()) / size
        weights = weights * (probs @ (1 / above)) / (size + divisors @ (1 / below))
        weights /= weights.sum()


def evenly(models: Sequence[Any]) -> Mixture:
    return Mixture(models, [1 / len(models)] * len(models))


def fit_weights(mixture: Mixture, dev: Corpus, merged: bool = False) -> list[float]:
    """The weights under which the text is most likely. Words that no model has do not count.

    The merged form backs off in its own way, and so has best weights of its own.
    """
    if merged:
        steps = em_steps(*mixture.merger.factors(dev))
    else:
        dev = dev.over(mixture.vocabulary)
        columns = mixture.text_columns(dev)[:, dev.tokens > START]
        steps = em_steps(np.exp(columns - columns.max(axis=0)))
    best = -np.inf
    for weights, likelihood in steps:
        floored = np.maximum(weights, _LEAST_WEIGHT)
        if likelihood < best + 1e-9:
            break
        best = likelihood
    return list(map(float, floored / floored.sum()))
