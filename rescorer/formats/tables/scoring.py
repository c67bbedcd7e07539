"""How the cells of a list's rows become costs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from rescorer.formats.tables import names
from rescorer.formats.tables.grouping import Part
from rescorer.formats.tables.roles import Roles
from rescorer.formats.tables.table import SAMPLE, Column, Row, text_in
from rescorer.lattice import Costs
from rescorer.support.errors import input_error
from rescorer.text.likeness import are_alike
from rescorer.text.numbers import parse_number

ToCost = Callable[[float], float]


def negated(value: float) -> float:
    return -value


def from_probability(value: float) -> float:
    return -math.log(max(value, 1e-10))


def extra_cost(column: Column) -> ToCost:
    return negated if names.is_score_name(column.name) else float


@dataclass(eq=False)
class Scoring:
    roles: Roles
    parts: Sequence[Part]
    decimal: str = "."
    main: Column | None = None  # the recogniser's score, or the acoustic one
    lm: Column | None = None
    rank: Column | None = None
    to_cost: dict[Column, ToCost] = field(default_factory=dict)  # for those, and for the extras
    costs: Costs = "score"
    is_ranked: bool = False  # whether the first entry is the recogniser's choice
    _values: dict[object, list[list[float]]] = field(default_factory=dict)

    def number(self, column: Column, row: Row) -> float | None:
        return parse_number(column.of(row), self.decimal)

    def required(self, column: Column, row: Row) -> float:
        value = self.number(column, row)
        if value is None:
            shown = "" if column.of(row) is None else str(column.of(row))[:40]
            cause = f"{column.name} is {shown!r}, which is not a number"
            remedy = "Give each hypothesis the same fields"
            raise input_error(self.roles.table.name, row.place, cause, remedy)
        return value

    def in_order(self, rows: Part) -> Part:
        """In JSON, a list in the order of its scores needs no ranks."""
        rank = self.rank
        if rank is None or not rows[1:] or all(rank.of(row) is None for row in rows):
            return rows
        return sorted(rows, key=lambda row: self.to_cost[rank](self.required(rank, row)))

    @cached_property
    def lists(self) -> list[Part]:
        return [part for part in self.parts if part[1:]][:SAMPLE]

    def values(self, column: Column) -> list[list[float]]:
        """Of each list, in its order. A gap is NaN."""
        if (column, self.rank) not in self._values:
            numbers = ([self.number(column, row) for row in self.in_order(p)] for p in self.lists)
            found = [[math.nan if value is None else value for value in row] for row in numbers]
            self._values[column, self.rank] = found
        return self._values[column, self.rank]

    def counts_up(self, column: Column) -> bool:
        """Whether it numbers each list's entries, from 0 or 1."""
        lists = [sorted(row) for row in self.values(column)]
        return any(all(row == [*range(n, len(row) + n)] for row in lists) for n in (0, 1))

    def given(self, column: Column) -> list[float]:
        numbers = (parse_number(value, self.decimal) for value in column.values)
        return [value for value in numbers if value is not None]

    def list_costs(self, column: Column, to_cost: ToCost) -> list[list[float]]:
        return [list(map(to_cost, row)) for row in self.values(column)]

    def texts(self) -> list[list[str]]:
        text = self.roles["text"]
        assert text is not None
        return [[text_in(text.of(row)) or "" for row in self.in_order(p)] for p in self.lists]

    @cached_property
    def entries_are_alike(self) -> bool:
        return are_alike((first, text) for first, *rest in self.texts()[:100] for text in rest[:3])
