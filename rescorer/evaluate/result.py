"""Adds the utterances up, and picks the best point of the grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rescorer.engine.weights import Grid
from rescorer.evaluate.error_rate import ErrorRate, error_rate
from rescorer.evaluate.outcome import Decoded, Outcome

if TYPE_CHECKING:
    from rescorer.evaluate.phrases import PhraseCounts


@dataclass(frozen=True)
class GridPoint:
    lmwt: float
    wip: float
    weights: Mapping[str, float]  # of extra scores
    counts: ErrorRate | None

    def to_dict(self) -> dict[str, Any]:
        counts = self.counts.to_dict() if self.counts else dict.fromkeys(ErrorRate().to_dict())
        extras = {"weights": dict(self.weights)} if self.weights else {}
        return {**counts, "lmwt": self.lmwt, "wip": self.wip, **extras}


@dataclass(frozen=True)
class Result:
    """The outcome of `score` or `rescore`. Without references, the counts are None."""

    grid: Sequence[GridPoint] = field(repr=False)
    best: GridPoint
    hypotheses: Mapping[str, str] = field(repr=False)  # at the best point
    failed: Mapping[str, str]  # the reason for each utterance id
    per_utterance: Mapping[str, ErrorRate] = field(default_factory=dict, repr=False)
    missing: Sequence[str] = field(default=(), repr=False)  # references that have no hypothesis
    oracle: ErrorRate | None = None
    oracle_per_utterance: Mapping[str, ErrorRate] = field(default_factory=dict, repr=False)
    subsets: Mapping[str, ErrorRate] = field(default_factory=dict)  # "T+" and "T-"
    baseline: "Result | None" = field(default=None, repr=False)  # the input's own, from `rescore`
    approximate: Sequence[str] = field(default=(), repr=False)  # not rescored exactly
    oov_rate: float | None = None  # per cent of the input's word arcs that the model lacks
    unit: str = "word"
    phrases: "PhraseCounts | None" = None  # on the list of a boosted model
    keywords: ErrorRate | None = None  # the errors on listed words
    other_words: ErrorRate | None = None  # and the rest of them
    search: Mapping[str, float] | None = None  # the options that posteriors or audio had

    @property
    def wer(self) -> float | None:
        return self.best.counts.wer if self.best.counts else None

    @property
    def errors(self) -> int | None:
        return self.best.counts.errors if self.best.counts else None

    @property
    def lmwt(self) -> float:
        return self.best.lmwt

    @property
    def wip(self) -> float:
        return self.best.wip

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        common: dict[str, Any] = {"failed": list(self.failed)}
        if self.best.counts is None:
            common["utterances"] = len(self.hypotheses)
        result = {**self.best.to_dict(), **common, "unit": self.unit, "missing": list(self.missing)}
        result["grid"] = [{**point.to_dict(), **common} for point in self.grid]
        if self.search is not None:
            result["search"] = dict(self.search)
        if self.phrases is not None:
            result["phrases"] = self.phrases.to_dict()
        if self.keywords is not None and self.other_words is not None:
            result["keywords"] = self.keywords.to_dict()
            result["other_words"] = self.other_words.to_dict()
        if self.oracle is not None:
            result["oracle"] = self.oracle.to_dict()
            result["subsets"] = {name: counts.to_dict() for name, counts in self.subsets.items()}
        if self.baseline is not None:
            result |= {"baseline": self.baseline.to_dict(), "approximate": list(self.approximate)}
            result["oov_rate"] = self.oov_rate
            if self.best.counts and self.baseline.best.counts:
                result["gain"] = self.best.counts.gain_over(self.baseline.best.counts)
            for name, counts in self.subsets.items():
                result["subsets"][name]["gain"] = counts.gain_over(self.baseline.subsets[name])
        return result


def summarize(
    outcomes: Sequence[Outcome],
    grid: Grid,
    references: Mapping[str, Sequence[str]],
    mode: str = "all",
    unit: str = "word",
    baseline_grid: Grid | None = None,
) -> Result:
    """Of grid points that tie, the first wins."""
    done = [outcome for outcome in outcomes if outcome.decoded is not None]
    failed = {outcome.key: outcome.failure for outcome in outcomes if outcome.failure is not None}
    answered = {outcome.key for outcome in done}
    missing = [key for key in references if key not in answered]
    unanswered = {key: error_rate(references[key], ()) for key in missing if mode == "all"}
    oracle = {o.key: o.oracle for o in done if o.oracle is not None}
    if any(outcome.is_unaligned for outcome in done):
        oracle = {}  # that of the rest would pass for that of all
    if oracle:
        oracle |= unanswered

    def result(decoded: Mapping[str, Decoded], grid: Grid, **more: Any) -> Result:
        points, best, rates = _score_grid(decoded, grid, references, unanswered)
        subsets = dict.fromkeys(("T+", "T-") if oracle else (), ErrorRate())
        for key, nearest in oracle.items():
            subsets["T-" if nearest.errors or key in unanswered else "T+"] += rates[key]
        return Result(
            points, points[best], {key: d.text(best) for key, d in decoded.items()}, failed, rates,
            missing, sum(oracle.values(), ErrorRate()) if oracle else None, oracle, subsets,
            unit=unit, **more,
        )  # fmt: skip

    after = {o.key: o.decoded for o in done if o.decoded}
    if baseline_grid is None:
        return result(after, grid)
    words, unknown = (sum(outcome.arcs[i] for outcome in done) for i in (0, 1))
    return result(
        after,
        grid,
        baseline=result({o.key: o.baseline for o in done if o.baseline}, baseline_grid),
        approximate=[outcome.key for outcome in done if outcome.approximate],
        oov_rate=100 * unknown / max(words, 1),
    )


def _score_grid(
    decoded: Mapping[str, Decoded],
    grid: Grid,
    references: Mapping[str, Sequence[str]],
    unanswered: Mapping[str, ErrorRate],
) -> tuple[list[GridPoint], int, dict[str, ErrorRate]]:
    scored = {key: (d.errors, d.choice) for key, d in decoded.items() if d.errors is not None}
    totals = np.zeros((len(grid.points), 4), np.int64)
    for errors, choice in scored.values():
        totals += errors[choice]
    size = sum(unanswered.values(), ErrorRate(utterances=len(scored)))
    points = [
        GridPoint(p.lmwt, p.wip, dict(p.extras), ErrorRate(*row) + size if references else None)
        for p, row in zip(grid.points, totals.tolist(), strict=True)
    ]
    best = int(totals[:, :3].sum(1).argmin()) if scored else grid.default
    rates = {
        key: ErrorRate(*errors[choice[best]].tolist(), 1)  # type: ignore[call-arg]
        for key, (errors, choice) in scored.items()
    }
    return points, best, {**rates, **unanswered}
