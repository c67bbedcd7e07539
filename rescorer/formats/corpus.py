"""Text to learn from: files, folders and word lists, as they are written."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.formats.columns import Columns
from rescorer.formats.models.detect import model_format
from rescorer.formats.registry import detected
from rescorer.support.arguments import PathLike, is_path
from rescorer.support.arrays import Ints, starts_of
from rescorer.support.errors import (
    RescorerError,
    input_error,
    log,
    type_error,
    usage_error,
    with_flags,
)
from rescorer.text.case import fold_case
from rescorer.text.corpus import Corpus, Files
from rescorer.text.sentences import Text, is_sentences, words_of
from rescorer.text.vocabulary import Vocabulary, encode, split_words

if TYPE_CHECKING:
    from rescorer.formats.documents.detect import DocumentFormat

# --ids, or "some" where it is for only those files that may have them.
Ids = bool | Literal["some"] | None
_LINE_END = -1
_TABLES = (".csv", ".tsv", ".json", ".jsonl")


def text_files(location: PathLike) -> list[PathLike]:
    """The files of a folder, hidden ones aside, or the file itself."""
    if re.fullmatch(r"[^/|.]* [^/|]*", os.fspath(location)) and not os.path.exists(location):
        remedy = 'Check the name; in Python, give sentences as word lists: [["a", "b"], ["c"]]'
        raise input_error(location, None, "there is no such file", remedy)
    if not os.path.isdir(location):
        return [location]
    folder = Path(location)
    files: list[PathLike] = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if not files:
        raise input_error(
            location, None, "the folder has no files", "Give a text or a folder of texts"
        )
    return files


class FolderInput(Input):
    """A file that was found in a folder. One that cannot be read is skipped."""


def text_inputs(location: PathLike, encoding: str | None) -> list[Input]:
    if not os.path.isdir(location):
        return [Input(file, encoding) for file in text_files(location)]
    return [FolderInput(file, encoding, commands=False) for file in text_files(location)]


def read_corpus(
    texts: Sequence[Text | Input],
    encoding: str | None = None,
    case: str = "auto",
    ids: Ids = None,
    name: str = "text",
    language: str = "en",
    columns: Columns | None = None,
) -> Corpus:
    """Reads files, folders and word lists into one corpus. Each starts a new document.

    `ids` says whether each line of a file starts with an utterance id, to be dropped. By default,
    a file that looks so is refused. `name` is the argument's, for errors.
    """
    if not texts:
        raise usage_error(f"`{name}` is empty. Give a file, or a list of word lists.")
    parts = []
    for is_file, group in groupby(texts, lambda text: is_path(text) or isinstance(text, Input)):
        if is_file:
            parts.append(_read_files(list(group), encoding, ids, columns or Columns()))
        else:
            parts += [_from_word_lists(text, name) for text in group]
    return Corpus.concatenate([part.folded(case, language) for part in parts])


def name_of(texts: Sequence[object], otherwise: str) -> str:
    """For messages about all of these texts."""
    first = texts[0].name if isinstance(texts[0], Input) else texts[0]
    return f"{first}{' and the rest' * (len(texts) > 1)}" if is_path(first) else otherwise


def _from_word_lists(text: Any, name: str) -> Corpus:
    rows = list(text) if isinstance(text, Iterator) else text
    if not is_sentences(rows):
        wanted = 'a file\'s name or a list of word lists, such as [["open", "the", "gate"]]'
        raise type_error(name, rows, wanted)
    corpus = Corpus.from_sentences(filter(None, (words_of(row, name) for row in rows)))
    if not corpus.num_words:
        raise usage_error(f"`{name}` has no words. Give at least one sentence.")
    return corpus


def _read_files(
    locations: Sequence[Any], encoding: str | None, ids: Ids, columns: Columns
) -> Corpus:
    files = [
        file
        for location in locations
        for file in ([location] if isinstance(location, Input) else text_inputs(location, encoding))
    ]
    table = _core.WordTable(b"<s>\n</s>\n<S>\n</S>\n")
    read: list[_File] = []
    skipped: list[RescorerError] = []
    ids = ids_among(files, ids)
    for file in files:
        try:
            read.append(_read_file(file, table, _has_ids(file, ids), columns))
        except RescorerError as error:
            if not isinstance(file, FolderInput):
                raise
            skipped.append(error)
    read = [part for part in read if part.lines]
    if not read:
        names = ", ".join(file.name for file in files[:3]) or "The text"
        remedy = "Give text with one sentence a line"
        raise skipped[0] if skipped else input_error(names, None, "there are no words", remedy)
    for reason in skipped:
        log.warning("Skipped %s", with_flags(reason))
    vocabulary, numbers = Vocabulary.for_model(Vocabulary.from_lines(table.joined()).words)
    document = np.cumsum(np.concatenate([g for part in read for g in part.gaps]), dtype=np.int32)
    tokens = np.concatenate([numbers.take(chunk) for part in read for chunk in part.tokens])
    layout = Files(
        starts_of(np.array([part.lines for part in read])), np.array([p.may_wrap for p in read])
    )
    corpus = Corpus(vocabulary, tokens, document - 1, None, layout)
    return corpus.trimmed() if skipped else corpus


class _File(NamedTuple):
    tokens: list[Ints]
    gaps: list[Ints]  # whether each sentence starts a document
    lines: int
    may_wrap: bool


def _read_file(file: Input, table: _core.WordTable, ids: bool | None, columns: Columns) -> _File:
    kind = None if model_format(file) else document_format(file, columns)
    if kind is not None and kind.name == "table" and ids is not None and not columns.named:
        # --ids reads it as transcripts, and --no-ids is for prose that only looks like a table.
        is_prose = not (ids or suffix_of(file.name) in _TABLES)
        kind = None if is_prose or (ids and detected(file)) else kind
    if kind is None:
        _check_kind(file, ids)
        chunks = _chunks(file, ids)
    else:
        lines = (" ".join(words_of(line, "text")) for line in kind.read(file))
        chunks = [encode("\n".join(filter(None, lines)) + "\n")]
    tokens, gaps, gap = [], [], True
    for chunk in chunks:
        sentences, after_gap, gap = _mark_sentences(table.encode(chunk), gap)
        tokens.append(sentences)
        gaps.append(after_gap)
    return _File(tokens, gaps, sum(map(len, gaps)), kind.may_wrap if kind else not ids)


def document_format(file: Input, columns: Columns) -> "DocumentFormat | None":
    """The readers are imported only by those who learn from text."""
    from rescorer.formats.documents import detect

    return detect.document_format(file, columns)


def _mark_sentences(ids: Ints, gap: bool) -> tuple[Ints, Ints, bool]:
    """Puts each line that has words between `<s>` and `</s>`, which are 0 and 1 in the table.

    Also returns which sentences follow a blank line, and whether the last line is blank.
    """
    ids = ids[(ids > 3) | (ids == _LINE_END)]  # markers that the text brought are dropped
    lengths = np.diff(np.flatnonzero(ids == _LINE_END), prepend=-1) - 1
    blank = lengths == 0
    starts = starts_of(lengths[~blank] + 2)
    tokens = np.full(starts[-1], _LINE_END, np.int32)
    tokens[starts[:-1]], tokens[starts[1:] - 1] = 0, 1
    tokens[tokens == _LINE_END] = ids[ids != _LINE_END]
    return tokens, np.append(gap, blank[:-1])[~blank], bool(blank[-1])


def starts_with_ids(file: Input) -> bool:
    """Whether the lines start with distinct tokens that hold digits, as in Kaldi's `text`."""
    try:
        lines = file.text_head().split("\n")
    except RescorerError:
        return False  # its reader will say what is wrong
    rows = [row for row in map(split_words, lines[:-1][:200] or lines) if row]
    firsts = [row[0] for row in rows]
    return (
        len(set(firsts)) == len(firsts) > 1
        and any(len(row) > 1 for row in rows)
        and all(
            re.search(r"\d", first) and re.search(r"[^\d.,:)]|\d{5}", first) for first in firsts
        )
    )


def ids_among(texts: Iterable[object], ids: Ids) -> Ids:
    """--ids is for all of a run's texts, unless some plainly have ids."""
    if ids is not True:
        return ids
    files = (
        file for text in texts for file in ([text] if isinstance(text, Input) else _files_in(text))
    )
    return "some" if any(map(starts_with_ids, files)) else True


def _files_in(text: object) -> list[Input]:
    """No pipe, which can be opened only once."""
    is_there = is_path(text) and (os.path.isfile(text) or os.path.isdir(text))
    return text_inputs(text, None) if is_there else []  # type: ignore[arg-type]


def _has_ids(file: Input, ids: Ids) -> bool | None:
    if ids != "some":
        return ids
    from rescorer.formats.transcripts.lines import may_have_ids

    if starts_with_ids(file) or may_have_ids(file):
        return True
    log.info("%s has no ids, so it keeps its first words.", file.name)
    return False


def _check_kind(file: Input, ids: bool | None) -> None:
    if model := model_format(file):
        cause = f"this looks like a language model ({model.replace('arpa', 'ARPA')}), not like text"
        raise file.error(None, cause, "Models go to --lm, --old-lm or --background")
    if ids is not None:
        return
    kind = detected(file)
    if kind is not None and kind.read_arrays:
        file.refuse_foreign(file.head())
    if kind is not None and kind.read_transcripts is None and not kind.has_columns:
        remedy = "`rescorer convert --to text` takes their best paths"
        raise file.error(None, f"these look like lattices ({kind.name}), not like text", remedy)
    if kind is not None or starts_with_ids(file):
        cause = "each line seems to start with an utterance id, as in Kaldi's `text`"
        cause = cause if kind is None else f"these look like transcripts with ids ({kind.name})"
        remedy = "To use its words here give --ids, or --no-ids to keep every word"
        raise file.error(1, cause, f"Such a file goes to --ref. {remedy}")


def _chunks(file: Input, ids: bool | None) -> Iterable[bytes]:
    """The file's lines, without their utterance ids if they have any."""
    if not ids:
        return file.text_chunks()
    if detected(file) is None:
        return (re.sub(rb"(?m)^[ \t]*[^ \t\n]+", b"", chunk) for chunk in file.text_chunks())
    from rescorer.formats.transcripts.detect import parse_transcripts

    lines = (" ".join(words) + "\n" for words in parse_transcripts(file).values() if words)
    return [encode("".join(lines) or "\n")]


def read_word_list(location: PathLike, encoding: str | None = None) -> list[str]:
    """The first word of each line. Of a symbol table, `<eps>` and `#0`, `#1`, ... are left out."""
    file = Input(location, encoding)
    words = [split_words(line)[0] for _, line in file.lines() if line]
    if not words:
        raise file.error(None, "it is empty", "Give one word a line")
    return [word for word in words if not re.fullmatch(r"<eps>|#\d+", word)]


def read_vocabulary(
    vocab: PathLike | Collection[str], encoding: str | None, case: str
) -> Vocabulary:
    """A model's vocabulary of the words in a file or a list."""
    if is_path(vocab):
        words = read_word_list(vocab, encoding)
    else:
        words = words_of(sorted(vocab) if isinstance(vocab, Set) else vocab, "vocab")
        if not words:
            raise usage_error("`vocab` is empty. Give at least one word.")
    return Vocabulary.for_model([fold_case(word, case) for word in words])[0]
