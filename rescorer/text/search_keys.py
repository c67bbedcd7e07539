"""The one spelling in which a recogniser's labels meet a model's words."""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from rescorer.text.case import capital_share, caseless
from rescorer.text.punctuation import STOPS, TAG, UNSPACED
from rescorer.text.style import punctuation_of, shares_in
from rescorer.text.vocabulary import Vocabulary, encode

_MARKS = re.compile(f'[.!?…,;:"“”„«»¿¡()，、；：،؛{STOPS}]')
_RAW_BYTE = re.compile("[\udc80-\udcff]")
_UNSPACED_LEAD = re.compile("[\udce3-\udce9]")  # the first byte of kana and of most Han
_CASED = 0.02  # the share of words in another case that makes case worth matching


class Break(IntEnum):
    """What may happen to the word before a segment. The core has the same numbers."""

    NONE = 0
    MUST_END = 1
    MAY_END = 2
    MAY_END_AFTER_UNSPACED = 3


class Segment(NamedTuple):
    """A part of a label within which no word can end."""

    before: Break
    text: str


def is_unspaced(character: str) -> bool:
    return bool(UNSPACED.match(character) or _UNSPACED_LEAD.match(character))


def segments_of(texts: Sequence[str]) -> list[list[Segment]]:
    """For the texts of all labels. Where none has a space, a word may end after any."""
    has_spaces = any(" " in text for text in texts)
    has_unspaced = any(map(is_unspaced, set("".join(texts))))
    plain = Break.MAY_END_AFTER_UNSPACED if has_unspaced else Break.NONE
    opening = plain if has_spaces else Break.MAY_END

    def split(text: str) -> list[Segment]:
        segments: list[Segment] = []
        for character in text.replace("\n", " "):
            last = segments[-1] if segments else None
            if character == " ":
                segments.append(Segment(Break.MUST_END, ""))
            elif last is not None and not last.text:
                segments[-1] = last._replace(text=character)
            elif is_unspaced(character):
                segments.append(Segment(Break.MAY_END, character))
            elif last is None:
                segments.append(Segment(opening, character))
            elif UNSPACED.match(last.text[-1]):
                segments.append(Segment(plain, character))
            else:
                segments[-1] = last._replace(text=last.text + character)
        return segments

    return list(map(split, texts))


class Keys:
    """Case, punctuation and tags such as `[noise]` count only where both sides have them."""

    def __init__(self, labels: Sequence[str], known: Vocabulary, case: str, language: str) -> None:
        """`labels` are the labels' texts, and `known` the model's words."""
        words = known.sample()
        letters = [c for text in labels if not text.startswith(("<", "[")) for c in text]
        self._language = language
        self._keeps_case = case == "keep" or min(map(capital_share, (letters, words))) > _CASED
        self._keeps_marks = bool(_MARKS.search("".join(letters))) and (
            punctuation_of(shares_in(words)) == "attached"
        )
        tags = filter(TAG.fullmatch, map(str.strip, labels))
        self._unseen_tags = {tag for tag in tags if not _is_word(tag, known)}
        # Labels may spell é as e and an accent, but those that spell in bytes know only one form.
        self._has_bytes = bool(_RAW_BYTE.search("".join(labels)))
        self._known = "".join(sorted(set(self("".join(labels))) - {" "}))

    def __call__(self, text: str) -> str:
        """The text may be many words, one a line."""
        text = TAG.sub(lambda tag: "" if tag[0] in self._unseen_tags else tag[0], text)
        text = text if self._keeps_case else caseless(text, self._language)
        text = text if self._keeps_marks else _MARKS.sub("", text)
        if text.isascii() or self._has_bytes:
            return text
        return unicodedata.normalize("NFD", text.replace("’", "'"))

    def of_words(self, lines: str) -> bytes:
        """The key of each line. It is empty for a word that the labels cannot spell."""
        keys = self(lines)
        if not self._has_bytes:
            keys = re.sub(f"(?m)^.*?[^\n{re.escape(self._known)}].*", "", keys)
        return encode(keys)


def _is_word(tag: str, known: Vocabulary) -> bool:
    """A label `<unk>` always is. If it were free, it would push out real words."""
    forms = tag, tag.lower(), tag.upper()
    return "unk" in tag.lower() or max(map(known.find, forms)) >= 0


def as_written(lines: bytes) -> list[str]:
    """The words that labels spelt, one a line. Bytes that make no character are replaced."""
    return unicodedata.normalize("NFC", lines.decode(errors="replace")).split("\n")[:-1]
