"""Reads Kaldi's lattice archives, binary or text."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.files.partial import PermissiveInput
from rescorer.formats.base import FormatOptions
from rescorer.formats.keyed_text import head_lines
from rescorer.formats.models.grammar_fst import FST_MAGIC
from rescorer.formats.symbols import SymbolTable
from rescorer.lattice import Alignments, Failure, Lattice, Payload, or_failure
from rescorer.support import limits
from rescorer.support.arrays import Ints, Octets
from rescorer.support.errors import RescorerError, usage_error, with_flags
from rescorer.text.vocabulary import EPSILON, Vocabulary, decode, split_words

_KEY = re.compile(rb"[ \t\n]*([^ \t\n]{1,4096})(?:[ \t]*\n| (?=\xd6)|\t(?=\xd6))")
_WEIGHT = re.compile(r"(?:[-+.0-9eE]+|-?[iI]nf(?:inity)?|-?nan),[^,]+(?:,[0-9_]*)?")
_BLANK = re.compile(rb"\s*")
_REMAKE = "Copy the archive again, or decode again"


def is_archive(file: Input) -> bool:
    before, magic, _ = file.head()[:5000].partition(FST_MAGIC)
    if magic:
        return before[-1:].isspace() and bool(before.strip()) and b"\0" not in before
    return _is_text_archive(file)


def _is_text_archive(file: Input) -> bool:
    """An id on a line of its own, and then arcs. The weights of plain FSTs have no comma."""
    rows = list(map(split_words, head_lines(file, 2000)))
    body = [row for row in rows if len(row) > 1]
    if len(rows) < 2 or len(rows[0]) > 1 or rows[0] == ["#!MLF!#"]:
        return False
    if not body:  # ids alone, or lattices of one state
        return rows[0] != ["0"] and ["0"] in rows
    first = body[0]
    if not first[0].isdigit() or len(first) > 5:
        return False
    if any(_WEIGHT.fullmatch(row[-1]) for row in body):
        return bool(_WEIGHT.fullmatch(first[-1])) or (len(first) > 2 and first[1].isdigit())
    return all(
        len(row) in (3, 4) and (row[0] + row[1]).isdigit() and (row[2].isdigit() or len(row) == 3)
        and not re.fullmatch(r"-[0-9]+|-?[0-9]*\.[0-9]+(e.*)?", row[-1])
        for row in body
    )  # fmt: skip


def failure_from(error: RescorerError, key: str, file: Input) -> Failure:
    """With Kaldi's option `p`, an error costs one utterance. Without it, the error is raised."""
    if not isinstance(file, PermissiveInput):
        raise error
    return Failure(key, with_flags(error).removesuffix("."))


def rest_of(file: Input) -> str:
    """Stands for the ids that could not be read."""
    return f"(the rest of {file.name})"


class ArchiveReader:
    """A window onto an archive, which grows until it holds the next lattice whole."""

    def __init__(
        self, file: Input, chunks: Iterator[bytes], options: FormatOptions, offset: int = 0
    ) -> None:
        self.file, self.chunks, self.options = file, chunks, options
        self.data, self.at = b"", 0
        self.passed = offset  # bytes before the window
        self.line = 1
        self.key = ""  # of the lattice that is being read
        self.has_strings = False
        self.max_arcs, self.max_bytes = (
            limits.LATTICE_ARCS.value,
            limits.LATTICE_MEGABYTES.value << 20,
        )

    def _grow(self, key: str) -> bool:
        """At least doubles what is unread. False at the end of the file."""
        pieces: list[bytes | memoryview] = [memoryview(self.data)[self.at :]]
        unread, added = len(pieces[0]), 0
        if unread > self.max_bytes:
            raise self._error(
                key, self.at, "the lattice is too long", limits.LATTICE_MEGABYTES.remedy
            )
        try:
            for chunk in self.chunks:
                pieces.append(chunk)
                added += len(chunk)
                if added >= unread:
                    break
        except RescorerError as error:
            if not key:
                raise
            raise usage_error(f"{with_flags(error)} (It happened in utterance {key}.)") from None
        self.data, self.passed, self.at = b"".join(pieces), self.passed + self.at, 0
        return added > 0

    def _error(self, key: str, at: int, cause: str, remedy: str = _REMAKE) -> RescorerError:
        if "the limit" in cause:
            remedy = limits.LATTICE_ARCS.remedy
        place = f"byte {self.passed + at}"
        return self.file.error(f"utterance {key}, {place}" if key else place, cause, remedy)

    @property
    def _fault(self) -> RescorerError | None:
        """What has ended a permissive input early."""
        return self.file.fault if isinstance(self.file, PermissiveInput) else None

    def __iter__(self) -> Iterator[Lattice | Failure]:
        try:
            yield from self._lattices()
            if self._fault:
                raise self._fault
        except RescorerError as error:
            failure = failure_from(self._fault or error, self.key or rest_of(self.file), self.file)
            yield Failure(failure.key, f"{failure.reason}. Nothing after it was read")

    def _lattices(self) -> Iterator[Lattice | Failure]:
        while True:
            self.key = ""
            while len(self.data) - self.at < 8192 and self._grow(""):
                pass
            match = _KEY.match(self.data, self.at)
            if match is None:
                if not self.data[self.at : self.at + 4096].strip():
                    self.line += self.data.count(b"\n", self.at, self.at + 4096)
                    self.at = min(self.at + 4096, len(self.data))
                    if self.at < len(self.data) or self._grow(""):
                        continue
                    return
                sample = decode(self.data[self.at : self.at + 4096].split()[0][:40])
                raise self._error(
                    "", self.at, f"expected an utterance id and a lattice at {sample!a}"
                )
            if self._fault and match.end() == len(self.data):
                return  # the id itself may be cut short
            self.line += match[0].count(b"\n")
            self.at = match.end()
            self.key = unicodedata.normalize("NFC", decode(match[1]))
            yield self.lattice(self.key, match[0][-1:] != b"\n")

    def lattice(self, key: str, binary: bool) -> Lattice | Failure:
        read = self._binary if binary else self._text
        return or_failure(self.file.name, key, lambda: read(key))

    def first(self, key: str, binary: bool) -> Lattice | Failure:
        """The lattice that the chunks start with, after its id."""
        self._grow(key)
        return self.lattice(key, binary)

    def _binary(self, key: str) -> Lattice:
        try:
            while (parsed := _core.parse_fst(self.data, self.at, self.max_arcs)) is None:
                if not self._grow(key):
                    raise self._error(key, len(self.data), "the archive is cut short")
        except _core.FormatError as error:
            raise self._error(key, error.args[1], error.args[0]) from None
        self.at, start, arcs = parsed[:3]
        return self._build(key, start, arcs, *self._from_ids(key, arcs[2]), self.data)

    def _text(self, key: str) -> Lattice:
        try:
            while True:
                parsed = _core.parse_lattice_text(self.data, self.at, self.max_arcs)
                # A blank line at the window's end may be that of a double-spaced file.
                if parsed[2] and not _BLANK.fullmatch(self.data, parsed[0]):
                    break
                if not self._grow(key):
                    parsed = _core.parse_lattice_text(self.data, self.at, self.max_arcs)
                    break
        except _core.FormatError as error:
            place = f"utterance {key}, line {self.line + error.args[1]}"
            remedy = limits.LATTICE_ARCS.remedy if "the limit" in error.args[0] else _REMAKE
            raise self.file.error(place, error.args[0], remedy) from None
        self.at, lines, ended, start, arcs, joined, frames = parsed
        self.line += lines
        target = arcs[1]
        if not ended and (self._fault or not np.isin(target[target >= 0], arcs[0]).all()):
            raise self.file.error(
                f"utterance {key}, line {self.line}", "the archive is cut short", _REMAKE
            )
        labels = Vocabulary.from_lines(joined).words
        self.has_strings |= not all(re.fullmatch(r"\d{1,9}", label, re.ASCII) for label in labels)
        label = np.where(target < 0, -1, arcs[2])  # a final weight has none
        if self.has_strings:
            vocabulary = Vocabulary(dict.fromkeys((EPSILON, *labels)))
            word = vocabulary.ids((*labels, EPSILON))[label]
        else:
            vocabulary, word = self._from_ids(key, np.array([*labels, 0], np.int32)[label])
        return self._build(key, start, arcs, vocabulary, word, frames.view(np.uint8))

    def _from_ids(self, key: str, ids: Ints) -> tuple[Vocabulary, Ints]:
        return words_from_ids(ids, self.options.words, self.file.name, key)

    def _build(
        self,
        key: str,
        start: int,
        arcs: Any,
        vocabulary: Vocabulary,
        word: Ints,
        data: bytes | Octets,
    ) -> Lattice:
        source, target, _, graph, acoustic, offset, length = arcs
        payload = Payload(Alignments(offset, length, data, self.options.frame_shift))
        columns = source, target, word, acoustic, graph
        return Lattice.from_arcs(key, vocabulary, start, *columns, costs="graph", payload=payload)


class NumberedWords(Vocabulary):
    """The vocabulary of a lattice read without a symbol table: each word is its id, in digits."""

    @classmethod
    def of(cls, ids: Ints) -> tuple[Vocabulary, Ints]:
        used, word = np.unique(np.append(ids, 0), return_inverse=True)
        return cls((EPSILON, *map(str, used[1:].tolist()))), word[:-1].astype(np.int32)


def words_from_ids(
    ids: Ints, table: SymbolTable | None, file_name: str, key: str
) -> tuple[Vocabulary, Ints]:
    if table is None:
        return NumberedWords.of(ids)
    table.check_ids(ids, file_name, f"utterance {key}")
    return table, ids


def read_archive(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    binary = FST_MAGIC in file.head() or FST_MAGIC[:2] + b"\xb2" in file.head()
    return iter(ArchiveReader(file, file.chunks() if binary else file.text_chunks(), options))


def is_word_aligned(lattice: Lattice) -> bool | None:
    """After `lattice-align-words`, each word's arc has its own frames, the end has none, and a
    silence is an arc with no word. None if the lattice shows no sign either way."""
    assert lattice.payload.alignments is not None
    frames = lattice.payload.alignments.length.take(lattice.origin)
    is_word = lattice.word != 0
    if frames[lattice.is_final].any() or not frames[is_word].all() or frames.max() == 1:
        return False
    return True if frames[~is_word].any() else None
