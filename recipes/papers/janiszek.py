#!/usr/bin/env python3
"""Janiszek, De Mori and Bechet (2001), Tables 1 to 4: WER of augmented bigrams on T, T+ and T-.

B is the in-domain bigram. K and D are tuned on the dev references. A2 chooses histories on each
dev domain's lattices, and together they serve every domain.

Example:
  recipes/papers/janiszek.py data/books
"""

import argparse
from collections import defaultdict
from itertools import product
from statistics import mean
from typing import Any

from experiment import FIRST_PASS, Experiment, Task, parser_for, pooled, run

import rescorer
from rescorer import ErrorRate, LanguageModel

AS_PRINTED = "A1, raw vectors, K = 77, D = 1"


def main(options: argparse.Namespace) -> None:
    experiment = Experiment(options)
    dev = [task for task in experiment.tasks if task.split == "dev"]

    def augmented(task: Task, **settings: Any) -> LanguageModel:
        return rescorer.adapt(
            "augment", background=experiment.background, domain=task.text, **settings
        )

    def dev_perplexity(settings: dict[str, Any]) -> float:
        texts = (task.by_recording(task.references) for task in dev)
        models = (augmented(task, **settings) for task in dev)
        return pooled(list(map(rescorer.ppl, models, texts)))

    tried = [{"neighbours": k, "decay": d} for k, d in product(options.neighbours, options.decay)]
    best = min(tried, key=dev_perplexity) if tried[1:] else tried[0]
    a1 = "A1, unit vectors, K = {neighbours}, D = {decay:g}".format(**best)
    for task in experiment.tasks:
        experiment.measure("B", task, experiment.own_model(task, order=2))
        experiment.measure("A0", task, augmented(task, system="A0"))
        experiment.measure(AS_PRINTED, task, augmented(task, vectors="raw", neighbours=77, decay=1))
        experiment.measure(a1, task, augmented(task, **best))

    multiples = defaultdict(list)
    for task in dev:
        lattices = {
            "dev_lattices": task.lattices,
            "dev_ref": task.references,
            "old_lm": experiment.old_lm,
        }
        augmented(
            task, **best, **lattices, system="A2", save_histories=(chosen := experiment.write([]))
        )
        for history, multiple in (
            line.split("\t") for line in chosen.read_text("utf-8").splitlines()
        ):
            multiples[history].append(float(multiple))
    histories = {history: mean(values) for history, values in multiples.items()}
    a2 = f"A2, {len(histories)} histories"
    for task in experiment.tasks:
        experiment.measure(a2, task, augmented(task, **best, system="A2", histories=histories))
    report(experiment, [FIRST_PASS, "B", "A0", AS_PRINTED, a1, a2])


def report(experiment: Experiment, systems: list[str]) -> None:
    first_pass = experiment.test_results(FIRST_PASS)
    oracle = {key: counts for r in first_pass for key, counts in r.oracle_per_utterance.items()}

    def subsets(system: str) -> list[ErrorRate]:
        plus = minus = ErrorRate()
        for result in experiment.test_results(system):
            for key, counts in result.per_utterance.items():
                plus, minus = (
                    (plus, minus + counts) if oracle[key].errors else (plus + counts, minus)
                )
        return [plus + minus, plus, minus]

    rows, baseline = [], subsets("B")
    for system in systems:
        row: list[object] = [system, "" if system == FIRST_PASS else experiment.perplexity(system)]
        for counts, before in zip(subsets(system), baseline, strict=True):
            gain = None if system in (FIRST_PASS, "B") else counts.gain_over(before)
            row += [counts.wer, "" if gain is None else f"{gain:+.1f}%"]
        rows.append([*row, experiment.wer(system, "dev")])
    plus, minus = (f"({counts.utterances})" for counts in baseline[1:])
    header = ["System", "PP", "T", "gain", f"T+ {plus}", "gain", f"T- {minus}", "gain", "Dev WER"]
    experiment.print_table(header, rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--neighbours", type=int, nargs="+", default=[77, 25, 8], help="K to try")
    parser.add_argument(
        "--decay", type=float, nargs="+", default=[0.2, 0.1, 0.15, 0.3, 0.5, 1.0], help="D to try"
    )
    run(main, parser)
