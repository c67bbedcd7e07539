"""Which column holds the utterance ids, or what the rows are without one."""

from collections.abc import Collection, Sequence

from rescorer.formats.tables.names import has_mark, is_index
from rescorer.formats.tables.table import Column, Table, are_rivals, groups_of, listed, named


def find_id(
    table: Table,
    free: Sequence[Column],
    known: Collection[str],
    text: Column | None,
    ref: Column | None,
) -> Column | None:
    """`known` are the references' ids. With a `ref` too, the rows need no ids to be paired."""
    free = [column for column in free if column in table.outer]
    usual = [c for c in named(free, "id") if any(isinstance(v, (str, int)) for v in c.values)]
    if table.conventions.tool == "Azure":  # its own `Id` is the request's
        usual = [column for column in usual if column.name != "Id"]
    usual = [column for column in usual if not column.is_empty] or usual
    labels = [c for c in free if c.is_label and not has_mark(c.name, "other")]
    pool = [*usual[:1], *(c for c in [*usual[1:], *labels] if not c.is_whole)]
    if matching := [column for column in pool if any(key in known for key in column.keys)]:
        return matching[0]
    if usual:
        return usual[0]
    numbers = [row.number for row in table.sample]
    if len(set(numbers)) < 2 or table.conventions.is_stream:
        return None
    words = text or ref
    assert words is not None
    lists = [] if table.is_nested else [c for c in labels if _groups_rivals(c, words, ref)]
    distinct = [c for c in labels if len(set(c.keys)) == len(set(numbers))]
    if known and ref is None:
        return _matching_numbers(table, [c for c in lists + distinct if c.is_whole], known)
    is_scored = bool(named(table.inner, "total", "acoustic") or _ranks(table))
    if lists:
        if is_scored and len({str(groups_of(column.keys)) for column in lists}) == 1:
            return lists[0]
        cause = f"rows with the same {listed(lists[:1])} may be one utterance's list, or not"
        raise table.question(f"{cause} (--column id= says that each is an utterance)", "id")
    if not table.is_nested and ref is not None and is_scored and _repeats(ref):
        raise table.question("the rows look like N-best lists, but no column has their ids", "id")
    names = [column for column in distinct if not column.is_whole]
    if names and (text is None or ref is None or not known or names[0].keys[0] in known):
        return names[0]
    counts = [column for column in distinct if column.is_whole]
    if text is None:
        return next((c for c in counts if has_mark(c.name, "id") or is_index(c.name)), None)
    return None


def _ranks(table: Table) -> list[Column]:
    return [column for column in named(table.inner, "rank") if len(column.name) > 1]


def _repeats(ref: Column) -> bool:
    """Whether most rows have the sentence of the row before."""
    same = sum(a == b for a, b in zip(ref.texts, ref.texts[1:], strict=False))
    return ref.has_phrases and 3 * same >= len(ref.texts)


def _groups_rivals(column: Column, words: Column, ref: Column | None) -> bool:
    groups = groups_of(column.keys)
    if len(groups) == len(column.keys) or not words.has_phrases:
        return False
    if ref is not None and any(len({ref.keys[at] for at in group}) > 1 for group in groups):
        return False
    return are_rivals(groups, words) and (len(groups) > 1 or ref is not None)


def _matching_numbers(
    table: Table, columns: Sequence[Column], known: Collection[str]
) -> Column | None:
    """A column of whole numbers may meet the references' ids by chance."""
    is_numbered = all(key == str(number) for number, key in enumerate(known, 1))
    for column in columns:
        keys = list(dict.fromkeys(column.keys))
        if not (all if is_numbered else any)(key in known for key in keys):
            continue
        is_in_order = keys == list(known)[: len(keys)]
        if is_in_order or not is_numbered or has_mark(column.name, "id") or is_index(column.name):
            return column
        cause = f"the rows could go with the references in order, or by {listed([column])}"
        raise table.question(f"{cause} (--column id= says in order)", "id")
    return None


def is_one_recording(
    table: Table, known: Collection[str], text: Column | None, has_ref: bool, has_times: bool
) -> bool:
    """Whether rows with no ids all belong to the file's name. If not, they are numbered."""
    if (table.file_key in known) != ("1" in known):
        return table.file_key in known
    numbers = {row.number for row in table.sample}
    if len(numbers) == 1:
        return table.form != "table" or has_times
    if table.conventions.is_stream and table.form == "lines":
        return True
    if has_ref or table.form == "lines":
        return False
    if has_times or text is None or table.is_nested:
        return has_times
    is_scored = bool(named(table.inner, "total", "acoustic"))
    are_alike = are_rivals([range(len(table.sample))], text)
    return (is_scored or are_alike) if table.form == "document" else (is_scored and are_alike)
