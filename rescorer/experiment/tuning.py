"""Tunes all of a system's weights together, by minimising the expected errors on a dev set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rescorer.engine.weights import Weights
from rescorer.evaluate.oracle import UnitLattice
from rescorer.lattice import Lattice
from rescorer.support.arrays import Doubles, Floats, starts_of
from rescorer.system.combination import MIXTURE, Combination

# Posteriors are sharpened while tuning. Otherwise the optimiser would sharpen them itself, by
# inflating the LM weights against the fixed acoustic one.
_SHARPNESS = 2.0
_PRIOR = 6.0  # in errors, for moving a weight by one standard deviation of its column
_LOOSE_PRIOR = 0.5  # for the overall scale and the word penalty, which differ by recogniser
_SCALE_STEP, _SHARE_STEP = 0.3, 3.0  # bring all parameters to like sensitivity
_FARTHEST = 25.0  # where errors are flat, the line search may try a step that would overflow


@dataclass(frozen=True)
class Example:
    """A dev lattice with its columns, ready to be compared with its reference."""

    lattice: Lattice
    units: UnitLattice | None  # None if it is too large to align: it is then only decoded


class _Objective:
    """Expected errors plus a Gaussian prior around the starting weights.

    The parameters are the log of the overall scale, the mixture's logits, and a step for each
    log-linear weight. Columns are centred, so that a step does not act as a word penalty.
    """

    def __init__(self, examples: Sequence[Example], start: Combination, weights: Weights) -> None:
        def stacked(names: Sequence[str]) -> Floats:
            return np.array(
                [np.concatenate([e.lattice.extras[n] for e in examples]) for n in names]
            )

        self.units, self.start = [e.units for e in examples if e.units], start
        self.bounds = starts_of(np.array([e.lattice.num_arcs for e in examples])).tolist()
        self.names = [MIXTURE, "words", *(n for n in start.linear if n not in (MIXTURE, "words"))]
        self.probs = np.exp(stacked(list(start.mixture)))
        self.columns = stacked(["words", *self.names[1:]])
        self.columns[0] = self._mixed(np.array(list(start.mixture.values())))[1]
        spoken = self.columns[:, self.columns[1] > 0] if self.columns[1].any() else self.columns
        self.mean = spoken.mean(1, dtype=np.float64)
        self.spread = np.maximum(spoken.std(1, dtype=np.float64), 0.5)
        self.mean[1], self.spread[1] = 0, 1

        sharp = replace(weights, sharpness=_SHARPNESS)
        silent = [replace(e.lattice, graph=0 * e.lattice.graph) for e in examples]
        self.acoustic = np.concatenate([sharp.costs(lattice) for lattice in silent])
        self.graph_scale = sharp.scales(examples[0].lattice)[1]
        self.most_errors = self.bounds[-1] + sum(len(units.reference) for units in self.units)
        self.prior = np.full(1 + len(start.mixture) + len(self.names), _PRIOR)
        self.prior[[0, 2 + len(start.mixture)]] = _LOOSE_PRIOR

    def _mixed(self, shares: Doubles) -> tuple[Floats, Floats]:
        # einsum, unlike BLAS, sums in the same order whatever the threads and the alignment.
        total = np.einsum("k,ka->a", shares.astype(np.float32), self.probs) + np.float32(1e-37)
        return total, np.log(total)

    def unpack(self, x: Doubles) -> tuple[Doubles, Doubles]:
        """The mixture's shares, and the log-linear weights."""
        logits, steps = np.split(x[1:], [len(self.probs)])
        shares = np.array(list(self.start.mixture.values())) * np.exp(_SHARE_STEP * logits)
        change = steps / self.spread
        change[1] -= change @ self.mean
        linear = np.array([self.start.linear[name] for name in self.names]) + change
        return shares / shares.sum(), linear * np.exp(_SCALE_STEP * x[0])

    def __call__(self, x: Doubles) -> tuple[float, Doubles]:
        prior = float(self.prior @ x**2)
        if np.abs(x).max() > _FARTHEST:
            return self.most_errors + prior, 2 * self.prior * x
        shares, linear = self.unpack(x)
        total, self.columns[0] = self._mixed(shares)
        scaled = (self.graph_scale * linear).astype(np.float32)
        costs = self.acoustic - np.einsum("k,ka->a", scaled, self.columns)
        errors, by_cost = 0.0, np.empty_like(costs)
        for units, begin, end in zip(self.units, self.bounds, self.bounds[1:], strict=False):
            value, by_cost[begin:end] = units.expected_errors(costs[begin:end])
            errors += value
        by_linear = -self.graph_scale * np.einsum(
            "ka,a->k", self.columns, by_cost, dtype=np.float64
        )
        by_share = -scaled[0] * np.einsum("ka,a->k", self.probs, by_cost / total, dtype=np.float64)
        by_logit = _SHARE_STEP * shares * (by_share - shares @ by_share)
        by_step = (by_linear - self.mean * by_linear[1]) / self.spread * np.exp(_SCALE_STEP * x[0])
        gradient = np.concatenate([[_SCALE_STEP * linear @ by_linear], by_logit, by_step])
        return errors + prior, gradient + 2 * self.prior * x


def tune(
    examples: Sequence[Example], start: Combination, weights: Weights, steps: int
) -> Combination:
    """All examples have their units."""
    from scipy.optimize import minimize

    objective = _Objective(examples, start, weights)
    size = len(objective.prior)
    options = {"maxfun": steps, "maxiter": steps}
    best = minimize(objective, np.zeros(size), jac=True, method="L-BFGS-B", options=options)
    shares, linear = objective.unpack(best.x)
    return Combination(
        dict(zip(start.mixture, np.maximum(shares, 1e-6).tolist(), strict=True)),
        dict(zip(objective.names, linear.tolist(), strict=True)),
    )


def average(combinations: Sequence[Combination]) -> Combination:
    def mean(tables: Sequence[dict[str, float]]) -> dict[str, float]:
        return {name: sum(table[name] for table in tables) / len(tables) for name in tables[0]}

    return Combination(
        mean([dict(c.mixture) for c in combinations]), mean([dict(c.linear) for c in combinations])
    )
