"""JSON Lines, or one JSON document, as rows."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any, NamedTuple

from rescorer.files.input import Input
from rescorer.formats.columns import Columns
from rescorer.formats.folders import key_of
from rescorer.formats.tables import entries
from rescorer.formats.tables.names import find_name
from rescorer.formats.tables.table import Cells, Conventions, Row, Table
from rescorer.formats.tables.tools import Reply, at, is_interim, reply_of
from rescorer.formats.tables.wrappers import unwrapped
from rescorer.text.numbers import parse_number
from rescorer.text.sentences import clean_text
from rescorer.text.vocabulary import decode

# Python's own print of a dictionary is taken too, to be refused as JSON that it is not.
_START = re.compile(
    r"""(?:\[\s*)*\{\s*(?:"[^"\n]*"|'[^'\n]*')\s*:|(?:\[\s*)+"[^"\n]*"\s*[,\]]"""
    r"""|(?:\[\s*){2,}-?\d[-+.\de]*\s*,|(?:\{\s*\}|\[\s*\])\s*$"""
)
_BLANK = re.compile(r"\s*(?:(?://|#|```)[^\n]*\s*)*")  # with comments, and fences from Markdown
_SHAPE_SAMPLE = 20  # records
_REMEDY = 'Give objects such as {"id": "u1", "hypotheses": [{"text": "a b", "score": -4.1}]}'


class _Record(NamedTuple):
    line: int
    key: str | None
    value: Any


def is_json(file: Input) -> bool:
    head = file.text_head()
    return _START.match(head, _skip_blank(head, 0)) is not None


def _skip_blank(text: str, at: int) -> int:
    match = _BLANK.match(text, at)
    return match.end() if match else at


def json_values(file: Input) -> Iterator[tuple[int, Any]]:
    """Each JSON value with its line. A value may run over many lines."""
    text, decoder, line, at = decode(file.text()), json.JSONDecoder(strict=False), 1, 0
    while (start := _skip_blank(text, at)) < len(text):
        line += text.count("\n", at, start)
        try:
            value, at = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = f"this is not JSON ({getattr(error, 'msg', 'it is too deep or too long')})"
            is_legacy = re.search("[\udc80-\udcff]", text[start : start + 100_000])
            remedy = (
                "It is not UTF-8, so name its encoding with --encoding" if is_legacy else _REMEDY
            )
            raise file.error(getattr(error, "lineno", line), cause, remedy) from None
        yield line, value
        line += text.count("\n", start, at)


def _is_map(value: Any, given: Mapping[str, str], shared: set[str]) -> bool:
    """Whether its names are ids. `shared` are names that other records have too."""
    if not isinstance(value, dict) or not shared.isdisjoint(value):
        return False
    return not (
        isinstance(value.get(find_name(value, "id") or ""), (str, int))
        or find_name(value, "text", "words", "ref")
        or isinstance(value.get(find_name(value, "prose") or ""), str)
        or entries.usual_list(value)
        or any(name.partition(".")[0] in value for name in given.values())
        or reply_of([value])
    )


def _records(
    values: Iterable[tuple[int, Any]], given: Mapping[str, str], is_alone: bool
) -> Iterator[_Record]:
    items = ((line, item) for line, value in values for item in unwrapped(value, is_alone))
    first = list(islice(items, _SHAPE_SAMPLE))
    counts = Counter(name for _, item in first if isinstance(item, dict) for name in item)
    shared = {name for name, count in counts.items() if count > 1}
    for line, item in chain(first, items):
        if _is_map(item, given, shared):
            yield from (_Record(line, clean_text(key), value) for key, value in item.items())
        else:
            yield _Record(line, None, item)


def _place(record: _Record, cells: Mapping[str, Any]) -> int | str:
    key = record.key or cells.get(find_name(cells, "id") or "")
    return f"line {record.line}, utterance {key}" if isinstance(key, (str, int)) else record.line


def _rows(file: Input, number: int, record: _Record, field: str | None) -> list[Row]:
    """`field` holds the hypotheses, if it is not None. A usual name does, if it is."""
    line, key, value = record
    if not isinstance(value, (str, list, dict)):
        raise file.error(line, f"{str(value)[:40]!r} is not an utterance", _REMEDY)
    place = _place(record, value if isinstance(value, dict) else {})
    if key is None and (isinstance(value, str) or entries.is_entry(value)):
        entry = entries.entry_of(value, file.name, place)
        return [Row(place, number, entry, entry)]
    if not isinstance(value, dict):
        value, field = {"": value if isinstance(value, list) else [value]}, ""
    name = entries.usual_list(value) if field is None else field
    if name is not None and isinstance(items := value.get(name), (list, dict)):
        if isinstance(items, dict):
            is_one = not isinstance(items.get(find_name(items, "text", "words") or "", []), list)
            items = [items] if is_one else list(items.values())
        items = [items] if entries.is_entry(items) and len(items) > 1 else items
        found = [entries.entry_of(item, file.name, place) for item in items]
        listed = entries.with_scores_beside(found, value, [name], file.name, place)
        cells = entries.cells_of({n: v for n, v in value.items() if n != name})
        if name == "alternatives":
            listed = [*entries.own_entry(cells, listed), *listed]
    elif field is None and (listed := entries.numbered_entries(value, file.name, place)):
        cells = entries.cells_of({n: v for n, v in value.items() if not n[-1:].isdigit()})
    else:
        cells = entries.entry_of(value, file.name, place)
        return [Row(place, number, cells, cells, key)]
    rows = [Row(place, number, cells, entry, key) for entry in listed]
    return rows or [Row(place, number, cells, None, key)]


def _reply_rows(file: Input, number: int, record: _Record, reply: Reply) -> Iterator[Row]:
    line, key, value = record
    if not isinstance(value, dict):
        raise file.error(line, f"{str(value)[:40]!r} is not a reply of {reply.tool}", _REMEDY)
    if is_interim(value):
        return
    place, cells = _place(record, value), entries.cells_of(value)
    parts = [p for p in at(value, reply.parts) if isinstance(p, dict) and not is_interim(p)]
    if reply.start:
        parts.sort(key=lambda part: parse_number(_first(part, reply.start)) or 0)
    text = reply.conventions.roles.get("text")
    for index, part in enumerate(parts):
        items = [item for path in reply.rivals.split() or "&" for item in at(part, path)]
        found = [entries.entry_of(item, file.name, place) for item in items]
        if all(isinstance(item, str) for item in items):
            entries.with_scores_beside(found, part, [reply.rivals], file.name, place)
        channel = index + 1 if reply.channel == "#" else _first(part, reply.channel)
        spoken: list[Cells | None] = [e for e in found if not text or at(e, text, whole=True)]
        for entry in spoken or [None]:
            yield Row(place, number, cells, entry, key, index, str(channel))
    if not parts:
        yield Row(place, number, cells, None, key)


def _first(part: Any, path: str) -> Any:
    return next(iter(at(part, path)), "") if path else ""


def _are_word_lists(records: Iterable[_Record]) -> bool:
    return all(
        isinstance(words, list) and all(isinstance(w, str) and " " not in w.strip() for w in words)
        for *_, words in records
    )


def json_table(file: Input, columns: Columns, has_sentences: bool = True) -> Table:
    """`["yes", "yet"]` is a sentence if the file `has_sentences`, and else a list of rivals."""
    values = json_values(file)
    two = list(islice(values, 2))
    records = _records(chain(two, values), columns.named, not two[1:])
    first = list(islice(records, _SHAPE_SAMPLE))
    if has_sentences and _are_word_lists(first):
        records = (r._replace(value={"words": r.value}) for r in chain(first, records))
        first = []
    shapes = [record.value for record in first if isinstance(record.value, dict)]
    numbered, given = enumerate(chain(first, records)), columns.named.get("text")
    # A user may name a field that stands beside a reply's own.
    is_named = any(isinstance(shape.get(given or ""), str) for shape in shapes)
    reply = None if is_named else reply_of(shapes)
    list_name = None
    if reply is None:
        field = given if is_named else entries.find_list(shapes, given)
        list_name = field or next(filter(None, map(entries.usual_list, shapes)), None)
        rows = (row for number, record in numbered for row in _rows(file, number, record, field))
    else:
        rows = (row for n, record in numbered for row in _reply_rows(file, n, record, reply))
    conventions = reply.conventions if reply else Conventions()
    return Table(
        file.name, rows, key_of(file), "lines" if two[1:] else "document", conventions,
        file.location, "" if is_named else list_name or "",
    )  # fmt: skip
