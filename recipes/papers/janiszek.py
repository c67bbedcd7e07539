#!/usr/bin/env python3
"""Janiszek, De Mori and Bechet (2001), Tables 1 to 4: WER of augmented bigrams on T, T+ and T-.

B is the in-domain bigram. K and D are tuned on the dev references. A2's histories are chosen on the
dev lattices, and serve every test domain.

Example:
  recipes/papers/janiszek.py data/books
"""

import argparse
from itertools import product

from experiment import FIRST_PASS, Experiment, Task, parser_for, run

from rescorer import ErrorRate
from rescorer.lm.counts import count_ngrams
from rescorer.methods.augment.history_selection import alphas_of, prepare_lattices, select_histories
from rescorer.methods.augment.history_space import history_vectors
from rescorer.methods.augment.model import DECAYS, NEIGHBOURS, AugmentedBigram, BigramTable

AS_PRINTED = "A1, raw vectors, K = 77, D = 1"


def main(options: argparse.Namespace) -> None:
    experiment = Experiment(options)
    general = BigramTable.of(count_ngrams(experiment.background, 2))
    vectors = history_vectors(general.counts)
    dev = [task for task in experiment.tasks if task.split == "dev"]

    def in_domain(task: Task) -> AugmentedBigram:
        return AugmentedBigram.of(task.text, general, experiment.background.vocabulary)

    likelihood = dict.fromkeys(product(options.neighbours, options.decay), 0.0)
    for task in dev if len(likelihood) > 1 else ():
        bigram, text = in_domain(task), experiment.references(task)
        found = bigram.neighbours(vectors, max(options.neighbours), True)
        for pair in likelihood:
            likelihood[pair] += bigram.with_neighbours(found, *pair).log_likelihood(text)
    number, decay = max(likelihood, key=likelihood.__getitem__)
    a1 = f"A1, unit vectors, K = {number}, D = {decay:g}"

    augmented, rescored = [], []
    for task in experiment.tasks:
        bigram = in_domain(task)
        experiment.measure("B", task, bigram.to_model())
        experiment.measure("A0", task, bigram.with_general(bigram.size_ratio).to_model())
        raw = bigram.with_neighbours(bigram.neighbours(vectors, 77, False), 77, 1)
        experiment.measure(AS_PRINTED, task, raw.to_model())
        bigram = bigram.with_neighbours(bigram.neighbours(vectors, number, True), number, decay)
        rescored.append(experiment.measure(a1, task, bigram.to_model(), keep=task.split == "dev"))
        augmented.append(bigram)

    weights = experiment.weights(a1)
    chosen = select_histories(
        lattice
        for task, outcomes, bigram in zip(dev, rescored, augmented, strict=False)
        for lattice in prepare_lattices(outcomes, bigram, weights, task.pipeline)
    )
    a2 = f"A2, {len(chosen)} histories"
    for task, bigram in zip(experiment.tasks, augmented, strict=True):
        experiment.measure(a2, task, bigram.with_general(alphas_of(chosen, bigram)).to_model())
    report(experiment, [FIRST_PASS, "B", "A0", AS_PRINTED, a1, a2])


def report(experiment: Experiment, systems: list[str]) -> None:
    oracle = experiment.result(FIRST_PASS).oracle_per_utterance

    def subsets(system: str) -> list[ErrorRate]:
        plus = minus = ErrorRate()
        for key, counts in experiment.result(system).per_utterance.items():
            plus, minus = (plus, minus + counts) if oracle[key].errors else (plus + counts, minus)
        return [plus + minus, plus, minus]

    rows, baseline = [], subsets("B")
    for system in systems:
        row: list[object] = [system, "" if system == FIRST_PASS else experiment.perplexity(system)]
        for counts, before in zip(subsets(system), baseline, strict=True):
            gain = None if system in (FIRST_PASS, "B") else counts.gain_over(before)
            row += [counts.wer, "" if gain is None else f"{gain:+.1f}%"]
        rows.append([*row, experiment.result(system, "dev").wer])
    plus, minus = (f"({counts.utterances})" for counts in baseline[1:])
    header = ["System", "PP", "T", "gain", f"T+ {plus}", "gain", f"T- {minus}", "gain", "Dev WER"]
    experiment.print_table(header, rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--neighbours", type=int, nargs="+", default=NEIGHBOURS, help="K to try")
    parser.add_argument("--decay", type=float, nargs="+", default=DECAYS["unit"], help="D to try")
    run(main, parser)
