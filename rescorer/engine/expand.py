"""Splits a lattice's states until each arc has one probability under a model."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.engine.binding import SKIP
from rescorer.lm.base import LOG_ZERO, WordModel
from rescorer.lm.checks import call_model, check_costs, checked_advance, checked_start
from rescorer.lm.composite import Composite
from rescorer.support import limits
from rescorer.support.arrays import Array, Floats, Ints, Longs, Numbering

_NO_GUIDE = np.zeros(0, np.float32)


@dataclass(eq=False)
class Expansion:
    """A lattice's new shape, each arc's original, and each arc's log probability."""

    first_arc: Ints
    target: Ints
    arc_map: Ints
    log_prob: Floats
    approximate: bool = False


def expand(
    first_arc: Ints,
    target: Ints,
    labels: Ints,
    model: WordModel | _core.NativeModel,
    guide: Callable[[], Floats],
    spelling: Array | None = None,
    max_arcs: int | None = None,
) -> Expansion:
    """`labels` are the model's words, or SKIP. `guide` gives the arcs' other costs, which decide
    what is merged where the exact result would have more than `max_arcs`."""
    max_arcs = max_arcs or limits.EXPANDED_ARCS.value
    if isinstance(model, Composite):
        return _expand_parts(first_arc, target, labels, model, guide, max_arcs)
    if isinstance(model, WordModel) and model.unbounded:
        return _expand_unbounded(first_arc, target, labels, model, guide, spelling, max_arcs)
    with scorer_for(model, spelling) as scorer:
        result = _core.expand(
            first_arc, target, labels, scorer, max(max_arcs, len(target)), _NO_GUIDE, 0
        )
        if result is None:
            copies = max(max_arcs // len(target), 1)
            result = _core.expand(
                first_arc, target, labels, scorer, copies * len(target), guide(), copies
            )
    assert result is not None
    return Expansion(*result)


def _expand_parts(
    first_arc: Ints,
    target: Ints,
    labels: Ints,
    model: Composite,
    guide: Callable[[], Floats],
    max_arcs: int,
) -> Expansion:
    arc_map = np.arange(len(target), dtype=np.int32)
    columns: list[Floats] = []
    approximate = False
    for part in model.parts:
        seen = labels != SKIP

        def informed(arc_map: Ints = arc_map, columns: list[Floats] = columns) -> Floats:
            return guide().take(arc_map) - (columns[0] if columns else np.float32(0))

        words = np.where(seen, part.ids.take(labels), np.int32(SKIP))
        step = expand(first_arc, target, words, part.model, informed, None, max_arcs)
        first_arc, target = step.first_arc, step.target
        arc_map, labels = arc_map.take(step.arc_map), labels.take(step.arc_map)
        own = np.maximum(step.log_prob, np.float32(LOG_ZERO)) + part.log_share.take(labels)
        check_costs(own)  # before it guides the next part
        columns = [*(column.take(step.arc_map) for column in columns), own]
        approximate |= step.approximate
    log_prob = np.where(labels == SKIP, 0, model.combine(columns)).astype(np.float32)
    return Expansion(first_arc, target, arc_map, log_prob, approximate)


def _expand_unbounded(
    first_arc: Ints,
    target: Ints,
    labels: Ints,
    model: WordModel,
    guide: Callable[[], Floats],
    spelling: Array | None,
    max_arcs: int,
) -> Expansion:
    """Tells paths apart by their last words, and lets the best path to each state speak for all."""
    recent = RecentWords(model.merge_order - 1)
    split = expand(first_arc, target, labels, recent, guide, None, max_arcs)
    with scorer_for(model, spelling) as scorer:
        result = _core.expand(
            split.first_arc, split.target, labels.take(split.arc_map), scorer,
            len(split.target), guide().take(split.arc_map), 1,
        )  # fmt: skip
    assert result is not None
    step = Expansion(*result)
    approximate = step.approximate or split.approximate
    return replace(step, arc_map=split.arc_map.take(step.arc_map), approximate=approximate)


class RecentWords(WordModel):
    """A model that gives every word probability 1, and whose state is the last few words."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._numbers = Numbering()

    def start(self) -> int:
        return self._numbers[()]

    def _number(self, state: int, word: int) -> int:
        history = (*self._numbers.keys_by_number[state], word)
        return self._numbers[history[-self.length :] if self.length else ()]

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        bits = 63 // max(self.length, 1)
        if bits >= 21 and words.max() < (1 << bits) - 1:  # the words fit side by side in the state
            packed = (states << bits | words + 1) & ((1 << bits * self.length) - 1)
        else:
            packed = np.fromiter(map(self._number, states.tolist(), words.tolist()), np.int64)
        return packed, np.zeros(len(words), np.float32)


def scorer_for(
    model: WordModel | _core.NativeModel, spelling: Array | None
) -> AbstractContextManager[Any]:
    """What the core takes as a model."""
    if isinstance(model, _core.NativeModel):
        return nullcontext(model)
    return _python_scorer(model, spelling) if model.native is None else nullcontext(model.native)


@contextmanager
def _python_scorer(model: WordModel, spelling: Array | None) -> Iterator[Any]:
    def advance(states: Longs, words: Ints) -> tuple[Longs, Floats]:
        # Each distinct question is asked once.
        order = np.lexsort((words, states))
        states, words = states[order], words[order]
        fresh = np.append(True, (states[1:] != states[:-1]) | (words[1:] != words[:-1]))
        asked = words[fresh] if spelling is None else spelling[words[fresh]]
        next_states, log_probs = call_model(model, checked_advance, opened, states[fresh], asked)
        answer = np.empty_like(order)
        answer[order] = np.cumsum(fresh) - 1
        return next_states[answer], log_probs[answer]

    with model.session() as opened:
        yield call_model(model, checked_start, opened), advance
