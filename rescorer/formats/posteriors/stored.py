"""Takes arrays out of streams. A small one is read, and a large one is mapped."""

import math
import mmap
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedReader, RawIOBase
from itertools import chain
from typing import IO, Any, NamedTuple

import numpy as np

from rescorer.files.foreign import arrays_format
from rescorer.files.input import CHUNK_BYTES, Input
from rescorer.formats.folders import key_of
from rescorer.formats.posteriors.blank import Fault
from rescorer.posteriors import FileMap
from rescorer.support import limits
from rescorer.support.arrays import Array
from rescorer.support.errors import usage_error
from rescorer.text.sentences import clean_text

MAPPED_BYTES = 1 << 22
REMAKE = "Copy the file again, or save it again"
_NO_IDS = (
    "arr_0",
    "logits",
    "log_probs",
    "logprobs",
    "probs",
    "emission",
    "emissions",
    "posteriors",
)


class Stream(NamedTuple):
    data: IO[bytes]
    is_plain: bool = False  # whether it is a file as it lies, which can be mapped
    size: int | None = None  # where that is known


class _Chunks(RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def has_format(name: str, file: Input) -> bool:
    return arrays_format(file.head()) == name


def id_of(name: str, count: int, file: Input) -> str:
    """Of one of `count` arrays. A file's only array may be named for what it is, not for whose."""
    return key_of(file) if count == 1 and name in _NO_IDS else clean_text(name)


@contextmanager
def open_stream(file: Input, offset: int = 0) -> Iterator[Stream]:
    if file.is_file and (start := file.head()[:8]):
        with open(file.location, "rb") as data:
            if data.read(8) == start:  # so it is not compressed
                size = os.path.getsize(file.location)
                data.seek(min(offset, size))
                yield Stream(data, True, size)
                return
    yield Stream(BufferedReader(_Chunks(file.chunks_from(offset) if offset else file.chunks())))


@contextmanager
def spilled(chunks: Iterable[bytes]) -> Iterator[IO[bytes]]:
    """A temporary file with no name, which lasts as long as it is open or mapped."""
    import tempfile

    with tempfile.TemporaryFile() as file:
        for chunk in chunks:
            try:
                file.write(chunk)
                file.flush()
            except OSError as error:
                raise usage_error(
                    f"Posteriors cannot be unpacked into {tempfile.gettempdir()} "
                    f"({error.strerror}). Set TMPDIR to a folder with more room."
                ) from None
        yield file


def gathered(chunks: Iterable[bytes]) -> bytes | FileMap:
    """The chunks as one buffer, which is on disk if it is large."""
    rest, first, size = iter(chunks), [], 0
    for chunk in rest:
        first.append(chunk)
        if (size := size + len(chunk)) >= MAPPED_BYTES:
            with spilled(chain(first, rest)) as file:
                return FileMap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return b"".join(first)


def check_size(stream: Stream, shape: Sequence[int], size: int, fault: Fault) -> None:
    """Before anything is allocated for what a header claims."""
    if len(shape) > 8 or not all(type(n) is int and 0 <= n < 2**40 for n in shape):
        raise fault("the header's shape is damaged", REMAKE)
    if stream.size is not None and size > stream.size - stream.data.tell():
        cause = f"the file is cut short, or the header's shape {tuple(shape)} is wrong"
        raise fault(cause, REMAKE)
    if size > limits.POSTERIOR_MEGABYTES.value << 20:
        cause = f"an array of shape {tuple(shape)} is too large"
        raise fault(cause, limits.POSTERIOR_MEGABYTES.remedy)


def next_bytes(stream: Stream, size: int, fault: Fault) -> Iterator[bytes]:
    while size:
        if not (chunk := stream.data.read(min(size, CHUNK_BYTES))):
            raise fault("the file is cut short", REMAKE)
        size -= len(chunk)
        yield chunk


def take_array(
    stream: Stream, dtype: np.dtype[Any], shape: Sequence[int], fault: Fault, order: Any = "C"
) -> Array:
    """The array that the stream has come to."""
    size, offset = math.prod(shape) * dtype.itemsize, 0
    check_size(stream, shape, size, fault)
    if not size:
        return np.zeros([min(n, 2**16) for n in shape[-3:]] if 0 in shape[-3:] else 0, dtype)
    buffer: bytes | FileMap
    if stream.is_plain and size >= MAPPED_BYTES:
        at = stream.data.tell()
        offset = at % mmap.ALLOCATIONGRANULARITY
        buffer = FileMap(
            stream.data.fileno(), offset + size, access=mmap.ACCESS_READ, offset=at - offset
        )
        stream.data.seek(at + size)
    else:
        buffer = gathered(next_bytes(stream, size, fault))
    return np.ndarray(shape, dtype, buffer, offset, order=order)
