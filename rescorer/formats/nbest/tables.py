"""N-best lists as TSV or CSV with named columns, as programs and spreadsheets write them."""

import csv
import io
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count, islice

from rescorer.files.input import Input
from rescorer.files.output import open_output, suffix_of
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.keyed_text import is_note
from rescorer.formats.nbest.columns import Layout, Place, Row, find_column, references_in, rows_of
from rescorer.lattice import Failure, Lattice
from rescorer.support.arguments import PathLike
from rescorer.support.errors import input_error, log
from rescorer.text.case import caseless
from rescorer.text.vocabulary import decode, encode

_TITLE_LINES = 20  # that may stand above the header
_CELL_LINES = 100_000  # that a quoted cell may run over, as an article does
_SUMS = ("total", "totals", "sum", "average", "mean")
_QUOTED = re.compile(r'"([^"]*(?:""[^"]*)*)"')
_OPEN_CELL = re.compile(r'\t"[^"\t]*(?:""[^"\t]*)*$')
_FORMULA = re.compile(r"'*[-=+@]")  # a spreadsheet would run such a cell, unless ' comes first


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    names: list[str]
    quoted: bool  # then every cell in quotation marks was quoted by its writer

    def split(self, line: str) -> list[str] | None:
        """None if a quotation mark is still open."""
        if '"' not in line:
            return line.split(self.delimiter)
        if self.delimiter == "\t" and (self.is_whole(line) or not _opens_cell(line)):
            return [self._unquote(cell) for cell in line.split("\t")]
        return self.split_quoted(line)

    def split_quoted(self, line: str) -> list[str] | None:
        if len(line) > csv.field_size_limit():  # a cell may hold a whole recording
            csv.field_size_limit(len(line))
        try:
            return next(
                csv.reader([line], delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            return None

    def is_whole(self, line: str) -> bool:
        """Whether it has a cell for each column, if quotation marks mean nothing."""
        return line.count(self.delimiter) == len(self.names) - 1

    def is_row_like(self, line: str, row: str) -> bool:
        """Prose has commas too, but then it does not start as the `row` does."""
        if not self.is_whole(line):
            return False
        firsts = (text.partition(self.delimiter)[0].strip() for text in (line, row))
        shapes = {(" " in first, any(map(str.isdigit, first))) for first in firsts}
        return self.delimiter == "\t" or len(shapes) == 1

    def _unquote(self, cell: str) -> str:
        """Most TSV has no quoting, and there a word may well stand in quotation marks."""
        match = _QUOTED.fullmatch(cell)
        if match and (self.quoted or '""' in match[1] or not match[1]):
            return match[1].replace('""', '"')
        return cell


def _opens_cell(line: str) -> bool:
    return line.startswith('"') or '\t"' in line


def _find_header(file: Input, needs_id: bool = True) -> _Header | None:
    """Rows with both sides need no id. Nor does text to learn from, if the suffix is a table's."""
    is_named = not needs_id and suffix_of(file.name) in (".csv", ".tsv")
    lines = ((n, line) for n, line in enumerate(file.text_head().split("\n"), 1) if line.strip())
    for number, line in islice(lines, _TITLE_LINES):
        for delimiter in "\t,;|" if len(line) < 10_000 else "":
            header = _Header(number, delimiter, [], True)
            names = [name.strip() for name in header.split(line) or ()]
            words = {find_column(names, role) for role in ("text", "reference")} - {None}
            if words and (find_column(names, "id") or len(words) > 1):
                is_header = max(map(len, names)) < 60
            else:
                is_header = is_named and number == 1 and bool(words or find_column(names, "prose"))
            if is_header:
                return _Header(number, delimiter, names, '"' in line)
    return None


def is_table(file: Input, delimiters: str = "\t,;|", needs_id: bool = True) -> bool:
    header = _find_header(file, needs_id)
    return header is not None and header.delimiter in delimiters


def _cells(file: Input, header: _Header) -> Iterator[tuple[int, list[str]]]:
    lines = (line for chunk in file.text_chunks() for line in decode(chunk).split("\n")[:-1])
    numbered = islice(enumerate(lines, 1), header.line, None)
    ahead: deque[tuple[int, str]] = deque()
    while current := ahead.popleft() if ahead else next(numbered, None):
        number, line = current
        cells = header.split(line)
        if cells is None or (header.delimiter == "\t" and _OPEN_CELL.search(line)):
            cells = _row_with_open_quote(header, line, ahead, numbered)
        if cells is None:
            cause = "a quotation mark opens a cell that does not end"
            raise file.error(number, cause, 'Put the cell in quotes, and write " in it as ""')
        yield number, [cell.strip(" \t") for cell in cells]


def _row_with_open_quote(
    header: _Header, line: str, ahead: deque[tuple[int, str]], numbered: Iterator[tuple[int, str]]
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


def table_rows(file: Input, needs_id: bool = True) -> Iterator[tuple[Place, str, Row]]:
    """Each row with its line and its utterance id. Rows that have none are numbered."""
    header = _find_header(file, needs_id)
    if header is None:
        cause = "no line names the columns"
        raise file.error(None, cause, "Start with a header such as: id, text, score")
    names = header.names
    key_name, width = find_column(names, "id") or "", max(i for i, n in enumerate(names, 1) if n)
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise file.error(header.line, f"two columns are named {repeated[0]!r}", "Rename one")
    text_is_last = names[width - 1] in (find_column(names, "text"), find_column(names, "reference"))
    numbers = count(1)
    for number, cells in _cells(file, header):
        if not any(cells) or cells == names or is_note(cells[0]):
            continue
        if any(cells[len(names) :]) or len(cells) < width - text_is_last:
            cause = f"the row has {len(cells)} cells, and the header {len(names)}"
            remedy = f"Put a cell that holds {header.delimiter!r} in quotes, and remove any notes"
            raise file.error(number, cause, remedy)
        cells = [c[1:] if c[:1] == "'" and _FORMULA.match(c) else c for c in cells]
        row = dict(zip(names, [*cells, *[""] * len(names)], strict=False))
        if not key_name:
            yield number, str(next(numbers)), row
            continue
        if caseless(row[key_name]) in _SUMS and not row.get(find_column(names, "text") or "", "x"):
            log.warning("%s, line %d: this row of sums is left out.", file.name, number)
            continue
        if not row[key_name]:
            raise file.error(number, f"the {key_name} is empty", "Give each row its utterance's id")
        yield number, row[key_name], row


def _decimal_mark(file: Input, rows: list[Row]) -> str:
    """The mark that some number has before other than three digits. 1,234 alone cannot tell, but
    beside numbers with no mark, or with the other, it may well be over a thousand."""
    names = [find_column(rows[0], role) for role in ("acoustic", "total", "graph")]
    cells = "\n".join(row[name] for row in rows for name in names if name)
    sure = re.findall(r"(?m)(?:^[-+−(]?(?:0|\d{4,})|\d(?=[.,](?:\d\d?|\d{4,})\)?$))([.,])", cells)
    if len(set(sure)) == 1:
        return sure[0]
    doubtful = re.search(r"(?m)^[-+−(]?\d{1,3},\d{3}\)?$", cells)
    if doubtful and re.search(r"(?m)\.|^[-+−(]?\d{2,3}\)?$", cells):
        cause = f"in {doubtful[0]}, the comma could be a decimal mark or group the thousands"
        raise file.error(None, cause, "Save the numbers with a decimal point, and no grouping")
    return ""


def read_table(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    lists: dict[str, list[tuple[Place, Row]]] = defaultdict(list)
    for place, key, row in table_rows(file):
        lists[key].append((place, row))
    sample = list(islice((row for rows in lists.values() for _, row in rows), 1000))
    if sample:
        layout = Layout.of(file.name, sample, _decimal_mark(file, sample))
        yield from (layout.build(key, rows) for key, rows in lists.items())


def _format_row(cells: list[object], delimiter: str) -> bytes:
    texts = [f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else str(c) for c in cells]
    texts = [re.sub(r"[\t\r\n]", " ", text) for text in texts]
    if delimiter == "\t":
        quoted = ('"' + t.replace('"', '""') + '"' if t[:1] == '"' else t for t in texts)
        return encode("\t".join(quoted) + "\n")
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(texts)
    return encode(line.getvalue())


@contextmanager
def open_table(location: PathLike, options: FormatOptions, delimiter: str) -> Iterator[Writer]:
    """An utterance with no hypothesis gets an empty one, so that it keeps a row."""
    names: list[str] = []
    empty: list[str] = []  # these wait for the header
    with open_output(location) as stream:

        def write_rows(key: str, rows: list[dict[str, object]]) -> None:
            for rank, row in enumerate(rows, 1):
                stream.write(_format_row([key, rank, *(row.get(n, 0) for n in names)], delimiter))

        def flush(header: list[str]) -> None:
            if not names:
                names.extend(header)
                stream.write(_format_row(["id", "rank", *names], delimiter))
            for key in empty:
                write_rows(key, [{"text": ""}])
            empty.clear()

        def write(lattice: Lattice, archive: int) -> None:
            rows = list(rows_of(lattice))
            if not rows:
                return empty.append(lattice.key)
            flush(list(rows[0]))
            if list(rows[0]) != names:
                cause = f"it has the columns {list(rows[0])}, and earlier ones have {names}"
                raise input_error(location, f"utterance {lattice.key}", cause, "Write JSON Lines")
            write_rows(lattice.key, rows)

        yield write
        flush(["text", "score"])


FORMATS = [
    LatticeFormat(
        name, (f".{name}",), partial(is_table, delimiters=accepted), None, read_table,
        partial(open_table, delimiter=accepted[0]), ("two costs", "extras"),
        read_transcripts=lambda file: references_in(file, table_rows(file)), turn=60,
    )
    for name, accepted in (("tsv", "\t"), ("csv", ",;|"))
]  # fmt: skip
