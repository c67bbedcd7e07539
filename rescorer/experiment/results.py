"""What `auto` returns and writes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rescorer.evaluate.error_rate import ErrorRate
from rescorer.evaluate.result import Result
from rescorer.evaluate.significance import Comparison, compare_errors
from rescorer.experiment.procedure import Choice
from rescorer.experiment.selection import Trial
from rescorer.files.output import output_directory, write_lines
from rescorer.formats.keyed_text import keyed_lines
from rescorer.formats.models.detect import write_model
from rescorer.report.content import MethodRow, Report
from rescorer.report.html import write_report
from rescorer.run.pipeline import Pipeline
from rescorer.system.model import System

OUTPUTS = ("hyp.txt", "results.json", "report.html", "system")


@dataclass(frozen=True)
class AutoResult:
    test: Result  # of the chosen system; its baseline is the first pass at its best dev weights
    methods: Sequence[MethodRow]  # the first pass, then each candidate
    comparison: Comparison | None  # of the chosen system with the first pass, on test
    warnings: Sequence[str]
    system: System = field(repr=False)
    references: Mapping[str, Sequence[str]] = field(repr=False)

    @property
    def method(self) -> str:
        return next(row.name for row in self.methods if row.chosen)

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json: the keys of `rescore --json`, and a few more."""
        combination = self.system.combination
        return {
            **self.test.to_dict(),
            "method": self.method,
            "mbr": self.system.mbr,
            "comparison": self.comparison and self.comparison.to_dict(),
            "methods": [
                {
                    "name": row.name,
                    "chosen": row.chosen,
                    "dev_wer": row.dev_wer,
                    "wer": row.counts and row.counts.wer,
                    "comparison": row.comparison and row.comparison.to_dict(),
                }
                for row in self.methods
            ],
            "combination": {
                "mixture": dict(combination.mixture),
                "linear": dict(combination.linear),
            },
            **({"search": dict(self.system.search)} if self.system.search else {}),
            **({"recognizer": self.system.recognizer} if self.system.recognizer else {}),
            **({"fusion": dict(self.system.fusion)} if self.system.fusion else {}),
            "warnings": list(self.warnings),
        }


def collect(
    result: Result,
    choice: Choice,
    errors: Mapping[str, Mapping[str, ErrorRate]],
    pipeline: Pipeline,
    system: System,
    warnings: Sequence[str],
) -> AutoResult:
    assert result.baseline is not None
    first_pass = result.baseline.per_utterance

    def row(trial: Trial) -> MethodRow:
        is_first = trial is choice.trials[0]
        rates = errors.get(trial.name, first_pass if is_first else result.per_utterance)
        rates = {key: rates[key] for key in first_pass}
        return MethodRow(
            trial.name + ", MBR" * trial.mbr,
            trial.dev.wer if trial.dev else None,
            sum(rates.values(), ErrorRate()) if rates else None,
            compare_errors(first_pass, rates, pipeline.recordings)
            if rates and not is_first
            else None,
            trial is choice.chosen,
        )

    methods = list(map(row, choice.trials))
    comparison = (
        compare_errors(first_pass, result.per_utterance, pipeline.recordings)
        if first_pass
        else None
    )
    return AutoResult(result, methods, comparison, warnings, system, pipeline.references)


def write_outputs(folder: Path, outcome: AutoResult, choice: Choice, pipeline: Pipeline) -> None:
    with output_directory(folder) as staged:
        hyp, results, report, system = (staged / name for name in OUTPUTS)
        write_lines(hyp, keyed_lines(outcome.test.hypotheses))
        write_lines(results, [json.dumps(outcome.to_dict(), indent=1)])
        _write_report(report, outcome, choice, pipeline)
        write_model(outcome.system, system, "rescorer")


def _write_report(path: Path, outcome: AutoResult, choice: Choice, pipeline: Pipeline) -> None:
    def listed(weights: Mapping[str, float]) -> str:
        return ", ".join(f"{name} {weight:.2f}" for name, weight in weights.items())

    system = outcome.system
    tuned = choice.chosen.dev is not None
    adapted = ", fine-tuned" if system.adapter and system.adapter.changes else ""
    details = {
        "Methods": "Each line with a + adds to the one before: "
        + "; ".join(t.name for t in choice.trials[1:]),
        "Weights": "Cross-validated on the dev set"
        if tuned
        else "Defaults, since there is no dev set",
        "Decoding": f"MBR, with costs scaled by {system.sharpness:g}"
        if system.mbr
        else "Best path",
        "Mixture": listed(system.combination.mixture),
        "Log-linear weights": listed(system.combination.linear),
        **({"Search": listed(system.search)} if system.search else {}),
        **({"Recogniser": system.recognizer} if system.recognizer else {}),
        **({"Fusion": listed(system.fusion)} if system.fusion else {}),
        "Domains": str(len(system.domains)),
        **({"Neural model": system.neural + adapted} if system.neural else {}),
    }
    report = Report(
        outcome.test, pipeline.references, pipeline.normalize, pipeline.recordings, outcome.methods,
        choice.grid, "the dev set" if choice.grid else "", outcome.warnings, details,
    )  # fmt: skip
    write_report(path, report)
