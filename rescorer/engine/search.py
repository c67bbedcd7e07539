"""Best paths, N-best lists, posteriors and pruning."""

from collections.abc import Iterator

import numpy as np

from rescorer import _core
from rescorer.engine.weights import Grid, Weights
from rescorer.lattice import Lattice
from rescorer.support.arrays import Array, Floats, Ints, Longs, starts_of
from rescorer.text.vocabulary import decode

_NO_ARCS = np.zeros(0, np.int32)


def best_paths(lattice: Lattice, grid: Grid) -> tuple[list[Ints], Ints]:
    """The distinct best paths over a grid, as arcs, and which of them each point takes."""
    choice = np.zeros(len(grid.points), np.int32)
    if not lattice.num_arcs:
        return [_NO_ARCS], choice
    paths: list[Ints] = []
    for points, (arcs, starts, chosen) in _search(lattice, grid):
        choice[points] = chosen + len(paths)
        paths += split_paths(arcs, starts)
    return paths, choice


def best_strings(lattice: Lattice, grid: Grid) -> tuple[str, Ints]:
    """The same, with the words of each path as a line of one text."""
    spell = lattice.vocabulary.table.spell_paths
    if lattice.num_arcs and len(grid.lanes) == 1:
        ((_, (arcs, starts, choice)),) = _search(lattice, grid)
        return decode(spell(lattice.word, arcs, starts)), choice
    paths, choice = best_paths(lattice, grid)
    starts = starts_of(np.array(list(map(len, paths)))).astype(np.int32)
    return decode(spell(lattice.word, np.concatenate(paths), starts)), choice


def _search(lattice: Lattice, grid: Grid) -> Iterator[tuple[Longs, tuple[Ints, Ints, Ints]]]:
    for weights, points, *scales in grid.lanes:
        columns = lattice.word, lattice.graph, weights.acoustic(lattice)
        yield points, _core.best_paths(lattice.first_arc, lattice.target, *columns, *scales)


def best_path(lattice: Lattice, weights: Weights) -> Ints:
    return best_paths(lattice, Grid((weights,)))[0][0]


def split_paths(arcs: Array, starts: Array) -> list[Array]:
    bounds = starts.tolist()
    return list(map(arcs.__getitem__, map(slice, bounds, bounds[1:])))


def nbest(lattice: Lattice, weights: Weights, count: int) -> Lattice:
    """A list of the best distinct word strings, best first, each by its best path."""
    if not lattice.num_arcs:
        return lattice
    costs = weights.costs(lattice)
    return lattice.keep_paths(
        *_core.nbest(lattice.first_arc, lattice.target, lattice.word, costs, count)
    )


def nbest_paths(lattice: Lattice, weights: Weights, count: int) -> list[Array]:
    """The same, as the arcs of each path."""
    if not lattice.num_arcs:
        return []
    shape = lattice.first_arc, lattice.target, lattice.word
    return split_paths(*_core.nbest(*shape, weights.costs(lattice), count))


def posteriors(lattice: Lattice, weights: Weights) -> Floats:
    """The probability that the path runs through each arc."""
    if not lattice.num_arcs:
        return lattice.graph
    return np.exp(-_core.posterior_costs(lattice.first_arc, lattice.target, weights.costs(lattice)))


def prune(
    lattice: Lattice, weights: Weights, beam: float = np.inf, max_arcs: int | None = None
) -> Lattice:
    """Keeps the arcs whose best path is within `beam` of the best, and about `max_arcs` at most."""
    too_many = max_arcs is not None and lattice.num_arcs > max_arcs
    if not lattice.num_arcs or (beam == np.inf and not too_many):
        return lattice
    excess = _core.best_path_excess(lattice.first_arc, lattice.target, weights.costs(lattice))
    keep = excess <= beam + 1e-4
    if max_arcs is not None and too_many:
        keep[np.argpartition(excess, max_arcs)[max_arcs:]] = False
        keep[best_path(lattice, weights)] = True
    return lattice if keep.all() else lattice.keep_arcs(keep)
