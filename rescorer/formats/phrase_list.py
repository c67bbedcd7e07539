"""Lists of words and phrases, with optional weights."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rescorer.files.input import Input
from rescorer.formats.models.detect import model_format
from rescorer.support.errors import log
from rescorer.text.vocabulary import split_words

_NUMBER = re.compile(r":?([-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?)", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    words: tuple[str, ...]
    weight: float | None
    line: int


def read_phrase_list(file: Input, is_word: Callable[[str], bool]) -> list[Entry]:
    """A phrase on each line. Its weight follows a tab, or else is a last field that is a number
    and not a word."""
    if model_format(file):
        raise file.error(None, "this is a language model", "Give one word or phrase on each line")
    entries = list(_entries(file, is_word))
    if not entries:
        raise file.error(None, "it is empty", "Give one word or phrase on each line")
    return entries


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
