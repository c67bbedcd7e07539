"""Hugging Face causal language models, as models of whole sentences."""

import copy
import os
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from rescorer.lm.base import WholeSentenceModel
from rescorer.lm.neural.network import Network
from rescorer.support import limits
from rescorer.support.arrays import Doubles
from rescorer.support.errors import import_extra, usage_error
from rescorer.support.neural import best_device, brief
from rescorer.text import punctuation
from rescorer.text.case import fold_case, true_cased
from rescorer.text.vocabulary import encode

CONTEXT_TOKENS = limits.Limit("CONTEXT_TOKENS", 128)
_FULL_NAMES = {"distilgpt2": "distilbert/distilgpt2", "gpt2": "openai-community/gpt2"}


def load_neural(name: str, case: str = "auto") -> "NeuralModel":
    """From a folder or the hub. No code is taken from either."""
    torch, transformers = import_extra("torch", "neural"), import_extra("transformers", "neural")
    location = name if os.path.isdir(name) else _FULL_NAMES.get(name, name)
    if not os.isatty(2):
        transformers.logging.disable_progress_bar()
    try:
        tokenizer = transformers.AutoTokenizer.from_pretrained(location, trust_remote_code=False)
        network = transformers.AutoModelForCausalLM.from_pretrained(
            location, trust_remote_code=False
        )
    except Exception as error:  # the hub, the file formats and the architectures each have theirs
        raise usage_error(
            f"hf:{name} cannot be loaded ({brief(error)}). Give the name of "
            "a causal language model on the Hugging Face hub, or a folder from save_pretrained."
        ) from error
    return NeuralModel(network.to(best_device(), torch.float32), tokenizer, f"hf:{name}", case)


class NeuralModel(WholeSentenceModel):
    """Scores each hypothesis as a written sentence that follows the earlier utterances."""

    is_contextual = True

    def __init__(self, network: Any, tokenizer: Any, name: str, case: str = "auto") -> None:
        self.name, self.case, self.tokenizer = name, case, tokenizer
        marks = tokenizer.bos_token_id, tokenizer.eos_token_id, network.config.bos_token_id
        self._begin: Any = next((mark for mark in marks if mark is not None), None)
        self._lock = threading.Lock()  # neither tokenizers nor networks promise to be re-entrant
        self._earlier: Sequence[Sequence[str]] = ()
        self._usual_spelling = lru_cache(1 << 17)(self._choose_spelling)
        if self._begin is None or not all(self._tokenize(["a"])):
            raise usage_error(
                f"{name} has no usable tokenizer. Save one with it that has a start or end token."
            )
        # A tokenizer that starts each text with a space must not be given another.
        self._gap = "" if len(self._tokenize([" a"])[0]) > len(self._tokenize(["a"])[0]) else " "
        self.network = Network(network, name)

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> "NeuralModel":
        conditioned = copy.copy(self)
        conditioned._earlier = earlier
        return conditioned

    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Doubles:
        with self._lock:
            return self.network.score(*self.tokens(sentences))

    def _log_prob(self, words: Sequence[str], ends: bool) -> float:
        """What the word, or the closing full stop, adds to the log probability of the text."""
        with self._lock:
            after = self.write(words, closed=ends)
            before = self.write(words if ends else words[:-1], closed=False)
            scores = self.network.score(
                [self._begin], self._tokenize([after, before][: 1 + bool(before)])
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
        context = self._tokenize([" ".join(reversed(recent))])[0][-room:] if recent else []
        gap = self._gap if context else ""
        rows = self._tokenize([gap + self.write(sentence) for sentence in sentences])
        return [self._begin, *context], rows

    def write(self, words: Sequence[str], closed: bool = True) -> str:
        """The words as the model's training text would have them."""
        text = encode(" ".join(words)).decode(errors="replace")
        if self.case == "auto":
            text = true_cased(text, self._usual_spelling)
        text = fold_case(text, self.case)
        return punctuation.closed(text) if closed else text

    def _choose_spelling(self, spellings: Sequence[str]) -> str:
        """Lower case or capitalised. A tokenizer has fewer and earlier tokens for what is usual."""
        lower, capital = self._tokenize([self._gap + spelling for spelling in spellings])
        if lower[1:] == capital[1:]:
            return spellings[capital < lower]
        return spellings[len(capital) < len(lower)]

    def _tokenize(self, texts: list[str]) -> list[list[int]]:
        if not texts:
            return []
        options = {"add_special_tokens": False, "split_special_tokens": True, "verbose": False}
        return self.tokenizer(texts, **options)["input_ids"]
