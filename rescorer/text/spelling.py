"""Writes a word as some model or text would have it."""

import re
from collections.abc import Sequence
from functools import cached_property

from rescorer.text.case import caseless, fold_case
from rescorer.text.punctuation import (
    TAG,
    UNSPACED,
    bare_words,
    is_abbreviation,
    is_punctuated,
    plain_characters,
    word_spans,
)
from rescorer.text.segmentation import Segmenter
from rescorer.text.spoken import NumberSpeller, can_spell
from rescorer.text.style import Shares, Style, is_numeral
from rescorer.text.vocabulary import UNKNOWN_SPELLINGS, Vocabulary, decode

_SAID = re.compile(r"[\d%&°¼-¾⅐-⅞]")
_IN_FULL = {"mr": "mister", "mrs": "missus", "dr": "doctor", "prof": "professor", "vs": "versus"}
_NAME = re.compile(r"\W*(?:[A-Z]{1,4}\d{1,2}[A-Z]?|\d[A-JL-Z])\W*")
_TAGS = re.compile(f"({TAG.pattern})")


class Speller:
    """Where a word could be written in several ways, it takes the one that is `known`."""

    def __init__(
        self, style: Style, known: Shares, keeps_case: bool = False, segments: bool = True
    ) -> None:
        """`segments` says whether text without spaces is split into words."""
        self.style, self.known = style, known
        self._keeps_case, self._segments = keeps_case, segments

    def __call__(self, word: str) -> list[str]:
        """Tags that are not known stay as they are."""
        return self.readings(word, 1)[0]

    def plain_forms(self, words: Sequence[str]) -> list[str]:
        """The one reading of each word that needs no thought, as most do, and "" for the others."""
        mark = "[,.?!]?" if self.style.punctuation == "none" else ""
        text = decode(Vocabulary(words).to_lines())
        bare = re.findall(rf"(?:([A-Za-z]+(?:'[a-z]+)?){mark}|.*)\n", text)
        forms = self._folded("\n".join([*bare, ""])).split("\n")[:-1]
        if not self.known:
            return forms
        return [
            form if form in self.known and not is_abbreviation(word) else ""  # `mr.` may be known
            for word, form in zip(words, forms, strict=True)
        ]

    def readings(self, word: str, most: int) -> list[list[str]]:
        """Up to `most` ways to say it, the usual one first."""
        if word.isalpha() and word.isascii():
            return [self._word(word)]
        if found := self._whole(word):
            return [[found]]
        if self.style.punctuation != "apart" and word[-1:] in ",.?!":
            bare = word[:-1]
            if bare.isalpha() and bare.isascii() and not (self.known and is_abbreviation(word)):
                return [self._word(bare)]
            word = bare if bare[-1:] in "0123456789%" else word
        text = plain_characters(word)
        if not self._has_number(text):
            return [self._words(text)]
        spelt = self._numbers.readings(text, most)
        # With no words to go by, a name such as Q4 or B2B may as well be written as one.
        is_name = most > 1 and not self.known and _NAME.fullmatch(text)
        return list(map(self._words, [*spelt, text] if is_name else spelt))

    def _has_number(self, text: str) -> bool:
        if self.style.digits or not _SAID.search(text) or TAG.fullmatch(text):
            return False
        if not self.known:
            return True
        # A word such as mp3 or at&t may be known as it is.
        parts = [text[start:end] for start, end in word_spans(text)]
        core = text[text.find(parts[0]) : text.rfind(parts[-1]) + len(parts[-1])] if parts else ""
        return (is_numeral(core) or not self._find(core)) and can_spell(self.style.language)

    def _whole(self, word: str) -> str | None:
        """Its known form, unless that is a stray which the style does not have."""
        found = word if word in UNKNOWN_SPELLINGS else self._find(word)
        is_stray = found is not None and (
            (self.style.punctuation != "attached" and is_punctuated(word))
            or (not self.style.digits and is_numeral(word))
        )
        return None if is_stray else found

    def _words(self, text: str) -> list[str]:
        if text.isascii() and not self.known and text.replace(" ", "").replace("-", "").isalpha():
            return self._folded(text).replace("-", " ").split()
        words = []
        for number, part in enumerate(_TAGS.split(text)):
            if number % 2:
                words.append(self._find(part) or part)
            else:
                words += [word for token in part.split() for word in self._token(token)]
        return words

    def _token(self, text: str) -> list[str]:
        if text.isalpha():
            return self._word(text)
        spans = word_spans(text, hyphens=True)
        if not spans:
            return self._marks(text)
        start, end = spans[0][0], spans[-1][1]
        dotted = text[start : end + 1]
        if len(spans) > 1 or is_abbreviation(dotted):  # u.s., at&t
            forms = [dotted] if is_abbreviation(dotted) and len(dotted) > 2 else []
            for form in (*forms, text[start:end]):
                if found := self._find(form):
                    return [
                        *self._marks(text[:start]),
                        found,
                        *self._marks(text[start + len(form) :]),
                    ]
        words, last = [], 0
        for start, end in spans:
            words += [*self._marks(text[last:start]), *self._compound(text[start:end])]
            last = end
        return words + self._marks(text[last:])

    def _compound(self, text: str) -> list[str]:
        if found := self._find(text):
            return [found]
        parts = bare_words(text, self.style.language)
        if not all(map(self._find, parts)) and (found := self._find("".join(parts))):
            return [found]  # email
        return [word for part in parts for word in self._word(part)]

    def _word(self, text: str) -> list[str]:
        if not self.known and text.isascii():
            return [self._folded(text)]
        found = self._find(text) or self._find(_IN_FULL.get(text.lower(), ""))
        if found is None and "'" in text:
            found = self._find(text.replace("'", "’"))
            if found is None and not self._has_apostrophes:
                found = self._find(text.replace("'", ""))
        if found is None and is_numeral(text):
            found = self._find(re.sub(r"^\D|\D$", "", text))
        if found is None and self._segments and not text.isascii() and UNSPACED.search(text):
            return [self._find(part) or self._folded(part) for part in self._segmenter(text)]
        return [found or self._folded(text)]

    def _marks(self, text: str) -> list[str]:
        is_kept = self.style.punctuation == "apart"
        return [mark for mark in text if mark in self.known] if is_kept else []

    def _folded(self, word: str) -> str:
        return word if self._keeps_case else fold_case(word, self.style.case, self.style.language)

    def _find(self, word: str) -> str | None:
        if not self.known:
            return None
        if (folded := self._folded(word)) in self.known:
            return folded
        if word in self.known:
            return word
        return (
            None if self._keeps_case else self._by_caseless.get(caseless(word, self.style.language))
        )

    @cached_property
    def _by_caseless(self) -> dict[str, str]:
        """Of words that differ only in case, the likeliest."""
        ranked = sorted(self.known, key=self.known.__getitem__)
        return {caseless(word, self.style.language): word for word in ranked}

    @cached_property
    def _has_apostrophes(self) -> bool:
        return any("'" in word or "’" in word for word in self.known)

    @cached_property
    def _numbers(self) -> NumberSpeller:
        return NumberSpeller(self.style.language)

    @cached_property
    def _segmenter(self) -> Segmenter:
        return Segmenter(self.known)
