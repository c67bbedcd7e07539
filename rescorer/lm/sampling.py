"""Random sentences from a model."""

from typing import Any

import numpy as np

from rescorer.lm.ngram import NgramModel
from rescorer.support.arrays import Array, Doubles, Ints
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END, START, UNKNOWN

_CANDIDATES = 32
_LONGEST = 60


class _Proposal:
    """Draws a listed word with its probability, and with the rest asks the shorter history."""

    def __init__(self, model: NgramModel) -> None:
        self.trie = model.trie
        self.before = np.append(0, np.cumsum(np.exp(model.log_probs, dtype=np.float64)))
        self.listed = np.diff(self.before[self.trie.first_child])

    def draw(self, states: Array, random: np.random.Generator) -> Ints:
        trie, history = self.trie, states.copy()
        undecided = np.ones(len(states), bool)
        for _ in range(trie.order - 1):
            undecided &= random.random(len(states)) >= self.listed[history]
            history[undecided] = trie.suffix[history[undecided]]
        first, end = trie.first_child[history], trie.first_child[history + 1]
        point = self.before[first] + random.random(len(states)) * self.listed[history]
        return trie.word[(np.searchsorted(self.before, point, "right") - 1).clip(first, end - 1)]

    def density(self, history: Array, words: Ints) -> Doubles:
        total, reach = np.zeros(len(words)), np.ones(len(words))
        for _ in range(self.trie.order):
            node = self.trie.find(history, words)
            total += np.where(node < 0, 0, reach * (self.before[node + 1] - self.before[node]))
            reach *= np.maximum(1 - self.listed[history], 0) * (history > 0)
            history = self.trie.suffix[history]
        return total


def sample_sentences(model: Any, guide: NgramModel, count: int = 300, seed: int = 0) -> Corpus:
    """Sentences from a model, given an n-gram model that is close to it.

    The guide proposes a few words for each position, and the model picks one by importance
    weight. That spares asking the model about its whole vocabulary.
    """
    model, proposal = model.for_utterance([]), _Proposal(guide)
    random = np.random.default_rng(seed)
    vocabulary = model.vocabulary
    labels: Array = np.array(guide.vocabulary.words, object)
    if vocabulary is not None:
        labels = vocabulary.ids(guide.vocabulary, UNKNOWN)
    table = np.full((count, _LONGEST + 2), START, np.int32)
    going = np.arange(count)
    states, guided = np.full(count, model.start()), np.full(count, guide.start())
    for position in range(1, _LONGEST + 1):
        histories = guided.repeat(_CANDIDATES)
        words = proposal.draw(histories, random)
        reached, log_probs = model.advance(states.repeat(_CANDIDATES), labels[words])
        score = log_probs - np.log(proposal.density(histories, words) + 1e-300)
        noisy = (score + random.gumbel(size=len(words))).reshape(-1, _CANDIDATES)
        chosen = noisy.argmax(axis=1) + np.arange(0, len(words), _CANDIDATES)
        table[going, position] = words[chosen]
        going, chosen = going[words[chosen] != END], chosen[words[chosen] != END]
        if not len(going):
            break
        states, guided = reached[chosen], guide.advance(histories[chosen], words[chosen])[0]
    table[going, -1] = END
    used = (table != START) | (np.arange(_LONGEST + 2) == 0)
    return Corpus(guide.vocabulary, table[used], np.arange(count, dtype=np.int32))
