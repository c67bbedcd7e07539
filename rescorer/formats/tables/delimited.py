"""TSV and CSV as rows, as programs and spreadsheets write them."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import count, islice, zip_longest

from rescorer.files.input import Input
from rescorer.formats.columns import Columns
from rescorer.formats.folders import key_of
from rescorer.formats.keyed_text import is_note
from rescorer.formats.tables.header import Header, find_header, is_rule
from rescorer.formats.tables.names import find_name, find_names
from rescorer.formats.tables.printed import opens_list, printed_list
from rescorer.formats.tables.table import Row, Table
from rescorer.support.errors import log
from rescorer.text.case import caseless
from rescorer.text.vocabulary import decode

FORMULA = re.compile(r"'*[-=+@]")  # a spreadsheet would run such a cell, unless ' comes first
_CELL_LINES = 100_000  # that a quoted cell may run over, as an article does
_SUMS = ("total", "totals", "sum", "average", "mean")
_OPEN_CELL = re.compile(r'\t"[^"\t]*(?:""[^"\t]*)*$')


def _cells(file: Input, header: Header) -> Iterator[tuple[int, list[str]]]:
    lines = (line for chunk in file.text_chunks() for line in decode(chunk).split("\n")[:-1])
    numbered = islice(enumerate(lines, 1), header.line, None)
    ahead: deque[tuple[int, str]] = deque()
    while current := ahead.popleft() if ahead else next(numbered, None):
        number, line = current
        if number == header.line + 1 and is_rule(line):
            continue
        cells = header.split(line)
        if cells is None or (header.delimiter == "\t" and _OPEN_CELL.search(line)):
            cells = _row_with_open_quote(header, line, ahead, numbered)
        if cells is None:
            cause = "a quotation mark opens a cell that does not end"
            raise file.error(number, cause, 'Put the cell in quotes, and write " in it as ""')
        yield number, [cell.strip(" \t") for cell in cells]


def _row_with_open_quote(
    header: Header, line: str, ahead: deque[tuple[int, str]], numbered: Iterator[tuple[int, str]]
) -> list[str] | None:
    """The mark opens a cell of several lines, unless those are rows too: then it is in a word.

    Lines that were read and are no part of this row are left in `ahead`.
    """
    is_whole = header.is_whole(line)
    as_written = header.split(line) or line.split(header.delimiter)
    if is_whole and not line.count('"') % 2:
        return as_written
    if not ahead:  # else they already reach to the next lone mark
        for following in islice(numbered, _CELL_LINES):
            ahead.append(following)
            if following[1].count('"') % 2:
                break
    more = [text for _, text in ahead if text.strip()]
    cells = header.split_quoted(" ".join([line, *more])) if more else None
    if is_whole:
        rows = sum(header.is_row_like(text, line) for text in more)
        if cells is None or len(cells) != len(header.names) or 2 * rows >= len(more):
            return as_written
    ahead.clear()
    return cells


def _value(cell: str) -> str | list[str]:
    """A data frame saves a list as Python prints it."""
    if opens_list(cell) and (items := printed_list(cell)) is not None:
        return items
    return cell[1:] if FORMULA.match(cell) else cell


def table_rows(file: Input, header: Header, columns: Columns) -> Iterator[Row]:
    names, numbers = header.names, count()
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise file.error(header.line, f"two columns are named {repeated[0]!r}", "Rename one")
    words = [*find_names(names, "text", "words", "ref"), *map(columns.named.get, ("text", "ref"))]
    width = max(i for i, name in enumerate(names, 1) if name)
    least = width - (names[width - 1] in words)  # an empty last cell may have lost its tab
    key = columns.named.get("id") or find_name(names, "id") or names[0]
    text, blanks = next(filter(None, words), key), 0
    for number, cells in _cells(file, header):
        if not any(cells) or cells == names or is_note(cells[0]):
            blanks += not any(cells)
            continue
        # In one column a blank is an empty text, unless it is at the end.
        if blanks and len(names) == 1:
            empty = {names[0]: ""}
            yield from (Row(number, next(numbers), empty, empty) for _ in range(blanks))
        blanks = 0
        if any(cells[len(names) :]) or len(cells) < least:
            cause = f"the row has {len(cells)} cells, and the header {len(names)}"
            remedy = f"Put a cell that holds {header.delimiter!r} in quotes, and remove any notes"
            raise file.error(number, cause, remedy)
        values = [_value(cell) if cell[:1] in ("'", "[") else cell for cell in cells]
        row = dict(zip_longest(names, values[: len(names)], fillvalue=""))
        if row.get(text) in ("", "-") and caseless(str(row.get(key))) in _SUMS:
            if columns.is_new(file.name, f"sums in line {number}"):
                log.warning("%s, line %d: this row of sums is left out.", file.name, number)
            continue
        yield Row(number, next(numbers), row, row)


def delimited_table(file: Input, columns: Columns, as_text: bool = False) -> Table:
    header = find_header(file, columns.named.values(), as_text)
    if header is None:
        remedy = "Start with a header such as id, text, score; or give --column text=2 and the like"
        raise file.error(None, "no line names the columns", remedy)
    return Table(file.name, table_rows(file, header, columns), key_of(file), location=file.location)
