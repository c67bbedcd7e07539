"""How the words of a language are spelt, to give a cost to those that a model lacks."""

from typing import NamedTuple

import numpy as np

from rescorer.support.arrays import Floats, Octets

_NEWLINE, _EDGE, _UNSEEN = ord("\n"), 0, 1
_MOST_TRIGRAM_CLASSES = 100  # with more, the table would outgrow the processor's cache


class SpellingModel(NamedTuple):
    classes: Octets  # of each byte
    costs: Floats  # of each class after the two before it, or after one
    size: int


FREE = SpellingModel(np.zeros(256, np.uint8), np.zeros(1, np.float32), 1)


def train_spelling(lines: bytes) -> SpellingModel:
    """A Witten-Bell trigram of bytes, from words one a line. Each word counts once, since new
    words resemble rare ones."""
    text = np.frombuffer(b"\n\n" + lines, np.uint8)
    seen = np.setdiff1d(np.flatnonzero(np.bincount(text)), [_NEWLINE])[:254]
    classes = np.full(256, _UNSEEN, np.uint8)
    classes[_NEWLINE], classes[seen] = _EDGE, np.arange(len(seen)) + 2
    size, ids = len(seen) + 2, classes[text].astype(np.int64)
    now, last = ids[2:], ids[1:-1]
    histories = [0 * last, last, np.where(last == _EDGE, last, ids[:-2] * size + last)]
    is_spelt = (now != _EDGE) | (last != _EDGE)
    probs = np.full(size, 1 / size)
    for n, history in enumerate(histories[: 2 + (size <= _MOST_TRIGRAM_CLASSES)], 1):
        counts = np.bincount((history * size + now)[is_spelt], minlength=size**n).reshape(
            [size] * n
        )
        kinds = np.count_nonzero(counts, axis=-1, keepdims=True).clip(1)
        probs = (counts + kinds * probs) / (counts.sum(-1, keepdims=True) + kinds)
    return SpellingModel(classes, -np.log(probs).astype(np.float32).ravel(), size)
