"""The text column of a table or a manifest."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from rescorer.files.input import Input
from rescorer.formats.nbest.columns import Place, Row, find_column, words_in
from rescorer.formats.nbest.json_lists import holds_list, is_json, json_records
from rescorer.formats.nbest.tables import is_table, table_rows

_SAMPLE = 50  # rows


def rows_of(file: Input, needs_id: bool = True) -> Iterator[tuple[Place, str, Any]]:
    """Of JSON or a table, each with its place and its id. Any other file has none."""
    if is_json(file):
        return json_records(file)
    return table_rows(file, needs_id) if is_table(file, needs_id=needs_id) else iter(())


def _text_column(row: Row) -> str | None:
    """Where a row has both sides, the reference."""
    return next(filter(None, (find_column(row, r) for r in ("reference", "text", "prose"))), None)


def is_manifest(file: Input) -> bool:
    """Whether it has a text in each row, and is no N-best list. A pipe is judged by its head."""
    if not (is_json(file) or is_table(file, needs_id=False)):
        return False
    if not file.is_file:
        return '"hypotheses"' not in file.text_head()
    rows = list(islice(rows_of(file, False), _SAMPLE))
    if not all(isinstance(row, Mapping) and not holds_list(row) for _, _, row in rows):
        return False
    first = rows[0][2] if rows else {}
    is_scored = any(find_column(first, role) for role in ("rank", "acoustic", "total"))
    is_listed = is_scored and find_column(first, "text")  # posts have a score too, and a `body`
    return not is_listed or len({key for _, key, _ in rows}) == len(rows)


def manifest_lines(file: Input) -> Iterator[str]:
    for place, _, row in rows_of(file, False):
        column = _text_column(row) if isinstance(row, Mapping) else None
        if column is None:
            raise file.error(place, "no field holds the text", "Name that field `text`")
        yield " ".join(words_in(row[column]) or ())


def holds_both_sides(file: Input) -> bool:
    """Whether its rows have a reference beside the hypothesis."""
    for *_, row in islice(rows_of(file), 1):
        if isinstance(row, Mapping) and (reference := find_column(row, "reference")):
            return find_column(row, "text") != reference and words_in(row[reference]) is not None
    return False
