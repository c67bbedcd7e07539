"""icefall's `recogs-*.txt` as rows: a line `ID:<TAB>ref=[...]`, then one with `hyp=[...]`."""

import re
from collections.abc import Iterator

from rescorer.files.input import Input
from rescorer.formats.columns import Columns
from rescorer.formats.folders import key_of
from rescorer.formats.keyed_text import head_lines
from rescorer.formats.tables.table import Conventions, Row, Table

_LINE = re.compile(r"(?:(\S.*?):[ \t]+)?(ref|hyp|timestamp_ref|timestamp_hyp)=(.*)")
_STRING = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8}|.)")
_REMEDY = "Give each utterance a line with ref=[...] and then one with hyp=[...]"


def is_recogs(file: Input) -> bool:
    lines = [_LINE.fullmatch(line) for line in head_lines(file, 2)]
    sides = [line and line[2] for line in lines]
    return sides == ["ref", "hyp"] or (sides[:1] == ["ref"] and "ref=[" in file.text_head())


def _words(file: Input, number: int, value: str) -> str:
    """Python's print of a list of words, or else the words themselves."""
    if not re.match(r"""\[(['"]|\]$)""", value):
        return value
    if not re.fullmatch(r"\[[, \t]*\]", _STRING.sub("", value)):
        raise file.error(number, "this is not a whole list of words", _REMEDY)
    return _ESCAPE.sub(_unescaped, " ".join(word[1:-1] for word in _STRING.findall(value)))


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    return chr(min(int(code[1:], 16), 0x10FFFF)) if code[1:] else " " if code in "tnr" else code


def _rows(file: Input) -> Iterator[Row]:
    cells: dict[str, str] = {}
    seen: set[str | None] = {None}
    first = count = 0
    for number, line in file.lines():
        match = _LINE.fullmatch(line)
        if not line or (match and match[2].startswith("timestamp")):
            continue
        wanted = "hyp" if cells else "ref"
        if match is None or match[2] != wanted or (cells and match[1] != cells.get("id")):
            raise file.error(number, f"expected this utterance's {wanted}=", _REMEDY)
        if not cells and match[1] is not None:
            if match[1] in seen:
                raise file.error(number, f"the id {match[1]!r} occurs twice", _REMEDY)
            cells["id"] = match[1]
        cells[wanted] = _words(file, number, match[3])
        if wanted == "ref":
            first = number
            continue
        seen.add(match[1])
        yield Row(first, count, cells, cells)
        cells, count = {}, count + 1
    if cells:
        raise file.error(first, "the file ends before this utterance's hyp=", _REMEDY)


def recogs_table(file: Input, columns: Columns) -> Table:
    conventions = Conventions("icefall", {"text": "hyp", "ref": "ref"})
    return Table(file.name, _rows(file), key_of(file), "table", conventions, file.location)
