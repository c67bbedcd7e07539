"""A system's search with Whisper, which its n-gram models guide."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rescorer.engine.fusion import Fusion, FusionGuide, FusionWeights
from rescorer.engine.lexicon import Guides
from rescorer.lattice import Lattice
from rescorer.speech import DecoderTokens
from rescorer.system.guiding import guiding_model
from rescorer.system.model import System

# Whisper knows how people usually speak, so part of the general model is taken off again. It
# spells what it hears, so a word that no text has is likely misheard.
USUAL_FUSION = FusionWeights(lmwt=0.5, wip=-2.0, ratio=0.4, boost=4.0, oov_penalty=6.0)


def fusion_weights(system: System) -> FusionWeights:
    return replace(USUAL_FUSION, **system.fusion)


def fusion_guide(system: System, tokens: DecoderTokens, domain: str | None) -> FusionGuide:
    model = guiding_model(system, domain)
    return FusionGuide(model, tokens, system.language, system.general.ngrams)


class SystemFusion:
    """Threads may share it."""

    def __init__(self, system: System, oov_penalty: float) -> None:
        weights = fusion_weights(system)
        self._weights = replace(weights, oov_penalty=weights.oov_penalty + oov_penalty)
        self._guides = Guides(partial(fusion_guide, system))

    def __call__(
        self, own: Lattice, domain: str | None, tried: Sequence[FusionWeights] = ()
    ) -> list[Lattice]:
        """A lattice for each of the weights that are `tried`, or one for the system's own."""
        speech = own.payload.speech
        assert speech is not None
        guide = self._guides(own.key, speech.tokens, domain)
        return speech.search([Fusion(guide, w) for w in tried or [self._weights]], timed=not tried)
