"""A bonus for each listed word or phrase, on top of any model.

The list is an Aho-Corasick automaton in the shape of a back-off model: the trie holds the phrases,
its suffix links are the failure links, and backing off is free. So the core runs it, and a bonus
falls only on the word that completes a phrase.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rescorer.lm.base import IMPOSSIBLE, LOG_ZERO, WordModel
from rescorer.lm.composite import Composite, Part
from rescorer.lm.grammar import nodes_of
from rescorer.lm.ngram import NgramModel
from rescorer.lm.storable import storable
from rescorer.lm.trie import Trie
from rescorer.support import limits
from rescorer.support.arrays import Array, Doubles, Floats, Ints
from rescorer.text.vocabulary import END, START, UNKNOWN, Vocabulary

USUAL_WEIGHT = 2.0
MOST_WEIGHT = 100.0
_MOST_PUSHES = 64
_ROUNDING = 1e-5


@storable("boost")
@dataclass(eq=False)
class Boosted(Composite):
    """log P(w | h) of the background, plus the weight of every phrase that w completes.

    It is not normalised, since that would tax a phrase that is begun and not finished.
    """

    background: WordModel
    phrases: Sequence[Sequence[str]] = field(repr=False)
    weights: Sequence[float] = field(repr=False)

    def __post_init__(self) -> None:
        self.phrases = [tuple(phrase) for phrase in self.phrases]
        lengths = list(map(len, self.phrases))
        if not (lengths and min(lengths) > 0 and max(lengths) <= limits.ORDER.value):
            raise ValueError("a phrase is empty or too long")
        if len(self.weights) != len(lengths) or not np.abs(self.weights).max() <= MOST_WEIGHT:
            raise ValueError("each phrase needs a weight of a sound size")
        known = self.background.vocabulary
        if known is None:
            raise ValueError("the background is not a model with a vocabulary")
        self.vocabulary = Vocabulary.for_model(
            [*known, *(word for phrase in self.phrases for word in phrase)]
        )[0]
        self.vocabulary.stand_in = known.stand_in
        self._rows = self._by_length(max(lengths))
        trie = Trie.from_ngrams(len(self.vocabulary), [rows for rows, _ in self._rows[1:]])[0]
        free = np.zeros(trie.size, np.float32)
        self._bonus = NgramModel(self.vocabulary, trie, self._bonuses(trie), free)
        # A new word costs what it would have cost as an unknown one.
        ids = known.ids(self.vocabulary)
        self._is_new = ids < 0
        ids[self._is_new] = known.index.get("<unk>", -1)
        if ids[END:].min() < 0:
            raise ValueError("the background lacks </s>, or a listed word and <unk>")
        self.unknown_offset = float(self.background.unknown_offset)
        self.is_flat = self.background.is_flat
        self.boosted_phrases = [*self.phrases, *self.background.boosted_phrases]
        seen = Part(self.background, ids, self._is_new * np.float32(self.unknown_offset))
        everything = np.arange(len(ids), dtype=np.int32)
        self._set_parts([seen, Part(self._bonus, everything, np.zeros(len(ids), np.float32))])

    @classmethod
    def of(cls, background: WordModel, weights: Mapping[tuple[str, ...], float]) -> "Boosted":
        return cls(background, list(weights), list(weights.values()))

    def _by_length(self, longest: int) -> list[tuple[Ints, Doubles]]:
        """For each length, the phrases as rows of word ids, and their weights."""
        ids = self.vocabulary.ids(word for phrase in self.phrases for word in phrase)
        if ids.min() <= END:
            raise ValueError("a phrase holds <unk>, <s> or </s>")
        lengths, weights = np.array(list(map(len, self.phrases))), np.array(self.weights, float)
        of_word = np.repeat(lengths, lengths)
        return [
            (ids[of_word == n].reshape(-1, n), weights[lengths == n]) for n in range(1, longest + 1)
        ]

    def _bonuses(self, trie: Trie) -> Floats:
        """For each node, the summed weight of the phrases that are suffixes of it."""
        bonus = np.zeros(trie.size, np.float32)
        for rows, weights in self._rows:
            np.add.at(bonus, nodes_of(trie, rows), weights)
        for n in range(2, trie.order + 1):
            bonus[trie.level(n)] += bonus[trie.suffix[trie.level(n)]]
        return bonus

    def word_credits(self) -> Floats:
        """For look-ahead: the most that each word earns, if a phrase's words share its weight."""
        credits = np.zeros(len(self.vocabulary), np.float32)
        for rows, weights in self._rows:
            np.maximum.at(credits, rows, (weights / rows.shape[1])[:, None])
        return credits

    def state_credits(self) -> Floats:
        """The same for each state of the automaton: what an unfinished phrase has earned so far."""
        trie = self._bonus.trie
        credits = np.zeros(trie.size, np.float32)
        for rows, weights in self._rows:
            for n in range(1, rows.shape[1]):
                np.maximum.at(credits, nodes_of(trie, rows[:, :n]), weights * n / rows.shape[1])
        return credits

    def combine(self, log_probs: Sequence[Array]) -> Floats:
        return (log_probs[0] + log_probs[1]).astype(np.float32)

    @cached_property
    def unigrams(self) -> Floats | None:
        seen, own = self.parts[0], self.background.unigrams
        return None if own is None else own[seen.ids] + seen.log_share + self._bonus.unigrams

    def to_ngram(self) -> NgramModel | None:
        return self._exported[0]

    @cached_property
    def exact_export(self) -> bool:
        """Whether `to_ngram` scores each sentence as this model does, but for one constant."""
        return self._exported[1]

    @cached_property
    def _exported(self) -> tuple[NgramModel | None, bool]:
        plain = self.background.to_ngram()
        if not isinstance(plain, NgramModel):
            return None, False
        trie, log_prob, backoff = self._extend(plain)
        log_prob += self._bonuses(trie)
        exact = self.background.exact_export and (
            not self._is_new.any() or _unknown_is_a_plain_unigram(plain)
        )
        if not _push_below_one(trie, log_prob, backoff):
            exact = False
        return NgramModel(self.vocabulary, trie, np.minimum(log_prob, 0), backoff), exact

    def _extend(self, plain: NgramModel) -> tuple[Trie, Floats, Floats]:
        """The background's own scores, on a trie that also holds the phrases."""
        old, ids = plain.trie, self.vocabulary.ids(plain.vocabulary)
        rows = []
        for n in range(2, max(old.order, len(self._rows)) + 1):
            theirs = [ids[old.ngrams(n)]] if n <= old.order else []
            rows.append(np.concatenate([*theirs, *(r for r, _ in self._rows[n - 1 : n])]))
        trie, sources = Trie.from_ngrams(len(self.vocabulary), rows)
        log_prob, backoff = np.zeros(trie.size, np.float32), np.zeros(trie.size, np.float32)
        log_prob[trie.level(1)] = plain.unigrams[UNKNOWN] + plain.unknown_offset
        for n, source in enumerate([np.arange(len(ids), dtype=np.int32), *sources], 1):
            level = trie.level(n)
            if n > 1:
                log_prob[level] = backoff[trie.parent[level]] + log_prob[trie.suffix[level]]
            if n <= old.order:
                kept = np.flatnonzero(
                    (source >= 0) & (source < old.offsets[n + 1] - old.offsets[n])
                )
                nodes = (ids if n == 1 else kept) + level.start
                log_prob[nodes] = plain.log_probs[old.level(n)][source[kept]]
                backoff[nodes] = plain.backoff[old.level(n)][source[kept]] if n < old.order else 0
        return trie, log_prob, backoff


def _unknown_is_a_plain_unigram(model: NgramModel) -> bool:
    """Whether a new word that scores as `<unk>` does is no more than a unigram."""
    in_ngrams = (model.trie.word[model.trie.offsets[2] :] == UNKNOWN).any()
    is_history = model.order > 1 and (model.trie.children(1)[UNKNOWN] or model.backoff[UNKNOWN + 1])
    return bool(model.unigrams[UNKNOWN] > IMPOSSIBLE and not in_ngrams and not is_history)


def _push_below_one(trie: Trie, log_prob: Floats, backoff: Floats) -> bool:
    """Rids the arrays of log probabilities above 0, which ARPA cannot hold, if that can be done.

    The excess is paid in advance, on entering the history, and taken back on leaving it. Sentences
    keep their scores, less what `<s>` is owed. The empty history cannot be paid in advance.
    """
    if log_prob.max() <= _ROUNDING:
        return True
    target = np.arange(trie.size, dtype=np.int32)
    target[trie.level(trie.order)] = trie.suffix[trie.level(trie.order)]
    advance = np.zeros(trie.size, np.float32)
    for _ in range(_MOST_PUSHES):
        owed = log_prob + advance[target]
        over = np.flatnonzero(owed > advance[trie.parent] + _ROUNDING)
        if not len(over):
            log_prob[:] = owed - advance[trie.parent]
            log_prob[START + 1] = LOG_ZERO
            backoff += advance[trie.suffix[target]] - advance[target]
            backoff[trie.level(trie.order)] = 0
            return True
        if over[0] < trie.offsets[2]:
            break
        np.maximum.at(advance, trie.parent[over], owed[over])
    return False
