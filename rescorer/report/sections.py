"""Works out the figures of each part of the report."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rescorer.evaluate.error_rate import ErrorRate
from rescorer.evaluate.result import GridPoint, Result
from rescorer.evaluate.significance import compare_errors
from rescorer.report.charts import grid_charts, weights_of
from rescorer.report.content import MethodRow, Report
from rescorer.report.utterances import Column, align_three, align_two, most_changed
from rescorer.report.verdict import describe_test, verdict
from rescorer.text.vocabulary import split_words

_WORDS_SHOWN = 10
_MOST_GRID_CELLS = 2000


@dataclass(frozen=True)
class Group:
    """Some of the utterances."""

    name: str
    before: ErrorRate
    after: ErrorRate
    oracle: ErrorRate | None

    @property
    def difference(self) -> float:
        return self.after.wer - self.before.wer


def build_sections(report: Report) -> dict[str, Any]:
    """The variables of the template. A part with nothing to show is left empty."""
    result, baseline = report.result, report.result.baseline or report.result
    scored = [key for key in result.per_utterance if key in baseline.per_utterance]
    group_kind, group_of = _grouping(report, scored or list(result.hypotheses))
    alignments = _alignments(report, scored)
    grid = result.grid if report.grid is None else report.grid
    sections = {
        "report": report,
        "rate": "CER" if result.unit == "char" else "WER",
        "unit": "character" if result.unit == "char" else "word",
        "notes": [*report.notes, *_notes(report)],
        "details": {**report.details, **_details(report)},
        "methods": rank_methods(report.methods),
        "method_scale": _scale([x for m in report.methods for x in _extent(m)]),
        "charts": grid_charts(grid, baseline.grid if report.grid is None else ()),
        "weights": weights_of(result.best),
        "grid_table": _grid_table(grid),
        "changed": sum(any(c[1] != c[2] for c in columns) for columns in alignments.values()),
        "utterances": [_row(report, key, group_of, c) for key, c in alignments.items()],
        "comparison": None,
    }
    if not scored:
        return sections
    comparison = compare_errors(baseline.per_utterance, result.per_utterance, report.recordings)
    members: dict[str, list[str]] = {}
    for key in scored:
        members.setdefault(group_of.get(key, "(none)"), []).append(key)
    groups = [_group(report, name, keys) for name, keys in members.items()] if group_of else []
    fixed, broken = most_changed(alignments.values(), _WORDS_SHOWN)
    return sections | {
        "comparison": comparison,
        "verdict": verdict(comparison, "the first pass", "the new system"),
        "test": describe_test(comparison),
        "subsets": _subsets(report, scored),
        "groups": sorted(groups, key=lambda group: (group.difference, group.name)),
        "group_kind": group_kind,
        "group_scale": _scale([group.difference for group in groups]),
        "phrases": result.phrases and {"Before": baseline.phrases, "After": result.phrases},
        "keywords": _keywords(baseline, result),
        "fixed": fixed,
        "broken": broken,
    }


def _keywords(before: Result, after: Result) -> list[Group]:
    rows = (
        ("Keywords (B-{})", before.keywords, after.keywords),
        ("Other words (U-{})", before.other_words, after.other_words),
    )
    rate = "CER" if after.unit == "char" else "WER"
    return [Group(name.format(rate), old, new, None) for name, old, new in rows if old and new]


def rank_methods(methods: Sequence[MethodRow]) -> list[MethodRow]:
    """By the dev set where there is one, since that is what the choice was made on."""

    def rank(method: MethodRow) -> tuple[float, bool, float]:
        dev = float("inf") if method.dev_wer is None else method.dev_wer
        return dev, not method.chosen, method.counts.wer if method.counts else float("inf")

    return sorted(methods, key=rank)


def _extent(method: MethodRow) -> Sequence[float]:
    comparison = method.comparison
    return (comparison.difference, *(comparison.interval or ())) if comparison else ()


def _scale(values: Sequence[float]) -> tuple[float, float]:
    """The start and the length of an axis that holds 0 and the values, with a margin."""
    low, high = min([0, *values]), max([0, *values])
    margin = 0.04 * (high - low) or 1
    return low - margin, high - low + 2 * margin


def _grouping(report: Report, keys: Sequence[str]) -> tuple[str, Mapping[str, str]]:
    """The recordings, or else the ids' prefixes, where Kaldi's convention puts the speaker."""
    if any(key in report.recordings for key in keys):
        return "recording", report.recordings
    prefixes = {key: re.sub(r"[-_][^-_]*$", "", key) for key in keys}
    return "id prefix", prefixes if 1 < len(set(prefixes.values())) <= len(keys) / 2 else {}


def _group(report: Report, name: str, keys: Sequence[str]) -> Group:
    def total(counts: Mapping[str, ErrorRate]) -> ErrorRate:
        return sum((counts[key] for key in keys if key in counts), ErrorRate())

    result = report.result
    oracle = total(result.oracle_per_utterance) if result.oracle_per_utterance else None
    before = total((result.baseline or result).per_utterance)
    return Group(name, before, total(result.per_utterance), oracle)


def _is_reachable(report: Report, key: str) -> bool | None:
    """Whether an utterance is in T+."""
    nearest = report.result.oracle_per_utterance.get(key)
    return None if nearest is None else not nearest.errors and key in report.result.hypotheses


def _subsets(report: Report, keys: Sequence[str]) -> list[Group]:
    subsets = [_group(report, "T", keys)]
    if report.result.oracle_per_utterance:
        for name, reachable in (("T+", True), ("T−", False)):
            members = [key for key in keys if _is_reachable(report, key) is reachable]
            subsets.append(_group(report, name, members))
    return subsets


def _alignments(report: Report, scored: Sequence[str]) -> dict[str, list[Column]]:
    result, alignments = report.result, {}
    for key in dict.fromkeys([*result.hypotheses, *result.failed, *scored]):
        before, after = (
            report.normalize(split_words(system.hypotheses.get(key, "")))
            for system in (result.baseline or result, result)
        )
        if key in result.per_utterance and key in report.references:
            alignments[key] = align_three(report.references[key], before, after)
        else:
            alignments[key] = align_two(before, after)
    return alignments


def _row(
    report: Report, key: str, group_of: Mapping[str, str], columns: Sequence[Column]
) -> list[Any]:
    """An utterance as report.js unpacks it."""
    result = report.result
    tables = (result.baseline or result).per_utterance, result.per_utterance
    counts = [table.get(key) for table in (*tables, result.oracle_per_utterance)]
    absent = None if key in result.hypotheses else result.failed.get(key, "it is not in the input")
    return [
        key,
        group_of.get(key, ""),
        counts[1].words if counts[1] else None,
        *(None if rate is None else rate.errors for rate in counts),
        _is_reachable(report, key),
        absent,
        *(" ".join(column[i].replace(" ", "\xa0") for column in columns) for i in range(3)),
    ]


def _grid_table(grid: Sequence[GridPoint]) -> dict[str, Any] | None:
    cells: dict[tuple[float, float], float] = {}
    for point in grid:
        if point.counts is not None:
            at = point.lmwt, point.wip
            cells[at] = min(point.counts.wer, cells.get(at, point.counts.wer))
    lmwts, wips = (sorted({at[i] for at in cells}) for i in range(2))
    if not 1 < len(lmwts) * len(wips) <= _MOST_GRID_CELLS:
        return None
    return {"lmwts": lmwts, "wips": wips, "cells": cells, "best": min(cells.values())}


def _notes(report: Report) -> list[str]:
    result = report.result
    troubles = {
        "failed": list(result.failed),
        "in the references but not in the input": [
            key for key in result.missing if key not in result.failed
        ],
        "rescored approximately": result.approximate,
    }
    return [
        f"{len(keys):,} utterance{'s' * (len(keys) > 1)} {what} (first: {keys[0]})."
        for what, keys in troubles.items()
        if keys
    ]


def _details(report: Report) -> dict[str, str]:
    result, details = report.result, {}
    for label, system in (("Weights before", result.baseline), ("Weights after", result)):
        if system is not None:
            weights = weights_of(system.best).items()
            details[label] = ", ".join(f"{name} {value:.4g}" for name, value in weights)
    if report.normalize.scheme != "none":
        details["Normaliser"] = f"{report.normalize.scheme}, which the words below have passed"
    if result.oov_rate is not None:
        details["Unknown to the model"] = f"{result.oov_rate:.2f}% of the words in the input"
    return details
