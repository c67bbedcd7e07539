"""Lattices whose paths can be listed."""

import numpy as np

from rescorer.engine.search import nbest
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.text.vocabulary import Vocabulary


def sausage(key, slots, seed, spread=3.0):
    """Any word of the first slot, then any of the second, and so on. "<eps>" is no word."""
    arcs = [(i, i + 1, word) for i, slot in enumerate(slots) for word in slot]
    source, target, words = zip(*arcs, (len(slots), -1, "<eps>"), strict=True)
    vocabulary = Vocabulary(dict.fromkeys(("<eps>", *words)))
    acoustic = np.random.default_rng(seed).random(len(words)) * spread
    return Lattice.from_arcs(
        key, vocabulary, 0, np.array(source), np.array(target), vocabulary.ids(words), acoustic,
        np.zeros(len(words)), costs="lm",
    )  # fmt: skip


def path_costs(lattice):
    """The graph cost and the acoustic cost of each word string, best first."""
    listed = nbest(lattice, Weights(1), 100_000)
    costs = {}
    for arc in range(listed.first_arc[1]):
        arcs = [arc]
        while not listed.is_final[arcs[-1]]:
            arcs.append(listed.first_arc[listed.target[arcs[-1]]])
        words = tuple(listed.words_of(np.array(arcs)))
        costs[words] = float(listed.graph[arcs].sum()), float(listed.acoustic[arcs].sum())
    return costs
