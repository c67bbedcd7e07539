"""N-best lists as TSV or CSV with named columns."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from rescorer.files.input import Input
from rescorer.files.output import open_output
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.nbest.cells import cells_of, list_reader
from rescorer.formats.tables.delimited import FORMULA, delimited_table
from rescorer.formats.tables.header import find_header
from rescorer.lattice import Lattice
from rescorer.support.arguments import PathLike
from rescorer.support.errors import input_error
from rescorer.text.vocabulary import encode


def _is_table(file: Input, delimiters: str) -> bool:
    header = find_header(file)
    return header is not None and header.delimiter in delimiters


def _format_row(cells: list[object], delimiter: str) -> bytes:
    texts = [f"'{c}" if isinstance(c, str) and FORMULA.match(c) else str(c) for c in cells]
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
            rows = list(cells_of(lattice))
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
        name, (f".{name}",), partial(_is_table, delimiters=accepted), None,
        list_reader(delimited_table), partial(open_table, delimiter=accepted[0]),
        ("two costs", "extras"), has_columns=True, turn=60,
    )
    for name, accepted in (("tsv", "\t"), ("csv", ",;|"))
]  # fmt: skip
