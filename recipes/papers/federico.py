#!/usr/bin/env python3
"""Federico (1999), Table 2: MDI adaptation of a shift-beta bigram, as blocks of text accumulate.

Row n adapts to the first n blocks of each domain's text; row 0 is the background, or gamma = 0.
"New words" adds the words of those blocks to the vocabulary. They can only help where the lattices
hold them.

Example:
  recipes/papers/federico.py data/books --blocks 4
"""

import argparse
from collections import Counter

from experiment import Experiment, first_share, parser_for, positive, run

import rescorer


def main(options: argparse.Namespace) -> None:
    experiment, blocks = Experiment(options), range(1, options.blocks + 1)
    background = rescorer.train(experiment.background, order=options.order, smoothing="shift-beta")
    words: Counter[int] = Counter()
    oovs: Counter[int] = Counter()
    for task in experiment.tasks:
        experiment.measure("background", task, background)
        text = task.by_recording(task.references)
        unknown = rescorer.ppl(background, text).oovs
        for n in blocks:
            sample = first_share(task.text, n / options.blocks)
            for name, fixed in (f"{n} blocks", True), (f"{n} blocks, new words", False):
                model = rescorer.adapt(
                    "mdi", background=background, domain=sample, gamma=options.gamma,
                    fixed_vocabulary=fixed,
                )  # fmt: skip
                experiment.measure(name, task, model)
            if task.split == "test":
                words[n] += sum(map(len, sample))
                oovs[n] += rescorer.ppl(model, text).oovs - unknown

    def figures(system: str) -> list[object]:
        return [experiment.perplexity(system), experiment.wer(system)]

    spoken = sum(
        len(text.split()) for task in experiment.reported for text in task.references.values()
    )
    rows = [[0, 0, *figures("background"), "", ""]]
    for n in blocks:
        size, grown = words[n] // len(experiment.reported), figures(f"{n} blocks, new words")[1]
        rows.append([n, f"{size:,}", *figures(f"{n} blocks"), 100 * oovs[n] / spoken, grown])
    header = ["Blocks", "Words a domain", "PP", "WER", "New words: OOV change", "New words: WER"]
    experiment.print_table(header, rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--blocks", type=positive, default=10, help="default: 10")
    parser.add_argument("--gamma", type=float, default=0.5, help="default: 0.5")
    parser.add_argument("--order", type=int, default=2, help="default: 2")
    run(main, parser)
