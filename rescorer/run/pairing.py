"""Finds out how hypotheses go with references that share no ids with them."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rescorer.files.input import Input
from rescorer.files.specifiers import parse_specifier
from rescorer.formats.base import LatticeFormat
from rescorer.formats.columns import Columns
from rescorer.formats.kaldi.layout import find_data_directory
from rescorer.formats.keyed_text import Transcripts
from rescorer.formats.registry import detected
from rescorer.formats.segments import Segment, read_data_directory
from rescorer.formats.source import Archive, Source
from rescorer.formats.transcripts import lines
from rescorer.formats.transcripts.detect import table_by_names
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
    ref: Any, hypotheses: Sequence[Any], ids: bool | None, encoding: str | None, columns: Columns
) -> tuple[Any, list[Any]]:
    """Files of plain lines become `Named`. Others become `Input`, as a pipe opens only once."""
    if ids or not all(map(_is_file, (ref, *hypotheses))):
        if ids is False:
            raise usage_error("--no-ids pairs the lines of files. Give files, and --ref.")
        return ref, list(hypotheses)
    references, *files = (Input(location, encoding) for location in (ref, *hypotheses))
    is_table = [table_by_names(file, columns) for file in (references, *files)]
    if ids is None and (any(is_table) or not lines.lack_ids(references, files)):
        return references, files
    if ids is False:
        is_line = [
            not (named or detected(file))
            for named, file in zip(is_table, (references, *files), strict=True)
        ]
        if not is_line[0]:
            return references, [
                Named(file.name, lines.numbered_lines(file)) if is_own else file
                for file, is_own in zip(files, is_line[1:], strict=True)
            ]
        if not all(is_line):
            return Named(references.name, lines.numbered_lines(references)), files  # as lists are
    texts = lines.paired_lines(references, files)
    first, *others = map(Named, (file.name for file in (references, *files)), texts)
    return first, others


def pair_inputs(
    ref: Any, inputs: Sequence[Any], ids: bool | None, encoding: str | None, columns: Columns
) -> tuple[Any, Sequence[Any]]:
    """For `score`, whose one input may be plain lines."""
    if len(inputs) != 1:
        if ids is False:
            raise usage_error("--no-ids pairs the lines of two files. Give one INPUT.")
        return ref, inputs
    ref, (given,) = pair_files(ref, inputs, ids, encoding, columns)
    if not isinstance(given, Named):
        return ref, [given]
    rows = given.transcripts.items()
    lattices = [Lattice.from_hypotheses(key, [words], [0.0], costs="none") for key, words in rows]
    kind = LatticeFormat("lines", read=lambda file, options: iter(lattices))
    return ref, [Archive(kind, Input(inputs[0]))]


def own_references(source: Source) -> Named | None:
    """Of tables or JSON that hold both sides, or of a list of audio."""
    if source.audio and source.audio.references:
        log.info("References: %s", source.name)
        return Named(source.name, dict(source.audio.references))
    if not all(archive.format.has_columns and archive.file.is_file for archive in source.archives):
        return None
    from rescorer.formats.tables.assignment import has_own_references
    from rescorer.formats.tables.opening import open_table
    from rescorer.formats.tables.utterances import references_in

    options, references = source.options, Transcripts()
    for file in (archive.file for archive in source.archives):
        table = open_table(file, options.columns)
        if has_own_references(table, options):
            options.columns.paired.add(os.path.realpath(file.location))
            references |= references_in(table, options)
        elif not references:
            return None
    log.info("References: %s", source.name)
    return Named(source.name, references)


def mark_if_paired(ref: object, files: Iterable[object], columns: Columns) -> None:
    """A file that is both the references and hypotheses must have a column for each."""
    names = [given.location if isinstance(given, Input) else given for given in (ref, *files)]
    if is_path(names[0]):
        own, *others = (os.path.realpath(name) for name in names if is_path(name))
        columns.paired.update(name for name in others if own in (name, os.path.dirname(name)))


def find_segments(ref: object, inputs: Sequence[object]) -> tuple[Path | None, list[Segment]]:
    """Of the Kaldi data directory that holds the references, or that belongs to the inputs."""
    named = ref.location if isinstance(ref, Input) else ref
    places = [Path(given) for given in (named, *inputs) if is_path(given) and os.path.exists(given)]
    folder = next(filter(None, map(find_data_directory, places)), None)
    return folder, read_data_directory(folder) if folder else []
