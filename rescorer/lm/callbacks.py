"""Makes models of users' functions and objects, and keeps threads from entering them at once."""

import copy
import inspect
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from rescorer.lm.checks import call_model, checked_advance, checked_log_probs, checked_start
from rescorer.lm.protocol import MERGE_ORDER, is_stateful
from rescorer.support import limits
from rescorer.support.arrays import Array, Floats, Longs
from rescorer.support.errors import RescorerError
from rescorer.text.vocabulary import Vocabulary

# One lock for all, since two callbacks may well share a network or a session behind our back.
_TURN = threading.RLock()

_KINDS = (
    "Give a function of (history, word), a function of a list of sentences, an object with "
    "start() and advance() or with score_sentences(), or a class or function that makes one"
)


def as_model(thing: Any, name: str | None = None) -> Any:
    """A model for the engine. Built-in models are returned as they are."""
    if type(thing).__module__.startswith("rescorer."):
        return thing
    name = name or str(
        getattr(thing, "name", None) or getattr(thing, "__qualname__", type(thing).__name__)
    )
    is_contextual = hasattr(thing, "for_utterance")
    kind: type[Callback]
    if is_stateful(thing) or (_arguments_of(thing) == 2 and not hasattr(thing, "score_sentences")):
        kind = _ContextualWords if is_contextual else WordCallback
    elif hasattr(thing, "score_sentences") or _arguments_of(thing) == 1:
        kind = _ContextualSentences if is_contextual else SentenceCallback
    else:
        raise RescorerError(f"{name} ({type(thing).__name__}) is not a language model. {_KINDS}.")
    return kind(thing, name)


def is_factory(thing: Any) -> bool:
    """Whether it is a class, or a function without arguments, to be called for the model."""
    if isinstance(thing, type):
        return True
    is_model = is_stateful(thing) or hasattr(thing, "score_sentences")
    return not is_model and _arguments_of(thing) == 0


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


class Callback:
    """A user's model. The engine uses it in sessions, each of which covers one utterance."""

    def __init__(self, thing: Any, name: str) -> None:
        self.thing, self.name = thing, name
        self._earlier: Sequence[Sequence[str]] | None = None
        self._turn: AbstractContextManager[Any] = _TURN
        if getattr(thing, "thread_safe", False):
            self._turn = nullcontext()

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


class SentenceCallback(Callback):
    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Floats:
        with self.session() as model:
            score = getattr(model, "score_sentences", model)
            return call_model(self, lambda: checked_log_probs(score(sentences), len(sentences)))


class WordCallback(Callback):
    """An object with `start` and `advance`, or a function of (history, word)."""

    def __init__(self, thing: Any, name: str) -> None:
        super().__init__(thing, name)
        self.merge_order = self._order("merge_order") or MERGE_ORDER
        self.order: int | None = None
        self.vocabulary: Vocabulary | None = None
        if is_stateful(thing):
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
            raise RescorerError(
                f"The {attribute} of the model {self.name} is {order!r}. "
                f"Make it a whole number from 1 to {most}."
            )
        return None if order is None else int(order)

    def _in_order_of_id(self, words: Any) -> list[str]:
        if isinstance(words, dict) and set(words.values()) == set(range(len(words))):
            return sorted(words, key=words.__getitem__)
        is_list = hasattr(words, "__getitem__") and not isinstance(words, (dict, str))
        if not is_list or not all(isinstance(word, str) for word in words):
            raise RescorerError(
                f"The vocabulary of the model {self.name} does not number its words. "
                "Make it a list of strings, in order of id."
            )
        return list(words)

    def _open(self) -> Any:
        model = super()._open()
        return model if is_stateful(model) else _Histories(model, self.order)

    def start(self) -> int:
        """Outside a session, states are good until the next call of this."""
        with self.session() as self._opened:
            return call_model(self, checked_start, self._opened)

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        with self._turn:
            return call_model(self, checked_advance, self._opened, states, words)


class _Contextual(Callback):
    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> Callback:
        conditioned = copy.copy(self)
        conditioned._earlier = earlier
        return conditioned


class _ContextualWords(_Contextual, WordCallback):
    pass


class _ContextualSentences(_Contextual, SentenceCallback):
    pass


class _Histories:
    """Numbers the histories that a function of (history, word) is asked about."""

    def __init__(self, function: Any, order: int | None) -> None:
        self._function = function
        self._kept = slice(None) if order is None else slice(1 - order, None if order > 1 else 0)
        self._histories: list[tuple[str, ...]] = []
        self._numbers: dict[tuple[str, ...], int] = {}

    def _number(self, history: tuple[str, ...]) -> int:
        history = history[self._kept]
        number = self._numbers.setdefault(history, len(self._histories))
        if number == len(self._histories):
            self._histories.append(history)
        return number

    def start(self) -> int:
        return self._number(("<s>",))

    def advance(self, states: Array, words: Array) -> tuple[list[int], list[Any]]:
        asked = list(zip(map(self._histories.__getitem__, states.tolist()), words, strict=True))
        log_probs = [self._function(history, word) for history, word in asked]
        return [self._number((*history, word)) for history, word in asked], log_probs
