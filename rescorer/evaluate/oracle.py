"""A lattice against its reference: the nearest path, and the expected number of errors."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from rescorer import _core
from rescorer.engine.rewording import Runs, join_runs, split_arcs
from rescorer.engine.search import list_paths, nbest_arcs, split_paths
from rescorer.evaluate.error_rate import error_rate
from rescorer.evaluate.networks import Network, align_networks, network_of, new_numbering
from rescorer.lattice import Lattice, LatticeError
from rescorer.support import limits
from rescorer.support.arrays import Array, Floats, Ints, ranges, segment_ids
from rescorer.text.alternatives import Alternatives
from rescorer.text.case import SINGLE
from rescorer.text.normalizer import Normalizer
from rescorer.text.vocabulary import Vocabulary, decode, encode

_FEW_PATHS = 100


@dataclass(eq=False)
class UnitLattice:
    """A lattice whose arcs are joined and split into links, each with one unit at most."""

    first_arc: Ints
    target: Ints
    unit: Ints  # 0 for none
    reference: Ints
    # Each arc's cost is on some links: pairs, in order of link. None if the links are the arcs.
    owners: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, lattice: Lattice, reference: Sequence[str], normalize: Normalizer) -> "UnitLattice":
        """`reference` is normalised already, and the lattice has a path. Of its alternatives,
        those nearest to the lattice count."""
        if normalize.is_trivial and not isinstance(reference, Alternatives):
            _check_size(lattice.num_states, len(reference))
            table, unit_of = _number_words(lattice.vocabulary, normalize)
            wanted = table.find_words(Vocabulary(reference).table)
            wanted[wanted == 0] = -1
            return cls(lattice.first_arc, lattice.target, unit_of.take(lattice.word), wanted)

        runs = _in_context(lattice, normalize)
        used, form = np.unique(runs.lattice.word, return_inverse=True)
        texts = runs.lattice.vocabulary.spell(used[1:])  # the last arc of every path has no word
        spelt = [(), *(normalize.run(text) for text in texts)]
        numbers = new_numbering()
        units = np.fromiter(map(numbers.__getitem__, chain.from_iterable(spelt)), np.int32)
        links = split_arcs(runs.lattice, form, np.fromiter(map(len, spelt), np.int64), units)
        if isinstance(reference, Alternatives):
            _check_size(2 * len(links.target), len(reference.tokens))
            own = Network(segment_ids(np.diff(links.first_arc)), links.target, links.label)
            network = network_of(reference.tokens, numbers)
            left, right = align_networks(network, own)
            wanted = np.append(network.unit, np.int32(0))[left]
            is_said = np.append(links.label, 0)[right] != 0
            wanted = np.abs(wanted[(wanted > 0) | ((wanted < 0) & is_said)])
        else:
            _check_size(len(links.first_arc), len(reference))
            wanted = np.fromiter(map(numbers.__getitem__, reference), np.int32)
        first = np.flatnonzero(links.is_first)
        lengths = np.diff(runs.starts)[links.arc[first]]
        owners = (
            np.repeat(first, lengths),
            runs.arcs[ranges(runs.starts[links.arc[first]], lengths)],
        )
        return cls(links.first_arc, links.target, links.label, wanted, owners)

    def nearest_path(self) -> Array:
        path = _core.oracle_path(self.first_arc, self.target, self.unit, self.reference)
        return path if self.owners is None else self.owners[1][np.isin(self.owners[0], path)]

    def expected_errors(self, costs: Floats) -> tuple[float, Floats]:
        """Under the posterior that these arc costs give; with the derivative by each cost."""
        shape = self.first_arc, self.target, self.unit
        if self.owners is None:
            return _core.expected_errors(*shape, costs, self.reference)
        links, arcs = self.owners
        spread = np.bincount(links, costs[arcs], len(self.unit)).astype(np.float32)
        value, gradient = _core.expected_errors(*shape, spread, self.reference)
        return value, np.bincount(arcs, gradient[links], len(costs)).astype(np.float32)


def _in_context(lattice: Lattice, normalize: Normalizer) -> Runs:
    """Joins the words that must be normalised together, such as `twenty five`."""
    if not normalize.is_by_word:
        whole = (lambda word: True,) * 2
        with suppress(LatticeError):  # then each word must do alone
            return join_runs(lattice, *(whole if lattice.is_list else normalize.neighbourly()))
    arcs = np.arange(lattice.num_arcs + 1, dtype=np.int32)
    return Runs(lattice, arcs[:-1], arcs)


def _is_too_large(states: int, units: int) -> bool:
    return states * (units + 1) > limits.TABLE_CELLS.value


def _check_size(states: int, units: int) -> None:
    if _is_too_large(states, units):
        raise LatticeError(f"it is too large to align. {limits.TABLE_CELLS.remedy}")


@lru_cache(4)
def _number_words(vocabulary: Vocabulary, normalize: Normalizer) -> tuple[_core.WordTable, Ints]:
    """The words as they are compared, and each one's first id among them; 0 if it is ignored."""
    table = vocabulary.table
    if normalize.case in SINGLE:
        table = _core.WordTable(encode(normalize.folded(decode(vocabulary.to_lines()))))
    units = table.find_words(table)
    is_ignored = np.zeros(len(units) + 1, bool)  # the last entry stands for no word
    is_ignored[table.find_words(Vocabulary(normalize.ignore).table)] = True
    units[is_ignored[units]] = 0
    units[0] = 0
    return table, units


def oracle_words(
    lattice: Lattice, reference: Sequence[str], normalize: Normalizer
) -> list[str] | None:
    """The words of a path with the fewest errors, or None if the lattice is too large to align.
    `reference` is normalised already."""
    if not lattice.num_arcs:
        return []
    is_long = lattice.num_states * len(reference) > 1_000_000
    if not lattice.is_list or (normalize.is_by_word and not is_long):
        with suppress(LatticeError):
            return lattice.words_of(UnitLattice.of(lattice, reference, normalize).nearest_path())
    paths = list_paths(lattice) if lattice.is_list else _few_paths(lattice)
    return min(
        map(lattice.words_of, paths),
        key=lambda words: error_rate(reference, normalize(words)).errors,
        default=None,
    )


def _few_paths(lattice: Lattice) -> list[Array]:
    """A path for each string, if they are few enough to align one by one. Otherwise none."""
    paths = split_paths(*nbest_arcs(lattice, lattice.acoustic, _FEW_PATHS + 1))
    return paths if len(paths) <= _FEW_PATHS else []
