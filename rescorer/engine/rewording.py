"""Lattices over other words: runs of arcs become one, and an arc becomes several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from rescorer import _core
from rescorer.lattice import Lattice, LatticeError, Payload
from rescorer.support import limits
from rescorer.support.arrays import Array, Ints, Mask, ranges, segment_ids, starts_of
from rescorer.text.pieces import Marks, scheme_for
from rescorer.text.vocabulary import EPSILON, Vocabulary, decode


class JoinedWords(Vocabulary):
    """Words that were made from pieces, and must not be taken for pieces again."""


@dataclass(eq=False)
class Runs:
    """A lattice with an arc for each run of words. A run is spelt with spaces in it."""

    lattice: Lattice
    arcs: Ints  # run i is the input's arcs[starts[i]:starts[i + 1]]
    starts: Array


def join_runs(
    lattice: Lattice, goes_on: Callable[[str], bool], follows: Callable[[str], bool]
) -> Runs:
    """Two words of a path are in one run if the first `goes_on` and the second `follows`. Each
    path of the lattice becomes exactly one path."""
    used, word = np.unique(lattice.word, return_inverse=True)
    spelt, spoken = lattice.vocabulary.spell(used), lattice.word != 0
    is_open = np.fromiter(map(goes_on, spelt), bool)[word] & spoken
    is_sequel = np.fromiter(map(follows, spelt), bool)[word] & spoken
    first, last, parent = _grow_runs(lattice, is_open, is_sequel)

    # State 2s + 1 is state s after a word that goes on, where no sequel may start a run.
    whole = np.flatnonzero(spoken[last] | (parent < 0))
    again = whole[~is_sequel[first[whole]]]
    run, is_after = np.append(whole, again), np.repeat([0, 1], [len(whole), len(again)])
    source = 2 * lattice.source[first[run]] + is_after
    target = 2 * lattice.target[last[run]] + np.where(
        spoken[last[run]], is_open[last[run]], is_after
    )
    target[lattice.is_final[last[run]]] = -1
    shape = _core.sort_lattice(source.astype(np.int32), target.astype(np.int32), 0)
    assert shape is not None
    arcs, starts = _members(run[shape[2]], last, parent)

    lines = lattice.vocabulary.table.spell_paths(lattice.word, arcs, starts.astype(np.int32))
    texts = decode(lines).split("\n")
    vocabulary = Vocabulary(dict.fromkeys((EPSILON, *filter(None, texts))))

    def summed(column: Array) -> Array:
        return np.add.reduceat(column.take(arcs), starts[:-1])

    durations = lattice.durations()
    payload = replace(
        lattice.payload, alignments=None, durations=None if durations is None else summed(durations)
    )
    joined = Lattice(
        lattice.key, vocabulary, shape[0], shape[1], vocabulary.ids(texts, 0),
        summed(lattice.acoustic), summed(lattice.graph), np.arange(len(texts), dtype=np.int32),
        payload, {name: summed(column) for name, column in lattice.extras.items()}, lattice.costs,
    )  # fmt: skip
    return Runs(joined, arcs, starts)


def _grow_runs(lattice: Lattice, is_open: Mask, is_sequel: Mask) -> tuple[Array, Array, Array]:
    """Every start of a run: its first arc, its last, and the start that is one arc shorter."""
    may_start = np.zeros(lattice.num_states, bool)
    may_start[0] = may_start[lattice.target[~is_open]] = True
    is_gap = (lattice.word == 0) & ~lattice.is_final
    first = last = np.flatnonzero(may_start[lattice.source] | ~is_sequel)
    waves, going, count = [(first, last, np.full(len(first), -1))], is_open[last], 0
    degree, limit = np.diff(lattice.first_arc), limits.EXPANDED_ARCS
    most = max(limit.value, 2 * lattice.num_arcs)
    while going.any():
        shorter = np.flatnonzero(going)
        states = lattice.target[last[shorter]]
        if count + degree[states].sum() > most:
            raise LatticeError(
                f"its pieces make too many words. Prune it, or raise {limit.variable}"
            )
        arcs = ranges(lattice.first_arc[states], degree[states])
        fits = is_sequel[arcs] | is_gap[arcs]
        shorter = np.repeat(shorter, degree[states])[fits]
        parent, count = shorter + count, count + len(first)
        first, last = first[shorter], arcs[fits]
        waves.append((first, last, parent))
        going = is_open[last] | is_gap[last]
    first, last, parent = map(np.concatenate, zip(*waves, strict=True))
    return first, last, parent


def _members(runs: Array, last: Array, parent: Array) -> tuple[Ints, Array]:
    owners, arcs, owner = [], [], np.arange(len(runs))
    while len(runs):
        owners.append(owner)
        arcs.append(last[runs])
        runs, owner = parent[runs][parent[runs] >= 0], owner[parent[runs] >= 0]
    owner = np.concatenate(owners[::-1])
    order = np.argsort(owner, kind="stable")
    return np.concatenate(arcs[::-1])[order].astype(np.int32), starts_of(np.bincount(owner))


class Links(NamedTuple):
    """A lattice's shape once each arc is a chain of links, with a label at most on each."""

    first_arc: Ints
    target: Ints
    label: Ints  # 0 for none
    arc: Array  # that each link is part of
    is_first: Mask  # of its arc


def split_arcs(lattice: Lattice, form: Array, lengths: Array, labels: Ints) -> Links:
    """`labels` holds the forms one after another, with these `lengths`. Each arc has a `form`."""
    first, count = starts_of(lengths)[form], lengths[form]
    links = np.maximum(count, 1)
    arc, bounds = segment_ids(links), starts_of(links)
    label = np.append(labels, np.int32(0))[ranges(first, links)] * (count[arc] > 0)
    if len(arc) == lattice.num_arcs:
        return Links(lattice.first_arc, lattice.target, label, arc, np.ones(len(arc), bool))
    source = lattice.num_states + np.arange(bounds[-1], dtype=np.int32)
    target = source + 1
    source[bounds[:-1]] = lattice.source
    target[bounds[1:] - 1] = np.where(lattice.is_final, -1, lattice.target)
    shape = _core.sort_lattice(source, target, 0)
    assert shape is not None
    first_arc, target, order = shape
    return Links(first_arc, target, label[order], arc[order], order == bounds[arc[order]])


def reworded(
    lattice: Lattice,
    form_of: Callable[[str], Sequence[str]],
    kind: type[Vocabulary] = Vocabulary,
) -> Lattice:
    """With each word's form in its place. Costs and times stay on the first word of a form."""
    used, form = np.unique(lattice.word, return_inverse=True)
    forms = [(), *map(form_of, lattice.vocabulary.spell(used[1:]))]  # every path ends in no word
    words = list(chain.from_iterable(forms))
    vocabulary = kind(dict.fromkeys((EPSILON, *words)))
    links = split_arcs(lattice, form, np.fromiter(map(len, forms), np.int64), vocabulary.ids(words))
    if len(links.arc) == lattice.num_arcs:
        return replace(lattice, vocabulary=vocabulary, word=links.label)

    def spread(column: Array) -> Array:
        return np.where(links.is_first, column[links.arc], column.dtype.type(0))

    payload, timeless = _with_empty_entry(lattice.payload)
    return Lattice(
        lattice.key, vocabulary, links.first_arc, links.target, links.label,
        spread(lattice.acoustic), spread(lattice.graph),
        np.where(links.is_first, lattice.origin[links.arc], np.int32(timeless)), payload,
        {name: spread(column) for name, column in lattice.extras.items()}, lattice.costs,
    )  # fmt: skip


def _with_empty_entry(payload: Payload) -> tuple[Payload, int]:
    if payload.durations is not None:
        return replace(payload, durations=np.append(payload.durations, 0)), len(payload.durations)
    if (old := payload.alignments) is None:
        return payload, 0
    new = replace(old, offset=np.append(old.offset, 0), length=np.append(old.length, np.int32(0)))
    return replace(payload, alignments=new), len(old.length)


def join_pieces(lattice: Lattice, marks: Marks) -> Lattice:
    """A lattice of words is returned as it is."""
    if not lattice.num_arcs or isinstance(lattice.vocabulary, JoinedWords):
        return lattice
    scheme = scheme_for(lattice.vocabulary, marks)
    if scheme is None:
        return lattice
    runs = join_runs(lattice, scheme.goes_on, scheme.follows)
    return reworded(runs.lattice, lambda run: scheme.words_of(run.split(" ")), JoinedWords)
