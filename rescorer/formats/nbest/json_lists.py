"""N-best lists as JSON Lines or as one JSON document."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import islice

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat, stream_writer
from rescorer.formats.nbest.cells import cells_of, list_reader
from rescorer.formats.tables.json_rows import is_json, json_table
from rescorer.lattice import RANK, Failure, Lattice
from rescorer.text.vocabulary import encode


def format_json(listed: Lattice) -> bytes:
    """Ranks are written where the scores would not give them."""
    entries = list(cells_of(listed))
    if RANK in listed.extras:
        entries = [{"rank": rank, **entry} for rank, entry in enumerate(entries, 1)]
    return encode(json.dumps({"id": listed.key, "hypotheses": entries}, ensure_ascii=False) + "\n")


def _read_json(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    lengths = [len(words) for words in islice(options.references.values(), 1000)]
    table = partial(json_table, has_sentences=sum(lengths) > 2 * len(lengths))
    return list_reader(table)(file, options)


FORMATS = [
    LatticeFormat(
        "jsonl", (".jsonl", ".ndjson", ".json"), is_json, None, _read_json,
        stream_writer(format_json), ("two costs", "extras"), has_columns=True,
    )
]  # fmt: skip
