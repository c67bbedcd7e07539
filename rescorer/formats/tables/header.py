"""Finds the line that names a table's columns, and splits lines into cells."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.formats.tables.names import find_name, is_known, plain_name
from rescorer.text.numbers import parse_number

DELIMITERS = "\t,;|"
_TITLE_LINES = 20  # that may stand above the header
_QUOTED = re.compile(r'"([^"]*(?:""[^"]*)*)"')
_NAME = re.compile(r"(?:[^\W\d]|[#%])[\w.:#%()/+-]*(?: [\w.#%()/+-]+){0,3}|")
_RULE = re.compile(r"[-:|+= \t]{3,}")  # as under the header of a table in Markdown


@dataclass(frozen=True)
class Header:
    line: int  # 0 where there is none, and the columns are numbered
    delimiter: str
    names: list[str]
    quoted: bool  # then every cell in quotation marks was quoted by its writer
    is_spaced: bool = False  # whether a space follows each delimiter

    def split(self, line: str) -> list[str] | None:
        """None if a quotation mark is still open."""
        if '"' not in line:
            return line.split(self.delimiter)
        if self.delimiter == "\t" and (self.is_whole(line) or not _opens_cell(line)):
            return [self._unquote(cell) for cell in line.split("\t")]
        return self.split_quoted(line)

    def split_quoted(self, line: str) -> list[str] | None:
        if len(line) > csv.field_size_limit():  # a cell may hold a whole recording
            csv.field_size_limit(len(line))
        try:
            return next(
                csv.reader([line], delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            return None

    def is_whole(self, line: str) -> bool:
        """Whether it has a cell for each column, if quotation marks mean nothing."""
        return line.count(self.delimiter) == len(self.names) - 1

    def is_row_like(self, line: str, row: str) -> bool:
        """Prose has commas too, but then it does not start as the `row` does."""
        if not self.is_whole(line):
            return False
        firsts = (text.partition(self.delimiter)[0].strip() for text in (line, row))
        shapes = {(" " in first, any(map(str.isdigit, first))) for first in firsts}
        return self.delimiter == "\t" or len(shapes) == 1

    def _unquote(self, cell: str) -> str:
        """Most TSV has no quoting, and there a word may well stand in quotation marks."""
        match = _QUOTED.fullmatch(cell)
        if match and (self.quoted or '""' in match[1] or not match[1]):
            return match[1].replace('""', '"')
        return cell


def _opens_cell(line: str) -> bool:
    return line.startswith('"') or '\t"' in line


def is_rule(line: str) -> bool:
    return "---" in line and _RULE.fullmatch(line) is not None


def _readings(lines: Sequence[tuple[int, str]]) -> Iterator[Header]:
    for number, line in lines:
        for delimiter in DELIMITERS if len(line) < 10_000 else "":
            header = Header(number, delimiter, [], True)
            names = [name.strip() for name in header.split(line) or ()]
            if names and max(map(len, names)) < 60:
                is_spaced = line.count(f"{delimiter} ") == len(names) - 1
                yield Header(number, delimiter, names, '"' in line, is_spaced)


def find_header(file: Input, given: Collection[str] = (), as_text: bool = False) -> Header | None:
    """By the names that the user has `given`, by usual names, or by how the first line differs
    from the rest. `as_text` is for text to learn from, which may be prose."""
    is_named = suffix_of(file.name) in (".csv", ".tsv")
    numbered = enumerate(file.text_head().split("\n"), 1)
    filled = ((number, line) for number, line in numbered if line.strip() and not is_rule(line))
    lines = list(islice(filled, 10 * _TITLE_LINES))
    readings, wanted = list(_readings(lines[:_TITLE_LINES])), set(map(plain_name, given)) - {""}
    firsts = [header for header in readings if header.line == lines[0][0]]
    firsts.sort(key=lambda header: -len(header.names))

    def below(header: Header) -> list[str]:
        return [line for number, line in lines if number > header.line]

    for header in readings:
        names = header.names
        sides = {find_name(names, side, "words") for side in ("text", "ref")} - {None}
        is_usual = sides and (find_name(names, "id") or len(sides) > 1)
        if is_usual and (is_named or not _is_prose(header, below(header))):
            return header
        if names[1:] and len(wanted.intersection(map(plain_name, names))) > (header not in firsts):
            return header
    if not firsts:
        return None
    if wanted and all(map(str.isdecimal, wanted)) and firsts[0].names[1:]:
        header = next((h for h in firsts if h.delimiter == "\t" and h.names[1:]), firsts[0])
        if not _heads_a_frame(header, below(header)):
            return replace(header, line=0, names=[str(n + 1) for n in range(len(header.names))])
    if is_named and _names_words(firsts[0], below(firsts[0]), wanted):
        return firsts[0] if firsts[0].names[1:] else _of_one_column(firsts[0], below(firsts[0]))
    # Below a title, only usual names show a header.
    later = [header for header in readings if sum(map(is_known, header.names)) > 1]
    for header in [*firsts, *later] if is_named or not as_text else ():
        above, rest = (line for number, line in lines if number < header.line), below(header)
        if any(header.is_whole(line) and all(header.split(line) or "") for line in above):
            continue
        rest = rest[:-1] if rest[2:] else rest  # the last may be cut short
        is_table = is_named or not _is_prose(header, rest)
        if _heads_a_frame(header, rest) or (is_table and _stands_out(header, rest, is_named)):
            return header
    return None


def _is_prose(header: Header, lines: Sequence[str]) -> bool:
    """As in "audio, text, and video": the next lines have other cells, or the names run on."""
    if header.delimiter in "\t|" or header.quoted:
        return False
    if any(" " in name and not is_known(name) for name in header.names) and header.is_spaced:
        return True
    return bool(lines) and not any(header.is_whole(line) or '"' in line for line in lines[:5])


def _names_words(header: Header, lines: Sequence[str], wanted: set[str]) -> bool:
    """Whether the first line of a CSV or TSV file names a column of words."""
    names = header.names
    if find_name(names, "text", "words", "ref", "prose") or wanted & set(map(plain_name, names)):
        return True
    is_name = len(names) == 1 and re.fullmatch(r"[^\W\d]+", names[0]) is not None
    return is_name and (is_known(names[0]) or (bool(lines) and all(" " in line for line in lines)))


def _of_one_column(header: Header, lines: Sequence[str]) -> Header:
    """A comma in its cells may or may not have made the writer quote them."""
    is_bare = any("," in line and not line.startswith('"') for line in lines)
    return replace(header, delimiter="\t" if is_bare else ",")


def _heads_a_frame(header: Header, lines: Sequence[str]) -> bool:
    """A data frame leaves the name of its index empty, and may number its columns."""
    firsts = [line.partition(header.delimiter)[0] for line in lines]
    is_open = bool(header.names[1:]) and not header.names[0] and all(header.names[1:])
    return is_open and bool(firsts) and all(map(str.isdecimal, firsts))


def _stands_out(header: Header, lines: Sequence[str], is_named: bool) -> bool:
    """Whether a first line is made of names, and the rows below are not."""
    names = header.names
    if len(list(filter(None, names))) < 2 or not all(map(_NAME.fullmatch, names)):
        return False
    known = sum(map(is_known, names))
    rows = [row for row in map(header.split, lines) if row and len(row) == len(names)]
    if len(rows) < 0.8 * len(lines) or not rows:
        return known == len(names) and not lines
    if not (known or is_named) and any(" " in name for name in names):
        return False
    columns = [[cell.strip() for cell in column] for column in zip(*rows, strict=True)]
    is_spaced = header.delimiter != "\t" and all(row[1][:1] == " " for row in rows)
    if is_spaced and not is_named and known < 2:  # as commas are in prose
        return False
    numbered = [all(re.search(r"\d", cell) for cell in column) for column in columns]
    if numbered[0] and re.search(r"\d", names[0]) and " " not in "".join(columns[0]):
        return False  # it starts with an id, as the rest do
    if not (is_named or is_known(names[0])) and {*map(len, columns[0])} == {len(names[0])}:
        known = 0  # it may start with an id of letters, and go on with words that are names too
    has_numbers = any(
        name and all(parse_number(cell) is not None for cell in column)
        for name, column in zip(names, columns, strict=True)
    )
    has_phrases = any(
        " " not in name and any(" " in cell for cell in column)
        for name, column in zip(names, columns, strict=True)
    )
    if known > 1 or (known and is_named):
        return True
    if names[2:]:
        return has_numbers or has_phrases
    if any(" " in cell for cell in columns[0]) and " " not in names[0]:
        return True  # no id has spaces
    return bool(known and (has_numbers or has_phrases)) or (numbered[0] and bool(rows[1:]))
