"""What the formats that list a lattice arc by arc share."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from rescorer import _core
from rescorer.lattice import Failure, Lattice, or_failure
from rescorer.support.arrays import Array, Ints
from rescorer.text.vocabulary import EPSILON, Vocabulary, encode

EPSILON_SPELLINGS = frozenset((EPSILON, "<epsilon>", "<EPS>", "*EPS*", "*eps*"))


def format_rows(pattern: str, columns: Sequence[Array], words: Sequence[str] = ()) -> bytes:
    """`pattern` once for each row. %d is an integer, %f a float and %w an index into `words`."""
    table = _core.WordTable(encode("".join(word + "\n" for word in words)))
    return _core.format_rows(encode(pattern), np.column_stack(columns).astype(float).ravel(), table)


def used_words(lattice: Lattice) -> tuple[list[str], Array]:
    """The words on a lattice's arcs, and each arc's index into them."""
    used, index = np.unique(lattice.word, return_inverse=True)
    words = lattice.vocabulary.spell(used)
    if len(used) and used[0] == 0:
        words[0] = EPSILON
    return words, index


def number_words(words: Sequence[str]) -> tuple[Vocabulary, Ints]:
    """A lattice's vocabulary for these words, and the id of each."""
    distinct = dict.fromkeys((EPSILON, *words))
    number = dict(zip(distinct, count(), strict=False))
    return Vocabulary(distinct), np.fromiter(map(number.__getitem__, words), np.int32, len(words))


def arcs_to_write(lattice: Lattice) -> int:
    """The number of arcs, less a last one that only says "the end". The target of the last arc
    written is then the one final state."""
    last = lattice.num_arcs - 1
    if last < 1 or np.count_nonzero(lattice.is_final) > 1:
        return lattice.num_arcs
    durations = lattice.durations()
    if lattice.acoustic[last] or lattice.graph[last] or (durations is not None and durations[last]):
        return lattice.num_arcs
    return last


def one_cost_lattice(
    file_name: str,
    key: str,
    vocabulary: Vocabulary,
    start: int,
    source: Array,
    target: Array,
    word: Array,
    cost: Array,
) -> Lattice | Failure:
    """A single cost cannot be split, so it is treated as an end-to-end recogniser's score."""
    possible = cost != np.inf
    source, target, word, cost = (column[possible] for column in (source, target, word, cost))
    arcs = start, source, target, word, cost, np.zeros(len(cost))
    return or_failure(
        file_name, key, lambda: Lattice.from_arcs(key, vocabulary, *arcs, costs="score")
    )
