"""A lattice against its reference: the nearest path, and the expected number of errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from rescorer import _core
from rescorer.evaluate.error_rate import Normalizer, number_units
from rescorer.lattice import Lattice, LatticeError
from rescorer.support import limits
from rescorer.support.arrays import Array, Floats, Ints, ranges, segment_ids, starts_of
from rescorer.text.vocabulary import Vocabulary, decode, encode, fold_case


@dataclass(eq=False)
class UnitLattice:
    """A lattice whose arcs are split into links that hold one unit of scoring at most."""

    first_arc: Ints
    target: Ints
    unit: Ints  # 0 for none
    arc: Array  # that each link is part of
    first_link: Array  # of each arc
    reference: Ints

    @classmethod
    def of(cls, lattice: Lattice, reference: Sequence[str], normalize: Normalizer) -> "UnitLattice":
        """`reference` is normalised already, and the lattice has a path."""
        if normalize.unit == "word":
            _check_size(lattice.num_states, reference)
            table, unit_of = _number_words(lattice.vocabulary, normalize)
            wanted = table.find_words(Vocabulary(reference).table)
            wanted[wanted == 0] = -1
            arcs = np.arange(lattice.num_arcs)
            units = unit_of.take(lattice.word)
            return cls(lattice.first_arc, lattice.target, units, arcs, arcs, wanted)

        used, word = np.unique(lattice.word, return_inverse=True)
        spelt = [normalize([text]) for text in lattice.vocabulary.spell(used)]
        spelt[0] = ()  # the last arc of every path has no word
        wanted, units = number_units(reference, chain.from_iterable(spelt))
        units = np.append(units, np.int32(0))
        lengths = np.fromiter(map(len, spelt), np.int64)
        first, count = starts_of(lengths)[word], lengths[word]
        links = np.maximum(count, 1)
        _check_size(links.sum() - len(links) + lattice.num_states, reference)
        arc, bounds = segment_ids(links), starts_of(links)
        unit = units[ranges(first, links)] * (count[arc] > 0)
        source = lattice.num_states + np.arange(bounds[-1], dtype=np.int32)
        target = source + 1
        source[bounds[:-1]] = lattice.source
        target[bounds[1:] - 1] = np.where(lattice.is_final, -1, lattice.target)
        shape = _core.sort_lattice(source, target, 0)
        assert shape is not None
        first_arc, target, order = shape
        return cls(
            first_arc, target, unit[order], arc[order], np.argsort(order)[bounds[:-1]], wanted
        )

    def nearest_path(self) -> Array:
        links = _core.oracle_path(self.first_arc, self.target, self.unit, self.reference)
        path = self.arc[links]
        return path[np.append(True, path[1:] != path[:-1])]

    def expected_errors(self, costs: Floats) -> tuple[float, Floats]:
        """Under the posterior that these arc costs give; with the derivative by each cost."""
        if len(self.arc) == len(costs):
            return _core.expected_errors(
                self.first_arc, self.target, self.unit, costs, self.reference
            )
        spread = np.zeros(len(self.arc), np.float32)
        spread[self.first_link] = costs
        value, gradient = _core.expected_errors(
            self.first_arc, self.target, self.unit, spread, self.reference
        )
        return value, gradient[self.first_link]


def _check_size(states: int, reference: Sequence[str]) -> None:
    if states * (len(reference) + 1) > limits.TABLE_CELLS.value:
        raise LatticeError(f"it is too large to align. {limits.TABLE_CELLS.remedy}")


@lru_cache(4)
def _number_words(vocabulary: Vocabulary, normalize: Normalizer) -> tuple[_core.WordTable, Ints]:
    """The words as they are compared, and each one's first id among them; 0 if it is ignored."""
    table = vocabulary.table
    if normalize.case in ("lower", "upper"):
        table = _core.WordTable(encode(fold_case(decode(vocabulary.to_lines()), normalize.case)))
    units = table.find_words(table)
    is_ignored = np.zeros(len(units) + 1, bool)  # the last entry stands for no word
    is_ignored[table.find_words(Vocabulary(normalize.ignore).table)] = True
    units[is_ignored[units]] = 0
    units[0] = 0
    return table, units


def oracle_words(lattice: Lattice, reference: Sequence[str], normalize: Normalizer) -> list[str]:
    """The words of a path with the fewest errors. `reference` is normalised already."""
    if not lattice.num_arcs:
        return []
    return lattice.words_of(UnitLattice.of(lattice, reference, normalize).nearest_path())
