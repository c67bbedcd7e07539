"""The one step that gives the columns of a table or JSON their roles."""

import os
from collections.abc import Iterable
from typing import Literal

from rescorer.formats.base import FormatOptions
from rescorer.formats.tables import words
from rescorer.formats.tables.doubts import check_words
from rescorer.formats.tables.ids import find_id, is_one_recording
from rescorer.formats.tables.names import has_mark
from rescorer.formats.tables.roles import Roles
from rescorer.formats.tables.table import COMPARED, Column, Table, listed, named
from rescorer.formats.tables.tools import conventions_of

# What a file is read for: its hypotheses, its references, or text to learn from.
Use = Literal["text", "ref", "prose"]
_NEEDED = {"text": ("text", "score", "cost", "lm", "rank"), "ref": ("ref",), "prose": ()}


def assign_roles(table: Table, options: FormatOptions, use: Use) -> Roles:
    """All but the scores, which matter only once the rows are known to be lists."""
    if not table.conventions.tool:
        table.conventions = conventions_of(column.name for column in table.inner)
    is_paired = use != "prose" and os.path.realpath(table.location) in options.columns.paired
    roles = Roles(table, options, is_paired=is_paired)
    _take_given(roles, {*_NEEDED[use], *(("text", "ref") if is_paired else ())})
    if use == "prose" or not any(row.entry for row in table.sample):
        if use == "ref" and roles["ref"] is None and words.plainly_named(table.outer, "ref"):
            roles.columns["ref"] = words.find_ref(table, roles.free)
        _find_id(roles, use)
        return roles
    if is_paired:
        both = words.find_both(table, roles.free, roles["text"], roles["ref"])
        roles.columns["text"], roles.columns["ref"] = both
    elif use == "ref":
        _find_ref(roles)
    elif roles["text"] is None:
        roles.columns["text"] = words.likeliest_text(table, roles.free)
    _find_id(roles, use)
    references = _references_by_row(roles) if use == "text" and not is_paired else None
    if use == "text" and not is_paired and "text" not in roles.given:
        del roles.columns["text"]
        roles.columns["text"] = words.find_text(table, roles.free, references)
    check_words(roles, ("text", "ref") if is_paired else (use,), references)
    return roles


def _take_given(roles: Roles, needed: Iterable[str]) -> None:
    """What --column names, and then what the tool is known to write."""
    table, columns = roles.table, roles.options.columns
    for role, name in columns.named.items():
        column = table.find(name, role) if name else None
        if name and column is None:
            question = table.question(f"it has no column {name!r}", role)
            if name == table.list_name:  # which leaves the field within it to the evidence
                columns.used.add(role)
            elif role in needed and role in ("text", "ref"):  # unless another file has it
                columns.unanswered.setdefault(role, question)
            elif role in needed and any(row.entry for row in table.sample):
                raise question
            continue
        if column is not None and column not in roles.free:
            raise table.question(f"{listed([column])} cannot have two roles", role)
        roles.columns[role] = column
        columns.used.add(role)
    for role, name in table.conventions.roles.items():
        column = table.find(name, role) if name else None
        is_set = role in roles.columns or (role == "score" and "cost" in roles.columns)
        if not is_set and (column in roles.free or not name):
            roles.columns[role] = column
    roles.given.update(roles.columns)


def _find_ref(roles: Roles) -> None:
    """Another system's output may serve as the references."""
    if roles["ref"] is not None:
        return
    text, free = roles["text"], roles.free
    beside = [c for c in free if c in roles.table.outer and c.is_textual]
    has_own = words.plainly_named(free, "ref") or named(beside, "words")
    if text is not None and not (has_own or words.look_alikes(text, beside)):
        roles.columns["ref"] = roles.columns.pop("text")
    else:
        roles.columns["ref"] = words.find_ref(roles.table, free)


def _find_id(roles: Roles, use: Use) -> None:
    table, known = roles.table, roles.options.known_ids
    text, ref = roles["text"], roles["ref"]
    if use == "prose" or not table.sample:
        return
    if use == "ref" and not roles.is_paired:
        text = None
    if "id" not in roles.columns and table.sample[0].key is None:
        if chosen := text or ref:
            roles.columns["id"] = find_id(table, roles.free, known, chosen, text and ref)
        else:
            roles.columns["id"] = next(iter(named(table.outer, "id")), None)
    _find_times(roles)
    if roles["id"] is None and table.sample[0].key is None:
        has_ref = text is not None and ref is not None
        has_times = roles["start"] is not None
        roles.is_one_recording = is_one_recording(table, known, text or ref, has_ref, has_times)
        roles.notes.append(
            "The id is the file's name." if roles.is_one_recording else "The rows are numbered."
        )


def _find_times(roles: Roles) -> None:
    """Beside the lists, or else within them, unless a tool's are known to be of rivals."""
    table = roles.table
    for pool in (table.outer, [] if table.conventions.is_ranked else table.inner):
        free = [column for column in roles.free if column in pool]
        starts = named(free, "start") or [c for c in free if has_mark(c.name, "start")]
        if starts:
            roles.columns["start"] = starts[0]
            for role in ("end", "duration", "speaker"):
                roles.columns[role] = next(iter(named(free, role)), None)
            return
    roles.columns["speaker"] = next(iter(named(roles.free, "speaker")), None)


def _references_by_row(roles: Roles) -> words.Texts | None:
    key, known = roles["id"], roles.options.references
    keys = key.keys if key else [row.key or str(row.number + 1) for row in roles.table.sample]
    if roles.is_one_recording:  # its rows may be only parts of the reference
        is_whole = not roles.table.sample[-1].number and not roles.table.sample[-1].part
        keys = [roles.table.file_key if is_whole else ""] * len(keys)
    texts = [" ".join(known[k]) if k in known else None for k in keys[:COMPARED]]
    return texts if any(texts) else None


def has_own_references(table: Table, options: FormatOptions) -> bool:
    """Whether it plainly holds both sides."""
    roles = Roles(table, options)
    _take_given(roles, ())
    if roles["ref"] is not None:
        return True
    if not any(row.entry for row in table.sample):
        return False
    text = roles["text"] or words.likeliest_text(table, roles.free)
    if "text" in options.columns.named and not table.is_nested:
        either = [c for c in named(roles.free, "words") if c.resembles(text.texts)]
        if either and not either[0].equals(text.texts):
            return True
    return words.own_ref(table, roles.free, text) is not None


def prose_columns(table: Table, options: FormatOptions) -> list[Column]:
    roles = assign_roles(table, options, "prose")
    given = roles["ref"] or roles["text"]
    found = [given] if given else words.find_prose(table, roles.free)
    roles.columns = {"text": found[0]}
    roles.say()
    return found
