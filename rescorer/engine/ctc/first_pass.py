"""Chooses the model that guides the search, for any model that is to be put on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rescorer.engine.ctc.guide import Guide
from rescorer.engine.ctc.search import BLANK_SHARE, Settings, search
from rescorer.engine.lexicon import Guides, stand_in
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.lm.base import BaseModel
from rescorer.lm.grammar import Grammar
from rescorer.support.errors import log


class FirstPass:
    """Turns posteriors into lattices. Threads may share it."""

    def __init__(
        self,
        model: BaseModel,
        old: object,
        case: str,
        language: str,
        settings: Mapping[str, Any],
    ) -> None:
        """`old` is `--old-lm`, and `settings` are those that differ from the usual."""
        self._model = stand_in(model, old if isinstance(old, Grammar) else None)
        self.is_final = self._model is model  # whether the lattices need no rescoring
        self._settings = dict(settings)
        self._guides = Guides(lambda labels: Guide.of(self._model, labels, case, language))
        if self._model is None:
            self._settings["oov_penalty"] = 0
            log.warning(
                "%s cannot guide the search, so it only chooses among the likeliest spellings, "
                "which gains little. `rescore` takes an n-gram model to guide it as --old-lm.",
                model.name,
            )  # fmt: skip
        elif self.is_final and isinstance(old, Grammar):
            log.info("--old-lm has no effect on posteriors, since --lm guides the search itself.")

    def settings_at(self, weights: Weights) -> Settings:
        lmwt = 0 if self._model is None else weights.lmwt
        has_word_costs = self._model is not None and not self._model.is_flat
        usual = Settings(lmwt, weights.wip, round(BLANK_SHARE * lmwt * has_word_costs, 6))
        return replace(usual, **self._settings)

    def __call__(self, greedy: Lattice, weights: Weights) -> Lattice:
        posteriors = greedy.payload.posteriors
        assert posteriors is not None
        guide = self._guides(greedy.key, posteriors.labels)
        return search(greedy.key, posteriors, guide, self.settings_at(weights))
