#!/usr/bin/env python3
"""Perplexity of every method on each dev domain's references.

No paper has this table; docs/methods quotes it. Augmentation and MaxEnt keep their starting values.
The others are tuned on the last tenth of the domain text, never on the references.

Example:
  recipes/papers/dev_perplexity.py data/books --methods tmm augment
"""

import argparse
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from experiment import Experiment, Task, parser_for, run

import rescorer
from rescorer.lm.counts import count_ngrams
from rescorer.lm.ngram import NgramModel
from rescorer.methods.augment.history_space import history_vectors
from rescorer.methods.augment.model import DECAYS, NEIGHBOURS, AugmentedBigram, BigramTable
from rescorer.methods.inputs import estimate
from rescorer.methods.maxent.model import AROUND_A_MODEL, HierarchicalMaxEnt, Sigmas
from rescorer.methods.mdi import MARGINALS

Systems = Iterator[tuple[str, Task, Any]]


@cache
def trigram_of(experiment: Experiment) -> NgramModel:
    return estimate(experiment.background, 3)


def background(experiment: Experiment) -> Systems:
    for task in experiment.tasks:
        yield "Background trigram", task, trigram_of(experiment)


def mdi(experiment: Experiment) -> Systems:
    for task, marginal in product(experiment.tasks, MARGINALS):
        given: dict[str, Any] = {"background": trigram_of(experiment), "domain": task.text}
        yield f"MDI, {marginal} marginal", task, rescorer.adapt("mdi", **given, marginal=marginal)


def interpolate(experiment: Experiment) -> Systems:
    for task in experiment.tasks:
        model = rescorer.adapt("interpolate", background=trigram_of(experiment), domain=task.text)
        yield "Interpolation", task, model


def count_merge(experiment: Experiment) -> Systems:
    for task in experiment.tasks:
        model = rescorer.adapt("count-merge", background=experiment.background, domain=task.text)
        yield "Count merging", task, model


def beta_map(experiment: Experiment) -> Systems:
    for task in experiment.tasks:
        yield "MAP", task, rescorer.adapt("map", background=experiment.background, domain=task.text)


def tmm(experiment: Experiment) -> Systems:
    for task in experiment.tasks:
        model = rescorer.adapt("tmm", background=trigram_of(experiment), domain=task.text)
        yield "TMM, prior weights", task, model.fixed()
        yield "TMM", task, model


def augment(experiment: Experiment) -> Systems:
    general = BigramTable.of(count_ngrams(experiment.background, 2))
    vectors, number = history_vectors(general.counts), NEIGHBOURS[0]
    for task in experiment.tasks:
        bigram = AugmentedBigram.of(task.text, general, experiment.background.vocabulary)
        yield "In-domain bigram", task, bigram.to_model()
        yield "A0", task, bigram.with_general(bigram.size_ratio).to_model()
        for kind, (decay, *_) in DECAYS.items():
            found = bigram.neighbours(vectors, number, kind == "unit")
            yield (
                f"A1, {kind} vectors",
                task,
                bigram.with_neighbours(found, number, decay).to_model(),
            )


def maxent(experiment: Experiment) -> Systems:
    for task in experiment.tasks:
        trainer = HierarchicalMaxEnt.from_texts(experiment.background, {("own",): task.text}, 3)
        trainer.fit(Sigmas())
        model = trainer.model(("own",))
        del trainer  # before the next takes as much memory again
        yield "MaxEnt", task, model


def maxent_from_model(experiment: Experiment) -> Systems:
    trigram, sigma = trigram_of(experiment), AROUND_A_MODEL.domain
    for task in experiment.tasks:
        model = rescorer.adapt("maxent", background=trigram, domain=task.text, sigma_domain=sigma)
        yield "MaxEnt from the trigram", task, model


METHODS = {
    "background": background,
    "mdi": mdi,
    "interpolate": interpolate,
    "count-merge": count_merge,
    "map": beta_map,
    "tmm": tmm,
    "maxent": maxent,
    "maxent-from-model": maxent_from_model,
    "augment": augment,
}


def main(options: argparse.Namespace) -> None:
    experiment, names = Experiment(options, perplexity_of="dev"), []
    for method in options.methods:
        for name, task, model in METHODS[method](experiment):
            experiment.measure(name, task, model)
            names.append(name)
    rows = []
    for name in dict.fromkeys(names):
        values = [experiment.perplexity(name, [task]) for task in experiment.tasks]
        rows.append([name, float(np.mean(values)), *values])
    experiment.print_table(["Model", "Mean", *(task.name for task in experiment.tasks)], rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    run(main, parser)
