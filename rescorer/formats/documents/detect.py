"""Tells the kinds of document apart: by content, and Markdown by its suffix."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.formats.columns import Columns
from rescorer.formats.documents import office, records, subtitles
from rescorer.formats.transcripts import stm
from rescorer.text.markup import html_lines, markdown_lines
from rescorer.text.vocabulary import decode, encode

_PAGE = re.compile(
    r"(?is)\s*(?:<\?xml.{0,200}?>\s*)?(?:<!--.*?-->\s*)?"
    r"<(?:!doctype html|html|head|body|(?:p|div|h1)(?=.*</(?:p|div|h1)>))[\s>]"
)
_CHARSET = re.compile(r"(?i)<meta[^>]{0,200}charset=[\"']?([\w-]+)")


class DocumentFormat(NamedTuple):
    name: str
    detect: Callable[[Input], bool]
    read: Callable[[Input], Iterable[str]]
    may_wrap: bool = False  # whether a sentence may run over the end of a line


def _is_html(file: Input) -> bool:
    is_named = suffix_of(file.name) in (".html", ".htm", ".xhtml")
    return is_named or _PAGE.match(file.text_head(), 0, 4096) is not None


def _read_html(file: Input) -> list[str]:
    """A page that is not UTF-8 says what it is, or else is in Windows's Latin-1."""
    page = decode(file.text())
    if re.search("[\udc80-\udcff]", page):
        named = _CHARSET.search(page, 0, 4096)
        with suppress(LookupError, ValueError):
            page = encode(page).decode(named[1] if named else "cp1252")
    return html_lines(page)


def _read_stm(file: Input) -> Iterable[str]:
    """The first of any alternatives, and optional words without their brackets."""
    lines = (" ".join(words) for _, words in stm.read_segments(file))
    return (re.sub(r"(?<!\S)\((\S+)\)(?!\S)", r"\1", line) for line in lines)


FORMATS = (
    DocumentFormat("PDF", office.is_pdf, office.pdf_lines, may_wrap=True),
    DocumentFormat("Word", office.is_docx, office.docx_lines),
    DocumentFormat("subtitles", subtitles.is_subtitles, subtitles.subtitle_lines),
    DocumentFormat(
        "Markdown",
        lambda file: suffix_of(file.name) in (".md", ".markdown", ".mdx"),
        lambda file: markdown_lines(decode(file.text())),
    ),
    DocumentFormat("HTML", _is_html, _read_html),
    DocumentFormat("STM", stm.is_stm, _read_stm),
)


def document_format(file: Input, columns: Columns) -> DocumentFormat | None:
    table = DocumentFormat(
        "table",
        partial(records.is_manifest, columns=columns),
        partial(records.manifest_lines, columns=columns),
    )
    return next((kind for kind in (*FORMATS, table) if kind.detect(file)), None)
