"""NeMo's beam files: as many rows of `TEXT<TAB>SCORE` for each line of a manifest."""

import math
import re
from collections.abc import Iterator

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat
from rescorer.formats.lists import Hypothesis, list_of
from rescorer.lattice import Failure, Lattice
from rescorer.text.likeness import are_alike
from rescorer.text.numbers import parse_number
from rescorer.text.vocabulary import split_words

_ROW = re.compile(
    r"([^\t]*)\t[ \t]*(?:tensor\()?(-?(?:\d+\.\d*(?:e[-+]?\d+)?|\d+e-\d+|inf)|-\d+)\)?[ \t]*"
)
_MISFIT = "Give the manifest that was decoded as --ref; a beam that came out short needs filling up"


def is_beams(file: Input) -> bool:
    """In Kaldi's `text`, the first cell would be an id, and a number has no sign."""
    lines = [line for line in file.text_head().split("\n")[:200] if line.strip()]
    rows = [row for line in lines if (row := _ROW.fullmatch(line))]
    return 2 * len(rows) > len(lines) and (
        any(" " in row[1].strip() for row in rows)
        or all(row[2].startswith("-") and not re.search(r"\d", row[1]) for row in rows)
    )


def _entries(file: Input) -> Iterator[Hypothesis]:
    for number, line in file.lines():
        text, _, field = line.rpartition("\t")
        score = parse_number(field)
        if line and score is None:
            raise file.error(number, "the row does not end with a score", "Give TEXT, a tab, SCORE")
        if score is not None:
            yield Hypothesis(split_words(text), -score)


def _read_beams(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    entries, keys = list(_entries(file)), list(options.known_ids)
    if not keys:
        cause = "these look like NeMo's beams, which have no ids and no marks between utterances"
        remedy = "Give the manifest as --ref (to keep the lists: --nbest N --hyp lists.jsonl)"
        raise file.error(None, cause, remedy)
    size, spare = divmod(len(entries), len(keys))
    if spare or not size:
        cause = f"its {len(entries)} rows do not divide among {len(keys)} references"
        raise file.error(None, cause, _MISFIT)
    lists = [entries[at : at + size] for at in range(0, len(entries), size)]
    _check_bounds(file, lists)
    options.say_once(f"{file.name}: NeMo's beams, {size} for each reference in order.")
    for key, listed in zip(keys, lists, strict=True):
        possible = [entry for entry in listed if entry.acoustic != math.inf]
        yield list_of(file.name, key, possible, "score", ranked=True)


def _check_bounds(file: Input, lists: list[list[Hypothesis]]) -> None:
    """With the wrong manifest, or beams of several sizes, the count may divide by chance. Then a
    list's last entries belong to another utterance."""
    ends = [[" ".join(listed[i].words) for i in (0, -1)] for listed in lists]
    ends = [pair for pair in ends if min(text.count(" ") for text in pair) >= 2]
    apart = [first for first, last in ends if not are_alike([(first, last)])]
    if 3 * len(apart) > len(ends):
        cause = f"in lists of {len(lists[0])}, the rows are not rivals for one utterance each"
        raise file.error(None, cause, _MISFIT)


FORMATS = [LatticeFormat("nemo-beams", (), is_beams, None, _read_beams, turn=62)]
