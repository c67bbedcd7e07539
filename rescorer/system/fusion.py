"""A system's search with Whisper, which its n-gram models guide."""

from collections.abc import Sequence
from dataclasses import replace

from rescorer.engine.fusion import Fusion, FusionGuide, FusionWeights
from rescorer.engine.lexicon import Guides
from rescorer.lattice import Lattice
from rescorer.speech import DecoderTokens
from rescorer.system.guiding import guiding_model
from rescorer.system.model import System

# Whisper knows how people usually speak, so most of the general model is taken off again.
USUAL_FUSION = FusionWeights(lmwt=0.8, wip=-2.4, ratio=0.6)


class SystemFusion:
    """Threads may share it."""

    def __init__(self, system: System, oov_penalty: float) -> None:
        self._system, self._oov_penalty = system, oov_penalty
        self._guides = Guides(self._guide)

    def __call__(
        self, own: Lattice, domain: str | None, tried: Sequence[FusionWeights] = ()
    ) -> list[Lattice]:
        """A lattice for each of the weights that are `tried`, or one for the system's own."""
        speech = own.payload.speech
        assert speech is not None
        guide = self._guides(own.key, speech.tokens, domain)
        weights = replace(USUAL_FUSION, **self._system.fusion, oov_penalty=self._oov_penalty)
        return speech.search([Fusion(guide, w) for w in tried or [weights]], timed=not tried)

    def _guide(self, tokens: DecoderTokens, domain: str | None) -> FusionGuide:
        system = self._system
        model = guiding_model(system, domain)
        return FusionGuide(model, tokens, system.language, system.general.ngrams)
