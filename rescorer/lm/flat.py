"""The background of a list of phrases that has no model under it."""

from dataclasses import dataclass

import numpy as np

from rescorer import _core
from rescorer.lm.base import WordModel
from rescorer.lm.ngram import NgramModel
from rescorer.lm.storable import storable
from rescorer.lm.trie import Trie
from rescorer.support.arrays import Array, Floats, Longs
from rescorer.text.vocabulary import MARKERS, Vocabulary


@storable("flat")
@dataclass(eq=False)
class Flat(WordModel):
    """Every word is free."""

    is_flat = True

    def __post_init__(self) -> None:
        self.vocabulary, self.unknown_offset = Vocabulary(MARKERS), 0.0
        self.unigrams: Floats = np.zeros(len(MARKERS), np.float32)
        trie = Trie.from_ngrams(len(MARKERS), [])[0]
        free = np.zeros(trie.size, np.float32)
        self._ngrams = NgramModel(self.vocabulary, trie, free, free)
        self.native: _core.NativeModel = self._ngrams.native

    def start(self) -> int:
        return self._ngrams.start()

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        return self._ngrams.advance(states, words)
