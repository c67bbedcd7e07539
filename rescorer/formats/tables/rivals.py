"""Checks that the rows with one id are rivals, and that rivals have one id."""

from rescorer.formats.tables.ids import repeats_sentences
from rescorer.formats.tables.names import find_name, has_mark
from rescorer.formats.tables.scoring import Scoring
from rescorer.formats.tables.table import Column, are_rivals, listed


def check_rivals(scoring: Scoring) -> None:
    roles, table, text = scoring.roles, scoring.roles.table, scoring.roles["text"]
    assert text is not None
    if not scoring.lists:
        _refuse_split_lists(scoring, text)
        return
    # Ranks say that they are, and so does a list, unless its name leaves that open.
    is_list = table.is_nested and (not table.list_name or find_name([table.list_name], "list"))
    if scoring.rank or is_list:
        return
    if conditions := [column for column in roles.free if _is_condition(scoring, column)]:
        roles.warn(
            f"Rows with the same id are read as an N-best list, though {listed(conditions[:1])} "
            "differs among them. If they are not rivals, give each its own id."
        )
    elif text.has_phrases and not scoring.entries_are_alike:
        roles.warn(
            "Rows with the same id are read as an N-best list, though they share few words. "
            "If they follow one another, give their times in a column `start`."
        )


def _is_condition(scoring: Scoring, column: Column) -> bool:
    """Such as a system or a level of noise: every list has the same few. Or another recording."""
    if not column.is_label or column is scoring.main or has_mark(column.name, "id", "place"):
        return False
    found = [frozenset(str(column.of(row)) for row in part) for part in scoring.lists]
    if any(len(values) < len(part) for values, part in zip(found, scoring.lists, strict=True)):
        return False
    return column.names_audio or (len(set(found)) == 1 and (len(found) > 1 or not column.is_whole))


def _refuse_split_lists(scoring: Scoring, text: Column) -> None:
    """Each hypothesis may have an id of its own, such as `utt-2`."""
    table, rank = scoring.roles.table, scoring.rank
    ref = scoring.roles["ref"]
    if table.is_nested:
        return
    if rank is None:
        if scoring.main and ref and scoring.roles["id"] and repeats_sentences(ref):
            scoring.roles.warn(
                "Each row is scored as an utterance, though many repeat a reference. If they are "
                "N-best lists, name the utterances' ids with --column id=NAME."
            )
        return
    ranks = [scoring.number(rank, row) or 0 for row in table.sample]
    pairs = [(i - 1, i) for i in range(1, len(ranks)) if ranks[i] == ranks[i - 1] + 1]
    if 3 * len(pairs) >= len(ranks) and are_rivals(pairs, text):
        raise table.question(
            "the rows are ranked as in N-best lists, but each has its own id", "id"
        )
