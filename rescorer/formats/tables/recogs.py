"""icefall's `recogs-*.txt` as rows: a line `ID:<TAB>ref=[...]`, then one with `hyp=[...]`."""

import re
from collections.abc import Iterator

from rescorer.files.input import Input
from rescorer.formats.columns import Columns
from rescorer.formats.folders import key_of
from rescorer.formats.keyed_text import head_lines
from rescorer.formats.tables.printed import opens_list, printed_list
from rescorer.formats.tables.table import Conventions, Row, Table

_LINE = re.compile(r"(?:(\S.*?):[ \t]+)?(ref|hyp|timestamp_ref|timestamp_hyp)=(.*)")
_REMEDY = "Give each utterance a line with ref=[...] and then one with hyp=[...]"


def is_recogs(file: Input) -> bool:
    lines = [_LINE.fullmatch(line) for line in head_lines(file, 2)]
    sides = [line and line[2] for line in lines]
    return sides == ["ref", "hyp"] or (sides[:1] == ["ref"] and "ref=[" in file.text_head())


def _words(file: Input, number: int, value: str) -> str:
    """A list as Python prints it, or else the words themselves."""
    words = printed_list(value) if opens_list(value) else value
    if words is None:
        raise file.error(number, "this is not a whole list of words", _REMEDY)
    return words if isinstance(words, str) else " ".join(words)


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
