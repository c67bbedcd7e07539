"""Lattices in the text forms of OpenFst and k2: an arc or a final state on each line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.folders import key_of
from rescorer.formats.graphs.arc_rows import EPSILON_SPELLINGS, number_words, one_cost_lattice
from rescorer.formats.graphs.k2_text import (
    Section,
    is_printed,
    plain_sections,
    printed_sections,
    unroll_ragged,
)
from rescorer.formats.kaldi.reader import words_from_ids
from rescorer.formats.keyed_text import head_lines
from rescorer.lattice import Failure, Lattice
from rescorer.support import limits
from rescorer.support.arrays import Array, Doubles, Ints, Longs
from rescorer.support.errors import RescorerError
from rescorer.text.vocabulary import EPSILON, Vocabulary, decode, split_words

_COST = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|-?[iI]nf(?:inity)?", re.ASCII)
_INTEGER = re.compile(r"-?\d{1,9}", re.ASCII)
_BLOCK_BREAK = re.compile(rb"\n[ \t]*\n")
_REMEDY = "An arc is SOURCE TARGET LABEL [LABEL] [COST], and a final state STATE [COST]"


def _head_rows(file: Input) -> list[list[str]]:
    return [row for row in map(split_words, head_lines(file, 2000)) if row]


def _is_line(row: list[str]) -> bool:
    if len(row) <= 2:
        return row[0].isdigit() and bool(_COST.fullmatch(row[-1]))
    is_arc = row[0].isdigit() and row[1].isdigit()
    return is_arc and (len(row) < 5 or "]" in row or bool(_COST.fullmatch(row[-1])))


def is_keyed(file: Input) -> bool:
    """Whether each FST follows a line with its id, as in Kaldi's tables."""
    rows = _head_rows(file)
    return len(rows) > 1 and len(rows[0]) == 1 and rows[0][0] not in ("0", "#!MLF!#")


def is_fst_text(file: Input) -> bool:
    if is_printed(file):
        return True
    rows = _head_rows(file)
    if keyed := is_keyed(file):
        rows = [row for row in rows if len(row) > 1]
    if not rows or not all(map(_is_line, rows)):
        return False
    arcs = [row for row in rows if len(row) > 2]
    if keyed:  # with no cost at all, Kaldi's reader does as well
        return any(len(row) in (2, 5) or _is_decimal(row[-1]) for row in rows) and not any(
            len(row) == 4 and re.fullmatch(r"[^,]+,[^,]+(,[\d_]*)?", row[3]) for row in arcs
        )
    # Transcripts whose ids and words are all numbers can look the same, but their ids are distinct
    # and lead nowhere.
    sources = {row[0] for row in rows}
    reached = sum(row[1] in sources for row in arcs)
    is_whole = len(rows) < 1999 and len(file.head()) < 60000
    is_k2 = any("-1" in row or "]" in row for row in arcs)
    return (
        bool(arcs)
        and (2 * reached > len(arcs) or not is_whole)
        and (len(sources) < len(rows) or "0" in sources)
        and (is_k2 or max(map(len, rows)) <= 5)
    )


def _is_decimal(field: str) -> bool:
    return bool(_COST.fullmatch(field)) and not field.isdigit()


@dataclass
class _Rows:
    """The lines of an FST that are not blank, as numbers of distinct fields."""

    file: Input
    fields: Vocabulary
    cells: Ints
    start: Longs
    width: Longs
    line: Longs

    @classmethod
    def of(cls, file: Input, text: bytes, first_line: int) -> "_Rows":
        if text.count(b"\n") > limits.LATTICE_ARCS.value:
            raise file.error(first_line, "the lattice is too long", limits.LATTICE_ARCS.remedy)
        table = _core.WordTable(b"")
        cells = table.encode(text)
        ends = np.flatnonzero(cells < 0)
        width = np.diff(ends, prepend=-1) - 1
        kept = np.flatnonzero(width)
        fields = Vocabulary.from_lines(table.joined())
        return cls(file, fields, cells, (ends - width)[kept], width[kept], kept + first_line)

    def column(self, rows: Array, index: int | Array) -> tuple[list[str], Array]:
        """The distinct fields in a column, and which of them each row has."""
        used, inverse = np.unique(self.cells[self.start[rows] + index], return_inverse=True)
        return self.fields.spell(used), inverse

    def all_match(self, rows: Array, index: int, pattern: re.Pattern[str]) -> bool:
        return all(map(pattern.fullmatch, self.column(rows, index)[0]))

    def numbers(
        self, rows: Array, index: int | Array, pattern: re.Pattern[str], what: str
    ) -> Doubles:
        fields, inverse = self.column(rows, index)
        valid = np.fromiter(map(bool, map(pattern.fullmatch, fields)), bool)[inverse]
        if not valid.all():
            at = valid.argmin()
            raise self.error(rows[at], f"{fields[inverse[at]][:40]!r} is not {what}")
        return np.array(fields, float)[inverse]

    def states(self, rows: Array, index: int) -> Ints:
        return self.numbers(rows, index, re.compile(r"[0-9]{1,9}"), "a state").astype(np.int32)

    def error(self, row: int, cause: str) -> RescorerError:
        return self.file.error(int(self.line[row]), cause, _REMEDY)


def _label_count(rows: _Rows, arcs: Array) -> int:
    """1 for an acceptor and 2 for a transducer. A line of four fields could be either."""
    widths = rows.width[arcs]
    if widths.max(initial=0) > 5:
        raise rows.error(arcs[widths.argmax()], "the line has more than five fields")
    if (widths == 5).any() and (widths == 3).any():
        raise rows.error(arcs[widths.argmin()], "this arc has one label, and others have two")
    if (widths != 4).any():
        return 2 if (widths == 5).any() else 1
    if (rows.cells[rows.start[arcs] + 2] == rows.cells[rows.start[arcs] + 3]).all():
        return 2
    if rows.all_match(arcs, 3, re.compile(r"\d+")) and rows.all_match(arcs, 2, _INTEGER):
        cause = "the fourth field could be a label or a cost"
        remedy = "Write costs with a decimal point, or add a cost of 0 to one arc of a transducer"
        raise rows.file.error(int(rows.line[arcs[0]]), cause, remedy)
    return 1 if rows.all_match(arcs, 3, _COST) else 2


def _k2_label_count(rows: _Rows, arcs: Array, ending: Array) -> int:
    """Each label of an arc into the final state is −1, and the score may be left out."""
    width = int(rows.width[arcs].max())
    widest = ending[rows.width[ending] == width]
    if width == 3 or (
        (rows.width[arcs] == width).all()
        and rows.column(widest, width - 1)[0] == ["-1"]
        and rows.all_match(np.setdiff1d(arcs, ending), width - 1, re.compile(r"\d+"))
    ):
        return width - 2
    if rows.width[arcs].min() < width - 1:
        raise rows.error(arcs[rows.width[arcs].argmin()], "this arc has fewer labels than others")
    return width - 3


def _whole_length(source: Ints, target: Ints, lowest: int) -> int:
    """How many first rows are an FST by themselves, with every state from `lowest` on; or 0."""
    states, first = np.unique(source, return_index=True)
    at = np.searchsorted(states, target).clip(max=len(states) - 1)
    described = np.where(target < 0, 0, np.where(states[at] == target, first[at], len(source)))
    ends = np.flatnonzero(np.maximum.accumulate(described) <= np.arange(len(source)))
    length = int(ends[0]) + 1 if len(ends) else 0
    own = states[first < length]
    return length if len(own) > 1 and own[-1] == lowest + len(own) - 1 else 0


def _refuse_several(rows: _Rows, source: Ints, target: Ints, is_k2: bool) -> None:
    """FSTs that were joined with `cat` reuse their states, and would merge into one."""
    finals = np.flatnonzero(target < 0)
    if len(finals) < 2:
        return
    lowest = int(source.min())
    second = int(finals[0]) + 1 if is_k2 else _whole_length(source, target, lowest)
    rest = source[second:], target[second:]
    if is_k2 or (0 < second < len(source) and _whole_length(*rest, lowest)):
        cause = "another FST seems to start here, so the file holds several"
        remedy = (
            "Put a line with its id before each, and a blank line after it. "
            "If it is one FST, list each final state once, at the end"
        )
        raise rows.file.error(int(rows.line[second]), cause, remedy)


def _parse(key: str, section: Section, file: Input, options: FormatOptions) -> Lattice | Failure:
    text, line, has_scores = section
    is_ragged = b"]" in text and (has_scores or b"-1" in text)
    rows = _Rows.of(file, unroll_ragged(text) if is_ragged else text, line)
    everything = np.arange(len(rows.width))
    is_arc = rows.width > 2
    arcs = everything[is_arc]
    ending = arcs[rows.cells[rows.start[arcs] + 2] == rows.fields.find("-1")]
    is_k2 = len(ending) > 0 and rows.all_match(arcs, 2, _INTEGER)
    if has_scores and len(arcs) and np.ptp(rows.width[arcs]) == 0 and rows.width[arcs[0]] > 3:
        labels = int(rows.width[arcs[0]]) - 3
    else:
        labels = _k2_label_count(rows, arcs, ending) if is_k2 else _label_count(rows, arcs)

    source, target = rows.states(everything, 0), np.full(len(everything), -1, np.int32)
    target[arcs] = rows.states(arcs, 1)
    weighted = everything[rows.width == np.where(is_arc, 3 + labels, 2)]
    cost = np.zeros(len(everything))
    cost[weighted] = rows.numbers(weighted, rows.width[weighted] - 1, _COST, "a number")
    if len(arcs) and is_arc.all():
        raise rows.error(everything[-1], "no state is final, so the file seems cut short")
    _refuse_several(rows, source, target, is_k2)

    names, label = rows.column(arcs, 1 + min(labels, 2))
    if all(map(_INTEGER.fullmatch, names)):
        ids = np.array(names, np.int32).clip(0)
        vocabulary, numbers = words_from_ids(ids, options.words, file.name, key)
    else:
        vocabulary, numbers = number_words(
            [EPSILON if n in EPSILON_SPELLINGS else n for n in names]
        )
    word = np.zeros(len(everything), np.int32)
    word[arcs] = numbers[label]
    start = -1 if not len(source) else 0 if is_k2 else int(source[0])
    return one_cost_lattice(
        file.name, key, vocabulary, start, source, target, word, -cost if is_k2 else cost
    )


def read_fst_text(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    if is_printed(file):
        return _read_unnamed(list(printed_sections(file)), file, options)
    if is_keyed(file):
        return _read_table(file, options)
    return _read_unnamed(plain_sections(file.text(), 1), file, options)


def _read_unnamed(
    sections: list[Section], file: Input, options: FormatOptions
) -> Iterator[Lattice | Failure]:
    """Several are NAME_0, NAME_1, ..., since NAME-1 and NAME-2 would be the ranks of one list."""
    name = key_of(file)
    if len(sections) > 1:
        options.say_once("Lattices that share a file and have no ids are named FILE_0, FILE_1, ...")
    for number, section in enumerate(sections):
        yield _parse(f"{name}_{number}" if len(sections) > 1 else name, section, file, options)


def _read_table(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    line = 1
    for block in _blocks(file):
        body = block.lstrip(b" \t\n")
        heading, _, rest = body.partition(b"\n")
        at = line + block.count(b"\n", 0, len(block) - len(body))
        if len(heading.split()) > 1:
            raise file.error(at, "expected an utterance id", "Put a blank line only after each FST")
        if heading:
            yield _parse(decode(heading.strip()), Section(rest + b"\n", at + 1), file, options)
        line += block.count(b"\n") + 2


def _blocks(file: Input) -> Iterator[bytes]:
    pending: list[bytes] = []
    for chunk in file.text_chunks():
        pending.append(chunk)
        if _BLOCK_BREAK.search(b"\n" + chunk):
            *whole, rest = _BLOCK_BREAK.split(b"".join(pending))
            pending = [rest]
            yield from whole
        if sum(map(len, pending)) > limits.LATTICE_MEGABYTES.value << 20:
            raise file.error(None, "a lattice is too long", limits.LATTICE_MEGABYTES.remedy)
    yield b"".join(pending)
