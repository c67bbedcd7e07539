"""A .safetensors file: the length of a JSON header, the header, and the arrays end to end."""

import json
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.posteriors.arrays import fault_of
from rescorer.formats.posteriors.sets import posterior_format
from rescorer.formats.posteriors.stored import (
    REMAKE,
    has_format,
    id_of,
    next_bytes,
    open_stream,
    take_array,
)
from rescorer.posteriors import BFLOAT16
from rescorer.support.arrays import Array

_HEADER_BYTES = 100_000_000  # the format's own limit
_TYPES: dict[str, Any] = {"F16": "<f2", "F32": "<f4", "F64": "<f8", "BF16": BFLOAT16}
_TYPES |= {f"{name}{8 * n}": f"<{kind}{n}" for name, kind in ("Ii", "Uu") for n in (1, 2, 4, 8)}


def _read(file: Input, options: FormatOptions) -> Iterator[tuple[str, Array]]:
    with open_stream(file) as stream:
        length = int.from_bytes(stream.data.read(8), "little")
        try:
            if length > _HEADER_BYTES:
                raise ValueError
            header = json.loads(b"".join(next_bytes(stream, length, partial(file.error, None))))
            header.pop("__metadata__", None)
            entries = sorted(
                (tuple(each["data_offsets"]), name, str(each["dtype"]), list(each["shape"]))
                for name, each in header.items()
            )
            if not all(type(n) is int for entry in entries for n in (*entry[0], *entry[3])):
                raise ValueError
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise file.error(None, "the header is damaged", REMAKE) from None
        if any(name.endswith(".weight") for _, name, _, _ in entries):
            cause = "these are a model's weights, and not posteriors"
            raise file.error(None, cause, "Run the model on your audio, and save its logits")
        at = 0
        for offsets, name, kind, shape in entries:
            fault = fault_of(file.name, key := id_of(name, len(entries), file))
            if kind not in _TYPES:
                raise fault(f"the type {kind[:20]!r} is not read", "Save it as float16 or float32")
            dtype = np.dtype(_TYPES[kind])
            if offsets != (at, at := at + math.prod(shape[:9]) * dtype.itemsize):
                raise fault("the header's offsets do not agree with its shape", REMAKE)
            yield key, take_array(stream, dtype, shape, fault)


FORMATS = [posterior_format("safetensors", _read, detect=partial(has_format, "safetensors"))]
