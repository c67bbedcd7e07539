"""Word classes by exchange clustering on bigrams."""

import numpy as np

from rescorer import _core
from rescorer.lm.counts import Counts
from rescorer.support.arrays import Ints
from rescorer.text.vocabulary import END, UNKNOWN

FIXED = END + 1  # each marker is a class of its own, with its own id


def cluster_words(bigrams: Counts, classes: int, passes: int = 4) -> Ints:
    """Each word's class. Words that the text lacks share the class of `<unk>`."""
    trie = bigrams.trie
    frequency = bigrams.count[trie.level(1)]
    words = np.argsort(-frequency[FIXED:], kind="stable").astype(np.int32) + np.int32(FIXED)
    words = words[frequency[words] > 0]
    class_of = np.full(trie.num_words, UNKNOWN, np.int32)
    class_of[:FIXED] = range(FIXED)
    # The most frequent words start alone, and the rest together.
    class_of[words] = np.minimum(np.arange(len(words)) + FIXED, classes - 1)
    left, right = trie.ngrams(2).T.copy()
    count = np.ceil(bigrams.count[trie.level(2)]).astype(np.int32)
    # Frequent words shape the classes and are few, so they get more passes than rare ones.
    for i in range(passes):
        for movers in (words[: 4 * classes], words if i % 2 == 0 else words[: len(words) // 4]):
            class_of = _core.exchange_classes(left, right, count, class_of, classes, FIXED, movers)
    return class_of
