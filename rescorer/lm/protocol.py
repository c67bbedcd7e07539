"""What a user's own model must provide. `callbacks.py` fits one to the engine."""

from collections.abc import Sequence
from typing import Protocol

from rescorer.support.arrays import Array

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

    Example:
        >>> class Short:
        ...     def start(self):
        ...         return 0
        ...     def advance(self, states, words):
        ...         return states, [-len(word) for word in words]
        >>> rescorer.SecondPass(Short()).decode(["a beehive", "a bee"]).text
        'a bee'
    """

    def start(self) -> int:
        """The state at the start of a sentence."""

    def advance(self, states: Array, words: Array) -> tuple[Array, Array]:
        """For each pair, the next state and the log probability of the word."""


class SentenceModel(Protocol):
    """A model that scores only whole sentences. It may have `for_utterance` and `thread_safe`.

    Example:
        >>> class Short:
        ...     def score_sentences(self, sentences):
        ...         return [-len(" ".join(words)) for words in sentences]
        >>> rescorer.SecondPass(Short()).decode(["a beehive", "a bee"]).text
        'a bee'
    """

    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Sequence[float] | Array:
        """The natural log probability of each list of words, its end included."""


class Contextual(Protocol):
    """A model that learns from the earlier utterances of a recording."""

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> Model | SentenceModel | None:
        """The model to use for the next utterance, or None if this one has changed itself."""


def meets(thing: object, protocol: type) -> bool:
    """Whether a user's object has the methods of a protocol. From Python 3.12 on, `isinstance`
    would overlook those that a proxy gives through `__getattr__`."""
    return all(hasattr(thing, name) for name in vars(protocol) if not name.startswith("_"))
