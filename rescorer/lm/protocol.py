"""What the engine asks of a language model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeGuard

from rescorer.support.arrays import Array, Floats, Ints

MERGE_ORDER = 4


class Model(Protocol):
    """A language model that moves from state to state, many queries at a time.

    States are integers of the model's choosing; paths merge where their states are equal. `words`
    holds strings, or ids into `vocabulary` if the model has that attribute. The last word of each
    sentence is `</s>`. Probabilities are natural logarithms.

    Optional attributes, with their defaults:

    - `vocabulary = None`: the model's words, in order of id.
    - `unbounded = False`: whether states grow with the whole history. Lattice paths are then
      merged when their last `merge_order - 1` words agree, and the result is approximate.
    - `merge_order = 4`.
    - `thread_safe = False`: whether several utterances may be scored at once.
    - `for_utterance(earlier)`: returns the model to use for one utterance, given the word lists of
      the recording's earlier utterances.
    """

    def start(self) -> int:
        """The state at the start of a sentence."""

    def advance(self, states: Array, words: Array) -> tuple[Array, Array]:
        """For each pair, the next state and the log probability of the word."""


class SentenceModel(Protocol):
    """A model that scores only whole sentences. It may have `for_utterance` and `thread_safe`."""

    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Sequence[float] | Array:
        """The natural log probability of each list of words, its end included."""


AnyModel = Model | SentenceModel


@dataclass(frozen=True)
class Part:
    """A component of a composite model, and how it sees the composite's words."""

    model: Model
    ids: Ints  # the component's id for each of the composite's
    log_share: Floats  # added to the component's log probability, for each of the composite's


class Composite(Protocol):
    """A model that is a function of other models' probabilities.

    The engine expands a lattice by each part in turn, in the core where it can, and combines the
    columns afterwards.
    """

    @property
    def parts(self) -> Sequence[Part]: ...

    def combine(self, log_probs: Sequence[Array]) -> Array: ...


def is_composite(model: object) -> TypeGuard[Composite]:
    return hasattr(model, "parts") and hasattr(model, "combine")


def is_stateful(model: object) -> TypeGuard[Model]:
    return hasattr(model, "advance") and hasattr(model, "start")


def has_sessions(model: object) -> bool:
    """Whether the model wraps outside code. Its `session()` is then a context that gives the model
    to use for one utterance, and that holds whatever locks and state tables this needs."""
    return hasattr(model, "session")


def is_contextual(model: object) -> bool:
    """Whether the model learns from a recording's earlier utterances."""
    if is_composite(model):
        return any(is_contextual(part.model) for part in model.parts)
    return hasattr(model, "for_utterance")


def for_utterance(model: Any, earlier: Sequence[Sequence[str]]) -> Any:
    return model.for_utterance(earlier) if is_contextual(model) else model


def name_of(model: object) -> str:
    return str(getattr(model, "name", None) or type(model).__name__)
