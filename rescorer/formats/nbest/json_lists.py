"""N-best lists as JSON Lines or as one JSON document."""

import json

from rescorer.formats.base import LatticeFormat, stream_writer
from rescorer.formats.nbest.cells import cells_of, list_reader
from rescorer.formats.tables.json_rows import is_json, json_table
from rescorer.lattice import RANK, Lattice
from rescorer.text.vocabulary import encode


def format_json(listed: Lattice) -> bytes:
    """Ranks are written where the scores would not give them."""
    entries = list(cells_of(listed))
    if RANK in listed.extras:
        entries = [{"rank": rank, **entry} for rank, entry in enumerate(entries, 1)]
    return encode(json.dumps({"id": listed.key, "hypotheses": entries}, ensure_ascii=False) + "\n")


FORMATS = [
    LatticeFormat(
        "jsonl", (".jsonl", ".ndjson", ".json"), is_json, None, list_reader(json_table),
        stream_writer(format_json), ("two costs", "extras"), has_columns=True,
    )
]  # fmt: skip
