"""ARPA files, and IRSTLM's iARPA."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np

from rescorer import _core
from rescorer.files.input import CHUNK_BYTES, Input
from rescorer.formats.models.model_words import number_symbols
from rescorer.lm.base import IMPOSSIBLE
from rescorer.lm.grammar import nodes_of
from rescorer.lm.ngram import NgramModel, safe_log
from rescorer.support import limits, progress
from rescorer.support.arrays import Array, Floats, Ints
from rescorer.support.errors import log
from rescorer.support.parallel import ordered_map
from rescorer.text.vocabulary import END, START, UNKNOWN, Vocabulary

_HEADER = re.compile(
    rb"^[ \t]*\\data\\[ \t]*\n((?:[ \t\n]*ngram[ \t]+\d{1,9}[ \t]*=[ \t]*\d{1,18}[ \t]*\n)+)", re.M
)
_SECTION = re.compile(rb"[ \t]*\\(?:(\d{1,9})-grams:|end\\)[ \t]*\n")
_REMAKE = "Mend the line, or make the model again"
_LINES_A_TASK = 1 << 17


def looks_like_arpa(head: str) -> bool:
    return re.search(r"^[ \t]*\\data\\\s+ngram[ \t]+\d", head, re.M) is not None


def _has_header(text: bytes) -> bool:
    """Whether the header is there whole, with something after it."""
    header = _HEADER.search(text)
    return header is not None and bool(text[header.end() :].strip())


def read_arpa(file: Input) -> NgramModel:
    chunks = file.text_chunks()
    first = next(chunks, b"")
    while len(first) < CHUNK_BYTES and not _has_header(first) and (chunk := next(chunks, b"")):
        first += chunk
    header = _HEADER.search(first)
    if header is None:
        cause = "there is no \\data\\ line followed by counts of n-grams"
        raise file.error(None, cause, "Give an ARPA file, G.fst, G.carpa or a saved model")
    preamble = first[: header.start()].split()[:1]
    if preamble == [b"qARPA"]:
        cause = "this is IRSTLM's quantised qARPA"
        raise file.error(1, cause, "Expand it with compile-lm --text=yes")
    declared = [(int(n), int(c)) for n, c in re.findall(rb"(\d+)[ \t]*=[ \t]*(\d+)", header[1])]
    line = first.count(b"\n", 0, header.end())
    if [n for n, _ in declared] != list(range(1, len(declared) + 1)):
        raise file.error(line, "the header does not list the orders 1, 2, ... in turn", _REMAKE)
    if len(declared) > limits.ORDER.value:
        raise file.error(line, f"the order is {len(declared)}", limits.ORDER.remedy)

    body = _Body(file, [count for _, count in declared], line)
    body.read(chain([first[header.end() :]], chunks))
    symbols = Vocabulary.from_lines(b"\n" + body.table.joined())  # a symbol table has no word 0
    vocabulary, ids = number_symbols(symbols, np.arange(1, len(symbols)))
    if END not in ids:
        raise file.error(None, "the model has no 1-gram for </s>", "Train it with sentence markers")
    rows, log_probs, backoffs = body.columns()
    if not np.array_equal(ids, np.arange(len(ids))):
        rows = [ids.take(level) for level in rows]
    model = NgramModel.from_ngrams(vocabulary, rows, log_probs, backoffs)
    sizes = np.diff(model.trie.offsets)[1:]
    if any(len(level) > size for level, size in zip(rows, sizes, strict=True)):
        log.warning("%s lists some n-grams twice. The first of each counts.", file.name)
    return _interpolate(model, rows) if preamble == [b"iARPA"] else model


class _Body:
    """Reads the sections. Lines of the higher orders are parsed on all cores."""

    def __init__(self, file: Input, counts: list[int], line: int) -> None:
        self.file, self.counts, self.line = file, counts, line
        self.table = _core.WordTable(b"")
        self.parsed: list[list[tuple[Ints, Floats, Floats]]] = [[] for _ in counts]

    def read(self, chunks: Iterator[bytes]) -> None:
        pieces = _pieces(chunks)
        order = 0
        # Unigrams fill the word table, so they must be done before any thread reads it.
        unigrams = map(self._parse, _through_unigrams(pieces))
        for n, result in chain(unigrams, ordered_map(self._parse, pieces, None)):
            if isinstance(result, _core.FormatError):
                raise self.file.error(self.line + result.args[1] + 1, result.args[0], _REMAKE)
            if result is not None:
                self.line += result[3]
                if n:
                    self.parsed[n - 1].append(result[:3])
                continue
            self.line += 1
            following = len(self.counts) + 1 if n < 0 else n
            if following <= order or n > len(self.counts):
                raise self.file.error(self.line, f"a section of {n}-grams is out of place", _REMAKE)
            for finished in range(max(order, 1), following):
                self._check_count(finished)
            if n < 0:
                return
            order = n
        cause = "the file ends before \\end\\, so it is cut short"
        raise self.file.error(self.line, cause, "Copy or make it again")

    def _check_count(self, n: int) -> None:
        found = sum(len(piece[1]) for piece in self.parsed[n - 1])
        if found != self.counts[n - 1]:
            cause = f"the header promises {self.counts[n - 1]} {n}-grams, and there are {found}"
            raise self.file.error(self.line, cause, "Correct the header, or make the model again")

    def _parse(
        self, piece: tuple[int, memoryview | None]
    ) -> tuple[int, tuple[Ints, Floats, Floats, int] | _core.FormatError | None]:
        n, text = piece
        if text is None or n > len(self.counts):
            return n, None
        if n == 0 and bytes(text).strip():
            blank = len(text) - len(bytes(text).lstrip())
            return n, _core.FormatError("expected \\1-grams:", bytes(text[:blank]).count(b"\n"))
        try:
            return n, _core.parse_ngrams(text, max(n, 1), self.table)
        except _core.FormatError as error:
            return n, error

    def columns(self) -> tuple[list[Ints], list[Floats], list[Floats]]:
        def join(n: int) -> list[Array]:
            nothing = np.zeros(0, np.int32), np.zeros(0, np.float32), np.zeros(0, np.float32)
            pieces, self.parsed[n - 1] = self.parsed[n - 1], []
            rows, *numbers = map(np.concatenate, zip(nothing, *pieces, strict=True))
            return [rows.reshape(-1, n), *numbers]

        levels = ordered_map(join, range(1, len(self.counts) + 1), None)
        rows, log_probs, backoffs = map(list, zip(*levels, strict=True))
        return rows, log_probs, backoffs


def _pieces(chunks: Iterator[bytes]) -> Iterator[tuple[int, memoryview | None]]:
    """(order, lines) for the body, and (order, None) for each heading, with −1 for \\end\\."""
    order = 0
    for chunk in chunks:
        done, at = 0, chunk.find(b"\\")
        while at >= 0:
            begin = chunk.rfind(b"\n", 0, at) + 1
            heading = _SECTION.match(chunk, begin)
            if heading:
                yield order, memoryview(chunk)[done:begin]
                order, done = int(heading[1] or -1), heading.end()
                yield order, None
                if order < 0:
                    return
            at = chunk.find(b"\\", chunk.find(b"\n", at))
        yield order, memoryview(chunk)[done:]


def _through_unigrams(
    pieces: Iterator[tuple[int, memoryview | None]],
) -> Iterator[tuple[int, memoryview | None]]:
    for piece in pieces:
        yield piece
        if piece[0] > 1:
            return


def _interpolate(model: NgramModel, rows: list[Ints]) -> NgramModel:
    """iARPA lists discounted frequencies, to which the lower order is still to be added."""
    trie = model.trie
    prob = np.exp(model.log_probs, dtype=np.float64)
    prob[START + 1] = 0
    for n in range(2, trie.order + 1):
        nodes = nodes_of(trie, rows[n - 1])
        own = np.zeros(trie.size)
        own[nodes] = prob[nodes]
        level = trie.level(n)
        weight = np.exp(model.backoff[trie.parent[level]])
        prob[level] = own[level] + weight * prob[trie.suffix[level]]
    return NgramModel(model.vocabulary, trie, safe_log(prob), model.backoff)


def write_arpa(model: NgramModel, stream: IO[bytes]) -> None:
    trie = model.trie
    table = _core.WordTable(model.vocabulary.to_lines())
    first = trie.offsets[1:-1].copy()
    # A model that never had <unk> is written without it.
    if model.unigrams[UNKNOWN] < IMPOSSIBLE and not (trie.word[trie.offsets[2] :] == UNKNOWN).any():
        first[0] += trie.order == 1 or trie.children(1)[UNKNOWN] == 0
    stream.write(b"\\data\\\n")
    for n, begin in enumerate(first, 1):
        stream.write(b"ngram %d=%d\n" % (n, trie.offsets[n + 1] - begin))
    with progress.task("Writing n-grams", trie.size) as advance:
        for n, begin in enumerate(first, 1):
            end = int(trie.offsets[n + 1])

            def lines(at: int, n: int = n, end: int = end) -> bytes:
                stop = min(at + _LINES_A_TASK, end)
                advance(stop - at)
                return _core.format_ngrams(
                    trie.native, model.log_probs, model.backoff, table, n, at, stop
                )

            stream.write(b"\n\\%d-grams:\n" % n)
            for text in ordered_map(lines, range(begin, end, _LINES_A_TASK), None):
                stream.write(text)
    stream.write(b"\n\\end\\\n")
