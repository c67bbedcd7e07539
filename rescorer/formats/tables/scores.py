"""Which columns hold the scores and the ranks of lists, and which way each runs."""

import math
import re
from collections.abc import Sequence

from rescorer.formats.tables import names
from rescorer.formats.tables.grouping import Part
from rescorer.formats.tables.order import agreement
from rescorer.formats.tables.ranking import judge_order
from rescorer.formats.tables.rivals import check_rivals
from rescorer.formats.tables.roles import Roles
from rescorer.formats.tables.scoring import Scoring, ToCost, extra_cost, from_probability, negated
from rescorer.formats.tables.table import Column, listed, named
from rescorer.support.errors import input_error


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
    check_rivals(scoring)
    if scoring.lists:
        judge_order(scoring)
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


def _holds_ranks(scoring: Scoring, column: Column) -> bool:
    """An `n` may as well be a number of words."""
    is_named = "rank" in names.plain_name(column.name)
    return is_named or (bool(scoring.lists) and scoring.counts_up(column))


def _direction(scoring: Scoring, column: Column, role: str) -> ToCost:
    roles, name, values = scoring.roles, column.name, scoring.given(column)
    if column is roles["cost"]:
        return float
    if names.is_probability(name) and all(0 <= value <= 1 for value in values):
        return from_probability
    if role == "score" and role in roles.given:
        return negated
    if names.has_mark(name, "cost"):
        return float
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
        and names.may_be_score(column.name)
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
    counts = [column for column in found if column.is_whole and scoring.counts_up(column)]
    models = [column for column in found if names.has_mark(column.name, "model")]
    found = [column for column in found if column not in counts + models]
    if models and not found and (scoring.rank is None or roles.options.columns.purpose == "scores"):
        roles.warn(
            f"The lists have no score, since {listed(models[:1])} is taken for a language model's. "
            f"If it is the recogniser's, give --column score={models[0].name}."
        )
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


def _name_competitors(scoring: Scoring) -> None:
    """Warns of an unused column that would give another first choice."""
    roles, main = scoring.roles, scoring.main
    if scoring.is_ranked or scoring.rank or main is None or {"score", "cost"} & roles.given:
        return

    def choices(column: Column, to_cost: ToCost) -> list[int]:
        return [row.index(min(row)) for row in scoring.list_costs(column, to_cost)]

    own = choices(main, scoring.to_cost[main])
    for column in _unused_scores(scoring):
        is_rank = column.is_whole and scoring.counts_up(column)
        is_total = names.has_mark(column.name, "total") or named([column], "total")
        if (is_rank or is_total) and choices(column, extra_cost(column)) != own:
            role = "rank" if is_rank else "score" if extra_cost(column) is negated else "cost"
            roles.warn(
                f"{listed([main])} gives the first choice, and {listed([column])} would give "
                f"another. If that is meant, give --column {role}={column.name}."
            )
