"""Training text: one sentence a line, with a blank line between documents."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.formats.models.detect import model_format
from rescorer.formats.registry import detected
from rescorer.support.arguments import PathLike, is_path
from rescorer.support.arrays import Ints, starts_of
from rescorer.support.errors import input_error, log, type_error, usage_error
from rescorer.text.corpus import Corpus
from rescorer.text.sentences import Text, is_sentences, words_of
from rescorer.text.vocabulary import Vocabulary, encode, fold_case, split_words

_LINE_END = -1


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


def read_corpus(
    texts: Sequence[Text | Input],
    encoding: str | None = None,
    case: str = "auto",
    ids: bool | None = None,
    name: str = "text",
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
            parts.append(_read_files(list(group), encoding, ids))
        else:
            parts += [_from_word_lists(text, name) for text in group]
    return Corpus.concatenate([part.folded(case) for part in parts])


def _from_word_lists(text: Any, name: str) -> Corpus:
    rows = list(text) if isinstance(text, Iterator) else text
    if not is_sentences(rows):
        wanted = 'a file\'s name or a list of word lists, such as [["open", "the", "gate"]]'
        raise type_error(name, rows, wanted)
    corpus = Corpus.from_sentences(filter(None, (words_of(row, name) for row in rows)))
    if not corpus.num_words:
        raise usage_error(f"`{name}` has no words. Give at least one sentence.")
    return corpus


def _read_files(locations: Sequence[Any], encoding: str | None, ids: bool | None) -> Corpus:
    files = [
        file if isinstance(file, Input) else Input(file, encoding)
        for location in locations
        for file in ([location] if isinstance(location, Input) else text_files(location))
    ]
    table = _core.WordTable(b"<s>\n</s>\n<S>\n</S>\n")
    tokens: list[Ints] = []
    gaps: list[Ints] = []
    for file in files:
        _check_kind(file, ids)
        gap = True
        for chunk in _chunks(file, ids):
            sentences, after_gap, gap = _mark_sentences(table.encode(chunk), gap)
            tokens.append(sentences)
            gaps.append(after_gap)
    if not sum(map(len, tokens)):
        names = ", ".join(file.name for file in files[:3]) or "The text"
        raise input_error(names, None, "there are no words", "Give text with one sentence a line")
    vocabulary, numbers = Vocabulary.for_model(Vocabulary.from_lines(table.joined()).words)
    document = np.cumsum(np.concatenate(gaps), dtype=np.int32) - 1
    return Corpus(vocabulary, np.concatenate([numbers.take(part) for part in tokens]), document)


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
    lines = file.text_head().split("\n")
    rows = [row for row in map(split_words, lines[:-1][:200] or lines) if row]
    firsts = [row[0] for row in rows]
    return (
        len(set(firsts)) == len(firsts) > 1
        and any(len(row) > 1 for row in rows)
        and all(
            re.search(r"\d", first) and re.search(r"[^\d.,:)]|\d{5}", first) for first in firsts
        )
    )


def _check_kind(file: Input, ids: bool | None) -> None:
    if model := model_format(file):
        cause = f"this looks like a language model ({model.replace('arpa', 'ARPA')}), not like text"
        raise file.error(None, cause, "Models go to --lm, --old-lm or --background")
    if ids is not None:
        return
    kind = detected(file)
    if kind is not None and kind.read_transcripts is None:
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


def match_case(corpus: Corpus, vocabulary: Vocabulary | None, case: str, name: object) -> Corpus:
    """Folds text to a model's case, where one is all upper case and the other all lower."""
    wanted = None if vocabulary is None else vocabulary.casing
    if wanted is None or case == "keep" or corpus.vocabulary.casing in (wanted, None):
        return corpus
    if case == "auto":
        log.warning(
            "%s is in %s case and the model in %s case, so the text is read as %s case. "
            "--case keep turns that off.", name, corpus.vocabulary.casing, wanted, wanted,
        )  # fmt: skip
    return corpus.folded(wanted)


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
