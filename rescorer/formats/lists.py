"""What the formats of N-best lists share: hypotheses with their costs, in order of rank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from rescorer import _core
from rescorer.lattice import RANK, Costs, Failure, Lattice, Payload, TimedWord, or_failure
from rescorer.support.arrays import Array, Ints, Longs, ranges, starts_of
from rescorer.text.vocabulary import EPSILON, decode, split_words


@dataclass(frozen=True)
class Hypothesis:
    words: Sequence[str]
    acoustic: float = 0.0
    graph: float = 0.0
    extras: Mapping[str, float] = field(default_factory=dict)


def list_of(
    file_name: str, key: str, hypotheses: Sequence[Hypothesis], costs: Costs, ranked: bool = False
) -> Lattice | Failure:
    """All hypotheses must have the same extras. `ranked` says that the order is the recogniser's
    own, whatever the costs."""
    names = hypotheses[0].extras if hypotheses else {}
    words, graph = [h.words for h in hypotheses], [h.graph for h in hypotheses]
    extras = {name: [h.extras[name] for h in hypotheses] for name in names}
    if ranked and (any(graph) or any(a.acoustic > b.acoustic for a, b in pairwise(hypotheses))):
        extras[RANK] = list(range(len(hypotheses)))
    build = partial(Lattice.from_hypotheses, key, words, [h.acoustic for h in hypotheses], graph)
    return or_failure(file_name, key, partial(build, costs=costs, extras=extras))


def paths_of(listed: Lattice) -> tuple[Ints, Longs]:
    """The arcs of a list, path after path, and where each path starts. Repeats are kept."""
    count = int(listed.first_arc[1])
    rank = np.zeros(listed.num_arcs)
    rank[:count] = np.arange(count)
    rank += _core.longest_distance(listed.first_arc, listed.target, rank)[listed.source]
    path = rank.astype(np.int64)
    return np.argsort(path, kind="stable").astype(np.int32), starts_of(np.bincount(path))


def in_order_of_choice(listed: Lattice) -> Lattice:
    """An end-to-end list that has no order of its own is sorted by its scores."""
    if RANK in listed.extras or not listed.is_bare:
        return listed
    arcs, starts = paths_of(listed)
    order = np.argsort(np.add.reduceat(listed.acoustic.take(arcs), starts[:-1]), kind="stable")
    lengths = np.diff(starts)[order]
    return listed.keep_paths(arcs[ranges(starts[order], lengths)], starts_of(lengths))


def hypotheses_of(listed: Lattice) -> list[Hypothesis]:
    """The paths of a list, in order. Costs are rounded to the digits that they have."""
    if not listed.num_arcs:
        return []
    arcs, starts = paths_of(listed)

    def totals(column: Array) -> list[float]:
        sums = np.add.reduceat(column.take(arcs).astype(float), starts[:-1]).astype(np.float32)
        return [float(str(total)) + 0.0 for total in sums]

    acoustic, graph = totals(listed.acoustic), totals(listed.graph)
    extras = {name: totals(column) for name, column in listed.named_extras.items()}
    return [
        Hypothesis(
            listed.words_of(arcs[begin:end]),
            acoustic[i],
            graph[i],
            {name: values[i] for name, values in extras.items()},
        )
        for i, (begin, end) in enumerate(pairwise(starts.tolist()))
    ]


def ranked_paths(listed: Lattice) -> list[Lattice]:
    """A list's paths under the ids KEY-1, KEY-2, ..., if they are to be kept apart."""
    if not listed.payload.ranked or not listed.num_arcs:
        return [listed]
    arcs, starts = paths_of(listed)
    return [
        replace(listed.keep_paths(arcs[a:b], np.array([0, b - a])), key=f"{listed.key}-{rank}")
        for rank, (a, b) in enumerate(pairwise(starts.tolist()), 1)
    ]


def ranked_words(listed: Lattice) -> list[tuple[str, list[str]]]:
    """The ids and words of `ranked_paths`. A list that is not ranked must have one path at most."""
    if not listed.payload.ranked or not listed.num_arcs:
        return [(listed.key, listed.words_of(np.arange(listed.num_arcs)))]
    arcs, starts = paths_of(listed)
    lines = listed.vocabulary.table.spell_paths(listed.word, arcs, starts.astype(np.int32))
    ranked = enumerate(decode(lines).split("\n"), 1)
    return [(f"{listed.key}-{rank}", split_words(line)) for rank, line in ranked]


def timed_words(path: Lattice) -> list[TimedWord]:
    arcs, times = np.flatnonzero(path.word), path.state_times()
    if times is None:
        return list(map(TimedWord, path.words_of(arcs)))
    return list(map(TimedWord, path.words_of(arcs), times[arcs].tolist(), times[arcs + 1].tolist()))


def timed_lattice(key: str, words: Sequence[TimedWord]) -> Lattice:
    """One finished hypothesis. A pause becomes an arc with no word."""
    if not words or any(None in (word.start, word.end) for word in words):
        return Lattice.from_hypotheses(key, [[word.text for word in words]], [0.0], costs="none")
    tokens = [token for word in words for token in (EPSILON, word.text)]
    times = np.array([0, *(time for word in words for time in (word.start, word.end))], float)
    times = np.minimum.accumulate(times[::-1])[::-1]  # a word ends where the next starts, at latest
    lattice = Lattice.from_hypotheses(key, [tokens], [0.0], costs="none")
    return replace(lattice, payload=Payload(None, np.append(np.diff(times), 0), float(times[0])))
