"""A system's first pass over posteriors, which its n-gram models guide."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rescorer.engine.ctc.guide import Guide
from rescorer.engine.ctc.search import Settings, search
from rescorer.engine.lexicon import Guides
from rescorer.lattice import Lattice
from rescorer.system.guiding import guiding_model
from rescorer.system.model import System
from rescorer.text.labels import Labels


@dataclass(frozen=True)
class SystemSettings(Settings):
    boost: float = 1.0  # multiplies the weights of the added models' phrases


# The columns can overrule the n-grams, so a system gains from more rivals than one model does.
_USUAL = SystemSettings(width=768, beam=19, label_beam=14, lattice_beam=14)
# A neural model finds right words among paths that the n-grams would never choose.
WIDE = SystemSettings(width=1500, beam=23, label_beam=16, lattice_beam=20)


class SystemSearch:
    """Threads may share it."""

    def __init__(
        self, system: System, case: str, changes: Mapping[str, Any], oov_penalty: float
    ) -> None:
        """`changes` overrule the settings that the system was tuned with; `oov_penalty` adds."""
        self._system, self._case = system, case
        settings = replace(WIDE if system.is_wide else _USUAL, **{**system.search, **changes})
        self.settings = replace(settings, oov_penalty=settings.oov_penalty + oov_penalty)
        self._guides = Guides(self._guide)

    def __call__(
        self, greedy: Lattice, domain: str | None, settings: SystemSettings | None = None
    ) -> Lattice:
        posteriors, settings = greedy.payload.posteriors, settings or self.settings
        assert posteriors is not None
        guide = self._guides(greedy.key, posteriors.labels, domain, settings.boost)
        return search(greedy.key, posteriors, guide, settings)

    def _guide(self, labels: Labels, domain: str | None, boost: float) -> Guide:
        model = guiding_model(self._system, domain, boost)
        return Guide.of(model, labels, self._case, self._system.language)
