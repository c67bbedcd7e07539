"""Linear interpolation, computed exactly for each query."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rescorer.lm.composite import Composite, widen
from rescorer.lm.merging import Merger
from rescorer.lm.ngram import NgramModel
from rescorer.lm.storable import storable
from rescorer.support.arrays import Array, Doubles, Floats
from rescorer.support.errors import usage_error
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import Vocabulary


@storable("mixture")
@dataclass(eq=False)
class Mixture(Composite):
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
        stand_ins = (model.vocabulary.stand_in for model in self.models)
        if (stand_in := next(filter(None, stand_ins), None)) != self.vocabulary.stand_in:
            self.vocabulary = Vocabulary(self.vocabulary)  # it may be the first model's own
            self.vocabulary.stand_in = stand_in
        self._set_parts([widen(model, self.vocabulary) for model in self.models])
        self.order = max(model.order or 1 for model in self.models)

    def combine(self, log_probs: Sequence[Array]) -> Floats:
        weighted = [p + math.log(w) for p, w in zip(log_probs, self.weights, strict=True) if w]
        return np.logaddexp.reduce(weighted, axis=0).astype(np.float32)

    @cached_property
    def unigrams(self) -> Floats:
        return self.combine(
            [m.unigrams[p.ids] + p.log_share for m, p in zip(self.models, self.parts, strict=True)]
        )

    def text_columns(self, corpus: Corpus) -> Doubles:
        """Each component's log probability of each token of a corpus in this vocabulary."""
        shares = [part.log_share[corpus.tokens] for part in self.parts]
        return np.array([p.model.score_text(corpus) for p in self.parts], np.float64) + shares

    def score_text(self, corpus: Corpus) -> Floats:
        return self.combine(list(self.text_columns(corpus.over(self.vocabulary))))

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
            ngram = model.to_ngram()
            if not isinstance(ngram, NgramModel):
                raise usage_error(
                    f"The mixture holds a {model.name}, which has no n-gram form, so it cannot "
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
