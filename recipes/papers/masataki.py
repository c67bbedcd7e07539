#!/usr/bin/env python3
"""Masataki et al. (1997), Table 2: perplexity of task-independent, task-dependent and MAP models.

Each test domain is a task. As in the paper, the task-independent model has seen the task's text
too. The least strength of the prior is tuned on the last tenth of that text.

Example:
  recipes/papers/masataki.py data/books --thin 10
"""

import argparse
from itertools import product

from experiment import Experiment, parser_for, run

import rescorer
from rescorer.lm.counts import count_ngrams
from rescorer.lm.smoothing import SMOOTHINGS, smooth
from rescorer.text.corpus import Corpus

MODELS = ("Independent", "Dependent", "Adapted")
ORDERS = {2: "bigram", 3: "trigram"}


def main(options: argparse.Namespace) -> None:
    experiment, smoothing = Experiment(options, perplexity_of="test"), options.smoothing
    background = experiment.background
    for task, (order, name) in product(experiment.tasks, ORDERS.items()):
        pooled = Corpus.concatenate([background, task.text])
        for kind, text in zip(MODELS, (pooled, task.text.over(pooled.vocabulary)), strict=False):
            experiment.measure(f"{kind} {name}", task, smooth(count_ngrams(text, order), smoothing))
        model = rescorer.adapt(
            "map", background=background, domain=task.text, order=order, smoothing=smoothing
        )
        experiment.measure(f"Adapted {name}", task, model)
    systems = [f"{kind} {name}" for kind, name in product(MODELS, ORDERS.values())]
    rows: list[list[object]] = [
        [
            task.name,
            f"{task.text.num_words:,}",
            *(experiment.perplexity(s, [task]) for s in systems),
        ]
        for task in experiment.tasks
    ]
    rows.append(["Together", "", *map(experiment.perplexity, systems)])
    experiment.print_table(["Task", "Words", *systems], rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--smoothing", choices=SMOOTHINGS, default="katz", help="default: katz")
    run(main, parser)
