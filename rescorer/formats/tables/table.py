"""Rows of named cells, whatever the file's syntax, and what the cells of a column show."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

from rescorer.formats.tables.names import find_names, plain_name
from rescorer.support.errors import RescorerError, input_error
from rescorer.text.likeness import are_alike, are_same, rough_words
from rescorer.text.numbers import parse_number

Cells = Mapping[str, Any]
Place = int | str | None

SAMPLE = 1000  # rows that the evidence is taken from
COMPARED = 200  # rows whose words are compared
_AUDIO = re.compile(r".*\.(?:wav|flac|mp3|ogg|opus|m4a|sph|webm|mp4)", re.I)
_PATH = re.compile(rf"{_AUDIO.pattern}|\S*[/\\]\S*", re.I)


class Row(NamedTuple):
    """One hypothesis or transcript. In a flat file, `record` and `entry` are the same cells."""

    place: Place
    number: int  # of its record, which a nested list's rows share
    record: Cells
    entry: Cells | None  # None stands for a list with no entries
    key: str | None = None  # an id that stands outside the record
    part: int = 0  # of a record whose parts follow one another
    channel: str = ""  # where the record has several


class Nested(str):
    """The name of a field within a field, such as `metadata.confidence`."""


def text_in(value: Any) -> str | None:
    """A text, or a list of words as one. None for anything else."""
    if isinstance(value, (list, tuple)):
        parts = [part.get("word") if isinstance(part, Mapping) else part for part in value]
        return " ".join(parts) if all(isinstance(part, str) for part in parts) else None  # type: ignore[arg-type]
    return value if isinstance(value, str) else None


def holds_sentences(value: Any) -> bool:
    """Whether it is a list of texts, and not one of words."""
    if not isinstance(value, list):
        return False
    return (
        2 * sum(isinstance(item, str) and " " in item.strip() for item in value) >= len(value) > 1
    )


@dataclass(eq=False)
class Column:
    name: str
    is_outer: bool  # whether it stands beside a list, and not in its entries
    table: "Table" = field(repr=False)

    @property
    def full_name(self) -> str:
        """With the name of its list, as --column takes it too."""
        owner = "" if self.is_outer else self.table.list_name
        return f"{owner}.{self.name}" if owner else self.name

    def of(self, row: Row) -> Any:
        return (row.record if self.is_outer else row.entry or {}).get(self.name)

    @cached_property
    def values(self) -> list[Any]:
        return list(map(self.of, self.table.sample))

    @cached_property
    def texts(self) -> list[str | None]:
        return list(map(text_in, self.values[:COMPARED]))

    @cached_property
    def keys(self) -> list[str]:
        return list(map(str, self.values))

    @cached_property
    def is_empty(self) -> bool:
        return all(value is None or (isinstance(value, str) and not value) for value in self.values)

    @cached_property
    def is_numeric(self) -> bool:
        """It may have gaps."""
        given = (v for v in self.values if v is not None and not (isinstance(v, str) and not v))
        return not self.is_empty and all(parse_number(value) is not None for value in given)

    @cached_property
    def is_whole(self) -> bool:
        return all(key.isdecimal() and len(key) < 19 for key in self.keys)

    @cached_property
    def is_textual(self) -> bool:
        """Words or names, as against numbers and paths."""
        texts = list(filter(None, self.texts))
        return bool(texts) and not self.is_numeric and not all(map(_PATH.fullmatch, texts))

    @cached_property
    def has_phrases(self) -> bool:
        spaced = (" " in text.strip() or not text.isascii() for text in self.texts if text)
        return (
            self.is_textual
            and any(spaced)
            and any(len(rough_words(text[:200])) > 1 for text in self.texts if text)
        )

    @cached_property
    def names_audio(self) -> bool:
        return all(text and _AUDIO.fullmatch(text) for text in self.texts)

    @cached_property
    def has_timed_words(self) -> bool:
        """As services give them, beside the text."""
        return any(isinstance(v, list) and v and isinstance(v[0], dict) for v in self.values)

    @cached_property
    def is_label(self) -> bool:
        """Whether it could hold ids."""
        if not all(isinstance(value, (str, int)) and value != "" for value in self.values):
            return False
        return self.is_whole or not (self.is_numeric or self.has_phrases)

    def resembles(self, texts: Sequence[str | None]) -> bool:
        return are_alike(self._beside(texts))

    def equals(self, texts: Sequence[str | None], exactly: bool = False) -> bool:
        pairs = self._beside(texts)
        return all(a.split() == b.split() for a, b in pairs) if exactly else are_same(pairs)

    def _beside(self, texts: Sequence[str | None]) -> list[tuple[str, str]]:
        pairs = zip(self.texts, texts, strict=False)
        return [(a, b) for a, b in pairs if a is not None and b is not None]


@dataclass(frozen=True)
class Conventions:
    """What is known of the tool that wrote a file."""

    tool: str = ""
    roles: Mapping[str, str] = field(default_factory=dict)  # as for --column, and "total"
    is_ranked: bool = False  # whether a list's order is its ranking
    is_stream: bool = False  # whether records follow one another in a recording


@dataclass(eq=False)
class Table:
    name: str
    source: Iterable[Row]
    file_key: str = "utterance"  # the id that the file's name stands for
    form: Literal["table", "lines", "document", "memory"] = "table"  # the middle two are JSON
    conventions: Conventions = Conventions()
    location: str = ""
    list_name: str = ""  # the field that holds each record's hypotheses

    def __post_init__(self) -> None:
        self._rest = iter(self.source)
        self.sample = list(islice(self._rest, SAMPLE))
        self.is_nested = any(row.entry is not row.record for row in self.sample)
        inner = dict.fromkeys(chain.from_iterable(row.entry or () for row in self.sample))
        self.inner = [Column(name, False, self) for name in inner]
        outer = dict.fromkeys(chain.from_iterable(row.record for row in self.sample))
        self.outer = [Column(name, True, self) for name in outer] if self.is_nested else self.inner
        self.columns = [*self.outer, *self.inner] if self.is_nested else self.inner

    @cached_property
    def is_scored(self) -> bool:
        """Whether a column has a usual name for a score or a rank."""
        return bool(named(self.inner, "rank", "total", "acoustic"))

    def rows(self) -> Iterator[Row]:
        """It can be called once."""
        return chain(self.sample, self._rest)

    def find(self, name: str, role: str) -> Column | None:
        """An id or a reference is sought beside a list first, and all else in its entries."""
        pool = [*self.outer, *self.inner] if role in ("id", "ref") else self.inner
        if name == self.list_name and role == "text":  # a list of texts, or of texts and scores
            name = "text"
        exact = (column for column in pool if name in (column.name, column.full_name))
        loose = (c for c in pool if plain_name(c.name) == plain_name(name) != "")
        return next(chain(exact, loose), None)

    def question(self, cause: str, *roles: str) -> RescorerError:
        """The error where the evidence does not settle a role."""
        names = list(dict.fromkeys(column.full_name[:40] for column in self.columns if column.name))
        shown = ", ".join(names[:30]) + ", ..." * (len(names) > 30)
        options = " and ".join(f"--column {role}=NAME" for role in roles)
        remedy = f"Give {options}"
        if self.form == "memory":
            remedy = f"Name that field `{roles[0]}`"
        return input_error(self.name, None, f"{cause}. The columns are: {shown}", remedy)


def named(columns: Iterable[Column], *kinds: str) -> list[Column]:
    """Those with a usual name for these kinds of column, the most telling first."""
    by_name = {column.name: column for column in reversed(list(columns))}
    return [by_name[name] for name in find_names(reversed(by_name), *kinds)]


def listed(columns: Iterable[Column]) -> str:
    names = [repr(column.name[:40]) for column in columns]
    return " and ".join([", ".join(names[:-1]), names[-1]] if names[1:] else names)


def are_rivals(groups: Iterable[Sequence[int]], text: Column) -> bool:
    """Whether the sample's rows in each group say much the same."""
    pairs = ((text.values[a], text.values[b]) for a, *rest in groups for b in rest[:3])
    texts = ((text_in(a) or "", text_in(b) or "") for a, b in islice(pairs, COMPARED))
    return are_alike(texts)


def groups_of(keys: Iterable[object]) -> list[list[int]]:
    """The places of each distinct key."""
    groups: dict[object, list[int]] = {}
    for at, key in enumerate(keys):
        groups.setdefault(key, []).append(at)
    return list(groups.values())
