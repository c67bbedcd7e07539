"""Tuning of one number. Importing SciPy for this would take longer than MDI does."""

from collections.abc import Callable

_GOLDEN = (5**0.5 - 1) / 2


def maximize(score: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a function with one peak is highest, by golden sections."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = score(left), score(right)
    while high - low > 2 * tolerance:
        if at_left >= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = score(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = score(right)
    return left if at_left >= at_right else right
