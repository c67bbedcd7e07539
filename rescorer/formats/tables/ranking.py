"""Whether a list's first entry is its recogniser's choice."""

from rescorer.formats.tables.doubts import repeats_first_entries
from rescorer.formats.tables.order import Agreement, agreement, agreement_by_length
from rescorer.formats.tables.scoring import Scoring, extra_cost, from_probability, negated
from rescorer.formats.tables.table import Column, listed, named

# The lists that `convert` and `rescore` write. Their ranks are those at some weights.
_OURS = {"id", "rank", "text", "score", "lm_score"}


def judge_order(scoring: Scoring) -> None:
    roles, table, main = scoring.roles, scoring.roles.table, scoring.main
    is_stated = bool(scoring.rank or table.conventions.is_ranked or repeats_first_entries(roles))
    if scoring.rank and any(len(set(row)) < len(row) for row in scoring.values(scoring.rank)):
        is_stated = False  # ranks that tie
    lm = scoring.lm if scoring.lm and any(scoring.given(scoring.lm)) else None
    if lm:
        is_tuned = scoring.costs == "graph" or scoring.to_cost[lm] is float
        if is_tuned or {column.name for column in table.inner} >= _OURS:
            return  # they come from lattices, whose weights are chosen when they are scored
    elif main is None:
        if not is_stated:
            roles.notes.append("With no scores, a hypothesis costs its place in the list.")
        return
    if total := _own_total(scoring):
        if scoring.rank is None:
            scoring.rank, scoring.to_cost[total] = total, extra_cost(total)
        scoring.is_ranked = True
        roles.notes.append(f"The first choice goes by {scoring.rank.name}.")
    elif main is None or lm:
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
