"""The best label of each frame, as a lattice of one path."""

import numpy as np

from rescorer.lattice import Lattice, Payload
from rescorer.posteriors import Posteriors
from rescorer.support.arrays import Array, Longs
from rescorer.text.labels import words_spelt
from rescorer.text.sentences import clean_text
from rescorer.text.vocabulary import EPSILON, Vocabulary, decode, encode


def greedy_lattice(key: str, posteriors: Posteriors) -> Lattice:
    """Silences are arcs with no word. The payload keeps the posteriors, for a search."""
    best, costs = [np.zeros(0, np.intp)], [np.zeros(1, np.float32)]
    for block in posteriors.blocks():
        best.append(block.argmax(1))
        costs.append(0 - block[np.arange(len(block)), best[-1]])
    spent = np.cumsum(np.concatenate(costs), dtype=np.float64)  # before each frame
    words, edges = _words(np.concatenate(best), posteriors.labels.texts)

    # Silences and words take turns. After the last silence comes the arc that ends the path.
    frames = len(spent) - 1
    edges = np.concatenate([[0], edges, [frames, frames]])
    vocabulary = Vocabulary(dict.fromkeys((EPSILON, *words)))
    word = np.zeros(len(edges) - 1, np.int32)
    word[1:-1:2] = vocabulary.ids(words)
    lengths = np.diff(edges)
    keep = (word != 0) | (lengths > 0)
    keep[0] |= not words
    keep[-1] = True
    source = np.arange(np.count_nonzero(keep))
    payload = Payload(durations=lengths[keep] * posteriors.frame_shift, posteriors=posteriors)
    return Lattice.from_arcs(
        key, vocabulary, 0, source, np.append(source[1:], -1), word[keep],
        np.diff(spent[edges])[keep], np.zeros(len(source)), costs="ctc", payload=payload,
    )  # fmt: skip


def _words(best: Array, texts: tuple[str, ...]) -> tuple[list[str], Longs]:
    """The words, and for each in turn its first frame and the frame after its last."""
    starts = np.flatnonzero(np.diff(best, prepend=-1))
    ends = np.append(starts[1:], len(best))
    words, runs = words_spelt([texts[label] for label in best[starts].tolist()])
    edges = np.column_stack([starts[runs[:, 0]], ends[runs[:, 1]]]).ravel()
    # Bytes join into characters. Where one label holds two words, the first gets its frames.
    return [clean_text(decode(encode(word))) for word in words], np.maximum.accumulate(edges)
