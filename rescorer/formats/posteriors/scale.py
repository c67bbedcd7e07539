"""Tells logits from probabilities and their logarithms, by what the frames add up to."""

import math

import numpy as np

from rescorer.posteriors import Scale
from rescorer.support.arrays import Array

_ROUNDING = 0.02  # of a sum; bfloat16 has two or three digits


def scale_of(rows: Array) -> Scale:
    """Logits add up to nothing in particular."""
    with np.errstate(all="ignore"):
        low, high = rows.min(), rows.max()
        if low >= -_ROUNDING and high <= 1 + _ROUNDING:
            sums = rows.sum(1)  # pruning takes some away, and Kaldi's compression may add some
            if sums.max() < 1.25 and sums.mean() > 0.75:
                return "probabilities"
        if low >= -_ROUNDING and _miss(-rows) < _ROUNDING:
            return "minus log probabilities"
        if not high <= _ROUNDING:
            return "logits"
        if (natural := _miss(rows)) < _ROUNDING / 10:
            return "log probabilities"
        decimal = _miss(rows * math.log(10))
        # Sharp logits whose best is 0 add up to nearly 1 in any base, so that is no evidence.
        doubt = 1 - 10 ** rows.max(1).min()
        if decimal < min(_ROUNDING, natural / 4, doubt / 4):
            return "log10 probabilities"
        return "log probabilities" if natural < _ROUNDING else "logits"


def _miss(logs: Array) -> float:
    return float(np.abs(np.exp(logs).sum(1) - 1).max())


def adds_up(rows: Array) -> bool:
    """Whether each row is a distribution, to within rounding."""
    with np.errstate(all="ignore"):
        is_plain = rows.min() >= 0 and np.abs(rows.sum(1) - 1).max() < _ROUNDING / 2
        return bool(is_plain or _miss(rows) < _ROUNDING / 2)
