"""NumPy's .npy and .npz. `numpy.load` would hold a long recording in memory."""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np

from rescorer.files.input import CHUNK_BYTES, Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.folders import key_of
from rescorer.formats.posteriors.arrays import fault_of
from rescorer.formats.posteriors.blank import Fault
from rescorer.formats.posteriors.sets import posterior_format
from rescorer.formats.posteriors.stored import (
    MAPPED_BYTES,
    REMAKE,
    Stream,
    has_format,
    id_of,
    open_stream,
    spilled,
    take_array,
)
from rescorer.support import limits
from rescorer.support.arrays import Array

_HEADER_BYTES = 1 << 16
_ALWAYS_INFLATED = 1 << 28
_FIELDS = (
    rb"""['"]descr['"]: *['"]([<>|=]?(?:O\d?|[biufcSUV]\d{1,4}))['"]""",
    rb"""['"]fortran_order['"]: *(True|False)""",
    rb"""['"]shape['"]: *\(((?: *\d{1,20}L? *(?:,|(?=\)))){0,64}) *\)""",
)


def read_npy(stream: Stream, fault: Fault) -> Array:
    start = stream.data.read(8)
    if not start.startswith(b"\x93NUMPY") or start[6:7] not in (b"\1", b"\2", b"\3"):
        raise fault("this is not an array of NumPy's", "Save only arrays, with numpy.save or savez")
    length = int.from_bytes(stream.data.read(2 if start[6] == 1 else 4), "little")
    header = stream.data.read(min(length, _HEADER_BYTES))
    kind, is_fortran, shape = (re.search(field, header) for field in _FIELDS)
    if kind and b"O" in kind[1]:
        cause = "the array holds Python objects, as a pickle, which is never loaded"
        raise fault(cause, "Save one array of floats for each utterance, with numpy.savez")
    try:
        if not (kind and is_fortran and shape and len(header) == length):
            raise TypeError
        dtype = np.dtype(kind[1].decode())
    except TypeError:
        raise fault("the header is damaged, or not that of plain numbers", REMAKE) from None
    order = "F" if is_fortran[1] == b"True" else "C"
    return take_array(stream, dtype, list(map(int, re.findall(rb"\d+", shape[1]))), fault, order)


def _read_one(file: Input, options: FormatOptions) -> Iterator[tuple[str, Array]]:
    with open_stream(file) as stream:
        values = read_npy(stream, fault_of(file.name, key := key_of(file)))
    yield key, values


def _read_zip(file: Input, options: FormatOptions) -> Iterator[tuple[str, Array]]:
    import zipfile
    import zlib

    damage = zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, ValueError
    with ExitStack() as stack:
        data, is_plain, _ = stack.enter_context(open_stream(file))
        if not is_plain:  # the list of members is at the end
            data = stack.enter_context(spilled(iter(partial(data.read, CHUNK_BYTES), b"")))
        place = None
        try:
            archive = zipfile.ZipFile(data)
            for member in archive.infolist():
                if not re.search(r"^__MACOSX/|/$", member.filename):
                    key = id_of(member.filename.removesuffix(".npy"), len(archive.filelist), file)
                    place = f"utterance {key}"
                    yield key, _member(archive, member, data, fault_of(file.name, key))
        except (*damage, RuntimeError, OverflowError) as error:
            raise file.error(place, f"the file is cut short or damaged ({error})", REMAKE) from None


def _member(archive: Any, member: Any, data: IO[bytes], fault: Fault) -> Array:
    if member.compress_type not in (0, 8):
        raise fault("it is not compressed as NumPy does it", "Save it with numpy.savez")
    if member.file_size > max(_ALWAYS_INFLATED, member.compress_size * limits.INFLATION.value):
        raise fault("it inflates too many times over", limits.INFLATION.remedy)
    with archive.open(member) as inner:
        if member.compress_type or member.file_size < MAPPED_BYTES:
            return read_npy(Stream(inner, False, member.file_size), fault)
    length = data.seek(0, 2)
    data.seek(member.header_offset + 26)
    start = data.seek(sum(struct.unpack("<HH", data.read(4))), 1)  # past its name and extra field
    return read_npy(Stream(data, True, min(start + member.file_size, length)), fault)


FORMATS = [
    posterior_format("npz", _read_zip, detect=partial(has_format, "npz")),
    posterior_format("npy", _read_one, detect=partial(has_format, "npy"), one_per_file=True),
]
