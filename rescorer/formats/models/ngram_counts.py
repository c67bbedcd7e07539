"""Files of n-gram counts, as SRILM writes them: the words, then the count, on each line."""

import math
from collections.abc import Sequence

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.lm.counts import Counts, counts_from_rows
from rescorer.support.arrays import Doubles, Ints
from rescorer.support.errors import input_error
from rescorer.text.case import fold_case
from rescorer.text.vocabulary import END, START, UNKNOWN, Vocabulary

_LINE_END = -1
_LARGEST = 1e15


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _parse(file: Input, table: _core.WordTable) -> tuple[Ints, Ints, Doubles]:
    """The words of all lines, how many each line has, and each line's count."""
    ids = np.concatenate([np.zeros(0, np.int32), *map(table.encode, file.text_chunks())])
    ends = np.flatnonzero(ids == _LINE_END)
    fields = np.diff(ends, prepend=-1) - 1
    lines = np.flatnonzero(fields)
    distinct, which = np.unique(ids[ends[lines] - 1], return_inverse=True)
    spelt = Vocabulary.from_lines(table.joined()).spell(distinct)
    values = np.array([_number(text) for text in spelt])[which]
    bad = (fields[lines] < 2) | ~((values >= 0) & (values < _LARGEST))
    if bad.any():
        cause = "this is not an n-gram followed by a count of 0 or more"
        remedy = "Give lines such as `of the 12.5`, or leave --counts out for plain text"
        raise file.error(int(lines[bad][0]) + 1, cause, remedy)
    ids[ends[lines] - 1] = _LINE_END
    return ids[ids != _LINE_END], (fields[lines] - 1).astype(np.int32), values


def read_counts(
    files: Sequence[Input],
    weights: Sequence[float],
    order: int,
    case: str = "auto",
    vocabulary: Vocabulary | None = None,
) -> Counts:
    """The files' counts, weighted and added up. N-grams longer than `order` count as their ends."""
    table = _core.WordTable(b"")
    parsed = [_parse(file, table) for file in files]
    tokens, lengths = (np.concatenate([part[i] for part in parsed]) for i in (0, 1))
    values = np.concatenate([part[2] * w for part, w in zip(parsed, weights, strict=True)])
    if not values.any():
        raise input_error(files[0].name, None, "there are no counts", "Give at least one n-gram")
    if order > lengths.max():
        cause = f"the longest n-grams have {lengths.max()} words, and --order is {order}"
        raise input_error(files[0].name, None, cause, "Lower --order")
    used, tokens = np.unique(tokens, return_inverse=True)
    words = [fold_case(word, case) for word in Vocabulary.from_lines(table.joined()).spell(used)]
    vocabulary = vocabulary or Vocabulary.for_model(words)[0]
    tokens = vocabulary.ids(words, UNKNOWN)[tokens]
    ends, rows, counts = np.cumsum(lengths), [], []
    for n in range(1, order + 1):
        lines = lengths == n
        if n == order and not lines.any():
            lines = lengths == lengths[np.greater(lengths, n)].min()
        ngrams = tokens[ends[lines, None] + np.arange(-n, 0)]
        within = (ngrams[:, 1:] != START).all(axis=1) & (ngrams[:, :-1] != END).all(axis=1)
        rows.append(ngrams[within])
        counts.append(values[lines][within])
    return counts_from_rows(vocabulary, rows, counts)
