"""Moses's N-best lists: `NUMBER ||| WORDS ||| FEATURES ||| TOTAL`, and any fields after those."""

import re
from collections.abc import Iterator

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat
from rescorer.formats.keyed_text import head_lines
from rescorer.formats.lists import Hypothesis, list_of
from rescorer.lattice import Failure, Lattice
from rescorer.text.numbers import parse_number
from rescorer.text.vocabulary import split_words

_SPAN = re.compile(r"\|\d+-\d+(?:,[^|]*)?\|")  # of the source, which -t puts after each phrase
_REMEDY = "Give NUMBER ||| WORDS ||| FEATURES ||| TOTAL on each line"


def is_moses(file: Input) -> bool:
    lines = head_lines(file, 5)
    return bool(lines) and all(re.match(r"[^\s|]+[ \t]+\|\|\|.*\|\|\|", line) for line in lines)


def _features(field: str) -> dict[str, float]:
    """As costs. Several values under one label are LABEL_1, LABEL_2, ..."""
    values: dict[str, list[float]] = {}
    label = "feature"
    for token in split_words(re.sub(r"=(?=\S)", "= ", field)):
        if (value := parse_number(token)) is None:
            label = token.rstrip("=:")
        else:
            values.setdefault(label, []).append(-value)
    return {
        f"{label}{f'_{n}' * (len(own) > 1)}_score": value
        for label, own in values.items()
        for n, value in enumerate(own, 1)
    }


def _read_moses(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    lists: dict[str, list[Hypothesis]] = {}
    for number, line in file.lines():
        if not line:
            continue
        fields = [field.strip(" \t") for field in line.split("|||")]
        total = parse_number(fields[3]) if fields[3:] else None
        if total is None or not fields[0]:
            raise file.error(number, "the line lacks its id or its total score", _REMEDY)
        entry = Hypothesis(
            split_words(_SPAN.sub(" ", fields[1])), -total, 0.0, _features(fields[2])
        )
        lists.setdefault(fields[0], []).append(entry)
    # Moses counts from 0, and plain lines of references from 1.
    known = options.known_ids
    is_shifted = "0" in lists and "1" in known and "0" not in known
    is_shifted &= all(key.isdecimal() and len(key) < 10 for key in lists)
    for key, entries in lists.items():
        shared = [name for name in entries[0].extras if all(name in e.extras for e in entries)]
        entries = [
            Hypothesis(e.words, e.acoustic, 0.0, {name: e.extras[name] for name in shared})
            for e in entries
        ]
        yield list_of(file.name, str(int(key) + 1) if is_shifted else key, entries, "score", True)


FORMATS = [LatticeFormat("moses", (), is_moses, None, _read_moses, turn=40)]
