"""Checks what a model answers, and names the model in whatever goes wrong."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from rescorer.lm.base import LOG_ZERO, BaseModel
from rescorer.support.arrays import Array, Floats, Longs
from rescorer.support.errors import RescorerError, usage_error

_HUGE = 1e9


class ModelError(RescorerError):
    """A user's model misbehaved. The caller adds the utterance."""


class BadAnswer(Exception):
    """What is wrong with an answer. `call_model` adds whose it is."""


def call_model(model: BaseModel, function: Callable[..., Any], *arguments: Any) -> Any:
    """Runs code that calls a model."""
    try:
        return function(*arguments)
    except (ModelError, MemoryError):
        raise
    except BadAnswer as error:
        raise ModelError(f"the model {model.name} {error}") from None
    except Exception as error:
        if isinstance(error, RescorerError) and not model.is_foreign:
            raise  # a built-in model's own account of bad input
        raise ModelError(f"the model {model.name} raised {error!r}") from error


def checked_advance(model: Any, states: Longs, words: Array) -> tuple[Longs, Floats]:
    answer = model.advance(states, words)
    if not isinstance(answer, (tuple, list)) or len(answer) != 2:
        raise BadAnswer(
            f"returned a {type(answer).__name__} from advance(), "
            "where the pair (next states, log probabilities) is needed"
        )
    next_states = np.asarray(answer[0])
    if next_states.shape != states.shape or next_states.dtype.kind not in "iu":
        raise BadAnswer(
            f"returned states of shape {next_states.shape} and type {next_states.dtype} "
            f"for {len(states)} words, where one integer for each is needed"
        )
    return next_states.astype(np.int64), checked_log_probs(answer[1], len(states))


def checked_start(model: Any) -> int:
    state = model.start()
    if not isinstance(state, (int, np.integer)) or not -(2**63) <= state < 2**63:
        raise BadAnswer(f"returned {state!r:.40} from start(), where a 64-bit integer is needed")
    return int(state)


def check_costs(costs: Array) -> None:
    """For built-in models, whose files are opened without reading every number."""
    if len(costs) and not -_HUGE < costs.min() <= costs.max() < _HUGE:
        raise usage_error("A model gave an impossible score, so it is damaged. Make it again.")


@contextmanager
def damage_explained() -> Iterator[None]:
    """For the same models, where a part is put together only when it is first used."""
    try:
        yield
    except RescorerError:
        raise
    except (ValueError, TypeError) as error:
        detail = str(error).partition("\n")[0]
        raise usage_error(f"A model is damaged ({detail}). Make it again.") from None


def checked_log_probs(values: Any, count: int) -> Floats:
    """A model's answer as one number for each question. Probability 0 becomes very unlikely."""
    try:
        log_probs = np.asarray(list(values) if hasattr(values, "__next__") else values, np.float64)
    except (TypeError, ValueError) as error:
        raise BadAnswer(f"returned scores that are not numbers ({error})") from None
    if log_probs.shape != (count,):
        raise BadAnswer(
            f"returned scores of shape {log_probs.shape} for a batch of {count}, "
            "where one number for each is needed"
        )
    if not (log_probs < _HUGE).all():
        raise BadAnswer(f"returned the score {log_probs[~(log_probs < _HUGE)][0]}")
    return np.where(log_probs < -_HUGE, LOG_ZERO, log_probs).astype(np.float32)


def checked_sentence_scores(model: Any, sentences: Sequence[Sequence[str]]) -> Floats:
    return call_model(
        model, lambda: checked_log_probs(model.score_sentences(sentences), len(sentences))
    )
