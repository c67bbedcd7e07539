"""N-gram counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rescorer import _core
from rescorer.lm.trie import Trie
from rescorer.support import limits, progress
from rescorer.support.arrays import Array, Floats, Ints
from rescorer.support.errors import check_range, usage_error
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, Vocabulary


@dataclass(frozen=True, eq=False)
class Counts:
    """A count for each node of a trie. Counts may be fractional. `<s>` alone counts 0."""

    vocabulary: Vocabulary
    trie: Trie
    count: Floats


def count_ngrams(corpus: Corpus, order: int) -> Counts:
    check_range("--order", order, 1, limits.ORDER.value)
    if not corpus.num_sentences:
        raise usage_error("There is no text to count. Give at least one sentence.")
    weights = np.zeros(0, np.float32) if corpus.weights is None else corpus.weights
    counter = _core.Counter(corpus.tokens, weights, len(corpus.vocabulary))
    levels = [counter.next_order() for _ in progress.track(range(order), "Counting", order)]
    del counter
    children, words, suffixes, counts = zip(*levels, strict=True)
    count = np.concatenate([np.zeros(1, np.float32), *counts])
    count[START + 1] = 0
    return Counts(corpus.vocabulary, Trie.from_levels(children, words, suffixes), count)


def counts_from_rows(
    vocabulary: Vocabulary, rows: Sequence[Ints], values: Sequence[Array]
) -> Counts:
    """From n-grams of the orders 1, 2, ... and their counts. Equal n-grams add up, and one that
    is not listed gets the count that the longer ones imply."""
    trie, _ = Trie.from_ngrams(len(vocabulary), rows[1:])
    count = np.zeros(trie.size)
    for ngrams, value in zip(rows, values, strict=True):
        nodes = np.zeros(len(ngrams), np.int32)
        for column in ngrams.T:
            nodes = trie.find(nodes, np.ascontiguousarray(column))
        count += np.bincount(nodes, value, trie.size)
    for n in range(trie.order, 1, -1):
        longer, level = count[trie.level(n)], trie.level(n - 1)
        as_suffix = np.bincount(trie.suffix[trie.level(n)], longer, level.stop)[level]
        implied = np.maximum(as_suffix, trie.sum_by_history(n, longer))
        count[level] = np.where(count[level] > 0, count[level], implied)
    count[START + 1] = 0
    return Counts(vocabulary, trie, count.astype(np.float32))
