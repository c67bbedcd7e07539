"""The records within one JSON value: an array, a report around one, or a saved data frame."""

from typing import Any

from rescorer.formats.tables.names import find_name, plain_name, spells_out
from rescorer.formats.tables.table import holds_sentences
from rescorer.formats.tables.tools import reply_of

_WRAPPERS = ("utts", "utterances", "results", "data")


def unwrapped(value: Any, is_alone: bool) -> list[Any]:
    """`is_alone` says that the value is the whole file."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else [value]
    names = [name for name in _WRAPPERS if isinstance(value.get(name), (list, dict))]
    if is_alone:
        is_record = isinstance(value.get(find_name(value, "id") or ""), (str, int))
        if not is_record and (rows := _split_frame(value) or _by_column(value)):
            return rows
        if not all(isinstance(field, list) for field in value.values()):
            names += [name for name, field in value.items() if _are_utterances(name, field)]
    if not names or find_name(value, "text", "words") or reply_of([value]):
        return [value]
    return value[names[0]] if isinstance(value[names[0]], list) else [value[names[0]]]


def _are_utterances(name: str, field: Any) -> bool:
    first = field[0] if isinstance(field, list) and field else None
    if not isinstance(first, dict) or find_name([name], "list"):
        return False
    has_id = isinstance(first.get(find_name(first, "id") or ""), str)
    return has_id or any(spells_out(inner, "ref") for inner in first)


def _split_frame(value: dict[str, Any]) -> list[dict[str, Any]] | None:
    names, rows, index = map(value.get, ("columns", "data", "index"))
    if not (isinstance(names, list) and isinstance(rows, list)):
        return None
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return None
    records = [dict(zip(map(str, names), row, strict=True)) for row in rows]
    if isinstance(index, list) and len(index) == len(rows):
        return [{"index": key, **record} for key, record in zip(index, records, strict=True)]
    return records


def _by_column(value: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Lists side by side, or objects with the same keys. Other fields are a summary."""
    columns = {name: field for name, field in value.items() if isinstance(field, (list, dict))}
    shapes = {tuple(c) if isinstance(c, dict) else len(c) for c in columns.values()}
    if len(columns) < 2 or len(shapes) > 1:
        return None
    (shape,) = shapes
    cells = [list(c.values()) if isinstance(c, dict) else c for c in columns.values()]
    # One utterance has lists too: of its words, or of its rivals and their scores.
    texts = [
        name
        for name, own in zip(columns, cells, strict=True)
        if holds_sentences(own) or (plain_name(name).endswith("s") and spells_out(name, "ref"))
    ]
    has_sides = any(spells_out(name, side) for name in texts for side in ("text", "ref"))
    is_frame = isinstance(shape, tuple) and shape[:1] == ("0",) and find_name(texts, "words")
    has_ref = any(spells_out(name, "ref") for name in texts)
    if not (find_name(columns, "id") or has_ref or (has_sides and texts[1:]) or is_frame):
        return None
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
    if isinstance(shape, tuple):
        return [{"index": key, **row} for key, row in zip(shape, rows, strict=True)]
    return rows
