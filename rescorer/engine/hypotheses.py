"""Paths as users get them: a text and its scores."""

from dataclasses import dataclass

from rescorer.engine.search import nbest_arcs, split_paths
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.support.arrays import Array


@dataclass(frozen=True)
class Hypothesis:
    """A path. Scores are natural logarithms, so higher is better, and
    `score = acoustic_score + lmwt × (lm_score − wip × words)`."""

    text: str
    score: float
    acoustic_score: float  # with the weighted extra scores, if there are any
    lm_score: float  # with what remains of the graph cost, such as pronunciations


def hypothesis_of(lattice: Lattice, path: Array, weights: Weights) -> Hypothesis:
    words = lattice.words_of(path)
    columns = weights.acoustic(lattice), lattice.graph
    acoustic, lm = (0.0 - float(costs[path].sum(dtype=float)) for costs in columns)
    score = acoustic + weights.lmwt * (lm - weights.wip * len(words))
    return Hypothesis(" ".join(words), score, acoustic, lm)


def best_hypotheses(lattice: Lattice, weights: Weights, count: int) -> list[Hypothesis]:
    """The best distinct strings, best first."""
    if not lattice.num_arcs:
        return []
    paths = split_paths(*nbest_arcs(lattice, weights.order(lattice), count))
    return [hypothesis_of(lattice, path, weights) for path in paths]
