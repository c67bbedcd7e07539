"""Symbol tables, such as Kaldi's words.txt."""

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.files.output import write_lines
from rescorer.support import limits
from rescorer.support.arguments import PathLike
from rescorer.support.arrays import Array
from rescorer.support.errors import input_error
from rescorer.text.vocabulary import Vocabulary, split_words


class SymbolTable(Vocabulary):
    """A vocabulary that remembers its file, for messages."""

    name = "the symbol table"

    def check_ids(self, ids: Array, file: str, place: str | None) -> None:
        """Refuses ids that have no word."""
        if not len(ids):
            return
        missing = ids[ids >= len(self)] if ids.max() >= len(self) else ids[:0]
        if not len(missing) and self.gaps is not None:
            missing = ids[self.gaps[ids]]
        if len(missing):
            cause = f"the word id {missing[0]} is not in {self.name}"
            raise input_error(
                file, place, cause, "Give the table that it was made with, as --words"
            )

    gaps: Array | None = None


def symbols_from(name: str, lines: bytes, ids: Array) -> SymbolTable:
    """The table in which the i-th line has the id `ids[i]`."""
    table = SymbolTable.from_lines(lines)
    assert isinstance(table, SymbolTable)
    if not np.array_equal(ids, np.arange(len(ids))):
        if ids.min() < 0 or ids.max() > limits.WORD_ID.value:
            cause = f"its ids run from {ids.min()} to {ids.max()}"
            raise input_error(name, None, cause, limits.WORD_ID.remedy)
        words = np.full(ids.max() + 1, "", object)
        words[ids] = table.words
        clash = np.flatnonzero(words[ids] != np.array(table.words, object))
        if len(clash):
            number = ids[clash[0]]
            cause = f"the id {number} stands for both {table[clash[0]]!r} and {words[number]!r}"
            raise input_error(name, None, cause, "Give each word an id of its own")
        words[0] = words[0] or "<eps>"
        table = SymbolTable(words.tolist())
        table.gaps = words == ""
    table.name = name
    return table


def looks_like_symbols(file: Input) -> bool:
    rows = [row for row in map(split_words, file.text_head().split("\n")[:-1][:200]) if row]
    ids = [row[1] for row in rows if len(row) == 2 and row[1].isdigit()]
    return len(set(ids)) == len(rows) > 1 and "0" in ids


def read_symbols(location: PathLike | Input, encoding: str | None = None) -> SymbolTable:
    file = location if isinstance(location, Input) else Input(location, encoding)
    remedy = "A symbol table, such as Kaldi's words.txt, has a word and a number on each line"
    try:
        lines, ids = _core.parse_symbols(file.text())
    except _core.FormatError as error:
        raise file.error(error.args[1] + 1, error.args[0], remedy) from None
    if not len(ids):
        raise file.error(None, "it is empty", remedy)
    return symbols_from(file.name, lines, ids)


def write_symbols(vocabulary: Vocabulary, location: PathLike) -> None:
    write_lines(location, (f"{word} {i}" for i, word in enumerate(vocabulary) if word))
