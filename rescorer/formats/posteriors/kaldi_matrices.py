"""Kaldi's tables of matrices: binary, compressed or text, in an archive or through an scp file.

kaldiio only expands compressed matrices here. Its readers would also unpickle, and run commands.
"""

import struct
from collections.abc import Iterator
from io import BytesIO
from itertools import islice

import numpy as np

from rescorer.files.input import Input
from rescorer.files.partial import PermissiveInput
from rescorer.formats.base import FormatOptions
from rescorer.formats.kaldi.matrices import is_table_of_arrays
from rescorer.formats.kaldi.reader import failure_from, rest_of
from rescorer.formats.kaldi.script import script_entries
from rescorer.formats.posteriors.arrays import fault_of
from rescorer.formats.posteriors.blank import Fault
from rescorer.formats.posteriors.numpy_files import read_npy
from rescorer.formats.posteriors.sets import posterior_format
from rescorer.formats.posteriors.stored import (
    REMAKE,
    Stream,
    check_size,
    gathered,
    has_format,
    next_bytes,
    open_stream,
    take_array,
)
from rescorer.lattice import Failure
from rescorer.support import limits
from rescorer.support.arrays import Array
from rescorer.support.errors import RescorerError, import_extra
from rescorer.text.sentences import clean_text
from rescorer.text.vocabulary import decode

_KEY_BYTES = 4096
_GIVE = "Give a table of float matrices, one row a frame"


def _take(stream: Stream, size: int, fault: Fault) -> bytes:
    return b"".join(next_bytes(stream, size, fault))


def _value(stream: Stream, fault: Fault) -> Array:
    start = _take(stream, 2, fault)
    if start == b"\0B":
        return _binary(stream, fault)
    if start == b"NP":  # kaldiio's own: the length of a length, the length, and a .npy file
        _take(stream, _take(stream, 2, fault)[1], fault)
        return read_npy(stream, fault)
    if start == b"PK":
        cause = "this is a pickle, which is never loaded, since that could run any code"
        raise fault(cause, "Write the table again, without write_function='pickle'")
    if start in (b"RI", b"fL", b"AU"):
        raise fault("this is audio", "Run a recogniser on it, and give its posteriors")
    return _text(start, stream, fault)


def _binary(stream: Stream, fault: Fault) -> Array:
    kind = _take(stream, 3, fault)
    if kind in (b"FM ", b"DM "):
        four, rows, again, columns = struct.unpack("<bibi", _take(stream, 10, fault))
        if (four, again) != (4, 4):
            raise fault("the matrix's header is damaged", REMAKE)
        dtype = np.dtype("<f4" if kind == b"FM " else "<f8")
        return take_array(stream, dtype, (rows, columns), fault)
    if kind[:1] == b"\4":
        raise fault("these are whole numbers, like an alignment, and not scores", _GIVE)
    if kind not in (b"CM ", b"CM2", b"CM3"):
        raise fault("this is a vector or the like, and not a matrix", _GIVE)
    header = _take(stream, 16 + (kind != b"CM "), fault)
    rows, columns = struct.unpack("<ii", header[-8:])
    size = {b"CM ": rows + 8, b"CM2": 2 * rows, b"CM3": rows}[kind] * columns
    check_size(stream, (rows, columns), size, fault)
    data = BytesIO(b"".join([b"\0B", kind, header, *next_bytes(stream, size, fault)]))
    if not rows * columns:
        return np.zeros((0, 0), np.float32)
    try:
        with np.errstate(all="ignore"):  # what overflows is refused later
            return import_extra("kaldiio.matio", "kaldiio").read_matrix_or_vector(data)
    except (ValueError, AssertionError, struct.error):
        raise fault("the compressed matrix is damaged", REMAKE) from None


def _text(start: bytes, stream: Stream, fault: Fault) -> Array:
    widths: set[int] = set()

    def next_line() -> bytes:
        if not (line := stream.data.readline(limits.LINE_BYTES.value)):
            raise fault("the file is cut short", REMAKE)
        return line

    def rows() -> Iterator[bytes]:
        before, bracket, line = (start + next_line()).partition(b"[")
        if before.strip() or not bracket:
            raise fault("no matrix starts here", _GIVE)
        while True:
            numbers, end, _ = line.partition(b"]")
            if fields := numbers.split():
                widths.add(len(fields))
                try:
                    with np.errstate(over="ignore"):
                        row = np.array(fields, np.float32)
                except ValueError:
                    raise fault(f"{decode(numbers.strip()[:40])!r} is not numbers", _GIVE) from None
                if len(widths) > 1:
                    raise fault("the rows differ in length, or the file is cut short", REMAKE)
                yield row.tobytes()
            if end:
                return
            line = next_line()

    data = gathered(rows())
    width = max(widths, default=1)
    return np.ndarray((len(data) // 4 // width, width), np.float32, data)


def _key(stream: Stream, file: Input) -> str | None:
    key = bytearray()
    for byte in islice(iter(lambda: stream.data.read(1), b""), 1 << 20):
        if byte in b" \t" and key:
            return clean_text(decode(bytes(key))).lstrip("\ufeff")
        if byte == b"\0" or len(key) > _KEY_BYTES or (key and byte.isspace()):
            break
        key += byte.strip()
    else:
        if not key:
            return None
    cause = f"expected an utterance id and a matrix at {decode(bytes(key[:40]))!a}"
    raise file.error(None, cause, REMAKE)


def _read_archive(file: Input, options: FormatOptions) -> Iterator[tuple[str, Array | Failure]]:
    key = None
    try:
        with open_stream(file) as stream:
            while (key := _key(stream, file)) is not None:
                yield key, _value(stream, fault_of(file.name, key))
                key = None
        if isinstance(file, PermissiveInput) and file.fault:
            raise file.fault
    except RescorerError as error:
        failure = failure_from(error, key or rest_of(file), file)
        yield failure.key, Failure(failure.key, f"{failure.reason}. Nothing after it was read")


def _read_script(file: Input, options: FormatOptions) -> Iterator[tuple[str, Array | Failure]]:
    for entry in script_entries(file, options):
        if isinstance(entry, Failure):
            yield entry.key, entry
            continue
        key, archive, offset = entry
        try:
            with open_stream(archive, offset) as stream:
                is_npy = not offset and has_format("npy", archive)
                values = (read_npy if is_npy else _value)(stream, fault_of(archive.name, key))
                while archive.is_command and stream.data.read(1 << 16):
                    pass  # run it to its end, to learn whether it failed
        except RescorerError as error:
            yield key, failure_from(error, key, file)
        else:
            yield key, values


FORMATS = [
    posterior_format("kaldi-matrix", _read_archive, detect=is_table_of_arrays),
    posterior_format("kaldi-matrix-scp", _read_script),
]
