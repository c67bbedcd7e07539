"""Hugging Face causal language models, as models of whole sentences."""

import copy
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from rescorer.lm.base import WholeSentenceModel
from rescorer.lm.neural.checkpoints import open_checkpoint, start_token
from rescorer.lm.neural.network import Network
from rescorer.support import limits
from rescorer.support.arrays import Doubles
from rescorer.support.errors import usage_error
from rescorer.text import punctuation
from rescorer.text.case import capitalized, fold_case, true_cased, usually_cased
from rescorer.text.vocabulary import encode

CONTEXT_TOKENS = limits.Limit("CONTEXT_TOKENS", 128)


def load_neural(name: str, case: str = "auto") -> "NeuralModel":
    return NeuralModel(*open_checkpoint(name), f"hf:{name}", case)


class NeuralModel(WholeSentenceModel):
    """Scores each hypothesis as a written sentence that follows the earlier utterances."""

    is_contextual = True

    def __init__(self, network: Any, tokenizer: Any, name: str, case: str = "auto") -> None:
        self.name, self.case, self.tokenizer = name, case, tokenizer
        self.begin: Any = start_token(tokenizer, network.config)
        self.lock = threading.Lock()  # for a caller that takes the GPU, or all the cores
        self._tokenizing = threading.Lock()  # a tokenizer is not re-entrant
        self._earlier: Sequence[Sequence[str]] = ()
        self._usual_spelling = lru_cache(1 << 17)(self._choose_spelling)
        if self.begin is None or not all(self.tokenize(["a"])):
            raise usage_error(
                f"{name} has no usable tokenizer. Save one with it that has a start or end token."
            )
        # A tokenizer that starts each text with a space must not be given another.
        self.gap = "" if len(self.tokenize([" a"])[0]) > len(self.tokenize(["a"])[0]) else " "
        self.network = Network(network, name)

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> "NeuralModel":
        conditioned = copy.copy(self)
        conditioned._earlier = earlier
        return conditioned

    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Doubles:
        with self.lock:
            return self.network.score(*self.tokens(sentences))

    def _log_prob(self, words: Sequence[str], ends: bool) -> float:
        """What the word, or the closing full stop, adds to the log probability of the text."""
        with self.lock:
            after = self.write(words, closed=ends)
            before = self.write(words if ends else words[:-1], closed=False)
            scores = self.network.score(
                [self.begin], self.tokenize([after, before][: 1 + bool(before)])
            )
        return float(scores[0] - scores[1:].sum())

    def tokens(self, sentences: Sequence[Sequence[str]]) -> tuple[list[int], list[list[int]]]:
        """What the network reads first, and the tokens of each sentence that follow it."""
        room = min(CONTEXT_TOKENS.value, self.network.window // 2) - 1
        recent: list[str] = []
        words = 0
        for utterance in filter(None, reversed(self._earlier)):
            if words >= room:  # each word is at least a token
                break
            recent.append(self.write(utterance))
            words += len(utterance)
        context = self.tokenize([" ".join(reversed(recent))])[0][-room:] if recent else []
        gap = self.gap if context else ""
        rows = self.tokenize([gap + self.write(sentence) for sentence in sentences])
        return [self.begin, *context], rows

    def write(self, words: Sequence[str], closed: bool = True) -> str:
        """The words as the model's training text would have them."""
        text = encode(" ".join(words)).decode(errors="replace")
        if self.case == "auto":
            text = true_cased(text, self._usual_spelling)
        text = fold_case(text, self.case)
        return punctuation.closed(text) if closed else text

    def write_word(self, word: str, is_recased: bool, is_first: bool) -> str:
        """As `write` has it, in a sentence that `is_recased` for being all in one case."""
        text = encode(word).decode(errors="replace")
        if self.case == "auto" and is_recased:
            text = usually_cased(text, self._usual_spelling)
            text = capitalized(text) if is_first else text
        return fold_case(text, self.case)

    def _choose_spelling(self, spellings: Sequence[str]) -> str:
        """Lower case or capitalised. A tokenizer has fewer and earlier tokens for what is usual."""
        lower, capital = self.tokenize([self.gap + spelling for spelling in spellings])
        if lower[1:] == capital[1:]:
            return spellings[capital < lower]
        return spellings[len(capital) < len(lower)]

    def tokenize(self, texts: list[str]) -> list[list[int]]:
        if not texts:
            return []
        options = {"add_special_tokens": False, "split_special_tokens": True, "verbose": False}
        with self._tokenizing:
            return self.tokenizer(texts, **options)["input_ids"]
