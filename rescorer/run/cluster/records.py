"""The file that keeps a finished task: for each record, a line of JSON and then its arrays.

It is read back by later runs from a folder that others may share, so it is not a pickle.
"""

import dataclasses
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from xopen import xopen

from rescorer.evaluate.error_rate import ErrorRate
from rescorer.evaluate.outcome import Decoded, Outcome
from rescorer.files.output import open_output
from rescorer.formats.kaldi.reader import NumberedWords
from rescorer.lattice import Alignments, Assumed, Lattice, Payload
from rescorer.posteriors import Posteriors
from rescorer.support.errors import input_error
from rescorer.text.vocabulary import Vocabulary

_CLASSES = {c.__name__: c for c in (Outcome, Decoded, ErrorRate, Lattice, Payload, Alignments)}
_END = b"end\n"


def write_records(path: Path, records: Iterable[object], table: Vocabulary | None) -> None:
    """`table` is the run's symbol table, which is named and not stored."""
    with open_output(path) as stream:
        for record in records:
            arrays: list[bytes] = []
            stream.write(json.dumps(_pack(record, arrays, table)).encode() + b"\n")
            stream.write(b"".join(arrays))
        stream.write(_END)


def read_records(path: Path, table: Vocabulary | None) -> Iterator[Any]:
    try:
        with xopen(path, "rb", threads=0) as stream:
            while (line := stream.readline()) != _END:
                yield _unpack(json.loads(line), stream, table)
            stream.read()  # which checks the sum
    except Exception as error:  # each inflater has its own
        cause = f"this kept result cannot be read ({error})"
        raise input_error(path, None, cause, "Delete it, and run again") from None


def _pack(value: Any, arrays: list[bytes], table: Vocabulary | None) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Posteriors):  # only a search needs them, and that is done
        return None
    if isinstance(value, Assumed):
        return {"assumed": value}
    if isinstance(value, np.ndarray):
        arrays.append(value.tobytes())
        return {"array": [value.dtype.str, value.shape, value.nbytes]}
    if isinstance(value, Vocabulary):
        kind = "numbered" if isinstance(value, NumberedWords) else "words"
        return {"table": None} if value is table else {kind: value.words}
    if isinstance(value, tuple):
        return [_pack(item, arrays, table) for item in value]
    if isinstance(value, dict):
        return {"map": {key: _pack(item, arrays, table) for key, item in value.items()}}
    if dataclasses.is_dataclass(value):
        own: Any = _own_part(value) if isinstance(value, Alignments) else value
        fields = {field.name: getattr(own, field.name) for field in dataclasses.fields(own)}
        return {type(own).__name__: _pack(fields, arrays, table)}
    return value


def _own_part(alignments: Alignments) -> Alignments:
    """Its `data` is a stretch of the archive, with other lattices in it."""
    used = alignments.length > 0
    offset = alignments.offset[used]
    end = int((offset + 4 * alignments.length[used].astype(np.int64)).max(initial=0))
    begin = int(offset.min(initial=end))
    data = np.frombuffer(alignments.data, np.uint8)[begin:end]
    return dataclasses.replace(alignments, offset=(alignments.offset - begin) * used, data=data)


def _unpack(value: Any, stream: IO[bytes], table: Vocabulary | None) -> Any:
    if isinstance(value, list):
        return tuple(_unpack(item, stream, table) for item in value)
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        dtype, shape, size = content
        return np.frombuffer(bytearray(stream.read(size)), dtype).reshape(shape)
    if kind == "assumed":
        return Assumed(content)
    if kind == "table":
        return table
    if kind in ("words", "numbered"):
        return (Vocabulary if kind == "words" else NumberedWords)(content)
    if kind == "map":
        return {key: _unpack(item, stream, table) for key, item in content.items()}
    return _CLASSES[kind](**_unpack(content, stream, table))
