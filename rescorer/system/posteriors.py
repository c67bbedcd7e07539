"""A system's first pass over posteriors, which its n-gram models guide."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.engine.ctc.guide import Guides
from rescorer.engine.ctc.search import Settings, search
from rescorer.lattice import Lattice
from rescorer.lm.base import WordModel
from rescorer.lm.boosted import Boosted
from rescorer.lm.ngram import NgramModel
from rescorer.support.arrays import Array, Floats, Longs
from rescorer.system.model import System

# Even shares are never more than ln 2 a word from the best, and the columns settle the rest.
_DOMAIN_SHARE = 0.5


@dataclass(frozen=True)
class SystemSettings(Settings):
    boost: float = 1.0  # multiplies the weights of the added models' phrases


# The columns can overrule the n-grams, so a system gains from more rivals than one model does.
_WIDE = SystemSettings(width=768, beam=19, label_beam=14, lattice_beam=14)


class _Interpolated(WordModel):
    """Two n-gram models over one vocabulary, mixed in the core. Merging would copy both."""

    def __init__(self, general: NgramModel, domain: NgramModel) -> None:
        self._general, self._domain, self.vocabulary = general, domain, general.vocabulary
        self.native: _core.NativeModel = _core.Interpolation(
            general.native, domain.native, _DOMAIN_SHARE
        )

    @cached_property
    def unigrams(self) -> Floats:
        general = self._general.unigrams + math.log(1 - _DOMAIN_SHARE)
        return np.logaddexp(general, self._domain.unigrams + math.log(_DOMAIN_SHARE))

    def start(self) -> int:
        return self.native.scorer().start()

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        return self.native.scorer().advance(states, words)


class SystemSearch:
    """Threads may share it."""

    def __init__(
        self, system: System, case: str, changes: Mapping[str, Any], oov_penalty: float
    ) -> None:
        """`changes` overrule the settings that the system was tuned with; `oov_penalty` adds."""
        self._system = system
        settings = replace(_WIDE, **{**system.search, **changes})
        self.settings = replace(settings, oov_penalty=settings.oov_penalty + oov_penalty)
        self.phrases = {
            tuple(phrase): weight
            for added in system.models
            if isinstance(added, Boosted)
            for phrase, weight in zip(added.phrases, added.weights, strict=True)
        }
        self._guides = Guides(
            self._model, case, system.written.language if system.written else "en"
        )

    def __call__(
        self, greedy: Lattice, domain: str | None, settings: SystemSettings | None = None
    ) -> Lattice:
        posteriors, settings = greedy.payload.posteriors, settings or self.settings
        assert posteriors is not None
        guide = self._guides(greedy.key, posteriors.labels, domain, settings.boost)
        return search(greedy.key, posteriors, guide, settings)

    def _model(self, domain: str | None, boost: float) -> WordModel:
        system = self._system
        model: WordModel = system.general.ngrams
        if domain is not None:
            model = _Interpolated(system.general.ngrams, system.domains[domain].ngrams)
        if not (self.phrases and boost):
            return model
        return Boosted.of(model, {words: boost * weight for words, weight in self.phrases.items()})
