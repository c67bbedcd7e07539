"""Best paths, N-best lists, posteriors and pruning."""

from collections.abc import Iterator

import numpy as np

from rescorer import _core
from rescorer.engine.weights import Grid, Weights
from rescorer.lattice import RANK, Lattice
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
    if RANK in lattice.extras and any(kept := [p.keeps_ranks(lattice) for p in grid.points]):
        choice[kept] = len(paths)
        paths.append(nbest_arcs(lattice, lattice.extras[RANK], 1)[0])
    return paths, choice


def best_strings(lattice: Lattice, grid: Grid) -> tuple[str, Ints]:
    """The same, with the words of each path as a line of one text."""
    spell = lattice.vocabulary.table.spell_paths
    if lattice.num_arcs and len(grid.lanes) == 1 and RANK not in lattice.extras:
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
    paths, choice = best_paths(lattice, Grid((weights,)))
    return paths[choice[0]]


def has_choice(lattice: Lattice) -> bool:
    """Whether there is more than one path."""
    return lattice.num_arcs >= max(lattice.num_states, 2)


def split_paths(arcs: Array, starts: Array) -> list[Array]:
    bounds = starts.tolist()
    return list(map(arcs.__getitem__, map(slice, bounds, bounds[1:])))


def nbest_arcs(lattice: Lattice, costs: Floats, count: int) -> tuple[Ints, Ints]:
    """The best paths with distinct strings, one after another; and where each starts."""
    return _core.nbest(lattice.first_arc, lattice.target, lattice.word, costs, count)


def list_paths(lattice: Lattice) -> list[Array]:
    """The arcs of each path of an N-best list, repeated strings aside."""
    free = np.zeros(lattice.num_arcs, np.float32)
    return split_paths(*nbest_arcs(lattice, free, int(lattice.first_arc[1])))


def nbest(lattice: Lattice, weights: Weights, count: int) -> Lattice:
    """Those paths as a list, best first."""
    if not lattice.num_arcs:
        return lattice
    return lattice.keep_paths(*nbest_arcs(lattice, weights.order(lattice), count))


def nbest_strings(lattice: Lattice, weights: Weights, count: int) -> list[bytes]:
    """Much quicker than making a list and spelling that."""
    if not lattice.num_arcs:
        return []
    paths = nbest_arcs(lattice, weights.order(lattice), count)
    return lattice.vocabulary.table.spell_paths(lattice.word, *paths).split(b"\n")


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
    if too_many or weights.keeps_ranks(lattice):
        keep[best_path(lattice, weights)] = True
    return lattice if keep.all() else lattice.keep_arcs(keep)
