"""Opens any file that has columns."""

from rescorer.files.input import Input
from rescorer.formats.columns import Columns
from rescorer.formats.tables.delimited import delimited_table
from rescorer.formats.tables.header import find_header
from rescorer.formats.tables.json_rows import is_json, json_table
from rescorer.formats.tables.recogs import is_recogs, recogs_table
from rescorer.formats.tables.table import Table


def has_columns(file: Input, columns: Columns, as_text: bool = False) -> bool:
    """From its head. `as_text` is for text to learn from."""
    if "\0" in file.text_head():
        return False
    return (
        is_json(file) or is_recogs(file) or bool(find_header(file, columns.named.values(), as_text))
    )


def open_table(file: Input, columns: Columns, as_text: bool = False) -> Table:
    if is_json(file):
        return json_table(file, columns)
    if is_recogs(file):
        return recogs_table(file, columns)
    return delimited_table(file, columns, as_text)
