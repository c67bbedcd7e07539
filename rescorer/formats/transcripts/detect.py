"""References and finished hypotheses, in any of their formats."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.files.specifiers import parse_specifier
from rescorer.formats.base import FormatOptions, LatticeFormat
from rescorer.formats.columns import Columns
from rescorer.formats.folders import files_in, key_of
from rescorer.formats.keyed_text import (
    Transcripts,
    add_once,
    head_lines,
    is_note,
    parse_id_and_text,
    parse_keyed_lines,
)
from rescorer.formats.models.detect import model_format
from rescorer.formats.registry import detected, format_named
from rescorer.formats.transcripts.foreign import refuse_foreign, refuse_marked
from rescorer.formats.transcripts.lines import is_plain, may_have_ids, numbered_lines
from rescorer.support.arguments import PathLike, is_path
from rescorer.text.vocabulary import split_words

_SUFFIXES = (".txt", ".lab", ".rec", ".text")
_FORMAT_SUFFIXES = (".json", ".jsonl", ".csv", ".tsv", ".ctm", ".stm", ".trn", ".mlf")
_PLAIN_LINE = re.compile(r"(?=\S*\d)(?!\d{1,4}\s)[\w.-]+(?:[ \t][^\d\t=(){}#,;|\\]*)?")
_LABEL_LINE = re.compile(r"[0-9]+[ \t]+[0-9]+[ \t]+[^ \t]")


def parse_transcripts(file: Input, columns: Columns | None = None) -> Transcripts:
    """In any format that can hold references, or as Kaldi's `text` if nothing speaks against it."""
    columns = columns or Columns()
    if not columns.named and all(map(_PLAIN_LINE.fullmatch, head_lines(file, 30))):
        return parse_keyed_lines(file)  # which spares importing the formats
    if model_format(file):
        raise file.error(None, "this looks like a language model", "Models go to --lm or --old-lm")
    kind = detected(file) or table_by_names(file, columns)
    if kind and kind.has_columns:
        from rescorer.formats.tables.opening import open_table
        from rescorer.formats.tables.utterances import references_in

        return references_in(open_table(file, columns), FormatOptions(columns=columns))
    if kind is None:
        refuse_foreign(file)
        return parse_id_and_text(file)
    if kind.read_arrays:
        file.refuse_foreign(file.head())
    if kind.read_transcripts is None:
        remedy = "Lattices are the INPUT; `rescorer convert --to text` takes their best paths"
        raise file.error(None, "these look like lattices, not like transcripts", remedy)
    return kind.read_transcripts(file)


def table_by_names(file: Input, columns: Columns) -> LatticeFormat | None:
    """The format of a table that may be known as one only by the names that --column gives."""
    if not columns.named:
        return None
    from rescorer.formats.tables.header import find_header

    header = find_header(file, columns.named.values())
    return format_named("tsv" if header.delimiter == "\t" else "csv") if header else None


def find_text_files(folder: Path) -> list[Path]:
    return [path for path in files_in(folder, _SUFFIXES) if not path.name.endswith("words.txt")]


def parse_own_file(file: Input) -> Transcripts:
    """A file of a folder, which holds one utterance's words or labels."""
    from rescorer.formats.transcripts import mlf

    if file.name.endswith(".trans.txt"):  # LibriSpeech has a chapter in each
        return parse_keyed_lines(file)
    lines = [line for _, line in file.lines() if line]
    refuse_marked(file, lines[:2])
    if lines and re.match(r'\[?\s*\{\s*"[^"]*"\s*:', " ".join(lines[:3])):
        return parse_transcripts(file)
    if lines and all(map(_LABEL_LINE.match, lines)) and (lines[1:] or file.path.suffix != ".txt"):
        return {key_of(file): [word.text for word in mlf.parse_labels(lines, file.encoding).words]}
    return {key_of(file): split_words(" ".join(lines))}


def _parse_folder(folder: Path, encoding: str | None, columns: Columns | None) -> Transcripts:
    if (folder / "text").is_file():  # a data directory of Kaldi's
        return parse_transcripts(Input(folder / "text", encoding))
    transcripts: Transcripts = {}
    for path in find_text_files(folder) or files_in(folder):
        file = Input(path, encoding, commands=False)
        has_format = suffix_of(path) in _FORMAT_SUFFIXES
        own = parse_transcripts(file, columns) if has_format else parse_own_file(file)
        for key, words in own.items():
            add_once(transcripts, key, words, file, 1)
    return transcripts


def _goes_by_line(file: Input, inputs: Iterable[object]) -> bool:
    """Whether the input's lattices are only numbered, and these lines have no ids either."""
    names = (i.location if isinstance(i, Input) else i for i in inputs)
    paths = [name for name in names if is_path(name) and os.path.isfile(name)]
    lattices = Input(paths[0]) if paths else None
    if lattices and re.match(r"\s*0[ \t]+\|\|\|", lattices.text_head()):  # Moses's lists
        return is_plain(file) and not may_have_ids(file)
    if not (lattices and lattices.text_head().lstrip().startswith("(")):
        return False
    from rescorer.formats.graphs import plf
    from rescorer.formats.transcripts import trn

    firsts = [split_words(line)[0] for line in head_lines(file)]
    has_ids = os.path.exists(f"{paths[0]}.ids") or trn.is_trn(file)
    return plf.is_plf(lattices) and not has_ids and not all(map(str.isdigit, firsts))


def open_transcripts(location: PathLike | Input, encoding: str | None) -> Input:
    if isinstance(location, Input):
        return location
    specifier = parse_specifier(location)
    return Input(specifier[1] if specifier else location, encoding)


def read_transcripts(
    location: PathLike | Input,
    encoding: str | None = None,
    inputs: Iterable[object] = (),
    columns: Columns | None = None,
) -> Transcripts:
    """A file or a folder. For `inputs` that are only numbered, lines may have no ids."""
    file = open_transcripts(location, encoding)
    if file.location != "-" and os.path.isdir(file.location):
        transcripts = _parse_folder(file.path, encoding, columns)
    elif _goes_by_line(file, inputs):
        transcripts = numbered_lines(file)
    else:
        transcripts = parse_transcripts(file, columns)
    if not transcripts:
        raise file.error(None, "it is empty", "Give an utterance id and its words on each line")
    return transcripts


def read_mapping(location: PathLike, encoding: str | None = None) -> dict[str, str]:
    """A table such as `utt2spk`: an utterance id and one value on each line."""
    file = open_transcripts(location, encoding)
    remedy = "Give an utterance id and one name on each line"
    lines = [line for line in head_lines(file) if not is_note(line)]
    separator = next((s for s in "\t,;" if all(line.count(s) == 1 for line in lines)), None)
    table: Transcripts = {}
    for number, line in file.lines():
        if not line.strip(separator) or is_note(line):
            continue
        if separator:
            key, *values = (cell.strip(" \t").strip('"') for cell in line.split(separator))
        else:
            key, *values = split_words(line)
        if len(values) != 1 or not values[0]:
            raise file.error(number, f"there are {len(values)} values for {key!r}", remedy)
        add_once(table, key, values, file, number)
    if not table:
        raise file.error(None, "it is empty", remedy)
    return {key: value for key, (value,) in table.items()}
