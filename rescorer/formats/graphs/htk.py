"""How HTK's files, SLF and MLF, spell words."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

import numpy as np

from rescorer.formats.graphs.arc_rows import number_words
from rescorer.support.arrays import Ints
from rescorer.text.vocabulary import EPSILON, UNKNOWN_SPELLINGS, Vocabulary, decode, encode

_NO_WORD = re.compile(
    r"|!NULL|!ENTER|!EXIT|!?SENT[-_](?:START|END)|!?SIL|!sil|sil|sp|\+\+.+\+\+|\[.+\]"
    r"|(?i:</?s>|<(?:eps|sil|silence|noise|spoken_noise|no-speech)>)"
)
_MAYBE_MARKER = re.compile(rb"\n((?:[!<+\[]|SENT|SIL|sil\b|sp\b).*)")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # Sphinx's second pronunciation is word(2)
_ESCAPE = re.compile(rb"\\(?:([0-3][0-7][0-7])|(.))", re.S)
_NEEDS_ESCAPE = re.compile(r"""^['"#]|\\|(?<=.)\((?=\d+\)$)""")


@lru_cache(maxsize=1 << 17)
def read_word(text: str, encoding: str | None = None) -> str:
    """The word that a field stands for, or `<eps>` for a marker, a silence or a noise.

    An escape makes any of those a plain word: `\\sil` is the word "sil".
    """
    if "\\" in text:
        return re.sub(r"[\0\t\n\r ]", "_", unescape(text, encoding))
    if text not in UNKNOWN_SPELLINGS and _NO_WORD.fullmatch(text):
        return EPSILON
    return _VARIANT.sub("", text).replace(" ", "_").replace("\t", "_")


def read_labels(labels: bytes, encoding: str | None) -> tuple[Vocabulary, Ints]:
    """The vocabulary for distinct fields, one a line and the first empty, and each field's id."""
    if not any(mark in labels for mark in b"\\( \t"):  # then each is its word, or a marker
        ids = np.arange(labels.count(b"\n"), dtype=np.int32)
        line = at = 0
        for match in _MAYBE_MARKER.finditer(labels):
            line, at = line + labels.count(b"\n", at, match.start(1)), match.start(1)
            if read_word(decode(match[1])) == EPSILON:
                ids[line] = 0
        return Vocabulary.from_lines(encode(EPSILON) + labels), ids
    return number_words([read_word(text, encoding) for text in decode(labels).split("\n")[:-1]])


def unescape(text: str, encoding: str | None = None) -> str:
    """HTK writes each byte past ASCII in octal, where the opener cannot recode it."""
    if "\\" not in text:
        return text
    raw = _ESCAPE.sub(lambda match: match[2] or bytes([int(match[1], 8)]), encode(text))
    for candidate in ("utf-8", encoding or "utf-8"):
        with suppress(UnicodeError):
            return unicodedata.normalize("NFC", raw.decode(candidate))
    return decode(raw)


def escape(text: str) -> str:
    text = _NEEDS_ESCAPE.sub(r"\\\g<0>", text)
    return re.sub(r"[\x00-\x20]", lambda match: f"\\{ord(match[0]):03o}", text)


@lru_cache(maxsize=1 << 17)
def spell_word(word: str) -> str:
    """The field that `read_word` turns into this word."""
    if word == EPSILON:
        return "!NULL"
    text = escape(word)
    return "\\" + text if read_word(text) == EPSILON else text
