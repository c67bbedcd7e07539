"""Checks the columns chosen for words, and names those that compete with them."""

from collections.abc import Sequence

from rescorer.formats.tables import words
from rescorer.formats.tables.names import has_mark, plain_name
from rescorer.formats.tables.roles import Roles
from rescorer.formats.tables.table import COMPARED, Column, holds_sentences, listed, named
from rescorer.support.errors import input_error
from rescorer.text.likeness import are_alike


def check_words(roles: Roles, sides: Sequence[str], references: words.Texts | None) -> None:
    """`sides` are the roles that are read, and `references` each row's from another file."""
    table, text, ref = roles.table, roles["text"], roles["ref"]
    for side, chosen, partner in (("text", text, ref), ("ref", ref, text)):
        if chosen is None or side not in sides:
            continue
        _check_cells(roles, side, chosen)
        if side in roles.given:
            continue
        other = partner.texts if partner and roles.is_paired else references
        if other is not None:
            words.check_fit(table, side, chosen, roles.free, other)
        if rivals := _rivals(roles, side, chosen, other):
            roles.warn(
                f"{listed([chosen])} is read, but much the same words are in {listed(rivals)}. "
                f"If those are meant, give --column {side}={rivals[0].full_name}."
            )
    if references and text and "text" not in roles.given and text.equals(references, exactly=True):
        others = [c for c in words.unexplained(table, roles.free) if not c.equals(references)]
        if others and not words.plainly_named([text], "text"):
            roles.warn(
                f"{listed([text])} equals the references. If {listed(others[:1])} is what was "
                f"heard, give --column text={others[0].full_name}."
            )
    is_open = ref and ref.is_outer and "ref" not in roles.given and named([ref], "words")
    if is_open and text and ref and roles.is_paired and _repeats(text, ref):
        roles.warn(f"{listed([ref])} is read as the references, but it repeats each first entry.")


def _check_cells(roles: Roles, side: str, chosen: Column) -> None:
    table, name = roles.table, listed([chosen])
    if lists := [value for value in chosen.values if holds_sentences(value)]:
        if table.form == "table" or are_alike((str(x[0]), str(x[1])) for x in lists[:COMPARED]):
            remedy = "Give each hypothesis a row, and each utterance one reference"
            raise input_error(table.name, None, f"{name} holds lists of texts", remedy)
        roles.warn(f"The texts in each {name} are joined. Call a list of rivals `nbest`.")
    if side in roles.given or not words.plainly_named([chosen], side):
        return
    if side == "ref" and words.holds_labels(chosen, table.columns):
        raise table.question(f"{name} is named as the references, but seems to hold labels", side)
    if words.is_unrelated(chosen, roles.free):
        roles.warn(
            f"{name} is read, but has nothing in common with the text beside it. "
            f"If that is meant, give --column {side}=NAME."
        )


def _repeats(text: Column, beside: Column) -> bool:
    """Whether a column beside the lists has the words of their first entries."""
    numbers = [None, *(row.number for row in text.table.sample)]
    firsts = [t if numbers[i] != numbers[i + 1] else None for i, t in enumerate(beside.texts)]
    return any(firsts) and text.equals(firsts)


def repeats_first_entries(roles: Roles) -> bool:
    """Whether the recogniser's own choice stands beside each list, and is its first entry."""
    text, beside = roles["text"], [column for column in roles.free if column.is_outer]
    return text is not None and any(_repeats(text, c) for c in words.plainly_named(beside, "text"))


def _rivals(roles: Roles, side: str, chosen: Column, other: words.Texts | None) -> list[Column]:
    """The unused columns whose names would not rule them out for this side."""
    opposite, is_plain = "ref" if side == "text" else "text", words.plainly_named([chosen], side)
    found = []
    for column in words.look_alikes(chosen, roles.free):
        if has_mark(column.name, opposite) or (other is not None and column.equals(other)):
            continue
        if column.is_outer != chosen.is_outer:
            is_open = other is not None and bool(named([column], "words"))
            is_choice = side == "text" and (has_mark(column.name, side) or is_open)
            if not is_choice or _repeats(chosen, column):
                continue
        if has_mark(column.name, side) or not (is_plain or plain_name(column.name) == "words"):
            found.append(column)
    return found
