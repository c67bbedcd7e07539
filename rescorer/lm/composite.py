"""Models that are a function of other models' probabilities."""

import copy
import math
import threading
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rescorer.lm.base import IMPOSSIBLE, LOG_ZERO, WordModel
from rescorer.support.arrays import Array, Floats, Ints, Longs, Numbering
from rescorer.text.vocabulary import UNKNOWN, Vocabulary


class Part(NamedTuple):
    """A component of a composite model, and how it sees the composite's words."""

    model: Any  # a WordModel
    ids: Ints  # the component's id for each of the composite's
    log_share: Floats  # added to the component's log probability, for each of the composite's


def widen(model: Any, vocabulary: Vocabulary) -> Part:
    """A model seen through a larger vocabulary. Its `<unk>` is shared by all that it lacks."""
    ids = model.vocabulary.ids(vocabulary, UNKNOWN)
    lacking = ids == UNKNOWN
    share = -math.log(lacking.sum())
    if model.unigrams[UNKNOWN] < IMPOSSIBLE:
        share = 0.0
    return Part(model, ids, np.where(lacking, share, 0).astype(np.float32))


class _StateTable:
    """Numbers rows of component states, for callers that use a composite through `advance`."""

    def __init__(self) -> None:
        self._numbers, self._lock = Numbering(), threading.Lock()

    def number(self, rows: Array) -> Longs:
        distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
        with self._lock:
            numbers = list(map(self._numbers.__getitem__, map(tuple, distinct.tolist())))
        return np.array(numbers, np.int64)[inverse.ravel()]

    def rows(self, numbers: Array) -> Longs:
        distinct, inverse = np.unique(numbers, return_inverse=True)
        rows = map(self._numbers.keys_by_number.__getitem__, distinct.tolist())
        return np.array(list(rows), np.int64)[inverse]


class Composite(WordModel):
    """The engine expands a lattice by each part in turn, in the core where it can, and combines
    the columns afterwards."""

    vocabulary: Vocabulary

    def _set_parts(self, parts: Sequence[Part]) -> None:
        self.parts, self._states = parts, _StateTable()
        self.is_contextual = any(part.model.is_contextual for part in parts)

    @abstractmethod
    def combine(self, log_probs: Sequence[Array]) -> Array: ...

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> Any:
        if not self.is_contextual:
            return self
        result = copy.copy(self)
        result._set_parts([p._replace(model=p.model.for_utterance(earlier)) for p in self.parts])
        return result

    def start(self) -> int:
        return int(self._states.number(np.array([[p.model.start() for p in self.parts]]))[0])

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        if not len(states):
            return np.zeros(0, np.int64), np.zeros(0, np.float32)
        rows, columns = self._states.rows(states), []
        for i, part in enumerate(self.parts):
            rows[:, i], log_probs = part.model.advance(rows[:, i].copy(), part.ids[words])
            columns.append(np.maximum(log_probs, np.float32(LOG_ZERO)) + part.log_share[words])
        return self._states.number(rows), self.combine(columns)
