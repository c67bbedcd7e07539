#!/usr/bin/env python3
"""Chen (2005), Tables 1 to 3: the topical mixture, count merging, interpolation, and their fusion.

"Texts" is the domain's text. "Transcripts" is the first pass's output for the domain's utterances.
The topics weigh 0.1, as in the paper; other weights are tuned on the last tenth of the text.

Example:
  recipes/papers/chen.py data/books --domains 3 --topics 16 64
"""

import argparse
from collections.abc import Iterator

from experiment import Experiment, Task, parser_for, run

import rescorer
from rescorer import LanguageModel

WEIGHT = 0.1


def systems(
    experiment: Experiment, task: Task, trigram: LanguageModel
) -> Iterator[tuple[str, LanguageModel]]:
    yield "Baseline", trigram
    numbers, transcripts = sorted(set(experiment.options.topics)), experiment.transcripts(task)
    own, recognised = experiment.write(task.text), experiment.write(transcripts)
    both = experiment.write(transcripts + task.text)  # so that the last tenth is true text
    for source, text in ("texts", own), ("transcripts", recognised), ("both", both):
        for number in numbers[-1:] if text is both else numbers:
            topical = rescorer.adapt(
                "tmm", background=trigram, domain=text, topics=number, weight=WEIGHT
            )
            if text is not both:
                yield f"TMM, {number} topics ({source})", topical
        methods = [("Count merging", "count-merge", experiment.background)]
        methods += [("Interpolation", "interpolate", trigram)] * (text is not both)
        for name, method, background in methods:
            ngram = rescorer.adapt(method, background=background, domain=text)
            if text is not both:
                yield f"{name} ({source})", ngram
            fused = rescorer.adapt("tmm", background=ngram, domain=topical, weight=WEIGHT)
            yield f"{name} + TMM, {numbers[-1]} topics ({source})", fused


def main(options: argparse.Namespace) -> None:
    experiment = Experiment(options)
    trigram, names = rescorer.train(experiment.background), []
    for task in experiment.tasks:
        for name, model in systems(experiment, task, trigram):
            experiment.measure(name, task, model)
            names.append(name)
    rows = [[n, experiment.wer(n), experiment.perplexity(n)] for n in dict.fromkeys(names)]
    experiment.print_table(["System", "WER", "PP"], rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--topics", type=int, nargs="+", default=[16, 32, 64, 128, 256])
    run(main, parser)
