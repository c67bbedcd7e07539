"""Aligns transcripts that have alternatives, as sclite does but for the fewest errors."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rescorer import _core
from rescorer.support import limits
from rescorer.support.arrays import Ints, Numbering, renumbered
from rescorer.support.errors import usage_error
from rescorer.text.alternatives import (
    CLOSE,
    END_MAYBE,
    MARKS,
    MAYBE,
    OPEN,
    Alternatives,
    tokens_of,
)

_WHOLE_CELLS = 4_000_000  # a larger table is cut where both sides plainly agree
_AGREEING, _SHORTEST_PART = 6, 500  # words


class Pair(NamedTuple):
    """None is a gap."""

    wanted: str | None
    given: str | None
    is_omitted: bool = False  # an optional word that was left out, which counts as right


class Network(NamedTuple):
    """Arcs, each after all that lead to it. Unit 0 is none, and −u is an optional u."""

    source: Ints
    target: Ints
    unit: Ints


def new_numbering() -> Numbering:
    numbers = Numbering()
    numbers[""]
    return numbers


def network_of(tokens: Sequence[str], numbers: Numbering) -> Network:
    arcs: list[list[int]] = []
    groups: list[tuple[int, list[int], list[int]]] = []  # start state, ending arcs, first arc
    state, ending, sign = 0, list[int](), 1
    for token in tokens:
        if token in (MAYBE, END_MAYBE):
            sign = -1 if token == MAYBE else 1
        elif token == OPEN:
            groups.append((state, [], [len(arcs)]))
        elif token not in MARKS:
            arcs.append([state, len(arcs) + 1, sign * numbers[token]])
            state, ending = len(arcs), [len(arcs) - 1]
        else:
            start, ends, first = groups[-1]
            if len(arcs) == first[0]:
                arcs.append([start, len(arcs) + 1, 0])
                ending = [len(arcs) - 1]
            ends += ending
            state, first[0] = start, len(arcs)
            if token == CLOSE:
                state, ending = len(arcs), groups.pop()[1]
                for arc in ending:
                    arcs[arc][1] = state
    return Network(*np.array(arcs, np.int32).reshape(-1, 3).T.copy())


def align_networks(reference: Network, hypothesis: Network) -> tuple[Ints, Ints]:
    """The aligned pairs of arcs, with −1 for a gap."""
    return _core.align_networks(*reference, *hypothesis)


def align_readings(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """The pairs of the two readings that are nearest to each other."""
    wanted, given = tokens_of(reference), tokens_of(hypothesis)
    cuts = _cuts(wanted, given) if len(wanted) * len(given) > _WHOLE_CELLS else []
    bounds = pairwise([(0, 0), *cuts, (len(wanted), len(given))])
    return [pair for (r, h), (s, i) in bounds for pair in _align_whole(wanted[r:s], given[h:i])]


def _align_whole(wanted: Sequence[str], given: Sequence[str]) -> list[Pair]:
    if len(wanted) * len(given) > limits.TABLE_CELLS.value:
        raise usage_error(
            f"A stretch of {len(wanted)} words with alternatives, from {' '.join(wanted[:5])!r} "
            f"on, is too long to align. Split it, or raise {limits.TABLE_CELLS.variable}."
        )
    numbers = new_numbering()
    networks = network_of(wanted, numbers), network_of(given, numbers)
    left, right = (
        np.append(network.unit, 0)[arcs].tolist()
        for network, arcs in zip(networks, align_networks(*networks), strict=True)
    )
    words = [None, *numbers.keys_by_number[1:]]
    return [
        Pair(words[abs(r)], words[abs(h)], r < 0 and not h)
        for r, h in zip(left, right, strict=True)
        if r or h > 0
    ]


def _cuts(wanted: Sequence[str], given: Sequence[str]) -> list[tuple[int, int]]:
    """Places amid runs of words on which the first readings agree."""
    numbers = new_numbering()
    sides = [
        np.array([numbers[w] for w in Alternatives(tokens)], np.int32) for tokens in (wanted, given)
    ]
    left, right = _core.align(*renumbered(*sides), True)
    agree = np.append(sides[0], -1)[left] == np.append(sides[1], -2)[right]
    sums = np.cumsum(np.append(0, agree))
    amid = np.flatnonzero(sums[_AGREEING:] - sums[:-_AGREEING] == _AGREEING) + _AGREEING // 2
    places = _outer_places(wanted)[left[amid]], _outer_places(given)[right[amid]]
    cuts = [(0, 0)]
    for r, h in zip(*(side.tolist() for side in places), strict=True):
        if h >= 0 and r >= cuts[-1][0] + _SHORTEST_PART:
            cuts.append((r, h))
    return cuts[1:]


def _outer_places(tokens: Sequence[str]) -> Ints:
    """Where each word of the first reading stands among the tokens; −1 inside any marks."""
    places, depth = [], 0
    for at, token in enumerate(tokens):
        depth += (token in (OPEN, MAYBE)) - (token in (CLOSE, END_MAYBE))
        places.append(token if token in MARKS else str(-1 if depth else at))
    return np.array(Alternatives(places), np.int32)
