#!/usr/bin/env python3
"""Masataki et al. (1997), Table 2: perplexity of task-independent, task-dependent and MAP models.

Each test domain is a task. As in the paper, the task-independent model has seen the task's text
too. The least strength of the prior is tuned on the last tenth of that text.

Example:
  recipes/papers/masataki.py data/books --thin 10
"""

import argparse
from itertools import chain, product

from experiment import Experiment, parser_for, run

import rescorer

MODELS = ("Independent", "Dependent", "Adapted")
ORDERS = {2: "bigram", 3: "trigram"}


def main(options: argparse.Namespace) -> None:
    experiment, smoothing = Experiment(options, perplexity_of="test"), options.smoothing
    background = experiment.background
    for task, (order, name) in product(experiment.tasks, ORDERS.items()):
        text, settings = experiment.write(task.text), {"order": order, "smoothing": smoothing}
        experiment.measure(
            f"Independent {name}", task, rescorer.train(background, text, **settings)
        )
        experiment.measure(f"Dependent {name}", task, experiment.own_model(task, **settings))
        model = rescorer.adapt("map", background=background, domain=text, **settings)
        experiment.measure(f"Adapted {name}", task, model)
    systems = [f"{kind} {name}" for kind, name in product(MODELS, ORDERS.values())]
    rows: list[list[object]] = [
        [
            task.name,
            f"{sum(map(len, chain.from_iterable(task.text))):,}",
            *(experiment.perplexity(s, [task]) for s in systems),
        ]
        for task in experiment.tasks
    ]
    rows.append(["Together", "", *map(experiment.perplexity, systems)])
    experiment.print_table(["Task", "Words", *systems], rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument(
        "--smoothing", default="katz", help="one of `rescorer train`; default: katz"
    )
    run(main, parser)
