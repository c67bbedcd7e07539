"""Turns chunks of whole lines into UTF-8 in NFC, alike wherever the chunks were cut."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

from rescorer.support.errors import input_error
from rescorer.text.vocabulary import decode, encode

# A line of GBK may be UTF-8 by chance, so this much text decides for all lines.
EVIDENCE_BYTES = 1 << 20
_STRAY_SHARE = 0.1  # of the characters outside ASCII; with more, the text is not UTF-8


def as_utf8(chunks: Iterator[bytes], encoding: str | None, name: str) -> Iterator[bytes]:
    """Text that is not UTF-8 is in `encoding`. Without one, its bytes are kept."""
    for first in chunks:
        if not first.isascii():
            break
        yield first
    else:
        return
    begin = len(first) - len(first.lstrip(bytes(range(128))))
    seen, held, size = [], list[bytes](), -begin
    for text in chain([first], chunks):
        seen.append(text)
        if held or encoding is not None or _composed_bytes(text) != text:
            held.append(text)
        else:  # it is the same either way, and its reader may want no more
            yield text
        if (size := size + len(text)) >= EVIDENCE_BYTES:
            break
    is_legacy = _is_legacy(b"".join(seen)[begin : begin + EVIDENCE_BYTES], encoding)
    for text in chain(held, chunks):
        if text.isascii():
            yield text
        elif encoding is None and is_legacy:
            yield text.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        elif encoding is None:
            yield _composed_bytes(text)
        else:
            cut = 0 if is_legacy else _utf8_lines(text)
            is_legacy = cut < len(text)
            decoded = text[:cut].decode() + _decoded(text[cut:], encoding, name)
            yield _composed(decoded).encode("utf-8", "backslashreplace")


def _is_legacy(sample: bytes, encoding: str | None) -> bool:
    """The sample may end inside a character."""
    try:
        codecs.utf_8_decode(sample, "strict", False)
    except UnicodeError:
        wide = re.sub("[\0-\x7f]+", "", decode(sample))
        strays = len(wide) - len(wide.encode("utf-8", "ignore").decode())
        return encoding is not None or strays > _STRAY_SHARE * len(wide)
    return False


def _utf8_lines(text: bytes) -> int:
    """The length of the lines before the first that is not UTF-8."""
    try:
        text.decode()
    except UnicodeDecodeError as error:
        return text.rfind(b"\n", 0, error.start) + 1
    return len(text)


def _decoded(text: bytes, encoding: str, name: str) -> str:
    try:
        return text.decode(encoding)
    except UnicodeError as error:
        line = text.count(b"\n", 0, getattr(error, "start", 0))
        sample = decode(text.split(b"\n")[line][:40])
        cause = f"the line {sample!a} is neither UTF-8 nor {encoding}"
        raise input_error(name, None, cause, "Check --encoding") from None


def _composed_bytes(text: bytes) -> bytes:
    return encode(_composed(decode(text)))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))
