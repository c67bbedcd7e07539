"""Kaldi's tables of numbers: a float, a vector of floats or a list of integers for each id."""

import re
import struct
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from io import BytesIO

import numpy as np

from rescorer.files.input import Input
from rescorer.files.partial import PermissiveInput
from rescorer.files.specifiers import is_permissive, parse_specifier
from rescorer.formats.base import FormatOptions
from rescorer.formats.kaldi.script import script_entries
from rescorer.formats.lists import paths_of
from rescorer.lattice import MAX_COST, Failure, Lattice
from rescorer.support.arguments import PathLike
from rescorer.support.arrays import Doubles
from rescorer.support.errors import RescorerError, import_extra, input_error, log, with_flags
from rescorer.text.numbers import parse_number
from rescorer.text.vocabulary import decode, split_words

_BINARY_KEY = re.compile(rb"\s*([^\s\0]{1,4096}) (?=\0B)")
_ARRAY_TYPES = (b"FV ", b"DV ", b"FM ", b"DM ", b"CM ", b"CM2", b"CM3")
_REMAKE = "Copy the table again, or make it again"


def is_binary_table(file: Input) -> bool:
    return _BINARY_KEY.match(file.head()) is not None


def _binary_value(stream: BytesIO, file: Input, key: str, integers: bool) -> Doubles:
    start = stream.tell()
    kind = stream.read(5)[2:]
    try:
        if kind in _ARRAY_TYPES:
            # Only this one function is called, since kaldiio's others would also unpickle.
            matio = import_extra("kaldiio.matio", "kaldiio")
            stream.seek(start)
            with np.errstate(all="ignore"):  # what overflows is refused where it is used
                values, size = matio.read_matrix_or_vector(stream, return_size=True)
                values = np.asarray(values, float).ravel()
            if kind[:1] != b"C" and stream.tell() - start < size:
                raise ValueError("it is cut short")
            return values
        stream.seek(start + 3)
        if kind[:1] == b"\x08" and not integers:
            return np.array(struct.unpack("<d", stream.read(8)))
        if kind[:1] != b"\x04":
            raise ValueError("its type is not known")
        if not integers:
            return np.array(struct.unpack("<f", stream.read(4)))
        (count,) = struct.unpack("<I", stream.read(4))
        return np.frombuffer(stream.read(5 * count), "i1,<i4", count)["f1"].astype(float)
    except (ValueError, AssertionError, ArithmeticError, struct.error) as error:
        cause = f"the entry cannot be read ({error or 'it is damaged'})"
        raise file.error(f"id {key}", cause, _REMAKE) from None


def _binary_entries(file: Input, integers: bool) -> Iterator[tuple[str, Doubles]]:
    data = b"".join(file.chunks()) if isinstance(file, PermissiveInput) else file.read()
    stream = BytesIO(data)
    while match := _BINARY_KEY.match(data, stream.tell()):
        stream.seek(match.end())
        key = unicodedata.normalize("NFC", decode(match[1]))
        yield key, _binary_value(stream, file, key, integers)
    if stream.read().strip():
        raise file.error(None, "the table is cut short or damaged", _REMAKE)


def _numbers(fields: list[str], file: Input, key: str) -> Doubles:
    values = [parse_number(field) for field in fields if field not in "[]"]
    if None in values:
        cause = f"{' '.join(fields)[:40]!r} is not a number or a list of numbers"
        raise file.error(f"id {key}", cause, "Give an id and then numbers on each line")
    return np.array(values, float)


def _text_entries(file: Input) -> Iterator[tuple[str, Doubles]]:
    fields: list[str] = []
    is_open = False  # a matrix runs over several lines
    for _, line in file.lines():
        row = split_words(line)
        fields += row
        is_open = (is_open or "[" in row) and "]" not in row
        if fields and not is_open:
            yield fields[0], _numbers(fields[1:], file, fields[0])
            fields = []
    if fields:
        raise file.error(f"id {fields[0]}", "the table is cut short", _REMAKE)


def _value_at(data: bytes, offset: int, archive: Input, key: str) -> Doubles:
    if data.startswith(b"\0B", offset):
        (stream := BytesIO(data)).seek(offset)
        return _binary_value(stream, archive, key, False)
    value = re.compile(rb"\s*\[[^\]]*\]|[^\n]*").match(data, offset)
    return _numbers(decode(value[0] if value else b"").split(), archive, key)


def _script_entries(file: Input, options: FormatOptions) -> Iterator[tuple[str, Doubles]]:
    name, data = None, b""
    for entry in script_entries(file, options):
        if isinstance(entry, Failure):
            continue
        key, archive, offset = entry
        with suppress(RescorerError) if isinstance(file, PermissiveInput) else nullcontext():
            if archive.location != name:
                name, data = archive.location, archive.read()
            yield key, _value_at(data, offset, archive, key)


def _up_to_fault(
    entries: Iterator[tuple[str, Doubles]], file: PermissiveInput
) -> Iterator[tuple[str, Doubles]]:
    found, fault = [], None
    try:
        for entry in entries:
            found.append(entry)
    except RescorerError as error:
        fault = error
    if file.fault and not fault:
        del found[-1:]  # a number that is cut short is still a number
    if fault := file.fault or fault:
        log.warning("%s Nothing after it was read.", with_flags(fault))
    return iter(found)


def read_numbers(
    location: PathLike, options: FormatOptions, integers: bool = False
) -> dict[str, Doubles]:
    """A file or a specifier, binary or text. A binary list of integers must be asked for."""
    flags, rest = parse_specifier(location) or (set(), location)
    file = (PermissiveInput if "p" in flags else Input)(rest, options.encoding)
    if "scp" in flags or (not flags and file.path.suffix == ".scp"):
        entries = _script_entries(file, options)
    else:
        entries = _binary_entries(file, integers) if is_binary_table(file) else _text_entries(file)
        if isinstance(file, PermissiveInput):
            entries = _up_to_fault(entries, file)
    table: dict[str, Doubles] = {}
    for key, values in entries:
        if key in table:
            raise file.error(None, f"the id {key!r} occurs twice", "Give each id once")
        table[key] = values
    return table


class ExtraScores:
    """Adds costs from tables to N-best lists. A table has a number for each of KEY-1, KEY-2, ...,
    or a vector for KEY."""

    def __init__(self, options: FormatOptions) -> None:
        self._locations: Mapping[str, PathLike] = options.scores
        self._tables = {name: read_numbers(at, options) for name, at in options.scores.items()}

    def add_to(self, item: Lattice | Failure) -> Lattice | Failure:
        if isinstance(item, Failure):
            return item
        columns = {name: np.zeros(item.num_arcs, np.float32) for name in self._tables}
        if item.num_arcs:
            if not item.is_list:
                cause = f"these scores are for N-best lists, and {item.key} is a lattice"
                remedy = "Make lists with `rescorer convert --nbest N`"
                raise input_error(next(iter(self._locations.values())), None, cause, remedy)
            arcs, starts = paths_of(item)
            for name, column in columns.items():
                try:
                    costs = self._costs(name, item.key, len(starts) - 1)
                except RescorerError as error:
                    if not is_permissive(self._locations[name]):
                        raise
                    return Failure(item.key, with_flags(error).removesuffix("."))
                if not (np.abs(costs) < MAX_COST).all():
                    return Failure(item.key, f"{self._locations[name]}: a cost is not finite")
                column[arcs[starts[1:] - 1]] = costs
        return replace(item, extras={**item.extras, **columns})

    def _costs(self, name: str, key: str, count: int) -> Doubles:
        table = self._tables[name]
        ranked = [table[f"{key}-{i}"] for i in range(1, count + 1) if f"{key}-{i}" in table]
        costs = np.concatenate(ranked) if ranked else table.get(key, np.zeros(0))
        if len(costs) != count:
            cause = f"{key} has {count} hypotheses, and there are {len(costs)} costs for it"
            remedy = f"Give a number for each of {key}-1, {key}-2, ..., or a vector for {key}"
            raise input_error(self._locations[name], None, cause, remedy)
        return costs
