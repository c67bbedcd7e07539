"""Which column holds the utterance ids, or what the rows are without one."""

from collections.abc import Collection, Sequence

from rescorer.formats.tables.names import has_mark, is_index
from rescorer.formats.tables.table import Column, Table, are_rivals, groups_of, listed, named

_NO_IDS = "--column id= numbers the rows"


def find_id(
    table: Table, free: Sequence[Column], known: Collection[str], words: Column, ref: Column | None
) -> Column | None:
    """`known` are the references' ids, and `ref` is a column of references beside the `words`."""
    free = [column for column in free if column in table.outer]
    usual = [c for c in named(free, "id") if any(isinstance(v, (str, int)) for v in c.values)]
    if table.conventions.tool == "Azure":  # its own `Id` is the request's
        usual = [column for column in usual if column.name != "Id"]
    usual = [column for column in usual if not column.is_empty] or usual
    labels = [c for c in free if c.is_label and not has_mark(c.name, "other")]
    for column in [*usual[:1], *(c for c in [*usual[1:], *labels] if not c.is_whole)]:
        if any(key in known for key in column.keys) and (usual or ref is None):
            return column
    if table.file_key in known and not any(k in known for c in usual for k in c.keys):
        return None  # they number the segments of one recording, or name a request
    count = len({row.number for row in table.sample})
    lists = [] if table.is_nested else [c for c in labels if _groups_rivals(c, words, ref)]
    distinct = [column for column in labels if len(set(column.keys)) == count]
    if known and ref is None:
        numbers = [column for column in lists + distinct if column.is_whole]
        return _matching_numbers(table, numbers, known) or next(iter(usual), None)
    if usual and usual[0] not in distinct and ref is not None:
        # Several people may read the sentence that has the id.
        usual = [column for column in distinct if column.names_audio] + usual
    if usual or count < 2 or table.conventions.is_stream:
        return next(iter(usual), None)
    is_scored = any(len(c.name) > 1 for c in named(table.inner, "total", "acoustic", "rank"))
    if lists and is_scored and len({str(groups_of(column.keys)) for column in lists}) == 1:
        return lists[0]
    if lists:
        raise table.question(f"{listed(lists)} may hold the ids of N-best lists ({_NO_IDS})", "id")
    if is_scored and ref is not None and not table.is_nested and repeats_sentences(ref):
        raise table.question(f"the rows look like N-best lists with no ids ({_NO_IDS})", "id")
    found = [column for column in distinct if not column.is_whole]
    if ref is None:  # the other side may be in another order
        found += [column for column in distinct if _is_counter(column)]
    return next(iter(found), None)


def _is_counter(column: Column) -> bool:
    return column.is_whole and (has_mark(column.name, "id") or is_index(column.name))


def repeats_sentences(ref: Column) -> bool:
    """Whether many rows have the sentence of the row before."""
    same = sum(a == b for a, b in zip(ref.texts, ref.texts[1:], strict=False))
    return ref.has_phrases and 3 * same >= len(ref.texts)


def _groups_rivals(column: Column, words: Column, ref: Column | None) -> bool:
    groups = groups_of(column.keys)
    if len(groups) == len(column.keys) or not words.has_phrases:
        return False
    if ref is None:
        return len(groups) > 1 and are_rivals(groups, words)
    return all(len({ref.keys[at] for at in group}) == 1 for group in groups)


def _matching_numbers(
    table: Table, columns: Sequence[Column], known: Collection[str]
) -> Column | None:
    """Whole numbers may meet a few of the references' ids by chance."""
    is_numbered = all(key == str(number) for number, key in enumerate(known, 1))

    def fit(column: Column) -> float:
        keys = set(column.keys)
        most = len(keys) if is_numbered else min(len(keys), len(known))
        return sum(key in known for key in keys) / most

    columns = sorted((c for c in columns if fit(c) >= (1 if is_numbered else 0.8)), key=fit)
    if not columns:
        return None
    best, keys = columns[-1], list(dict.fromkeys(columns[-1].keys))
    rivals = [column for column in columns if fit(column) == fit(best) and column.keys != best.keys]
    if rivals or (is_numbered and not _is_counter(best) and keys != list(known)[: len(keys)]):
        raise table.question(f"{listed([best, *rivals])} may hold the ids ({_NO_IDS})", "id")
    return best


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
