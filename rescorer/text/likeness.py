"""Whether two texts are renderings of the same speech, however each is written."""

import re
from collections import Counter
from collections.abc import Iterable

from rescorer.text.case import caseless

_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\u9fff"  # Thai to Han
_LOOKED_AT = 2000  # characters
_LEAST_SHARE = 0.4  # of words in common; unrelated English sentences have under 0.2


def _word_pattern(text: str) -> str:
    """The second takes long to compile."""
    return r"[^\W_]+" if text.isascii() else rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+"


def rough_words(text: str) -> list[str]:
    return re.findall(_word_pattern(text), caseless(text))


def count_tokens(text: str) -> int:
    """About as many as a subword tokeniser makes of common words and their punctuation."""
    return len(re.findall(rf"{_word_pattern(text)}|[^\w\s]", text))


def are_alike(pairs: Iterable[tuple[str, str]]) -> bool:
    shared = total = 0
    for pair in pairs:
        first, second = (Counter(rough_words(text[:_LOOKED_AT])) for text in pair)
        if first and second:
            shared += 2 * (first & second).total()
            total += first.total() + second.total()
    return shared >= _LEAST_SHARE * total > 0


def are_same(pairs: Iterable[tuple[str, str]]) -> bool:
    """But for case and punctuation."""
    return all(a == b or rough_words(a) == rough_words(b) for a, b in pairs)
