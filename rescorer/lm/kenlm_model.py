"""A `kenlm.Model` behind the model protocol."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from rescorer.lm.base import LOG_ZERO, WordModel, unknown_offset
from rescorer.support.arrays import Array, Floats, Longs, Numbering
from rescorer.support.errors import import_extra
from rescorer.text.vocabulary import Vocabulary


class KenlmModel(WordModel):
    """KenLM cannot list its words. Where `words` does, unknown words cost what they cost with the
    ARPA file; otherwise each gets the whole probability of `<unk>`."""

    is_foreign = True

    def __init__(self, model: Any, words: Sequence[str] | None) -> None:
        self.model, self.name = model, os.fsdecode(model.path)
        self.vocabulary = None if words is None else Vocabulary.for_model(words)[0]
        self._new_state = import_extra("kenlm", "kenlm").State
        self._opened = _States(self)

    @cached_property
    def unknown_offset(self) -> float:
        return 0.0 if self.vocabulary is None else unknown_offset(self.context_free_log_probs())

    def context_free_log_probs(self) -> Array:
        empty, after = self._new_state(), self._new_state()
        self.model.NullContextWrite(empty)
        scores = [self.ask(empty, word, after) for word in self.vocabulary or ()]
        return np.maximum(np.array(scores) * math.log(10), LOG_ZERO)

    def ask(self, state: Any, word: str, next_state: Any) -> float:
        try:
            return self.model.BaseScore(state, word, next_state)
        except UnicodeError:  # its binding takes only UTF-8
            return self.model.BaseScore(state, "<unk>", next_state)

    def _knows(self, word: str) -> bool:
        return word in self.model if self.vocabulary is None else super()._knows(word)

    @contextmanager
    def session(self) -> Iterator["_States"]:
        yield _States(self)

    def start(self) -> int:
        return self._opened.start()

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        return self._opened.advance(states, words)


class _States:
    """Numbers KenLM's states."""

    def __init__(self, owner: KenlmModel) -> None:
        self._owner, self._numbers = owner, Numbering()

    def start(self) -> int:
        state = self._owner._new_state()
        self._owner.model.BeginSentenceWrite(state)
        return self._numbers[state]

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        owner = self._owner
        spelt = words if owner.vocabulary is None else owner.vocabulary.spell(words)
        before = map(self._numbers.keys_by_number.__getitem__, states.tolist())
        after = [owner._new_state() for _ in spelt]
        scores = np.fromiter(map(owner.ask, before, spelt, after), np.float64)
        next_states = np.fromiter(map(self._numbers.__getitem__, after), np.int64)
        return next_states, (scores * math.log(10)).astype(np.float32)
