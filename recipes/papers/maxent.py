#!/usr/bin/env python3
"""Hierarchical MaxEnt against its baselines: perplexity and WER by the amount of domain text.

Interpolation weights are tuned on the last tenth of the domain text, and so are the sigmas if
--tune is given. Otherwise they keep the library's starting values.

Example:
  recipes/papers/maxent.py data/books --domains 3 --thin 10 --shares 0.25 1
"""

import argparse
from typing import Any

from experiment import STARTING_SIGMAS, Experiment, first_share, parser_for, run

import rescorer

SYSTEMS = ("Pooled n-gram", "Interpolated n-gram", "Interpolated ME", "Adapted ME")


def main(options: argparse.Namespace) -> None:
    if not all(0 < share <= 1 for share in options.shares):
        raise rescorer.RescorerError("Each of --shares must be above 0, and at most 1.")
    experiment = Experiment(options)
    settings: list[dict[str, Any]] = [
        {"background": experiment.background, "baseline": "pooled-ngram"},
        {"background": rescorer.train(experiment.background), "baseline": "interpolated-ngram"},
        {"background": experiment.background, "baseline": "interpolated-maxent"},
        {"background": experiment.background, **({} if options.tune else STARTING_SIGMAS)},
    ]
    rows = []
    for share in dict.fromkeys(options.shares):
        names = [f"{system}, share {share:g}" for system in SYSTEMS]
        words = []
        for task in experiment.tasks:
            text = first_share(task.text, share)
            words += [sum(map(len, text))] * (task.split == "test")
            for name, setting in zip(names, settings, strict=True):
                if name != names[0] or task.split == "test":
                    model = rescorer.adapt("maxent", domain=text, **setting)
                    experiment.measure(name, task, model, decode=name != names[0])
        wers = [experiment.wer(name) for name in names[1:]]
        rows.append([f"{sum(words) // len(words):,}", *map(experiment.perplexity, names), *wers])
    header = ["Words a domain", *(f"PP {s}" for s in SYSTEMS), *(f"WER {s}" for s in SYSTEMS[1:])]
    experiment.print_table(header, rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    shares = [0.125, 0.25, 0.5, 1]
    parser.add_argument("--shares", type=float, nargs="+", default=shares, help="of each text")
    parser.add_argument("--tune", action="store_true", help="tune the sigmas for each model")
    run(main, parser)
