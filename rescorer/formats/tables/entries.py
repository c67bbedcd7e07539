"""The hypotheses within a JSON record or a Python list, as cells."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rescorer.formats.tables.names import find_name, find_names, has_mark, spells_out
from rescorer.formats.tables.table import Cells, Nested, Place, holds_sentences, text_in
from rescorer.support.errors import input_error
from rescorer.text.likeness import are_alike
from rescorer.text.sentences import clean_text

_DEPTH = 3  # of the fields within fields that become columns
_RANKED = re.compile(r"(?:hyp_?)?(\d{1,9})")
_TUPLES = {2: ("text", "score"), 3: ("text", "acoustic_score", "lm_score")}


def cells_of(record: Mapping[Any, Any], depth: int = _DEPTH) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for field, value in record.items():
        name = clean_text(str(field))
        if isinstance(value, dict) and depth > 1:
            cells |= {Nested(f"{name}.{n}"): v for n, v in cells_of(value, depth - 1).items()}
        else:
            cells[name] = value
    return cells


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, bool)


def is_entry(item: Any) -> bool:
    """Whether a list is a text with its scores, and not a list of hypotheses."""
    return isinstance(item, (list, tuple)) and any(map(_is_number, item))


def entry_of(item: Any, name: str, place: Place) -> dict[str, Any]:
    """From named fields, a text, or a text with its scores."""
    if isinstance(item, Mapping):
        cells = cells_of(item)
        if isinstance(cells.get("rec_text"), str):  # ESPnet 1 leaves its tokens' marks in
            cells["rec_text"] = re.sub("<eos>|<space>|▁", " ", cells["rec_text"])
        return cells
    is_list = isinstance(item, (list, tuple))
    if isinstance(item, str) or (is_list and all(isinstance(word, str) for word in item)):
        return {"text": item}
    if is_list and len(item) == 2 and _is_number(item[0]):
        item = item[::-1]
    if is_list and len(item) in _TUPLES:
        return dict(zip(_TUPLES[len(item)], item, strict=True))
    if is_list and len(item) in (4, 5) and isinstance(item[-3], (list, tuple)):  # pyctcdecode's
        return {"text": item[0], "logit_score": item[-2], "lm_score": item[-1]}
    cause = f"{str(item)[:40]!r} is not a hypothesis"
    raise input_error(name, place, cause, "Give a text, a text and a score, or named fields")


def _holds_rivals(value: Any) -> bool:
    """Whether it is a list of texts that say much the same, and not one of words or sentences."""
    if not isinstance(value, list) or not value[1:] or is_entry(value):
        return False
    texts = []
    for item in value[:4]:
        if isinstance(item, dict):
            if find_name(item, "start"):
                return False
            item = max((v for v in item.values() if isinstance(v, str)), key=len, default="")
        elif is_entry(item):
            item = next((part for part in item if isinstance(part, str)), "")
        texts.append(text_in(item) or "")
    return any(" " in t.strip() for t in texts) and are_alike((texts[0], t) for t in texts[1:])


def _holds_segments(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else None
    return isinstance(first, dict) and " " in str(
        first.get(find_name(first, "text", "words") or "")
    )


def usual_list(record: Mapping[str, Any]) -> str | None:
    return find_name([n for n, value in record.items() if isinstance(value, (list, dict))], "list")


def find_list(records: Sequence[Mapping[str, Any]], given: str | None) -> str | None:
    """The field with the hypotheses, where its name is not a usual one for a list.

    `given` is what --column names as the text.
    """
    found = {name for record in records for name, value in record.items() if _holds_rivals(value)}
    names = list(dict.fromkeys(name for record in records for name in record))
    if given is not None and given.partition(".")[0] in names:
        name, _, inner = given.partition(".")
        values = [record[name] for record in records if isinstance(record.get(name), list)]
        is_list = any(inner or holds_sentences(value) or _holds_segments(value) for value in values)
        return name if is_list or name in found else None
    if any(map(usual_list, records)):
        return None
    for name in names:
        if spells_out(name, "text") and any(holds_sentences(r.get(name)) for r in records):
            return name
    if words := find_names(names, "text", "words"):
        return words[0] if words[0] in found else None
    found |= {name for record in records for name, v in record.items() if _holds_segments(v)}
    return found.pop() if len(found) == 1 else None


def own_entry(record: Cells, entries: Sequence[Cells]) -> list[dict[str, Any]]:
    """A record that has its alternatives' text and score is itself the first of them."""
    first = entries[0] if entries else {}
    text, score = find_name(first, "text", "words"), find_name(first, "total")
    if text is None or text not in record or not _is_number(record.get(score or "")):
        return []
    if any(entry.get(text) == record[text] for entry in entries):
        return []
    return [{name: record[name] for name in first if name in record}]


def numbered_entries(record: Mapping[str, Any], name: str, place: Place) -> list[dict[str, Any]]:
    """Those under `hyp_1`, `hyp_2`, ..."""
    matches = ((_RANKED.fullmatch(field), value) for field, value in record.items())
    return [{"rank": int(m[1]), **entry_of(value, name, place)} for m, value in matches if m]


def with_scores_beside(
    entries: Sequence[dict[str, Any]],
    record: Cells,
    own: Collection[str],
    name: str,
    place: Place,
) -> Sequence[Cells]:
    """Adds lists such as `"scores": [...]`. `own` are the fields that the entries came from."""
    for field, values in record.items():
        if field in own or not isinstance(values, list):
            continue
        if re.search("score|cost|prob|conf", field):
            if len(values) != len(entries):
                cause = f"there are {len(entries)} hypotheses, but {len(values)} {field}"
                raise input_error(name, place, cause, "Give one for each")
        elif (
            len(values) != len(entries)
            or not all(map(_is_number, values))
            or has_mark(field, "other")
        ):
            continue
        for entry, value in zip(entries, values, strict=True):
            entry[clean_text(field).removesuffix("s")] = value
    return entries
