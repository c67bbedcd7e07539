"""The one model, made of a system's n-grams and phrases, that guides a search."""

import math
from functools import cached_property

import numpy as np

from rescorer import _core
from rescorer.lm.base import WordModel
from rescorer.lm.boosted import Boosted
from rescorer.lm.packed import Ngrams
from rescorer.support.arrays import Array, Floats, Longs
from rescorer.system.model import System

# Even shares are never more than ln 2 a word from the best, and the columns settle the rest.
_DOMAIN_SHARE = 0.5


class _Interpolated(WordModel):
    """Two n-gram models over one vocabulary, mixed in the core. Merging would copy both."""

    def __init__(self, general: Ngrams, domain: Ngrams) -> None:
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


def guiding_model(system: System, domain: str | None, boost: float = 1.0) -> WordModel:
    """`boost` multiplies the weights of the added models' phrases."""
    model: WordModel = system.general.ngrams
    if domain is not None:
        model = _Interpolated(system.general.ngrams, system.domains[domain].ngrams)
    if not (system.phrases and boost):
        return model
    return Boosted.of(model, {words: boost * weight for words, weight in system.phrases.items()})
