"""Which column holds the hypotheses, and which the references."""

from collections.abc import Sequence

from rescorer.formats.tables.names import has_mark, spells_out
from rescorer.formats.tables.table import Column, Table, listed, named

Texts = Sequence[str | None]
_WORDY = ("words", "text", "ref", "maybe text", "maybe ref")
_SIDES = {"text": "the hypotheses", "ref": "the references"}


def plainly_named(columns: Sequence[Column], side: str) -> list[Column]:
    """`pred` or `gold_text`, but not an `asr` that only names a recogniser."""
    usual = named(columns, side)
    either = named(columns, "words", "ref" if side == "text" else "text")
    return usual + [
        column
        for column in columns
        if column not in usual
        and spells_out(column.name, side)
        and column.is_textual
        and (column.has_phrases or not either or column.resembles(either[0].texts))
    ]


def is_unrelated(column: Column, columns: Sequence[Column]) -> bool:
    """As a `target` is to the `text` beside it, in a set for classifying or translating."""
    beside = [c for c in named(columns, "words", "prose") if c.has_phrases and c is not column]
    return bool(beside) and any(column.texts) and not column.resembles(beside[0].texts)


def holds_labels(column: Column, columns: Sequence[Column]) -> bool:
    return not column.has_phrases and is_unrelated(column, columns)


def _hinted(column: Column, side: str) -> bool:
    other = "ref" if side == "text" else "text"
    return has_mark(column.name, side, f"maybe {side}") and not has_mark(column.name, other)


def _of_either_side(columns: Sequence[Column]) -> list[Column]:
    """A `words` beside a `text` is a count, or the same words with their times."""
    found = named(columns, "words")
    return sorted(found, key=lambda column: column.is_numeric and len(found) > 1)


def _unnamed(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Those that could hold words, though their names do not say so."""
    usual = named(columns, "text", "ref", "words")
    found = [c for c in columns if c.is_textual and c not in usual]
    found = [c for c in found if c.has_phrases or c not in named(columns, "id")]
    found = [c for c in found if not has_mark(c.name, "other") or has_mark(c.name, *_WORDY)]
    if not named(table.outer, "id") and (labels := [c for c in found if c.is_label]):
        found = [column for column in found if column is not labels[0] or not found[1:]]
    return found


def look_alikes(chosen: Column, columns: Sequence[Column]) -> list[Column]:
    """Other renderings of the same speech, which would give another figure."""
    return [
        column
        for column in columns
        if column is not chosen
        and column.is_textual
        and not column.has_timed_words
        and column.resembles(chosen.texts)
        and not column.equals(chosen.texts, exactly=True)
    ]


def _only(table: Table, side: str, found: Sequence[Column], other: Texts | None) -> Column:
    """The first of equally named columns, if the rest say the same or are the `other` side."""
    first = found[0]
    rivals = [c for c in look_alikes(first, found) if not c.equals(first.texts)]
    if other is not None:
        rivals = [column for column in rivals if not column.equals(other)]
    if rivals:
        raise table.question(f"{listed([first, *rivals])} could each hold {_SIDES[side]}", side)
    return first


def _without_name(table: Table, side: str, free: Sequence[Column]) -> Column:
    other = "ref" if side == "text" else "text"
    found = [column for column in _unnamed(table, free) if not _hinted(column, other)]
    hinted = [column for column in found if _hinted(column, side) and column.has_phrases]
    if len(hinted) == 1 and not look_alikes(hinted[0], found):
        return hinted[0]
    if len(found) == 1 and found[0].has_phrases:
        return found[0]
    if found:
        each = " each" * (len(found) > 1)
        raise table.question(f"{listed(found)} could{each} hold {_SIDES[side]}, or not", side)
    raise table.question(f"no column holds {_SIDES[side]}", side)


def likeliest_text(table: Table, free: Sequence[Column]) -> Column:
    """By the names alone, until the references can be held against the rows."""
    free = [column for column in free if column in table.inner]
    found = plainly_named(free, "text") or _of_either_side(free)
    return found[0] if found else _without_name(table, "text", free)


def find_text(table: Table, free: Sequence[Column], references: Texts | None = None) -> Column:
    """`references` are each row's, from another file."""
    free = [column for column in free if column in table.inner]
    if found := plainly_named(free, "text"):
        return _only(table, "text", found, None)
    if not (found := _of_either_side(free)):
        return _without_name(table, "text", free)
    first = _only(table, "text", found, references)
    if references is None or not first.equals(references):
        return first
    unnamed = unexplained(table, free)
    others = [column for column in look_alikes(first, unnamed) if not column.equals(references)]
    if len(others) == 1 and _hinted(others[0], "text"):
        return others[0]
    if others:
        cause = (
            f"{listed([first])} equals the references, so {listed(others)} may be what was heard"
        )
        raise table.question(cause, "text")
    return first


def find_ref(table: Table, free: Sequence[Column]) -> Column:
    """In a file that is only the references. It may be another system's output."""
    outer = [column for column in free if column in table.outer]
    for pool in (outer, free):
        if found := plainly_named(pool, "ref"):
            return _only(table, "ref", found, None)
        if found := _of_either_side(pool):
            hinted = [c for c in _unnamed(table, pool) if _hinted(c, "ref")]
            return _only(table, "ref", found + hinted, None)
    if found := plainly_named(free, "text"):
        return _only(table, "ref", found + _unnamed(table, free), None)
    return _without_name(table, "ref", free)


def own_ref(table: Table, free: Sequence[Column], text: Column) -> Column | None:
    """The references beside the hypotheses, if the names leave no doubt of it."""
    free = [column for column in free if column is not text]
    found = plainly_named(free, "ref")
    if not found and any(text is c or c.is_outer for c in plainly_named([*free, text], "text")):
        found = _of_either_side(free)
    found = [c for c in found if any(c.texts) and not holds_labels(c, [text, *free])]
    found = [column for column in found if text.is_numeric or not column.is_numeric]
    return next(iter(found), None)


def find_both(
    table: Table, free: Sequence[Column], text: Column | None, ref: Column | None
) -> tuple[Column, Column]:
    """In a file that is both the input and the references. Either may be known already."""
    if ref is None and (found := plainly_named(free, "ref")):
        ref = _only(table, "ref", found, None)
    free = [column for column in free if column is not ref]
    is_beside = any(c.is_outer and (c.has_phrases or named([c], "words")) for c in free)
    is_beside &= sum(column.has_phrases and not column.is_outer for column in free) < 2
    if text is None and (is_beside or ref is not None or plainly_named(free, "text")):
        text = find_text(table, free, ref.texts if ref else None)
    if text is None:
        pool = [*_of_either_side(free), *(c for c in _unnamed(table, free) if c.has_phrases)]
        sides = [[column for column in pool if _hinted(column, side)] for side in _SIDES]
        if len(pool) == 2 and any(len(side) == 1 for side in sides):
            text = sides[0][0] if sides[0] else pool[pool[0] is sides[1][0]]
        elif len(pool) > 1:
            cause = f"{listed(pool)} hold words, and their names do not say which side is which"
            raise table.question(cause, "ref", "text")
        else:
            text = find_text(table, free)
    free = [column for column in free if column is not text]
    if ref is None:
        found = _of_either_side(free) or [
            c for c in _unnamed(table, free) if not _hinted(c, "text")
        ]
        found = [c for c in found if c in named([c], "words") or c.resembles(text.texts)]
        if not found:
            cause = f"only {listed([text])} holds words, and it cannot be scored against itself"
            raise table.question(cause, "ref")
        hinted = [column for column in _unnamed(table, free) if _hinted(column, "ref")]
        ref = _only(table, "ref", found + hinted, None)
    return text, ref


def unexplained(table: Table, free: Sequence[Column]) -> list[Column]:
    return [column for column in _unnamed(table, free) if not _hinted(column, "ref")]


def check_fit(
    table: Table, side: str, chosen: Column, free: Sequence[Column], other: Texts
) -> None:
    """A name misleads if its column is unlike the `other` side, and another is like it."""
    if not any(chosen.texts) or chosen.resembles(other):
        return
    better = [c for c in free if c.is_textual and c.resembles(other)]
    better = [c for c in better if not c.equals(other) or c in _unnamed(table, free)]
    if better := [column for column in better if not column.resembles(chosen.texts)]:
        cause = f"{listed([chosen])} is named as {_SIDES[side]}, but {listed(better)} looks so"
        raise table.question(cause, side)


def find_prose(table: Table, free: Sequence[Column]) -> list[Column]:
    """Text to learn from: in each row, the first of these that it has. So, the references."""
    sides = (plainly_named(free, side) for side in ("ref", "text"))
    refs, texts = ([c for c in found if not is_unrelated(c, free)] for found in sides)
    found = [*refs, *_of_either_side(free), *texts, *named(free, "prose")]
    phrases = [column for column in _unnamed(table, free) if column.has_phrases]
    if not found and len(phrases) != 1:
        raise table.question("the names do not say which column holds the text", "text")
    return found or phrases
