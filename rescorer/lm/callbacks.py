"""Makes models of users' functions and objects, and keeps threads from entering them at once."""

import copy
import inspect
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from rescorer.lm.base import BaseModel, WholeSentenceModel, WordModel
from rescorer.lm.checks import call_model, checked_advance, checked_log_probs, checked_start
from rescorer.lm.protocol import MERGE_ORDER, Contextual, Model, SentenceModel, meets
from rescorer.support import limits
from rescorer.support.arrays import Array, Floats, Longs, Numbering
from rescorer.support.errors import usage_error
from rescorer.text.vocabulary import Vocabulary

# One lock for all, since two callbacks may well share a network or a session behind our back.
_TURN = threading.RLock()

_KINDS = (
    "Give a function of (history, word), a function of a list of sentences, an object with "
    "start() and advance() or with score_sentences(), or a class or function that makes one"
)


def as_model(thing: Any, name: str | None = None) -> BaseModel:
    """A model for the engine. Built-in models are returned as they are."""
    if isinstance(thing, BaseModel):
        return thing
    name = name or str(
        getattr(thing, "name", None) or getattr(thing, "__qualname__", type(thing).__name__)
    )
    if meets(thing, Model) or (_arguments_of(thing) == 2 and not meets(thing, SentenceModel)):
        return WordCallback(thing, name)
    if meets(thing, SentenceModel) or _arguments_of(thing) == 1:
        return SentenceCallback(thing, name)
    raise usage_error(f"{name} ({type(thing).__name__}) is not a language model. {_KINDS}.")


def is_factory(thing: Any) -> bool:
    """Whether it is a class, or a function without arguments, to be called for the model."""
    is_model = meets(thing, Model) or meets(thing, SentenceModel)
    return isinstance(thing, type) or (not is_model and _arguments_of(thing) == 0)


def _arguments_of(function: Any) -> int | None:
    """How many positional arguments a function needs, where that can be told."""
    if hasattr(function, "forward") and callable(function):  # a torch module hides its signature
        function = function.forward
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    needed = sum(
        p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        for p in parameters
    )
    return None if not needed and any(p.kind is p.VAR_POSITIONAL for p in parameters) else needed


class Callback(BaseModel):
    """A user's model. The engine uses it in sessions, each of which covers one utterance."""

    is_foreign = True

    def __init__(self, thing: Any, name: str) -> None:
        self.thing, self.name = thing, name
        self.is_contextual = meets(thing, Contextual)
        self._earlier: Sequence[Sequence[str]] | None = None
        self._turn: AbstractContextManager[Any] = _TURN
        if getattr(thing, "thread_safe", False):
            self._turn = nullcontext()

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> "Callback":
        if not self.is_contextual:
            return self
        conditioned = copy.copy(self)
        conditioned._earlier = earlier
        return conditioned

    def _open(self) -> Any:
        if self._earlier is None:
            return self.thing
        # Put off until now, because it may change the model in place.
        conditioned = call_model(self, self.thing.for_utterance, self._earlier)
        return self.thing if conditioned is None else conditioned

    @contextmanager
    def session(self) -> Iterator[Any]:
        with self._turn:
            yield self._open()


class SentenceCallback(Callback, WholeSentenceModel):
    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Floats:
        with self.session() as model:
            score = getattr(model, "score_sentences", model)
            return call_model(self, lambda: checked_log_probs(score(sentences), len(sentences)))


class WordCallback(Callback, WordModel):
    """An object with `start` and `advance`, or a function of (history, word)."""

    def __init__(self, thing: Any, name: str) -> None:
        super().__init__(thing, name)
        self.merge_order = self._order("merge_order") or MERGE_ORDER
        self.vocabulary: Vocabulary | None = None
        if meets(thing, Model):
            self.unbounded = bool(getattr(thing, "unbounded", False))
            self.unknown_offset = float(getattr(thing, "unknown_offset", 0.0))
            words = getattr(thing, "vocabulary", None)
            if words is not None:
                self.vocabulary = Vocabulary(self._in_order_of_id(words))
        else:
            self.order = self._order("order")
            self.unbounded = self.order is None
        self._opened: Any = None

    def _order(self, attribute: str) -> int | None:
        order, most = getattr(self.thing, attribute, None), limits.ORDER.value
        if order is not None and not (isinstance(order, (int, np.integer)) and 1 <= order <= most):
            raise usage_error(
                f"The {attribute} of the model {self.name} is {order!r}. "
                f"Make it a whole number from 1 to {most}."
            )
        return None if order is None else int(order)

    def _in_order_of_id(self, words: Any) -> list[str]:
        if isinstance(words, dict) and set(words.values()) == set(range(len(words))):
            return sorted(words, key=words.__getitem__)
        is_list = hasattr(words, "__getitem__") and not isinstance(words, (dict, str))
        if not is_list or not all(isinstance(word, str) for word in words):
            raise usage_error(
                f"The vocabulary of the model {self.name} does not number its words. "
                "Make it a list of strings, in order of id."
            )
        return list(words)

    def _open(self) -> Any:
        model = super()._open()
        return model if meets(model, Model) else _Histories(model, self.order)

    def start(self) -> int:
        """Outside a session, states are good until the next call of this."""
        with self.session() as self._opened:
            return call_model(self, checked_start, self._opened)

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        with self._turn:
            return call_model(self, checked_advance, self._opened, states, words)


class _Histories:
    """Numbers the histories that a function of (history, word) is asked about."""

    def __init__(self, function: Any, order: int | None) -> None:
        self._function = function
        self._kept = slice(None) if order is None else slice(1 - order, None if order > 1 else 0)
        self._numbers = Numbering()

    def _number(self, history: tuple[str, ...]) -> int:
        return self._numbers[history[self._kept]]

    def start(self) -> int:
        return self._number(("<s>",))

    def advance(self, states: Array, words: Array) -> tuple[list[int], list[Any]]:
        histories = map(self._numbers.keys_by_number.__getitem__, states.tolist())
        asked = list(zip(histories, words, strict=True))
        log_probs = [self._function(history, word) for history, word in asked]
        return [self._number((*history, word)) for history, word in asked], log_probs
