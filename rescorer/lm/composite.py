"""Models that are a function of other models' probabilities."""

import copy
import math
import threading
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rescorer.lm.base import WordModel
from rescorer.lm.ngram import IMPOSSIBLE, LOG_ZERO
from rescorer.support.arrays import Array, Floats, Ints, Longs
from rescorer.text.vocabulary import UNKNOWN, Vocabulary


@dataclass(frozen=True)
class Part:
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
        self._numbers: dict[tuple[int, ...], int] = {}
        self._rows: list[tuple[int, ...]] = []
        self._lock = threading.Lock()

    def number(self, rows: Array) -> Longs:
        distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
        keys = list(map(tuple, distinct.tolist()))
        with self._lock:
            new = [key for key in keys if key not in self._numbers]
            self._numbers.update(zip(new, range(len(self._rows), 2**62), strict=False))
            self._rows += new
        return np.fromiter(map(self._numbers.__getitem__, keys), np.int64)[inverse.ravel()]

    def rows(self, numbers: Array) -> Longs:
        distinct, inverse = np.unique(numbers, return_inverse=True)
        return np.array(list(map(self._rows.__getitem__, distinct.tolist())), np.int64)[inverse]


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
        result._set_parts([replace(p, model=p.model.for_utterance(earlier)) for p in self.parts])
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
