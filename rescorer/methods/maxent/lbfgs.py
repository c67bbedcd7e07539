"""Preconditioned L-BFGS for convex functions of millions of variables.

SciPy's takes no preconditioner and keeps its history in double precision, which for n-gram
features costs many times the steps and twice the memory.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rescorer.support import progress
from rescorer.support.arrays import Array

_MEMORY = 5
_HALVINGS = 20


@dataclass(frozen=True)
class Slope:
    """A function at one point."""

    value: float
    gradient: Array
    solve: Callable[[Array], Array]  # multiplies by the inverse of an approximate Hessian


def minimize(
    function: Callable[[Array], Slope],
    point: Array,
    is_small: Callable[[Array, Array], bool],
    max_steps: int,
) -> Array:
    """Descends from `point` until `is_small(gradient, step)` holds for the next step."""
    history: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    here = function(point)
    for _ in progress.track(range(max_steps), "Optimising"):
        step = _direction(here, history)
        if is_small(here.gradient, step):
            break
        there = _line_search(function, point, step, float(here.gradient @ step))
        if there is None:
            break
        point = point + step
        change = there.gradient - here.gradient
        curvature = float(change @ step)
        if curvature > 0:
            history.append((step, change, curvature))
        here = there
    return point


def _direction(here: Slope, history: deque[tuple[Array, Array, float]]) -> Array:
    rest, shares = -here.gradient, []
    for step, change, curvature in reversed(history):
        shares.append(float(step @ rest) / curvature)
        rest -= shares[-1] * change
    direction = here.solve(rest)
    for step, change, curvature in history:
        direction += (shares.pop() - float(change @ direction) / curvature) * step
    return direction


def _line_search(
    function: Callable[[Array], Slope], point: Array, step: Array, descent: float
) -> Slope | None:
    """Shortens `step` in place until it leads downhill.

    The test reads slopes, not values: in single precision, the last gains are lost in the value.
    """
    for _ in range(_HALVINGS):
        with np.errstate(all="ignore"):
            there = function(point + step)
            if np.isfinite(there.value) and float(there.gradient @ step) <= -0.8 * descent:
                return there
        step *= 0.5
        descent *= 0.5
    return None
