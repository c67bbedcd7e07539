"""Weights that turn a system's columns of scores into one cost."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rescorer.lm.checks import check_costs
from rescorer.lm.storable import storable
from rescorer.support.arrays import Array, Floats

MIXTURE = "mixture"  # the name of the mixture's log probability among the log-linear terms


@storable("combination")
@dataclass(frozen=True)
class Combination:
    """cost = −Σ linear[name] × column, where one column is log Σ mixture[name] × exp(column)."""

    mixture: Mapping[str, float]
    linear: Mapping[str, float]

    def __post_init__(self) -> None:
        weights = np.array([*self.mixture.values(), *self.linear.values()], float)
        if not (np.abs(weights) < 1e6).all() or min(self.mixture.values()) <= 0:
            raise ValueError("a weight is out of range")

    def mixed(self, columns: Mapping[str, Array]) -> Floats:
        total = np.float32(1e-37) + sum(
            np.float32(weight) * np.exp(columns[name]) for name, weight in self.mixture.items()
        )
        return np.log(total)

    def costs(self, columns: Mapping[str, Array]) -> Floats:
        costs = np.float32(-self.linear[MIXTURE]) * self.mixed(columns)
        for name, weight in self.linear.items():
            if name != MIXTURE:
                costs -= np.float32(weight) * columns[name]
        check_costs(costs)
        return costs
