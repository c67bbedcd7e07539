"""A table's rows as N-best lists, or as references."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rescorer.formats.base import FormatOptions
from rescorer.formats.keyed_text import Transcripts
from rescorer.formats.lists import Hypothesis, list_of
from rescorer.formats.tables.assignment import assign_roles
from rescorer.formats.tables.grouping import Part, utterances_of
from rescorer.formats.tables.names import is_index
from rescorer.formats.tables.roles import Roles
from rescorer.formats.tables.scores import assign_scores
from rescorer.formats.tables.scoring import Scoring, extra_cost, from_probability
from rescorer.formats.tables.table import Column, Nested, Row, Table, named, text_in
from rescorer.lattice import RANK, Failure, Lattice, or_failure
from rescorer.support.errors import input_error
from rescorer.text.sentences import words_of
from rescorer.text.vocabulary import EPSILON, Vocabulary


def lists_in(table: Table, options: FormatOptions) -> Iterator[Lattice | Failure]:
    roles = assign_roles(table, options, "text")
    utterances = utterances_of(roles)
    scoring = assign_scores(roles, [part for parts in utterances.values() for part in parts])
    extras = _extras(scoring)
    if table.sample:
        roles.say()
    for key, parts in utterances.items():
        lists = [_hypotheses(scoring, extras, part) for part in parts]
        yield _utterance(scoring, key, [hypotheses for hypotheses in lists if hypotheses])


def _extras(scoring: Scoring) -> list[Column]:
    """The other columns of numbers."""
    roles = scoring.roles
    taken = [*map(roles.__getitem__, ("id", "text", "ref", "rank")), scoring.lm]
    is_usual = scoring.main and named([scoring.main], "acoustic", "total")
    if is_usual or roles.options.columns.purpose != "lattices" or roles.given & {"score", "cost"}:
        taken.append(scoring.main)
    rows = [row for row in roles.table.sample if row.entry is not None]
    return [
        column
        for column in roles.table.inner
        if column not in taken
        and not (is_index(column.name) or isinstance(column.name, Nested))
        and not named([column], "ref", "words")
        and _is_complete(scoring, column, rows)
    ]


def _is_complete(scoring: Scoring, column: Column, rows: Sequence[Row]) -> bool:
    return all((n := scoring.number(column, row)) is not None and math.isfinite(n) for row in rows)


def _words(table: Table, column: Column | None, row: Row) -> list[str]:
    text = None if column is None else text_in(column.of(row))
    if text is None:
        cause = f"{column.name if column else 'the text'} is missing, or is not text"
        raise input_error(table.name, row.place, cause, "Give each row the same fields")
    return words_of(text, "text")


def _heard(roles: Roles, row: Row) -> list[str]:
    """A data frame saves an empty text as null, or as NaN."""
    text = roles["text"]
    value = row.entry.get(text.name, "") if text and row.entry else ""
    if value and isinstance(value, str):
        return words_of(value, "text")
    if value is None or (isinstance(value, float) and math.isnan(value)):
        roles.warn("A null is read as an empty hypothesis.")
        return []
    return _words(roles.table, text, row)


def _main_costs(scoring: Scoring, rows: Part) -> list[float]:
    """Without scores, a hypothesis costs its place in the list."""
    main = scoring.main
    if main is None:
        return [float(place * (scoring.lm is None)) for place in range(len(rows))]
    to_cost = scoring.to_cost[main]
    if to_cost is from_probability:
        given = [scoring.required(main, r) if main.of(r) not in (None, "") else 0 for r in rows]
        if not all(given):  # a service sets the first alone, and so they cannot be compared
            order = sorted(range(len(rows)), key=lambda i: 0 if scoring.is_ranked else -given[i])
            return [float(place) for place in np.argsort(order)]
    return [to_cost(scoring.required(main, row)) for row in rows]


def _hypotheses(scoring: Scoring, extras: Sequence[Column], part: Part) -> list[Hypothesis]:
    lm = scoring.lm
    rows = scoring.in_order([row for row in part if row.entry is not None])
    # An extra with a gap is left out, which matters only if it gets a weight.
    whole = [(c, extra_cost(c)) for c in extras if _is_complete(scoring, c, rows)]
    hypotheses = []
    for row, acoustic in zip(rows, _main_costs(scoring, rows), strict=True):
        graph = scoring.to_cost[lm](scoring.required(lm, row)) if lm else 0.0
        others = {c.name: to_cost(scoring.required(c, row)) for c, to_cost in whole}
        if math.inf not in (acoustic, graph):
            hypotheses.append(Hypothesis(_heard(scoring.roles, row), acoustic, graph, others))
    return hypotheses


def _utterance(scoring: Scoring, key: str, parts: list[list[Hypothesis]]) -> Lattice | Failure:
    name = scoring.roles.table.name
    if len(parts) > 1 and not any(part[1:] for part in parts):
        entries = [part[0] for part in parts]
        words = [word for entry in entries for word in entry.words]
        costs = sum(entry.acoustic for entry in entries), sum(entry.graph for entry in entries)
        parts = [[Hypothesis(words, *costs)]]
    if not parts and scoring.roles.table.conventions.is_ranked:  # a reply to silence
        parts = [[Hypothesis(())]]
    lists = [list_of(name, key, p, scoring.costs, scoring.is_ranked) for p in parts or [[]]]
    if len(lists) == 1 or any(isinstance(item, Failure) for item in lists):
        return next((item for item in lists if isinstance(item, Failure)), lists[0])
    if any(RANK in item.extras for item in lists if isinstance(item, Lattice)):
        parts = [
            [replace(h, extras={**h.extras, RANK: rank}) for rank, h in enumerate(part)]
            for part in parts
        ]
    return or_failure(name, key, partial(_one_after_another, key, parts, scoring))


def _one_after_another(key: str, parts: list[list[Hypothesis]], scoring: Scoring) -> Lattice:
    """A lattice with one entry of each list on every path. State i stands before list i."""
    entries = [(i, entry) for i, part in enumerate(parts) for entry in part]
    tokens = [token for _, entry in entries for token in entry.words or (EPSILON,)] + [EPSILON]
    vocabulary = Vocabulary(dict.fromkeys((EPSILON, *tokens)))
    lengths = np.array([max(len(entry.words), 1) for _, entry in entries])
    part, last = np.array([i for i, _ in entries]), np.cumsum(lengths) - 1
    source = len(parts) + np.arange(len(tokens))
    target = source + 1
    source[last - lengths + 1], target[last] = part, part + 1
    source[-1], target[-1] = len(parts), -1

    def column(values: Sequence[float]) -> np.ndarray:
        return np.bincount(last, values, len(tokens))

    shared = [n for n in entries[0][1].extras if all(n in entry.extras for _, entry in entries)]
    return Lattice.from_arcs(
        key, vocabulary, 0, source, target, vocabulary.ids(tokens),
        column([entry.acoustic for _, entry in entries]),
        column([entry.graph for _, entry in entries]), costs=scoring.costs,
        extras={name: column([entry.extras[name] for _, entry in entries]) for name in shared},
    )  # fmt: skip


def references_in(table: Table, options: FormatOptions) -> Transcripts:
    """They may stand beside the hypotheses."""
    roles = assign_roles(table, options, "ref")
    ref, transcripts = roles["ref"], Transcripts()
    # In JSON, some records may have another usual name for it.
    columns = [*filter(None, [ref]), *([] if "ref" in roles.given else named(table.outer, "words"))]
    is_outer = ref is not None and ref.is_outer
    for key, parts in utterances_of(roles).items():
        if is_outer:  # it is for all of its record's parts
            parts = list({part[0].number: part[:1] for part in parts}.values())
        given = ([row for row in part if is_outer or row.entry is not None] for part in parts)
        transcripts[key] = [w for rows in given for w in _reference(table, columns, key, rows)]
    if table.sample and not roles.is_paired:  # else the input's line says it all
        roles.say()
    return transcripts


def _reference(table: Table, columns: Sequence[Column], key: str, rows: Part) -> list[str]:
    """The rows of a list may repeat it, or leave it to the first."""
    first: list[str] | None = None
    for row in rows[: 1 if table.is_nested else None]:
        found = [column for column in columns if column.of(row) is not None] or columns
        words = _words(table, found[0] if found else None, row)
        if first is None:
            first = words
        elif words and words != first:
            cause = f"the id {key!r} occurs twice, with different words"
            remedy = "Give each utterance one transcript, or name the ids with --column id=NAME"
            raise input_error(table.name, row.place, cause, remedy)
    return first or []
