"""Linear interpolation, computed exactly for each query."""

import copy
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rescorer.lm.merging import Merger
from rescorer.lm.ngram import IMPOSSIBLE, LOG_ZERO, NgramModel, unknown_offset
from rescorer.lm.perplexity import token_log_probs
from rescorer.lm.protocol import Composite, Part, for_utterance, name_of
from rescorer.lm.storable import storable
from rescorer.support.arrays import Array, Doubles, Floats, Longs
from rescorer.support.errors import RescorerError
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import UNKNOWN, Vocabulary


def widen(model: Any, vocabulary: Vocabulary) -> Part:
    """A model seen through a larger vocabulary. Its `<unk>` is shared by all that it lacks."""
    ids = model.vocabulary.ids(vocabulary, UNKNOWN)
    lacking = ids == UNKNOWN
    share = -math.log(lacking.sum())
    if model.unigrams[UNKNOWN] < IMPOSSIBLE:
        share = 0.0
    return Part(model, ids, np.where(lacking, share, 0).astype(np.float32))


class StateTable:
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

    def start(self, whole: Composite) -> int:
        return int(self.number(np.array([[part.model.start() for part in whole.parts]]))[0])

    def advance(self, whole: Composite, states: Array, words: Array) -> tuple[Longs, Floats]:
        if not len(states):
            return np.zeros(0, np.int64), np.zeros(0, np.float32)
        rows, columns = self.rows(states), []
        for i, part in enumerate(whole.parts):
            rows[:, i], log_probs = part.model.advance(rows[:, i].copy(), part.ids[words])
            columns.append(np.maximum(log_probs, np.float32(LOG_ZERO)) + part.log_share[words])
        return self.number(rows), whole.combine(columns)


@storable("mixture")
@dataclass(eq=False)
class Mixture:
    """Σ weight × P(w | h) over built-in models, on the union of their vocabularies."""

    models: Sequence[Any]
    weights: Sequence[float]

    exact_export = False

    def __post_init__(self) -> None:
        self.models, self.weights = list(self.models), [float(w) for w in self.weights]
        if len(self.models) != len(self.weights) or not (
            min(self.weights) >= 0 and abs(sum(self.weights) - 1) < 1e-4
        ):
            raise ValueError("a mixture needs one weight for each model, and they must sum to 1")
        first, *others = self.models
        self.vocabulary: Vocabulary = first.vocabulary.extended(
            word for model in others for word in model.vocabulary
        )
        self.parts = [widen(model, self.vocabulary) for model in self.models]
        self._states = StateTable()

    def combine(self, log_probs: Sequence[Array]) -> Floats:
        weighted = [p + math.log(w) for p, w in zip(log_probs, self.weights, strict=True) if w]
        return np.logaddexp.reduce(weighted, axis=0).astype(np.float32)

    @cached_property
    def unigrams(self) -> Floats:
        return self.combine(
            [m.unigrams[p.ids] + p.log_share for m, p in zip(self.models, self.parts, strict=True)]
        )

    @cached_property
    def unknown_offset(self) -> float:
        return unknown_offset(self.unigrams)

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> "Mixture":
        result = copy.copy(self)
        result.models = [for_utterance(model, earlier) for model in self.models]
        result.parts = [replace(p, model=m) for p, m in zip(self.parts, result.models, strict=True)]
        result._states = StateTable()
        return result

    def start(self) -> int:
        return self._states.start(self)

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        return self._states.advance(self, states, words)

    def text_columns(self, corpus: Corpus) -> Doubles:
        """Each component's log probability of each token of a corpus in this vocabulary."""
        shares = [part.log_share[corpus.tokens] for part in self.parts]
        return np.array([token_log_probs(m, corpus) for m in self.models], np.float64) + shares

    def score_text(self, corpus: Corpus) -> Floats:
        return self.combine(list(self.text_columns(corpus)))

    @property
    def order(self) -> int:
        return max(getattr(model, "order", 1) for model in self.models)

    def reweighted(self, weights: Sequence[float]) -> "Mixture":
        """With other weights, which are 0 where these are. It keeps the work of `merger`."""
        result = copy.copy(self)
        result.weights = list(weights)
        for name in "unigrams", "unknown_offset":
            vars(result).pop(name, None)
        return result

    @cached_property
    def merger(self) -> Merger:
        """Of the components that have any weight."""
        models = []
        for model, weight in zip(self.models, self.weights, strict=True):
            ngram = model.to_ngram() if hasattr(model, "to_ngram") else model
            if not isinstance(ngram, NgramModel):
                raise RescorerError(
                    f"The mixture holds a {name_of(model)}, which has no n-gram form, so it cannot "
                    "be merged. Keep it exact, in a file whose name ends in .rlm."
                )
            if weight:
                models.append(ngram)
        vocabulary = self.vocabulary.extended(w for model in models for w in model.vocabulary)
        return Merger(vocabulary, models, [widen(model, vocabulary) for model in models])

    def to_ngram(self) -> NgramModel:
        """The merged form: exact on the n-grams that some component lists."""
        model = self.merger.model(np.array([weight for weight in self.weights if weight]))
        del self.merger  # as large as the model
        return model
