"""References in a table or in JSON, perhaps beside the hypotheses."""

from collections.abc import Iterator
from typing import Any

from rescorer.files.input import Input
from rescorer.formats.keyed_text import Transcripts
from rescorer.formats.nbest.columns import Place, find_column, words_in
from rescorer.formats.nbest.json_lists import as_row, is_json, json_records
from rescorer.formats.nbest.tables import is_table, table_rows


def parse_named_references(file: Input) -> Transcripts | None:
    """None if the file is neither. Rows may repeat an id if they agree on its words."""
    records: Iterator[tuple[Place, str, Any]]
    if is_json(file):
        records = json_records(file)
    elif is_table(file):
        records = table_rows(file)
    else:
        return None
    transcripts: Transcripts = {}
    for place, key, record in records:
        row = as_row(record, file.name, place)
        if isinstance(row.get("hypotheses"), list) and not find_column(row, "reference"):
            row = as_row((row["hypotheses"] or [""])[0], file.name, place)
        words = words_in(row.get(find_column(row, "reference") or find_column(row, "text") or ""))
        if words is None:
            raise file.error(place, f"{key!r} has no words", "Name their field `text` or `ref`")
        if transcripts.setdefault(key, words) != words:
            cause = f"the id {key!r} occurs twice, with different words"
            raise file.error(place, cause, "Give each utterance one transcript")
    return transcripts
