"""The one step that gives the columns of a table or JSON their roles, and says which."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from rescorer.formats.base import FormatOptions
from rescorer.formats.columns import ROLES
from rescorer.formats.tables import words
from rescorer.formats.tables.ids import find_id, is_one_recording
from rescorer.formats.tables.names import has_mark, plain_name
from rescorer.formats.tables.table import Column, Table, holds_sentences, listed, named
from rescorer.formats.tables.tools import conventions_of
from rescorer.support.errors import input_error, log

# What a file is read for: its hypotheses, its references, or text to learn from.
Use = Literal["text", "ref", "prose"]
_NEEDED = {"text": ("text", "score", "cost", "lm", "rank"), "ref": ("ref",), "prose": ()}


@dataclass(eq=False)
class Roles:
    """A role that is here with None has no column, and gets none from the evidence."""

    table: Table
    options: FormatOptions
    columns: dict[str, Column | None] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)  # by the user or the tool, so beyond doubt
    is_one_recording: bool = False
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, role: str) -> Column | None:
        return self.columns.get(role)

    @property
    def free(self) -> list[Column]:
        taken = list(self.columns.values())
        return [column for column in self.table.columns if column not in taken]

    def warn(self, message: str) -> None:
        if self._is_new(message):
            log.warning("%s: %s", self.table.name, message)

    def say(self) -> None:
        """Prints the choice, in a line."""
        if self.table.form == "memory":
            return
        chosen = [f"{role}={c.name}" for role in ROLES if (c := self[role]) is not None]
        tool = self.table.conventions.tool
        line = f"{tool + ', with' if tool else 'columns'} {', '.join(chosen) or 'no words'}."
        unused = [c for c in self.free if c.has_phrases or (c.is_numeric and c in self.table.inner)]
        if unused and not self.table.conventions.is_ranked:
            line += f" Not used: {', '.join(column.name[:40] for column in unused[:12])}."
        if self._is_new(line := " ".join([line, *self.notes])):
            log.info("%s: %s", self.table.name, line)

    def _is_new(self, message: str) -> bool:
        """A folder's files would repeat it, and so would a second pass over one file."""
        name, said = self.table.name, self.options.columns.said
        key = f"{os.path.dirname(name) if self.options.archives > 1 else name}: {message}"
        return not (key in said or said.add(key))  # type: ignore[func-returns-value]


def assign_roles(table: Table, options: FormatOptions, use: Use) -> Roles:
    """All but the scores, which matter only once the rows are known to be lists."""
    if not table.conventions.tool:
        table.conventions = conventions_of(column.name for column in table.inner)
    is_paired = use != "prose" and os.path.realpath(table.location) in options.columns.paired
    roles = Roles(table, options)
    _take_given(roles, {*_NEEDED[use], *(("text", "ref") if is_paired else ())})
    if use == "prose" or not any(row.entry for row in table.sample):
        if use == "ref" and roles["ref"] is None and words.plainly_named(table.outer, "ref"):
            roles.columns["ref"] = words.find_ref(table, roles.free)
        _find_id(roles, use, is_paired)
        return roles
    if is_paired:
        both = words.find_both(table, roles.free, roles["text"], roles["ref"])
        roles.columns["text"], roles.columns["ref"] = both
    elif use == "ref":
        _find_ref(roles)
    elif roles["text"] is None:
        roles.columns["text"] = words.likeliest_text(table, roles.free)
    _find_id(roles, use, is_paired)
    _check_words(roles, use, is_paired)
    return roles


def _take_given(roles: Roles, needed: Iterable[str]) -> None:
    """What --column names, and then what the tool is known to write."""
    table, columns = roles.table, roles.options.columns
    for role, name in columns.named.items():
        column = table.find(name, role) if name else None
        if name and column is None and role == "text":
            column = table.find(name.partition(".")[2] or "text", role) if table.is_nested else None
            if column and "." not in name and not any(name in r.record for r in table.sample):
                column = column if len(table.inner) < 3 and not table.conventions.tool else None
        if name and column is None:
            if role in needed and any(row.entry for row in table.sample):
                raise table.question(f"it has no column {name!r}", role)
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


def _find_id(roles: Roles, use: Use, is_paired: bool) -> None:
    table, known = roles.table, roles.options.known_ids
    text, ref = roles["text"], roles["ref"]
    if use == "prose" or not table.sample:
        return
    if use == "ref" and not is_paired:
        text = None
    if "id" not in roles.columns and table.sample[0].key is None:
        if chosen := text or ref:
            roles.columns["id"] = find_id(table, roles.free, known, chosen, text and ref)
        else:
            roles.columns["id"] = next(iter(named(table.outer, "id")), None)
    for role in ("start", "end", "duration", "speaker"):
        roles.columns[role] = next(
            iter(named([c for c in roles.free if c in table.outer], role)), None
        )
    if roles["start"] is None:
        timed = (c for c in roles.free if c in table.outer and has_mark(c.name, "start"))
        roles.columns["start"] = next(timed, None)
    if roles["id"] is None and table.sample[0].key is None:
        has_ref = text is not None and ref is not None
        has_times = roles["start"] is not None
        roles.is_one_recording = is_one_recording(table, known, text or ref, has_ref, has_times)
        roles.notes.append(
            "The id is the file's name." if roles.is_one_recording else "The rows are numbered."
        )


def _check_words(roles: Roles, use: Use, is_paired: bool) -> None:
    """Holds the choice against the other side, and names the columns that compete with it."""
    table, key, known = roles.table, roles["id"], roles.options.references
    other = None
    if use == "text" and not is_paired and known:
        keys = key.keys if key else [row.key or str(row.number + 1) for row in table.sample]
        other = [" ".join(known[k]) if k in known else None for k in keys[:200]]
        other = other if any(other) else None
    if use == "text" and not is_paired and "text" not in roles.given:
        del roles.columns["text"]
        roles.columns["text"] = words.find_text(table, roles.free, other)
    if use == "text" and (text := roles["text"]) and any(map(holds_sentences, text.values)):
        if table.form == "table":
            cause = f"the cells of {listed([text])} are lists of texts"
            raise input_error(
                table.name, None, cause, "Give each hypothesis a row, or save as JSON"
            )
        roles.warn(f"The texts in each {listed([text])} are joined. Call a list of rivals `nbest`.")
    for side, opposite in (("text", "ref"), ("ref", "text")):
        chosen, partner = roles[side], roles[opposite]
        if chosen is None or side in roles.given or (side != use and not is_paired):
            continue
        texts = partner.texts if partner is not None and is_paired else other
        if texts is not None:
            words.check_fit(table, side, chosen, roles.free, texts)
        if rivals := _rivals(roles, side, chosen, texts):
            roles.warn(
                f"{listed([chosen])} is read, but {listed(rivals)} has much the same words. "
                f"If that is meant, give --column {side}={rivals[0].name}."
            )
    text, ref = roles["text"], roles["ref"]
    if is_paired and text and ref and "ref" not in roles.given and ref.is_outer:
        firsts = _first_entries(table, ref.texts)
        if named([ref], "words") and text.equals(firsts, exactly=True):
            roles.warn(
                f"{listed([ref])} is read as the references, but it repeats each first entry."
            )


def _first_entries(table: Table, texts: Sequence[str | None]) -> list[str | None]:
    """None for the rows that do not start a list."""
    numbers = [None, *(row.number for row in table.sample)]
    return [text if numbers[i] != numbers[i + 1] else None for i, text in enumerate(texts)]


def repeats_first_entries(roles: Roles) -> bool:
    """Whether the recogniser's own choice stands beside each list, and is its first entry."""
    text, beside = roles["text"], [column for column in roles.free if column.is_outer]
    return text is not None and any(
        any(column.texts) and text.equals(_first_entries(roles.table, column.texts), exactly=True)
        for column in words.plainly_named(beside, "text")
    )


def _rivals(
    roles: Roles, side: str, chosen: Column, other: Sequence[str | None] | None
) -> list[Column]:
    """The unused columns whose names would not rule them out for this side."""
    opposite, is_plain = "ref" if side == "text" else "text", words.plainly_named([chosen], side)
    found = []
    for column in words.look_alikes(chosen, roles.free):
        if has_mark(column.name, opposite) or (other is not None and column.equals(other)):
            continue
        if column.is_outer != chosen.is_outer:
            is_open = other is not None and bool(named([column], "words"))
            is_choice = side == "text" and (has_mark(column.name, side) or is_open)
            if not is_choice or chosen.equals(_first_entries(roles.table, column.texts)):
                continue
        if has_mark(column.name, side) or not (is_plain or plain_name(column.name) == "words"):
            found.append(column)
    return found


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
