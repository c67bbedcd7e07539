"""SRILM's N-best files, one for each utterance, in the three forms of nbest-format(5)."""

import math
import re
from collections.abc import Iterator

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat
from rescorer.formats.folders import finder, key_of
from rescorer.formats.keyed_text import head_lines
from rescorer.formats.lists import Hypothesis, list_of
from rescorer.lattice import Costs, Failure, Lattice
from rescorer.text.vocabulary import split_words

_HEADERS = ("NBestList1.0", "NBestList2.0")
_BYTELOG = 1024 * math.log(1.0001)  # in natural logarithms
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|-inf"
_PLAIN = re.compile(rf"({_NUMBER})[ \t]+({_NUMBER})[ \t]+(\d{{1,9}})(?:[ \t]+(.*))?")
_TOTAL = re.compile(rf"\(({_NUMBER})\)(.*)")
_TIMED = re.compile(
    rf"(\S+) \( st: ({_NUMBER}) et: ({_NUMBER}) g: ({_NUMBER}) a: ({_NUMBER}) \)(?: |$)"
)
_NO_WORDS = ("<s>", "</s>", "-pau-")


def is_srilm(file: Input) -> bool:
    """With no header, a line has two log probabilities, its number of words, and those."""
    lines = head_lines(file, 20)
    if lines and lines[0] in _HEADERS:
        return True
    rows = [_PLAIN.fullmatch(line) for line in lines]
    return bool(rows) and all(
        row
        and (row[1].startswith("-") or row[2].startswith("-"))
        and len(_spoken(row[4] or "")) <= int(row[3]) <= len(split_words(row[4] or ""))
        for row in rows
    )


def _spoken(text: str) -> list[str]:
    return [word for word in split_words(text) if word not in _NO_WORDS]


def _timed(text: str) -> Hypothesis | None:
    """Phones and states follow their word in the same form, with times inside the word's."""
    text = " ".join(split_words(text))
    tokens = list(_TIMED.finditer(text))
    if sum(len(token[0]) for token in tokens) != len(text):
        return None
    words, acoustic, lm, last_end = [], 0.0, 0.0, -math.inf
    for token in tokens:
        _, end, lm_score, acoustic_score = map(float, token.groups()[1:])
        if end > last_end:
            words.append(token[1])
            acoustic, lm, last_end = acoustic + acoustic_score, lm + lm_score, end
    return Hypothesis(_spoken(" ".join(words)), -_BYTELOG * acoustic, -_BYTELOG * lm)


def _entry(line: str, header: str | None) -> Hypothesis | None:
    row = (_TOTAL if header else _PLAIN).fullmatch(line)
    if row is None:
        return None
    if header is None:
        acoustic, lm = (-math.log(10) * float(row[i]) for i in (1, 2))
        return Hypothesis(_spoken(row[4] or ""), acoustic, lm)
    if header == _HEADERS[1]:
        return _timed(row[2])
    return Hypothesis(_spoken(row[2]), -_BYTELOG * float(row[1]))


def _read_srilm(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    lines = [(number, line) for number, line in file.lines() if line]
    header = lines.pop(0)[1] if lines and lines[0][1] in _HEADERS else None
    entries, totals = [], []
    for number, line in lines:
        entry = _entry(line, header)
        if entry is None:
            remedy = "See SRILM's nbest-format(5), and give a file for each utterance"
            raise file.error(number, "this is not a line of an N-best list", remedy)
        if math.inf not in (entry.acoustic, entry.graph):
            entries.append(entry)
            totals.append(float(total[1]) if (total := _TOTAL.match(line)) else 0.0)
    costs: Costs = "score" if header == _HEADERS[0] else "lm"
    is_ranked = header == _HEADERS[1]  # by a total whose weights the file does not give
    if is_ranked:
        entries = [entries[i] for i in sorted(range(len(entries)), key=lambda i: -totals[i])]
    yield list_of(file.name, key_of(file), entries, costs, is_ranked)


FORMATS = [
    LatticeFormat(
        "srilm", (), is_srilm, finder((".nbest", ".score"), is_srilm), _read_srilm,
        one_per_file=True, turn=45,
    )
]  # fmt: skip
