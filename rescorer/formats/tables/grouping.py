"""Rows as utterances. An utterance has parts that follow one another, and a part has rivals."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from rescorer.formats.tables.names import plain_name
from rescorer.formats.tables.roles import Roles
from rescorer.formats.tables.table import Column, Row, are_rivals, named, text_in
from rescorer.support.errors import input_error
from rescorer.text.likeness import are_alike
from rescorer.text.numbers import parse_number
from rescorer.text.sentences import clean_text

Part = list[Row]
_NEAR = 1.0  # seconds between the starts of rivals, where they have no ends
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")


def utterances_of(roles: Roles) -> dict[str, list[Part]]:
    groups = _by_id(roles) if roles.table.sample else {}
    utterances: dict[str, list[Part]] = {}
    is_cut = False
    for key, rows in groups.items():
        channels = dict.fromkeys(row.channel for row in rows if row.entry)
        for channel in channels if len(channels) > 1 else [None]:
            own = rows if channel is None else [row for row in rows if row.channel == channel]
            parts = _parts(roles, key, own) if own[1:] else [own]
            is_cut |= len(parts) > 1
            utterances |= _named(roles, key if channel is None else f"{key}-{channel}", parts)
    if is_cut:
        is_joined = any(parts[1:] for parts in utterances.values())
        fate = "joined in order" if is_joined else "utterances, with ids such as ID@START"
        roles.notes.append(f"The segments of a recording are {fate}.")
    return utterances


def _by_id(roles: Roles) -> dict[str, list[Row]]:
    table, column, known = roles.table, roles["id"], roles.options.known_ids
    # References from a data frame count from 0.
    first = int(not ("0" in known and str(len(known)) not in known))
    is_lone = "2" in known and table.form == "document" and not table.sample[-1].number
    groups: dict[str, list[Row]] = {}
    for row in table.rows():
        if column is not None:
            key = (row.record if column.is_outer else row.entry or {}).get(column.name, row.key)
            if not isinstance(key, (str, int)) or key == "":
                cause, remedy = f"the {column.name} is empty", "Give each row its utterance's id"
                raise input_error(table.name, row.place, cause, remedy)
            key = clean_text(str(key))
        elif row.key is not None:
            key = row.key
        elif roles.is_one_recording:
            key = table.file_key
        else:  # the parts of a lone reply are numbered only if the references are
            key = str(first + (row.part if is_lone else row.number))
        groups.setdefault(key, []).append(row)
    return groups


def seconds_in(value: Any) -> float | None:
    if isinstance(value, list) and value:  # a start and an end
        value = value[0]
    if isinstance(value, str) and (clock := _CLOCK.fullmatch(value)):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return parse_number(value.removesuffix("s") if isinstance(value, str) else value)


def _time(roles: Roles, role: str, row: Row) -> float | None:
    column = roles[role]
    return None if column is None else seconds_in(column.of(row))


def _varies(column: Column | None, rows: Sequence[Row]) -> bool:
    return column is not None and len({str(column.of(row)) for row in rows}) > 1


def _parts(roles: Roles, key: str, rows: list[Row]) -> list[Part]:
    table, start, speaker = roles.table, roles["start"], roles["speaker"]
    is_timed, are_turns = _varies(start, rows), start is None and _varies(speaker, rows)
    is_by_record = table.is_nested and (start is None or start.is_outer)
    # Times that cannot be read still tell segments apart, which then keep the file's order.
    if is_timed and all(_time(roles, "start", row) is not None for row in rows):
        if not is_by_record and _share_a_stretch(roles, rows):
            return [rows]
        rows = sorted(rows, key=lambda row: _time(roles, "start", row) or 0)
    again = next((row for row in rows if row.number != rows[0].number), None)
    if again and again.entry is not again.record and not (is_timed or roles.is_one_recording):
        remedy = "Give each utterance once, or name the ids with --column id=NAME"
        raise input_error(table.name, again.place, f"the id {key!r} occurs twice", remedy)
    if are_turns and not table.conventions.is_ranked:
        return [[row] for row in rows]
    if is_by_record:
        return [list(part) for _, part in groupby(rows, lambda row: (row.number, row.part))]
    if _each_row_follows(roles, is_timed):
        return [[row] for row in rows]
    if start is None:
        return [rows]
    parts: dict[object, Part] = {}
    for row in rows:
        parts.setdefault((str(start.of(row)), speaker and str(speaker.of(row))), []).append(row)
    return list(parts.values())


def _each_row_follows(roles: Roles, is_timed: bool) -> bool:
    table, text = roles.table, roles["text"] or roles["ref"]
    if table.conventions.is_stream or (text and plain_name(text.name) == "word"):
        return not (roles["rank"] or named(table.inner, "rank"))
    if (
        not roles.is_one_recording
        or is_timed
        or table.is_nested
        or table.form == "document"
        or text is None
    ):
        return False
    return not ((roles["rank"] or table.is_scored) and are_rivals([range(len(table.sample))], text))


def _share_a_stretch(roles: Roles, rows: Sequence[Row]) -> bool:
    """Rivals may each have the times of their own first and last words."""
    text = roles["text"] or roles["ref"]
    if text is None or _varies(roles["speaker"], rows):
        return False
    spans = []
    for row in rows:
        start, length = _time(roles, "start", row) or 0, _time(roles, "duration", row)
        spans.append((start, _time(roles, "end", row) if length is None else start + length))
    starts, ends = [start for start, _ in spans], [end for _, end in spans if end is not None]
    is_scored = roles.table.is_scored
    if len(ends) < len(starts):
        is_together = is_scored and max(starts) - min(starts) < _NEAR
    else:
        shortest = min(end - start for start, end in zip(starts, ends, strict=True))
        is_together = min(ends) - max(starts) > shortest / 2
    texts = [text_in(text.of(row)) or "" for row in rows]
    is_alike = are_alike((texts[0], other) for other in texts[1:])
    return is_together and (is_alike or (is_scored and bool(ends)))


def key_at(key: str, start: float) -> str:
    """The id of a recording's segment."""
    return f"{key}@{start:.3f}".rstrip("0").rstrip(".")


def _named(roles: Roles, key: str, parts: list[Part]) -> dict[str, list[Part]]:
    """Segments are utterances of their own in a manifest, and where each has its reference."""
    known, column = roles.options.known_ids, roles["id"]
    if roles["start"] is None or key in known:
        return {key: parts}
    starts = [_time(roles, "start", part[0]) for part in parts]
    if None in starts or len(set(starts)) < len(starts):
        return {key: parts}
    apart = {key_at(key, start or 0): [part] for start, part in zip(starts, parts, strict=True)}
    is_manifest = column is not None and plain_name(column.name) == "audiofilepath"
    is_paired = roles["text"] is not None and roles["ref"] is not None
    if any(name in known for name in apart) or (parts[1:] and (is_manifest or is_paired)):
        return apart
    return {key: parts}
