"""The prior of hierarchical MaxEnt: each node's weights are Gaussian around its parent's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from rescorer.support.arrays import Array, Longs

Place = tuple[str, ...]  # the names from the root down; the root is ()


@dataclass(frozen=True)
class Leaf:
    nodes: Longs | slice  # the features that its text depends on; the others equal its parent's
    variance: float


class TreePrior:
    """Groups have no text, so given the leaves their best weights have a closed form.

    Only the leaves are then left to the optimiser, and its optimum is the joint one.
    """

    def __init__(
        self,
        leaves: Mapping[Place, Leaf],
        root_variance: float,
        group_variance: float,
        size: int,
        dtype: DTypeLike,
    ) -> None:
        self.leaves, self._size, self._dtype = leaves, size, dtype
        groups = {place[:depth] for place in leaves for depth in range(len(place))}
        self._variance = {
            group: group_variance if group else root_variance
            for group in sorted(groups, key=lambda group: (-len(group), group))
        }
        self._shrink = self._gather(dict.fromkeys(leaves, 1.0))
        for group, variance in self._variance.items():
            precision = self._shrink[group]
            self._shrink[group] = 1 / (1 + variance * precision)
            if group:
                self._shrink[group[:-1]] += precision * self._shrink[group]

    def _gather(self, values: Mapping[Place, Array | float]) -> dict[Place, Array]:
        sums = {group: np.zeros(self._size, self._dtype) for group in self._variance}
        for place, leaf in self.leaves.items():
            sums[place[:-1]][leaf.nodes] += values[place] / leaf.variance
        return sums

    def group_weights(self, weights: Mapping[Place, Array]) -> dict[Place, Array]:
        """The most probable weights of each group, the root included, given the leaves'."""
        result = self._gather(weights)
        for group in self._variance:
            result[group] *= self._shrink[group]
            if group:
                result[group[:-1]] += result[group]
        for group in reversed(self._variance):
            result[group] *= self._variance[group]
            if group:
                result[group] += self._shrink[group] * result[group[:-1]]
        return result

    def gradients(self, weights: Mapping[Place, Array]) -> dict[Place, Array]:
        """Of the penalty, for each leaf. The penalty is half their product with the weights."""
        groups = self.group_weights(weights)
        return {
            place: (weights[place] - groups[place[:-1]][leaf.nodes]) / leaf.variance
            for place, leaf in self.leaves.items()
        }
