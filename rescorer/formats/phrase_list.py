"""Lists of words and phrases, with optional weights."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.formats.columns import Columns
from rescorer.formats.keyed_text import head_lines
from rescorer.formats.models.detect import model_format
from rescorer.formats.tables.delimited import table_rows
from rescorer.formats.tables.header import Header
from rescorer.formats.tables.json_rows import is_json, json_values
from rescorer.formats.tables.names import find_name
from rescorer.support.errors import log
from rescorer.text.numbers import parse_number
from rescorer.text.sentences import words_of
from rescorer.text.vocabulary import split_words

_NUMBER = re.compile(r":?([-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?)", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    words: tuple[str, ...]
    weight: float | None
    line: int


def read_phrase_list(file: Input, is_word: Callable[[str], bool]) -> list[Entry]:
    """A phrase on each line. Its weight follows a tab, or else is a last field that is a number
    and not a word. A table or JSON has them in cells."""
    if model_format(file):
        raise file.error(None, "this is a language model", "Give one word or phrase on each line")
    entries = _from_cells(file)
    entries = list(_entries(file, is_word)) if entries is None else entries
    if not entries:
        raise file.error(None, "it is empty", "Give one word or phrase on each line")
    return entries


def _from_cells(file: Input) -> list[Entry] | None:
    """None for plain lines."""
    rows = _json_rows(file) if is_json(file) else _table_rows(file)
    if rows is None:
        return None
    entries = []
    for line, phrase, given in rows:
        weight = None if given in (None, "") else parse_number(given)
        if not isinstance(phrase, str) or (weight is None and given not in (None, "")):
            cause = f"{str(given if isinstance(phrase, str) else phrase)[:40]!r} is out of place"
            raise file.error(line, cause, "Give a phrase, and a number as its weight")
        if words := words_of(phrase, "phrase"):
            entries.append(Entry(tuple(words), weight, line))
    return entries


def _json_rows(file: Input) -> Iterator[tuple[int, Any, Any]]:
    """Phrases, pairs, objects, or one object from phrase to weight."""
    for line, value in json_values(file):
        if isinstance(value, dict) and isinstance(value.get(_phrase_name(value)), list):
            value = value[_phrase_name(value)]
        is_map = isinstance(value, dict) and not isinstance(value.get(_phrase_name(value)), str)
        for item in value.items() if is_map else value if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                item = item.get(_phrase_name(item)), item.get(find_name(item, "weight") or "")
            is_pair = isinstance(item, (list, tuple)) and len(item) == 2
            yield (line, item[0], item[1]) if is_pair else (line, item, None)


def _phrase_name(names: Iterable[str]) -> str:
    return find_name(names, "phrase", "words") or ""


def _table_rows(file: Input) -> Iterator[tuple[int, Any, Any]] | None:
    """With a header, or as `PHRASE,WEIGHT`. A file of `PHRASE<TAB>WEIGHT` is plain lines."""
    lines, is_named = head_lines(file), suffix_of(file.name) in (".csv", ".tsv")
    first = next((n for n, line in enumerate(file.text_head().split("\n"), 1) if line.strip()), 1)
    for delimiter in "\t,;" if lines else "":
        header = Header(first, delimiter, [], True)
        names = [name.strip() for name in header.split(lines[0]) or ()]
        phrase, weight = _phrase_name(names), find_name(names, "weight") or ""
        rest = [header.split(line) or [] for line in lines[1:]]
        is_above_pairs = not _ends_with_weight(names) and rest and all(map(_ends_with_weight, rest))
        if len(names) == 2 and is_named and is_above_pairs:
            weight = weight or names[1]
        if weight and len(names) == 2:
            phrase = names[names[0] == weight]
        is_table = is_named or (names[1:] and all(len(row) == len(names) for row in rest))
        if phrase and (weight or (is_table and not _ends_with_weight(names))):
            header = replace(header, names=names)
        elif delimiter != "\t" and _are_pairs([names, *rest], is_named):
            phrase, weight = "1", "2"
            header = replace(header, line=0, names=[phrase, weight])
        else:
            continue
        rows = table_rows(file, header, Columns({"text": weight}))  # a row may lack its weight
        return ((row.place, row.record[phrase], row.record.get(weight)) for row in rows)  # type: ignore[misc]
    return None


def _ends_with_weight(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and _NUMBER.fullmatch(cells[-1].strip()) is not None


def _are_pairs(rows: Sequence[Sequence[str]], is_named: bool) -> bool:
    """`form 1,040` is a phrase, and `gate 2,5` has a decimal comma."""
    pairs = [row for row in rows if len(row) == 2 and _ends_with_weight(row)]
    is_plain = 2 * sum(not row[0][-1:].isdigit() for row in pairs) > len(rows)
    return bool(pairs) and (is_named or is_plain) and all(len(row) <= 2 for row in rows)


def _entries(file: Input, is_word: Callable[[str], bool]) -> Iterator[Entry]:
    warned = False
    for number, line in file.lines():
        words = split_words(line)
        if not words:
            continue
        last = words[-1]
        found = _NUMBER.fullmatch(last) if len(words) > 1 else None
        if "\t" in line.strip(" \t"):
            field = line.strip(" \t").rpartition("\t")[2].strip(" ")
            if found is None or field != last:
                cause = f"{field[:40]!r} follows a tab, and is not a weight"
                raise file.error(number, cause, "Give a number there, and spaces between words")
        elif found and is_word(last):
            found = None
        elif found and last.isdigit() and not warned:
            warned = True
            log.warning(
                "%s, line %d: %s is taken as a weight. If it is a word, add a tab and a weight.",
                file.name, number, last,
            )  # fmt: skip
        weight = float(found[1]) if found else None
        yield Entry(tuple(words[:-1] if found else words), weight, number)
