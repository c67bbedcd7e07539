"""A text, cut into rows of tokens that look as a recording's utterances do to the network."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rescorer.lm.neural.model import NeuralModel
from rescorer.text.corpus import Corpus
from rescorer.text.style import is_written
from rescorer.text.vocabulary import END, START

_TOKENS = 160  # of a row: an utterance and its context
_BLOCK = 120  # words, which come to about one row
_FEWEST_BLOCKS = 10  # a short text has smaller ones, so that a tenth can be held out
_HELD_OUT_BLOCKS = 10
# A recogniser marks no sentence end inside an utterance, so only this share of them is written.
_MARKED_ENDS = 0.5


class Passages:
    """`held_out` and `training` share no word of the text. The order is random, but seeded."""

    def __init__(self, model: NeuralModel, text: Corpus, held_out: Corpus | None = None) -> None:
        self._model, self._text, self._random = model, text, np.random.default_rng(0)
        self._length = min(_TOKENS, model.network.window - 1)
        self._blocks = self._shuffled_blocks(text)
        if held_out is None:
            count = min(_HELD_OUT_BLOCKS, max(len(self._blocks) // 10, 1))
            held_out, apart, self._blocks = text, self._blocks[:count], self._blocks[count:]
        else:
            apart = self._shuffled_blocks(held_out)[:_HELD_OUT_BLOCKS]
        rows = (row for block in apart for row in self._rows(held_out, block))
        self.held_out = [row for row, _ in zip(rows, range(2 * _HELD_OUT_BLOCKS), strict=False)]

    def training(self) -> Iterator[list[int]]:
        """The text again and again, without end."""
        while len(self._blocks):
            for block in self._blocks:
                yield from self._rows(self._text, block)
            self._blocks = self._random.permutation(self._blocks)

    def _shuffled_blocks(self, text: Corpus) -> np.ndarray:
        """Where each starts and ends among the text's tokens."""
        words = np.flatnonzero((text.tokens != START) & (text.tokens != END))
        size = int(np.clip(len(words) // _FEWEST_BLOCKS, 1, _BLOCK))
        bounds = np.append(words[::size], len(text.tokens))
        return self._random.permutation(np.stack([bounds[:-1], bounds[1:]], 1))

    def _rows(self, text: Corpus, block: np.ndarray) -> list[list[int]]:
        model, tokens = self._model, text.tokens[slice(*block)]
        is_word = (tokens != START) & (tokens != END)
        words = text.vocabulary.spell(tokens[is_word])
        if is_written(words):
            written = model.write(words, closed=False)
        else:
            ends = np.cumsum(is_word)[tokens == END]
            ends = np.unique(ends[self._random.random(len(ends)) < _MARKED_ENDS]).tolist()
            written = " ".join(
                model.write(words[begin:end], closed=end in ends)
                for begin, end in pairwise([0, *ends, len(words)])
                if begin < end
            )
        (row,) = model.tokenize([written])
        parts = np.array_split(np.array(row, int), max(-(-len(row) // self._length), 1))
        return [[model.begin, *part.tolist()] for part in parts if len(part)]
