"""Asks a network about single words after given histories, as a lattice needs it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain

from rescorer.lm.neural.growing_tree import Chunks, Contexts, GrowingTree
from rescorer.lm.neural.model import CONTEXT_TOKENS, NeuralModel
from rescorer.support.arrays import Doubles
from rescorer.support.neural import on_one_core
from rescorer.support.parallel import is_one_of_jobs
from rescorer.text import punctuation

Said = Sequence[Sequence[str]]


class WordScorer:
    """Threads may share it."""

    def __init__(self, model: NeuralModel) -> None:
        self.model = model
        self._contexts = Contexts(model.network)
        self.tokens_of = lru_cache(1 << 16)(self._tokens_of)
        bare, closed = model.tokenize(["a", "a."])
        self.stop = closed[len(bare) :]

    def _tokens_of(self, word: str, is_recased: bool, is_first: bool, has_gap: bool) -> list[int]:
        written = self.model.write_word(word, is_recased, is_first)
        return self.model.tokenize([self.model.gap * has_gap + written])[0]

    def context(self, earlier: Said) -> Said:
        """The last few utterances. From one utterance to the next they grow by one, so that the
        network's work on them is shared, until they are too long and start again from the last."""
        said = [words for words in earlier if words]
        first = size = 0
        for number, words in enumerate(said):
            if (size := size + len(words)) > CONTEXT_TOKENS.value:
                first, size = number, len(words)
        return said[first:]

    @contextmanager
    def questions(
        self, context: Said, lead: Sequence[str], is_recased: bool
    ) -> Iterator["Questions"]:
        """About the words that follow `lead`, with which the utterance starts."""
        model = self.model
        # A pass has so few tokens that a core for each utterance is half as fast again as all the
        # cores for one at a time.
        has_own_core = is_one_of_jobs() and model.network.module.device.type == "cpu"
        with on_one_core() if has_own_core else model.lock:
            texts = [
                *map(model.write, context),
                *([model.write(lead, closed=False)] if lead else ()),
            ]
            rows = model.tokenize([model.gap * bool(i) + text for i, text in enumerate(texts)])
            room = min(2 * CONTEXT_TOKENS.value, model.network.window // 2) - 1
            if lead or sum(map(len, rows)) > room:
                tokens = [token for row in rows for token in row]
                rows = [tokens[max(len(tokens) - (room + 1) // 2, 0) :]]
            chunks: Chunks = ((model.begin,), *map(tuple, filter(None, rows)))
            tree = self._contexts.tree_after(chunks)
            yield Questions(self, tree, is_recased, not lead, len(chunks) > 1)


class Questions:
    def __init__(
        self, scorer: WordScorer, tree: GrowingTree, is_recased: bool, is_start: bool, follows: bool
    ) -> None:
        self._scorer, self._tree = scorer, tree
        self._is_recased, self._is_start, self._follows = is_recased, is_start, follows

    @property
    def tokens(self) -> int:
        """That the network computes for all that was asked."""
        return len(self._tree)

    def ask(self, history: Sequence[str], *sequels: Sequence[str | None]) -> bool:
        """About each word of each sequel. None is the end of the utterance.

        If one is more than the network can see, nothing is asked and this is False.
        """
        rows = [self._tokens([*history, *words]) for words in sequels]
        if any(sum(map(len, row)) > self._tree.room for row in rows):
            return False
        for row in rows:
            self._tree.ask(list(chain(*row[: len(history)])), row[len(history) :])
        return True

    def _tokens(self, words: Sequence[str | None]) -> list[list[int]]:
        def of(place: int, word: str | None) -> list[int]:
            if word is None:
                last = words[place - 1] if place else None
                return [] if last and punctuation.closed(last) == last else self._scorer.stop
            is_first, has_gap = self._is_start and not place, self._follows or place > 0
            return self._scorer.tokens_of(word, self._is_recased, is_first, has_gap)

        return [of(place, word) for place, word in enumerate(words)]

    def answers(self) -> Doubles:
        """The log probability of each word that was asked about since the last call."""
        return self._tree.answers()
