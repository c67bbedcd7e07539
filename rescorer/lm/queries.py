"""What a user can ask any built-in model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from rescorer.support.errors import type_error, usage_error
from rescorer.text.case import caseless
from rescorer.text.sentences import Sentence, words_of


class LanguageModel(ABC):
    """What `train`, `adapt` and `load_model` return. Scores are natural logarithms.

    Words are looked up as they are spelt. One that the model lacks is scored as `<unk>`, and
    `word in model` tells which those are.

    Example:
        >>> model = rescorer.train([["open", "the", "gate"], ["shut", "the", "gate"]])
        >>> "gate" in model, "door" in model
        (True, False)
    """

    def score(self, sentence: Sentence) -> float:
        """The log probability of a sentence, its end included.

        Args:
            sentence: A string or a word list.

        Example:
            >>> model = rescorer.train([["open", "the", "gate"]])
            >>> model.score("open the gate") > model.score(["gate", "the", "open"])
            True
        """
        return self._score(_between_markers(words_of(sentence, "sentence"), "sentence"))

    def log_prob(self, word: str, history: Sentence = ()) -> float:
        """The log probability of a word after the words before it in its sentence.

        Args:
            word: One word, or `</s>` for the end of the sentence.
            history: A string or a word list. It follows `<s>`, which need not be written.

        Example:
            >>> model = rescorer.train([["open", "the", "gate"]])
            >>> model.log_prob("gate", ["open", "the"]) > model.log_prob("gate")
            True
        """
        if not isinstance(word, str):
            raise type_error("word", word, "a string")
        asked, before = words_of(word, "word"), words_of(history, "history")
        if len(asked) != 1 or caseless(asked[0]) == "<s>":
            raise usage_error(f"`word` is {word!r}. Give one word, or </s>; `score` takes more.")
        words = _between_markers([*before, *asked], "history")
        return self._log_prob(words, ends=caseless(asked[0]) == "</s>")

    def __contains__(self, word: object) -> bool:
        if not isinstance(word, str):
            raise type_error("word", word, "a string")
        words = words_of(word, "word")
        return len(words) == 1 and self._knows(words[0])

    @abstractmethod
    def _score(self, words: Sequence[str]) -> float: ...

    @abstractmethod
    def _log_prob(self, words: Sequence[str], ends: bool) -> float:
        """Of the last word, or with `ends` of the end that follows it."""

    @abstractmethod
    def _knows(self, word: str) -> bool: ...


def _between_markers(words: list[str], keyword: str) -> list[str]:
    plain = list(map(caseless, words))
    inner = slice(plain[:1] == ["<s>"], len(words) - (plain[-1:] == ["</s>"]))
    if not {"<s>", "</s>"}.isdisjoint(plain[inner]):
        raise usage_error(f"`{keyword}` has <s> or </s> inside it. Give one sentence at a time.")
    return words[inner]
