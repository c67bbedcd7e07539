"""The text column of a table or a manifest."""

from collections.abc import Iterator

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.columns import Columns
from rescorer.formats.tables.assignment import prose_columns
from rescorer.formats.tables.opening import has_columns, open_table
from rescorer.formats.tables.table import named, text_in


def is_manifest(file: Input, columns: Columns) -> bool:
    """Whether it has a text in each row, and is no N-best list. A pipe is judged by its head."""
    if not has_columns(file, columns, as_text=True):
        return False
    if not file.is_file:
        return '"hypotheses"' not in file.text_head()
    table = open_table(file, columns, as_text=True)
    if table.is_nested:
        has_rivals = len({(row.number, row.part) for row in table.sample}) < len(table.sample)
        return "ref" in columns.named or (bool(table.conventions.tool) and not has_rivals)
    ids = named(table.inner, "id")
    # Posts have a score too, and a `body`.
    if not (table.is_scored and ids and named(table.inner, "text", "words")):
        return True
    return len(set(ids[0].keys)) == len(table.sample)


def manifest_lines(file: Input, columns: Columns) -> Iterator[str]:
    table = open_table(file, columns, as_text=True)
    if not any(row.entry for row in table.sample):
        return
    found, last = prose_columns(table, FormatOptions(columns=columns)), None
    for row in table.rows():
        if row.entry is None or (found[0].is_outer and row.number == last):
            continue
        column = next(
            (c for c in found if c.name in (row.record if c.is_outer else row.entry)), None
        )
        if column is None:
            raise file.error(row.place, "no field holds the text", "Name that field `text`")
        last = row.number
        yield text_in(column.of(row)) or ""
