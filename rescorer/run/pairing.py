"""Finds out how hypotheses go with references that share no ids with them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rescorer.files.input import Input
from rescorer.files.specifiers import parse_specifier
from rescorer.formats.base import LatticeFormat
from rescorer.formats.kaldi.layout import find_data_directory
from rescorer.formats.keyed_text import Transcripts
from rescorer.formats.segments import Segment, read_data_directory
from rescorer.formats.source import Archive
from rescorer.formats.transcripts import lines
from rescorer.lattice import Lattice
from rescorer.support.arguments import is_path
from rescorer.support.errors import log, usage_error


class Named(NamedTuple):
    """Transcripts that have been read already."""

    name: str
    transcripts: Transcripts


def _is_file(given: object) -> bool:
    return is_path(given) and not os.path.isdir(given) and not parse_specifier(given)


def pair_files(
    ref: Any, hypotheses: Sequence[Any], ids: bool | None, encoding: str | None
) -> tuple[Any, list[Any]]:
    """Files of plain lines become `Named`. Others become `Input`, as a pipe opens only once."""
    if ids or not all(map(_is_file, (ref, *hypotheses))):
        if ids is False:
            raise usage_error("--no-ids pairs the lines of files. Give files, and --ref.")
        return ref, list(hypotheses)
    references, *files = (Input(location, encoding) for location in (ref, *hypotheses))
    if ids is False and not all(map(lines.is_plain, files)) and lines.is_plain(references):
        return Named(references.name, lines.numbered_lines(references)), files  # as lists are
    if ids is None and not lines.lack_ids(references, files):
        return references, files
    texts = lines.paired_lines(references, files)
    first, *others = map(Named, (file.name for file in (references, *files)), texts)
    return first, others


def pair_inputs(
    ref: Any, inputs: Sequence[Any], ids: bool | None, encoding: str | None
) -> tuple[Any, Sequence[Any]]:
    """For `score`, whose one input may also be a table with both sides."""
    if len(inputs) != 1:
        if ids is False:
            raise usage_error("--no-ids pairs the lines of two files. Give one INPUT.")
        return ref, inputs
    if ref is None and is_path(inputs[0]) and _holds_both_sides(Input(inputs[0], encoding)):
        log.info("References: %s", inputs[0])
        return inputs[0], inputs
    ref, (given,) = pair_files(ref, inputs, ids, encoding)
    if not isinstance(given, Named):
        return ref, [given]
    rows = given.transcripts.items()
    lattices = [Lattice.from_hypotheses(key, [words], [0.0], costs="none") for key, words in rows]
    kind = LatticeFormat("lines", read=lambda file, options: iter(lattices))
    return ref, [Archive(kind, Input(inputs[0]))]


def _holds_both_sides(file: Input) -> bool:
    if not file.is_file or "\0" in file.text_head():
        return False
    from rescorer.formats.documents.records import holds_both_sides

    return holds_both_sides(file)


def find_segments(ref: object, inputs: Sequence[object]) -> tuple[Path | None, list[Segment]]:
    """Of the Kaldi data directory that holds the references, or that belongs to the inputs."""
    named = ref.location if isinstance(ref, Input) else ref
    places = [Path(given) for given in (named, *inputs) if is_path(given) and os.path.exists(given)]
    folder = next(filter(None, map(find_data_directory, places)), None)
    return folder, read_data_directory(folder) if folder else []
