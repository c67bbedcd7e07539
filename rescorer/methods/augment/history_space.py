"""Histories as vectors, from a truncated SVD of a large corpus's bigram counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rescorer.support import progress
from rescorer.support.arrays import Array, Floats, Ints

MAX_RANK = 100
_CONDITION = 1e3  # the paper cuts the spectrum where s₀ / s_q reaches this
_SPARE, _ROUNDS = 20, 3  # of the subspace iteration: extra dimensions, and rounds
_TIE = 0.01  # a distance within this share of the K-th is practically the same
_TIES_AT_MOST = 3  # times K neighbours in all, or rare histories could all tie with each other
_BLOCK = 1 << 22  # distances at a time


def history_vectors(counts: Any, max_rank: int = MAX_RANK) -> Floats:
    """Uᵀ times each history's counts. `counts` is sparse, with a row for each history.

    Word counts have a steep spectrum, so a few rounds of subspace iteration find the leading
    singular vectors, in a fraction of the time of SciPy's `svds`.
    """
    shape = counts.shape[1], min(max_rank + _SPARE, *counts.shape)
    basis = np.random.default_rng(0).standard_normal(shape)
    for _ in progress.track(range(_ROUNDS), "SVD", _ROUNDS):
        basis = _orthonormal(counts.T @ _orthonormal(counts @ basis))
    vectors = counts @ basis
    axes = _principal_axes(vectors, _CONDITION)[1]
    return (vectors @ axes[:, :max_rank]).astype(np.float32)


def _principal_axes(tall: Array, condition: float) -> tuple[Array, Array]:
    """The singular values within a factor of the greatest, descending, and their right vectors."""
    squares, axes = np.linalg.eigh(tall.T @ tall)
    kept = np.flatnonzero(squares * condition**2 >= squares[-1])[::-1]
    return np.sqrt(squares[kept]), axes[:, kept]


def _orthonormal(tall: Array) -> Array:
    values, axes = _principal_axes(tall, 1e6)
    return tall @ (axes / values)


@dataclass(frozen=True)
class Neighbours:
    """Each history's nearest others, nearest first."""

    histories: Ints
    nearest: Ints  # a row for each of `histories`
    distances: Floats

    @classmethod
    def find(cls, vectors: Array, histories: Array, most: int, normalize: bool) -> "Neighbours":
        """Among `histories`, enough for any K up to `most`. One with no vector has none."""
        histories = histories[histories < len(vectors)]
        histories = histories[vectors[histories].any(1)].astype(np.int32)
        points = vectors[histories].astype(np.float64)
        if normalize:
            points /= np.linalg.norm(points, axis=1, keepdims=True)
        squares = np.einsum("ij,ij->i", points, points)
        width = max(min(_TIES_AT_MOST * most, len(points) - 1), 0)
        nearest = np.empty((len(points), width), np.int32)
        distances = np.empty(nearest.shape, np.float32)
        starts = range(0, len(points), max(_BLOCK // max(len(points), 1), 1))
        for start in progress.track(starts, "Neighbours", len(starts)):
            block = slice(start, start + starts.step)
            table = (-2 * points[block]) @ points.T
            table += squares
            np.fill_diagonal(table[:, start:], np.inf)
            near = np.argpartition(table, width, axis=1)[:, :width]
            near = np.take_along_axis(near, np.take_along_axis(table, near, 1).argsort(1), 1)
            found = np.take_along_axis(table, near, 1) + squares[block, None]
            nearest[block], distances[block] = histories[near], np.sqrt(found.clip(0))
        return cls(histories, nearest, distances)

    def weights(self, number: int, decay: float, size: int) -> Any:
        """A sparse matrix of exp(−d / D) from each history to its quasi-K nearest."""
        from scipy import sparse

        distances = self.distances[:, : _TIES_AT_MOST * number]
        reach = distances[:, :number].max(1, initial=0, keepdims=True) * (1 + _TIE) + 1e-6
        rows, columns = np.nonzero(distances <= reach)
        values = np.exp(-distances[rows, columns].astype(np.float64) / decay)
        pairs = self.histories[rows], self.nearest[rows, columns]
        return sparse.csr_array((values, pairs), (size, size))
