"""Weighted acceptors such as Kaldi's G.fst, and their conversion to and from n-gram models."""

from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock

import numpy as np

from rescorer import _core
from rescorer.lm.base import IMPOSSIBLE, LOG_ZERO, WordModel
from rescorer.lm.checks import check_costs
from rescorer.lm.ngram import NgramModel
from rescorer.lm.storable import storable
from rescorer.lm.trie import Trie
from rescorer.support import limits
from rescorer.support.arrays import Array, Floats, Ints, Longs, Mask, ranges, starts_of
from rescorer.support.errors import usage_error
from rescorer.text.vocabulary import END, START, UNKNOWN, Vocabulary

EMPTY = -1  # the label of a back-off or ε arc


@storable("grammar")
@dataclass(eq=False)
class Grammar(WordModel):
    """Arcs in any order. A final weight is an arc labelled `</s>`, whose target does not matter."""

    vocabulary: Vocabulary
    start_state: int
    source: Ints = field(repr=False)
    target: Ints = field(repr=False)
    label: Ints = field(repr=False)
    cost: Floats = field(repr=False)

    def __post_init__(self) -> None:
        states = (self.start_state, self.source.max(initial=0), self.target.max(initial=0))
        self.num_states = int(max(states)) + 1
        if self.label.max(initial=0) >= len(self.vocabulary) or len(self.vocabulary) <= END:
            raise ValueError("an arc's word is outside the vocabulary")
        if not (self.cost > -np.inf).all():
            raise ValueError("an arc's cost is not a number")
        if self.num_states > 2 * len(self.source) + 1:
            named = np.concatenate([self.source, self.target, [self.start_state]])
            used, number = np.unique(named, return_inverse=True)
            self.source, self.target = np.split(number[:-1].astype(np.int32), 2)
            self.start_state, self.num_states = int(number[-1]), len(used)
        self.cheapest = self._compile(backoff=False)
        self._lock = Lock()

    def _compile(self, backoff: bool) -> _core.Grammar:
        arcs = self.source, self.target, self.label, self.cost
        return _core.Grammar(self.num_states, self.start_state, *arcs, backoff)

    @cached_property
    def native(self) -> _core.Grammar:
        """Exact back-off for an n-gram model; the cheapest path for any other grammar."""
        return self.cheapest if self._root is None else self._compile(backoff=True)

    @cached_property
    def _root(self) -> int | None:
        """The state that all others back off to, if this has the form of an n-gram model."""
        backs_off = np.zeros(self.num_states, bool)
        backs_off[self.source[self.label == EMPTY]] = True
        roots = np.flatnonzero(
            (np.bincount(self.source, minlength=self.num_states) > 0) & ~backs_off
        )
        return int(roots[0]) if len(roots) == 1 and self.cheapest.deterministic() else None

    @cached_property
    def unigrams(self) -> Floats:
        unigrams = np.full(len(self.vocabulary), LOG_ZERO, np.float32)
        arcs = self.label >= 0
        if self._root is not None:
            arcs &= self.source == self._root
        unigrams[self.label[arcs]] = -self.cost[arcs]
        return unigrams

    @cached_property
    def _scorer(self) -> _core.Scorer:
        return self.native.scorer()

    def start(self) -> int:
        return self.start_state

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        with self._lock:
            try:
                next_states, log_probs = self._scorer.advance(states, words)
            except _core.FormatError as error:
                raise usage_error(f"In the model, {error.args[0]}. Make it again.") from None
        return next_states, np.maximum(log_probs, np.float32(LOG_ZERO))

    @classmethod
    def from_ngram(cls, model: NgramModel) -> "Grammar":
        """A state for each history that matters, as Kaldi's arpa2fst builds it."""
        trie = model.trie
        usable = usable_ngrams(model)
        fertile = np.zeros(trie.size, bool)
        fertile[trie.parent[usable]] = True
        is_state = usable & (trie.word != END) & (fertile | (model.backoff != 0))
        is_state[0] = True
        state = starts_of(is_state)[:-1].astype(np.int32)
        for n in range(1, trie.order + 1):
            level = trie.level(n)
            state[level] = np.where(is_state[level], state[level], state[trie.suffix[level]])
        spoken = usable & (trie.word != START)
        spoken[0], spoken[UNKNOWN + 1] = False, model.unigrams[UNKNOWN] > IMPOSSIBLE
        ngrams, histories = np.flatnonzero(spoken), np.flatnonzero(is_state)[1:]
        costs = -np.concatenate([model.log_probs[ngrams], model.backoff[histories]])
        check_costs(costs)
        return cls(
            model.vocabulary,
            int(state[START + 1]),
            np.concatenate([state[trie.parent[ngrams]], state[histories]]),
            np.concatenate([state[ngrams], state[trie.suffix[histories]]]),
            np.concatenate([trie.word[ngrams], np.full(len(histories), EMPTY, np.int32)]),
            costs,
        )

    def to_ngram(self) -> NgramModel | None:
        """The n-gram model with the same sentence scores, or None for any other grammar.

        A state's history is the shortest string that reaches it from the root.
        """
        if self._root is None:
            return None
        empty = self.label == EMPTY
        backoff = np.zeros(self.num_states, np.float32)
        backoff[self.source[empty]] = -self.cost[empty]
        # The start state hangs from the root by an arc for <s>.
        source = np.append(self.source[~empty], np.int32(self._root))
        order = np.argsort(source, kind="stable")
        label = np.append(self.label[~empty], np.int32(START))[order]
        target = np.append(self.target[~empty], np.int32(self.start_state))[order]
        log_prob = np.append(-self.cost[~empty], np.float32(LOG_ZERO))[order]
        degree = np.bincount(source, minlength=self.num_states)
        first = starts_of(degree)

        seen = np.zeros(self.num_states, bool)
        states, histories = np.array([self._root]), np.zeros((1, 0), np.int32)
        rows, log_probs, backoffs, walked = [], [], [], []
        while len(states):
            seen[states] = True
            arcs = ranges(first[states], degree[states])
            rows.append(np.column_stack([np.repeat(histories, degree[states], 0), label[arcs]]))
            opens = ~seen[target[arcs]] & (label[arcs] != END)
            states, histories = target[arcs][opens], rows[-1][opens]
            if len(np.unique(states)) < len(states) or len(rows) > limits.ORDER.value:
                return None
            log_probs.append(log_prob[arcs])
            backoffs.append(np.where(opens, backoff[target[arcs]], np.float32(0)))
            walked.append((np.where(label[arcs] == END, -1, target[arcs]), opens))
        model = NgramModel.from_ngrams(self.vocabulary, rows, log_probs, backoffs)
        return model if self._moves_like(model.trie, rows, walked) else None

    def _moves_like(self, trie: Trie, rows: list[Ints], walked: list[tuple[Ints, Mask]]) -> bool:
        """Whether every arc leads to the longest history that is a state, as in an n-gram model.

        `walked` holds each n-gram's target, or −1 after `</s>`, and whether it is its history.
        """
        lower = np.full(self.num_states, -1, np.int32)
        lower[self.source[self.label == EMPTY]] = self.target[self.label == EMPTY]
        state = np.full(trie.size, self._root, np.int32)
        for n, (ngrams, (target, opens)) in enumerate(zip(rows, walked, strict=True), 1):
            state[trie.level(n)] = state[trie.suffix[trie.level(n)]]
            nodes = nodes_of(trie, ngrams)
            reached = np.where(opens, lower[target], target)
            if ((reached != state[nodes]) & (target >= 0)).any():
                return False
            state[nodes[opens]] = target[opens]
        return True


def nodes_of(trie: Trie, ngrams: Ints) -> Ints:
    """The node of each row of word ids."""
    nodes = np.zeros(len(ngrams), np.int32)
    for column in ngrams.T:
        nodes = trie.find(nodes, column)
    return nodes


def usable_ngrams(model: NgramModel) -> Mask:
    """The nodes that a sentence can reach: `<s>` only first, and `</s>` only last."""
    trie = model.trie
    usable = np.ones(trie.size, bool)
    for n in range(2, trie.order + 1):
        below, level = trie.level(n - 1), trie.level(n)
        open_ended = usable[below] & (trie.word[below] != END)
        usable[level] = trie.spread(n, open_ended) & (trie.word[level] != START)
    return usable
