"""Splits text that has no spaces, such as Chinese or Thai, into a vocabulary's words."""

import math
import re
import unicodedata
from collections.abc import Mapping

from rescorer.text.punctuation import UNSPACED

_LONGEST = 24  # characters of a word
_UNKNOWN_COST = 30.0  # of a character that no word covers


class Segmenter:
    def __init__(self, shares: Mapping[str, float]) -> None:
        """`shares` holds each word's probability. With none, each character is a word."""
        self._costs = {
            word: min(-math.log(max(share, 1e-300)), _UNKNOWN_COST - 1)
            for word, share in shares.items()
            if len(word) <= _LONGEST and UNSPACED.search(word)
        }
        self._prefixes = {word[:end] for word in self._costs for end in range(1, len(word) + 1)}

    def __call__(self, text: str) -> list[str]:
        """What is in other scripts stays whole."""
        runs = enumerate(re.split(f"({UNSPACED.pattern}+)", text))
        return [word for i, run in runs if run for word in (self._split(run) if i % 2 else [run])]

    def _split(self, text: str) -> list[str]:
        """The likeliest words under the unigram. No word starts with a mark."""
        may_start = [not unicodedata.category(c).startswith("M") for c in text] + [True]
        best, came_from = [0.0] + [math.inf] * len(text), [0] * (len(text) + 1)
        for start in range(len(text)):
            so_far = best[start]
            if so_far == math.inf:
                continue
            least = may_start.index(True, start + 1)
            for end in range(least, len(text) + 1):
                word = text[start:end]
                if end > least and word not in self._prefixes:
                    break
                cost = so_far + self._costs.get(word, _UNKNOWN_COST if end == least else math.inf)
                if may_start[end] and cost < best[end]:
                    best[end], came_from[end] = cost, start
        words, end = [], len(text)
        while end:
            words.append(text[came_from[end] : end])
            end = came_from[end]
        return words[::-1]
