"""A system's columns from its neural model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.lm.checks import call_model, checked_sentence_scores
from rescorer.lm.neural.growing_tree import can_grow
from rescorer.lm.neural.model import NeuralModel, load_neural
from rescorer.lm.neural.word_scorer import WordScorer
from rescorer.support.arrays import Array, Floats, Ints
from rescorer.support.errors import usage_error
from rescorer.support.fingerprints import fingerprint
from rescorer.system.columns import NEURAL, NEURAL_DOUBT, NEURAL_MIXED
from rescorer.system.model import System
from rescorer.system.neural.sentence_scores import spread_sentence_scores
from rescorer.system.neural.word_scores import word_scores

Said = Sequence[Sequence[str]]
Remember = Callable[[str, Callable[[], Any]], Any]  # gives what is kept under a key, or makes it
_EARLIER = 8  # utterances that a model of sentences is offered as context


class NeuralColumns:
    """Threads may share it."""

    def __init__(
        self, model: NeuralModel, paths: int, by_words: bool, remember: Remember | None = None
    ) -> None:
        self._model, self._paths, self._remember = model, paths, remember
        self._scorer = WordScorer(model) if by_words else None

    @classmethod
    def of(cls, system: System, case: str) -> "NeuralColumns | None":
        if system.neural is None:
            return None
        name = system.neural.removeprefix("hf:")
        model = system.adapter.opened() if system.adapter else load_neural(name, case)
        with model.lock:
            if system.by_words and not can_grow(model.network):
                raise usage_error(
                    f"{model.name} cannot score word by word here, as it did when the system was "
                    "tuned. Install the transformers that was used then, or run `auto` again."
                )
        return cls(model, system.paths, system.by_words)

    def by_words(
        self,
        lattice: Lattice,
        weights: Weights,
        known: Floats,
        earlier: Said,
        view: Callable[[Said], Said],
    ) -> dict[str, Array]:
        """For a lattice in the system's own words, where the n-grams gave `known`. `view` puts the
        earlier utterances into such words."""
        assert self._scorer is not None
        context = view(self._scorer.context(earlier))
        score = partial(word_scores, lattice, weights, known, self._paths, self._scorer, context)
        asked = (
            lattice.target,
            lattice.vocabulary.spell(lattice.word),
            weights.costs(lattice),
            known,
        )
        excess, doubt = self._kept(score, context, *asked)
        return {NEURAL.name: excess, NEURAL_MIXED.name: known + excess, NEURAL_DOUBT.name: doubt}

    def by_sentences(
        self, lattice: Lattice, weights: Weights, known: Floats, previous: Ints, earlier: Said
    ) -> dict[str, Array]:
        """For a lattice in the recogniser's spelling, with the word before each arc."""
        context = earlier[-_EARLIER:]
        model = self._model.for_utterance(context)

        def score(sentences: Said) -> Floats:
            return self._kept(
                partial(checked_sentence_scores, model, sentences), context, sentences
            )

        costs = weights.costs(lattice)
        return {
            NEURAL.name: spread_sentence_scores(lattice, previous, costs, known, self._paths, score)
        }

    def _kept(self, score: Callable[[], Any], *asked: object) -> Floats:
        def scores() -> Floats:
            return np.array(call_model(self._model, score), np.float32)

        if self._remember is None:
            return scores()
        key = fingerprint(self._paths, *asked)
        return np.array(self._remember(key, lambda: scores().tolist()), np.float32)
