"""Which columns hold the scores and the ranks of lists, and which way each runs."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from rescorer.formats.tables import names
from rescorer.formats.tables.grouping import Part
from rescorer.formats.tables.order import Agreement, agreement, agreement_by_length
from rescorer.formats.tables.roles import Roles, repeats_first_entries
from rescorer.formats.tables.table import SAMPLE, Column, Row, listed, named, text_in
from rescorer.lattice import Costs
from rescorer.support.errors import input_error
from rescorer.text.likeness import are_alike
from rescorer.text.numbers import parse_number

ToCost = Callable[[float], float]
# The lists that `convert` and `rescore` write. Their ranks are those at some weights.
_OURS = {"id", "rank", "text", "score", "lm_score"}


def negated(value: float) -> float:
    return -value


def from_probability(value: float) -> float:
    return -math.log(max(value, 1e-10))


@dataclass(eq=False)
class Scoring:
    """How a row's cells become costs."""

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


def assign_scores(roles: Roles, parts: Sequence[Part]) -> Scoring:
    table, scoring = roles.table, Scoring(roles, parts)
    if roles["text"] is None:
        return scoring

    def usual(role: str, *kinds: str) -> Column | None:
        if role in roles.columns:
            return roles[role]
        free = [column for column in roles.free if column in table.inner and not column.is_empty]
        return next(iter(named(free, *kinds)), None)

    scoring.main = roles["cost"] if "cost" in roles.columns else usual("score", "acoustic", "total")
    scoring.lm = roles.columns["lm"] = usual("lm", "lm")
    if table.form == "table":
        scoring.decimal = _decimal_mark(scoring)
    if (rank := usual("rank", "rank")) and ("rank" in roles.given or _holds_ranks(scoring, rank)):
        scoring.rank = roles.columns["rank"] = rank
        scoring.to_cost[rank] = float
    for column, role in ((scoring.lm, "lm"), (scoring.main, "score")):
        if column is not None:
            scoring.to_cost[column] = _direction(scoring, column, role)
    if scoring.main is None and not {"score", "cost"} & roles.given and scoring.lists:
        _find_unnamed(scoring)
    is_acoustic = scoring.main is not None and bool(named([scoring.main], "acoustic"))
    if scoring.lm and names.plain_name(scoring.lm.name).startswith("graph"):
        scoring.costs = "graph"
    elif scoring.lm and is_acoustic:
        scoring.costs = "lm"
    if scoring.lists:
        _judge_order(scoring)
    if scoring.main is not None:
        roles.columns["cost" if scoring.to_cost[scoring.main] is float else "score"] = scoring.main
    if scoring.lists:
        _name_competitors(scoring)
    return scoring


def _decimal_mark(scoring: Scoring) -> str:
    """The mark that some number has before other than three digits. 1,234 alone cannot tell, but
    beside numbers with no mark, or with the other, it may well be over a thousand."""
    table = scoring.roles.table
    columns = [c for c in (scoring.main, scoring.lm, *named(table.inner, "total")) if c]
    columns = columns or [column for column in table.inner if column.is_numeric]
    cells = "\n".join(key for column in columns for key in column.keys)
    sure = re.findall(r"(?m)(?:^[-+−(]?(?:0|\d{4,})|\d(?=[.,](?:\d\d?|\d{4,})\)?$))([.,])", cells)
    if len(set(sure)) == 1:
        return sure[0]
    doubtful = re.search(r"(?m)^[-+−(]?\d{1,3},\d{3}\)?$", cells)
    if doubtful and scoring.lists and re.search(r"(?m)\.|^[-+−(]?\d{2,3}\)?$", cells):
        cause = f"in {doubtful[0]}, the comma could be a decimal mark or group the thousands"
        remedy = "Save the numbers with a decimal point, and no grouping"
        raise input_error(table.name, None, cause, remedy)
    return ""


def _counts_up(scoring: Scoring, column: Column) -> bool:
    """Whether it numbers each list's entries, from 0 or 1."""
    lists = [sorted(row) for row in scoring.values(column)]
    return any(all(row == [*range(n, len(row) + n)] for row in lists) for n in (0, 1))


def _holds_ranks(scoring: Scoring, column: Column) -> bool:
    """An `n` may as well be a number of words."""
    is_named = "rank" in names.plain_name(column.name)
    return is_named or (bool(scoring.lists) and _counts_up(scoring, column))


def _direction(scoring: Scoring, column: Column, role: str) -> ToCost:
    roles, name, values = scoring.roles, column.name, scoring.given(column)
    if column is roles["cost"]:
        return float
    if names.is_probability(name) and all(0 <= value <= 1 for value in values):
        return from_probability
    if role == "score" and role in roles.given:
        return negated
    if names.is_score_name(name) or names.has_mark(name, "score"):
        return negated
    if named([column], "acoustic", "total", "lm") and not names.is_unsigned(name):
        return float
    # A log probability is never positive, so the LM's column tells for both.
    lm = scoring.lm
    signs = _signs(scoring.given(lm)) if lm and names.is_unsigned(lm.name) else set()
    signs = signs or _signs(values)
    if len(signs) > 1:
        cause = f"the column {name!r} could hold costs or scores"
        remedy = f"Name it {name}_cost if lower is better, or {name}_score if higher is"
        raise input_error(roles.table.name, None, cause, remedy)
    if role == "lm":
        roles.notes.append(f"{name} is read as a {'score' if signs == {-1} else 'cost'}.")
    return negated if signs == {-1} else float


def _signs(values: Sequence[float]) -> set[float]:
    return {math.copysign(1, value) for value in values if value}


def _unused_scores(scoring: Scoring) -> list[Column]:
    """The columns of numbers that tell a list's entries apart, and could be the recogniser's."""
    roles = scoring.roles
    return [
        column
        for column in roles.free
        if column in roles.table.inner
        and column is not scoring.main
        and column.is_numeric
        and column.name not in roles.options.columns.weighted
        and not (names.is_index(column.name) or names.has_mark(column.name, "model", "other"))
        and any(len({v for v in row if not math.isnan(v)}) > 1 for row in scoring.values(column))
    ]


def _guess_direction(scoring: Scoring, column: Column) -> ToCost | None:
    """By its name, by its signs, or by the order of the lists. None if it may be no score."""
    values, name = scoring.given(column), column.name
    is_unit = all(0 <= value <= 1 for value in values)
    if names.has_mark(name, "cost"):
        return float
    if names.is_score_name(name) or names.has_mark(name, "score"):
        return from_probability if is_unit and names.is_probability(name) else negated
    if _signs(values) == {-1}:
        return negated
    found = agreement(scoring.values(column))
    if column.is_whole or not scoring.entries_are_alike:
        return None
    if found.is_perfect or found.is_plain:
        return float
    if found.reversed.is_perfect or found.reversed.is_plain:
        return from_probability if is_unit else negated
    return None


def _find_unnamed(scoring: Scoring) -> None:
    """A list's only column of scores is the recogniser's, whatever its name."""
    roles, found = scoring.roles, _unused_scores(scoring)
    counts = [column for column in found if column.is_whole and _counts_up(scoring, column)]
    found = [column for column in found if column not in counts]
    guesses = {column: _guess_direction(scoring, column) for column in found}
    found = [column for column in found if guesses[column] or not column.is_whole]
    marked = [column for column in found if names.has_mark(column.name, "score", "cost")]
    if len(marked) == 1 and not any(guesses[c] for c in found if c is not marked[0]):
        found = marked
    if len(found) == 1 and (to_cost := guesses[found[0]]):
        scoring.main, scoring.to_cost[found[0]] = found[0], to_cost
        return
    if not found:
        shuffled = [column for column in counts if agreement(scoring.values(column)).falling]
        if shuffled and scoring.rank is None and "rank" not in roles.given:
            cause = f"{listed(shuffled)} may hold the ranks (--column rank= says that none does)"
            raise roles.table.question(cause, "rank")
        return
    orders = [agreement(scoring.list_costs(c, to)) for c in found if (to := guesses[c])]
    is_settled = scoring.rank or roles.table.conventions.is_ranked
    is_settled = is_settled or any(order.is_plain for order in orders)
    is_settled = is_settled or (len(orders) == len(found) and all(o.is_perfect for o in orders))
    advice = "--column cost=NAME is for one in which lower is better, and --column score= for none"
    purpose = roles.options.columns.purpose
    if purpose == "scores" or (purpose == "choice" and not is_settled):
        each = " each" * (len(found) > 1)
        cause = f"{listed(found)} could{each} be the recogniser's score ({advice})"
        raise roles.table.question(cause, "score")
    roles.warn(f"The order of the lists is used, and not {listed(found)}. See --column score=NAME.")


def _own_total(scoring: Scoring) -> Column | None:
    """What the recogniser ranked by, where that stands beside its parts."""
    roles = scoring.roles
    if roles["total"] is not None:
        return roles["total"]
    if scoring.main is None or not named([scoring.main], "acoustic"):
        return None
    totals = [c for c in named(roles.free, "total") if c in roles.table.inner and c.is_numeric]
    follows = (c for c in totals if agreement(scoring.list_costs(c, extra_cost(c))).is_perfect)
    return next(follows, None)


def extra_cost(column: Column) -> ToCost:
    return negated if names.is_score_name(column.name) else float


def _judge_order(scoring: Scoring) -> None:
    roles, table, main = scoring.roles, scoring.roles.table, scoring.main
    is_stated = bool(scoring.rank or table.conventions.is_ranked or repeats_first_entries(roles))
    if scoring.rank and any(len(set(row)) < len(row) for row in scoring.values(scoring.rank)):
        is_stated = False  # ranks that tie
    if scoring.lm and any(scoring.given(scoring.lm)):
        is_tuned = scoring.costs == "graph" or scoring.to_cost[scoring.lm] is float
        if is_tuned or {column.name for column in table.inner} >= _OURS:
            return  # they come from lattices, whose weights are chosen when they are scored
    elif main is None:
        _check_rivals(scoring, is_stated)
        return
    if total := _own_total(scoring):
        if scoring.rank is None:
            scoring.rank, scoring.to_cost[total] = total, extra_cost(total)
        scoring.is_ranked = True
        roles.notes.append(f"The first choice goes by {scoring.rank.name}.")
    elif main is None or (scoring.lm and any(scoring.given(scoring.lm))):
        scoring.is_ranked = is_stated
    else:
        _hold_against_scores(scoring, main, is_stated)


def _hold_against_scores(scoring: Scoring, main: Column, is_stated: bool) -> None:
    roles, to_cost = scoring.roles, scoring.to_cost[main]
    costs, scoring.is_ranked = scoring.list_costs(main, to_cost), is_stated
    if all(row == sorted(row) for row in costs) or (roles.table.form == "memory" and not is_stated):
        return
    by_sum, by_length = agreement(costs), agreement_by_length(costs, scoring.texts())
    is_fixed = to_cost is from_probability or bool({"score", "cost"} & roles.given)
    is_moot = all(row[0] == min(row) for row in costs)
    if is_moot:
        scoring.is_ranked = is_stated or by_sum.is_plain or by_length.is_plain
    elif not (is_fixed or by_length.leans) and _runs_backwards(scoring, main, by_sum, is_stated):
        scoring.to_cost[main], scoring.is_ranked = (float if to_cost is negated else negated), True
        kind = "cost: lower" if to_cost is negated else "score: higher"
        roles.warn(f"{listed([main])} runs against the ranks, so it is read as a {kind} is better.")
    elif is_stated and not (by_sum.leans or by_length.leans or to_cost is from_probability):
        roles.warn(f"{listed([main])} does not follow the ranks. The ranks give the first choice.")
    elif is_stated or by_sum.is_plain or by_length.is_plain:
        scoring.is_ranked = True
        roles.notes.append("The first entry is the recogniser's choice, whatever the scores.")
    elif by_sum.leans or by_length.leans:
        roles.warn(
            "The best score is taken as the first choice, since there are too few lists to show "
            "that their order is a ranking. If it is, add a column `rank`."
        )
    else:
        roles.notes.append("The lists are in no order, so the best score is the first choice.")


def _runs_backwards(scoring: Scoring, main: Column, order: Agreement, is_stated: bool) -> bool:
    """Whether scores are costs, as ctcdecode's are, or the reverse."""
    order = order.reversed
    if not (order.is_perfect or order.is_plain):
        return False
    # A log probability is not positive, so its cost is not negative.
    costs = list(map(scoring.to_cost[main], scoring.given(main)))
    has_wrong_sign = max(costs) <= 0
    if is_stated:
        return has_wrong_sign or order.is_plain
    if not has_wrong_sign or min(costs) >= -1 or order.rising < 2:
        return False
    cause = f"each list has its worst {listed([main])} first, unless its name misleads"
    raise scoring.roles.table.question(
        f"{cause} (for lower is better: --column cost=NAME)", "score"
    )


def _check_rivals(scoring: Scoring, is_stated: bool) -> None:
    """With no scores and no ranks, only their words show that rows with one id are a list."""
    roles, text = scoring.roles, scoring.roles["text"]
    if is_stated or roles.table.is_nested or text is None:
        return
    names_vary = [
        column
        for column in roles.free
        if column.is_label and not column.is_whole and not names.has_mark(column.name, "id")
        and all(len({str(column.of(row)) for row in part}) > 1 for part in scoring.lists)
    ]  # fmt: skip
    if names_vary:
        roles.warn(
            f"Rows with the same id are read as an N-best list, though {listed(names_vary)} "
            "differs among them. If they are not rivals, give each its own id."
        )
    elif text.has_phrases and not scoring.entries_are_alike:
        roles.warn(
            "Rows with the same id are read as an N-best list, though they share few words. "
            "If they follow one another, give their times in a column `start`."
        )
    else:
        roles.notes.append("With no scores, a hypothesis costs its place in the list.")


def _name_competitors(scoring: Scoring) -> None:
    """Warns of an unused column that would give another first choice."""
    roles, main = scoring.roles, scoring.main
    if scoring.is_ranked or scoring.rank or main is None or {"score", "cost"} & roles.given:
        return

    def choices(column: Column, to_cost: ToCost) -> list[int]:
        return [row.index(min(row)) for row in scoring.list_costs(column, to_cost)]

    own = choices(main, scoring.to_cost[main])
    for column in _unused_scores(scoring):
        is_rank = column.is_whole and _counts_up(scoring, column)
        is_total = names.has_mark(column.name, "total") or named([column], "total")
        if (is_rank or is_total) and choices(column, extra_cost(column)) != own:
            role = "rank" if is_rank else "score" if extra_cost(column) is negated else "cost"
            roles.warn(
                f"{listed([main])} gives the first choice, and {listed([column])} would give "
                f"another. If that is meant, give --column {role}={column.name}."
            )
