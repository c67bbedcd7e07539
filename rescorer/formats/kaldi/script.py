"""Reads `scp` files, which point into archives."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from rescorer.files.input import Input
from rescorer.files.partial import PermissiveInput, Remainder
from rescorer.formats.base import FormatOptions
from rescorer.formats.kaldi.frames import frame_shift_of
from rescorer.formats.kaldi.reader import ArchiveReader, failure_from, rest_of
from rescorer.formats.keyed_text import head_lines
from rescorer.formats.models.grammar_fst import FST_MAGIC
from rescorer.lattice import Assumed, Failure, Lattice
from rescorer.support.errors import RescorerError
from rescorer.text.vocabulary import split_words

_SCRIPT_LINE = re.compile(r"([^ \t]+)[ \t]+([^ \t].*?)(?::(\d{1,18}))?")
_PATH = re.compile(r"[^ ]*/.*|[^ ]*\.\w+")
_LINE_END = re.compile(rb"[ \t]*(?:\r\n?|\n)")
_BODY = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:[0-9]+\s|[0-9]*\Z)"
)  # of a lattice with no id before it
_LOOK_BACK = 256  # bytes before an offset, to see that an id ends there
_REMAKE = "Make the scp file again"


def is_script(file: Input) -> bool:
    entries = [_SCRIPT_LINE.fullmatch(line[:5000]) for line in head_lines(file, 5)]
    return bool(entries) and all(
        entry and (entry[2].endswith("|") or (entry[3] and _PATH.fullmatch(entry[2])))
        for entry in entries
    )


def script_targets(file: Input) -> list[str]:
    """The files that an scp file points into."""
    entries = filter(None, (_SCRIPT_LINE.fullmatch(line) for _, line in file.lines()))
    names = dict.fromkeys(entry[2] for entry in entries)
    return [*names, *(str(file.path.parent / name) for name in names)]


class Entry(NamedTuple):
    key: str
    archive: Input
    offset: int


def script_entries(file: Input, options: FormatOptions) -> Iterator[Entry | Failure]:
    """Each line is an utterance id and a file, a file with an offset, or a command. Only a
    permissive file gives failures."""
    for number, line in file.lines():
        if not line:
            continue
        entry = _SCRIPT_LINE.fullmatch(line)
        if entry and entry[2].endswith("|") and not options.allow_commands:
            cause = f"this line would run the command {entry[2]!r}"
            raise file.error(number, cause, "If you trust the file, give --allow-commands")
        try:
            if entry is None:
                raise file.error(number, "expected an utterance id and a file", _REMAKE)
            yield Entry(entry[1], _target(file, number, entry[2], options), int(entry[3] or 0))
        except RescorerError as error:
            yield failure_from(error, split_words(line)[0], file)
    if isinstance(file, PermissiveInput) and file.fault:
        yield failure_from(file.fault, rest_of(file), file)


def _target(file: Input, line: int, location: str, options: FormatOptions) -> Input:
    archive = Input(location, options.encoding, commands=options.allow_commands)
    if not archive.is_command and not archive.is_file:
        archive = Input(file.path.parent / location, options.encoding, commands=False)
        if not archive.is_file:
            cause = f"the file {location!r} does not exist"
            raise file.error(line, cause, "Run from the folder that the paths start from")
    return archive


def target_shifts(file: Input, options: FormatOptions) -> list[float]:
    """The frame shift in each folder that an scp file points into, and in its own."""
    one_each = {
        os.path.dirname(name): name for name in script_targets(file) if os.path.isfile(name)
    }
    return [frame_shift_of(Input(name), options) for name in (*one_each.values(), file.location)]


def read_script(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    by_folder: dict[str, FormatOptions] = {}
    for entry in script_entries(file, options):
        if isinstance(entry, Failure):
            yield entry
            continue
        name = entry.archive.location
        folder = name if entry.archive.is_command else os.path.dirname(name)
        if folder not in by_folder:
            by_folder[folder] = _with_frame_shift(file, entry.archive, options)
        try:
            yield _read_entry(entry, by_folder[folder])
        except RescorerError as error:
            yield failure_from(error, entry.key, file)


def _with_frame_shift(script: Input, archive: Input, options: FormatOptions) -> FormatOptions:
    shift = frame_shift_of(archive, options)
    if isinstance(shift, Assumed) and script.is_file:
        shift = frame_shift_of(script, options)
    return replace(options, frame_shift=shift)


def _read_entry(entry: Entry, options: FormatOptions) -> Lattice | Failure:
    key, archive, offset = entry
    back = min(offset, _LOOK_BACK)
    data, rest = b"", archive.chunks_from(offset - back)
    while len(data) < back + _LOOK_BACK and (chunk := next(rest, b"")):
        data += chunk
    before, after = data[:back], data[back:]
    binary = after.startswith(FST_MAGIC[:1])
    if not binary and (line_end := _LINE_END.match(after)):
        before, after = before + line_end[0], after[line_end.end() :]
    if len(data) <= back or not (
        binary or (_ends_with_id(before) if offset else _BODY.match(after))
    ):
        place = f"utterance {key}, byte {offset}"
        raise archive.error(place, "no lattice starts here", _REMAKE)
    chunks: Iterator[bytes] = chain([after], rest)
    if not binary:
        chunks = Remainder(archive, chunks).text_chunks()
    lattice = ArchiveReader(archive, chunks, options, offset).first(key, binary)
    if archive.is_command:
        for _ in rest:  # run it to its end, to learn whether it failed
            pass
    return lattice


def _ends_with_id(text: bytes) -> bool:
    """In a text archive, a lattice follows a line of one word. If the file has been edited, or
    its line ends changed, an old offset falls elsewhere, and the rest may pass for a lattice."""
    lines = text.splitlines()
    if not text.endswith((b"\n", b"\r")) or len(lines[-1].split()) != 1:
        return False
    is_state = lines[-1].strip().isdigit() and len(lines) > 1 and bool(lines[-2].strip())
    return not is_state
