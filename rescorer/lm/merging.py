"""Several models' n-grams in one trie."""

from collections.abc import Sequence

import numpy as np

from rescorer.lm.composite import Part
from rescorer.lm.ngram import NgramModel
from rescorer.lm.trie import Trie
from rescorer.support.arrays import Array, Doubles, Floats, Ints, ranges, segment_ids
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, UNKNOWN, Vocabulary


def union(
    vocabulary: Vocabulary, members: Sequence[tuple[Vocabulary, Trie]]
) -> tuple[Trie, list[Ints]]:
    """The trie of all the members' n-grams over `vocabulary`, which has all their words, and for
    each member where its nodes went. Members are merged, and not sorted, if their words keep
    their order."""
    size = len(vocabulary)
    tries = [trie for _, trie in members]
    ids = [vocabulary.ids(words) for words, _ in members]
    # Each member's nodes, order by order, as indices into the union's order.
    places: list[list[Array]] = [[np.zeros(1, np.int32), word] for word in ids]
    children: list[Array] = [np.array([size], np.int32)]
    words: list[Array] = [np.arange(size, dtype=np.int32)]
    suffixes: list[Array] = [np.zeros(size, np.int32)]
    for n in range(2, max(trie.order for trie in tries) + 1):
        present = [i for i, trie in enumerate(tries) if trie.order >= n]
        keys = []
        for i in present:
            keys.append(tries[i].spread(n, places[i][n - 1].astype(np.int64) << 32))
            keys[-1] |= ids[i].take(tries[i].word[tries[i].level(n)])
        merged, found = _merge(keys)
        del keys
        suffix = np.zeros(len(merged), np.int32)
        for i, place in zip(present, found, strict=True):
            shorter = tries[i].suffix[tries[i].level(n)] - np.int32(tries[i].offsets[n - 1])
            suffix[place] = places[i][n - 1].take(shorter)
            places[i].append(place)
        children.append(np.bincount(merged >> 32, minlength=len(words[-1])).astype(np.int32))
        words.append(merged.astype(np.int32))
        suffixes.append(suffix)
    trie = Trie.from_levels(children, words, suffixes)
    offsets = trie.offsets.astype(np.int32)
    return trie, [np.concatenate([p + offsets[n] for n, p in enumerate(own)]) for own in places]


def _merge(keys: Sequence[Array]) -> tuple[Array, list[Ints]]:
    """The sorted distinct keys, and where each went."""
    joined = np.concatenate(keys)
    order = np.argsort(joined, kind="stable")  # which merges runs that are sorted already
    joined = joined.take(order)
    is_new = np.ones(len(joined), bool)
    np.not_equal(joined[1:], joined[:-1], out=is_new[1:])
    place = np.empty(len(joined), np.int32)
    place[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return joined[is_new], np.split(place, np.cumsum([len(k) for k in keys[:-1]], dtype=np.intp))


def log_probs_on(trie: Trie, model: NgramModel, place: Ints, part: Part) -> Floats:
    """A member's log probability of each n-gram of a union, in the union's vocabulary."""
    own = model.trie
    log_prob = np.zeros(trie.size, np.float32)
    if (own.word[own.offsets[2] :] == UNKNOWN).any() or _unknown_is_history(model):
        # Any word that the model lacks may then match a longer n-gram, so each must be looked up.
        states = np.zeros(1, np.int64)
        for n in range(1, trie.order + 1):
            words = trie.word[trie.level(n)]
            states, scores = model.advance(trie.spread(n, states), part.ids[words])
            log_prob[trie.level(n)] = scores + part.log_share[words]
        return log_prob
    log_prob[trie.level(1)] = model.unigrams[part.ids] + part.log_share
    backoff = np.zeros(trie.offsets[trie.order], np.float32)
    histories = own.offsets[own.order]
    backoff[place[:histories]] = model.backoff[:histories]
    for n in range(2, trie.order + 1):
        level = trie.level(n)
        lower = log_prob.take(trie.suffix[level])
        np.add(lower, trie.spread(n, backoff[trie.level(n - 1)]), out=log_prob[level])
        if n <= own.order:
            log_prob[place[own.level(n)]] = model.log_probs[own.level(n)]
    return log_prob


def _unknown_is_history(model: NgramModel) -> bool:
    node, first_child = UNKNOWN + 1, model.trie.first_child
    return model.order > 1 and bool(
        model.backoff[node] or first_child[node + 1] > first_child[node]
    )


class Merger:
    """Makes the back-off model that equals a mixture on every n-gram that a component lists."""

    def __init__(
        self, vocabulary: Vocabulary, models: Sequence[NgramModel], parts: Sequence[Part]
    ) -> None:
        self.vocabulary = vocabulary
        self.trie, places = union(vocabulary, [(model.vocabulary, model.trie) for model in models])
        self._probs = np.empty((len(models), self.trie.size), np.float32)
        for row, model, place, part in zip(self._probs, models, places, parts, strict=True):
            np.exp(log_probs_on(self.trie, model, place, part), out=row)
        self._probs[:, START + 1] = 0

    def model(self, weights: Array) -> NgramModel:
        prob = np.einsum("i,ij->j", weights.astype(np.float32), self._probs)
        return NgramModel.from_probabilities(self.vocabulary, self.trie, prob)

    def factors(self, text: Corpus) -> tuple[Doubles, Doubles]:
        """The likelihood of a text's known words is the product of `weights @ above` over that of
        `weights @ below`: a column above for each n-gram, and one of each for each back-off."""
        trie, tokens = self.trie, text.over(self.vocabulary).tokens
        located, counted = trie.locate(tokens), tokens > START
        node, history, left = located[counted], np.roll(located, 1)[counted], []
        shortest = trie.offsets[trie.order_of(node)]
        for _ in range(trie.order):
            left.append(history[(history >= shortest) & (history < trie.offsets[trie.order])])
            history = trie.suffix[history]
        distinct, which = np.unique(np.concatenate(left), return_inverse=True)
        lengths = trie.first_child[distinct + 1] - trie.first_child[distinct]
        listed, owner = ranges(trie.first_child[distinct], lengths), segment_ids(lengths)

        def unlisted(nodes: Array) -> Doubles:
            sums = [np.bincount(owner, row.take(nodes), len(distinct)) for row in self._probs]
            return np.maximum(1 - np.array(sums), 1e-7)[:, which]

        above = np.hstack([self._probs[:, node].clip(min=1e-30), unlisted(listed)])
        return above, unlisted(trie.suffix[listed])
