"""Relative-entropy pruning (Stolcke 1998)."""

import math

import numpy as np

from rescorer.lm.discounts import chunks
from rescorer.lm.marginals import stationary
from rescorer.lm.ngram import NgramModel

_TINY = 1e-12


def prune(model: NgramModel, threshold: float) -> NgramModel:
    """Drops each n-gram whose loss alone raises the model's perplexity by less than this share.

    A history's probability is how often the model would be in it. The usual product of lower-order
    probabilities is far off for Kneser-Ney, whose lower orders are not marginals.
    """
    if not threshold or model.order == 1:
        return model
    trie = model.trie
    share = stationary(model)
    prob, keep = np.exp(model.log_probs), np.ones(trie.size, bool)
    for n in range(2, trie.order + 1):
        level, first = trie.level(n), trie.offsets[n - 1]
        own, lower, parent = prob[level], prob.take(trie.suffix[level]), trie.parent[level]
        left = np.maximum(1 - trie.sum_by_history(n, own), _TINY)
        free = np.maximum(1 - trie.sum_by_history(n, lower), _TINY)
        for run in chunks(len(own)):
            history = parent[run] - first
            p, q = (np.maximum(a[run], _TINY, dtype=np.float64) for a in (own, lower))
            backoff = (left[history] + p) / (free[history] + q)
            loss = p * np.log(p / (q * backoff))
            loss += left[history] * np.log(left[history] / free[history] / backoff)
            keep[level][run] = share[parent[run]] * loss >= math.log1p(threshold)
    keep = trie.closure(keep)
    return NgramModel.from_probabilities(model.vocabulary, trie.select(keep), prob[keep])
