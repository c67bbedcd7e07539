"""Chooses the model that guides Whisper, for any model that is to be put on."""

from rescorer.engine.fusion import Fusion, FusionGuide, FusionWeights
from rescorer.engine.lexicon import Guides, stand_in
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.lm.base import BaseModel
from rescorer.lm.grammar import Grammar
from rescorer.support.errors import log


class FusedPass:
    """Adds the hypotheses of a fused search to Whisper's own. Threads may share it."""

    def __init__(self, model: BaseModel, old: object, language: str, oov_penalty: float) -> None:
        """`old` is `--old-lm`."""
        guide = self._model = stand_in(model, old if isinstance(old, Grammar) else None)
        self._guides = Guides(lambda tokens: FusionGuide(guide, tokens, language))
        self._oov_penalty = oov_penalty
        if guide is None:
            log.warning(
                "%s cannot guide the search, so it only chooses among Whisper's hypotheses, which "
                "gains little. `rescore` takes an n-gram model to guide it as --old-lm.",
                model.name,
            )  # fmt: skip
        elif guide is model and isinstance(old, Grammar):
            log.info("--old-lm has no effect on audio, since --lm guides the search itself.")
        if model.boosted_phrases and not model.is_flat:
            log.info("Whisper follows a list far better if `adapt boost` is given no background.")

    def __call__(self, own: Lattice, weights: Weights) -> Lattice:
        speech = own.payload.speech
        assert speech is not None
        if self._model is None or not weights.lmwt:
            return own
        fused = FusionWeights(weights.lmwt, weights.wip, oov_penalty=self._oov_penalty)
        return speech.search([Fusion(self._guides(own.key, speech.tokens), fused)])[0]
