"""Measures what a neural model gains on the ESPnet lists: tuned on dev_clean, scored on test_clean.

    python tools/neural_wer.py ../shared/data WORK --dev-step 8 --test-step 6

A step of N takes every N-th chapter, in order of id. Each chapter's counts are kept in WORK, so a
run that is stopped goes on where it was.
"""

import argparse
import json
import logging
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

import rescorer
from rescorer.files.output import write_lines
from rescorer.files.staging import scratch_folder
from rescorer.formats.base import FormatOptions
from rescorer.formats.nbest.espnet import open_decode_directory
from rescorer.formats.source import open_source
from rescorer.lattice import Lattice

load_once = cache(rescorer.load_model)


def rescore_chapters(
    folder: Path, step: int, model: str, work: Path, **weights: float
) -> list[dict[str, Any]]:
    chapters: dict[str, list[Lattice]] = defaultdict(list)
    for lattice in open_source([folder], FormatOptions()):
        if isinstance(lattice, Lattice):
            chapters[lattice.key.rpartition("-")[0]].append(lattice)
    results = []
    for chapter in sorted(chapters)[::step]:
        label = "_".join([model.replace("/", "_"), chapter, *map(str, weights.values())])
        kept = work / folder.name / f"{label}.json"
        if not kept.exists():
            lattices = sorted(chapters[chapter], key=lambda lattice: lattice.key)
            with scratch_folder() as lists:
                with open_decode_directory(lists, FormatOptions()) as write:
                    for lattice in lattices:
                        write(lattice, 0)
                scoring: dict[str, Any] = {"ref": folder / "reference", "mode": "present"}
                before = rescorer.score(lists, **scoring)
                after = rescorer.rescore(
                    lists, lm=load_once(f"hf:{model}"),
                    utt2doc={lattice.key: chapter for lattice in lattices}, **scoring | weights,
                )  # fmt: skip
            write_lines(kept, [json.dumps({**after.to_dict(), "baseline": before.to_dict()})])
        results.append(json.loads(kept.read_text()))
    return results


def report_best_point(name: str, results: list[dict[str, Any]]) -> dict[str, float]:
    points = list(zip(*(result["grid"] for result in results), strict=True))
    best = min(points, key=lambda point: sum(chapter["errors"] for chapter in point))
    after, words, utterances = (sum(c[k] for c in best) for k in ("errors", "words", "utterances"))
    before = sum(result["baseline"]["errors"] for result in results)
    weights = {key: best[0][key] for key in ("lmwt", "wip")}
    print(
        f"{name}: {len(results)} chapters, {utterances} utterances, {words} words; {weights}; "
        f"errors {before} to {after}; WER {before / words:.2%} to {after / words:.2%}; "
        f"gain {1 - after / before:.1%}",
        flush=True,
    )
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--model", default="distilbert/distilgpt2")
    parser.add_argument("--dev-step", type=int, default=1)
    parser.add_argument("--test-step", type=int, default=1)
    given = parser.parse_args()
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    weights: dict[str, float] = {}
    for name, step in (("dev_clean", given.dev_step), ("test_clean", given.test_step)):
        folder = given.data / "espnet" / name
        results = rescore_chapters(folder, step, given.model, given.work, **weights)
        weights = report_best_point(name, results)


if __name__ == "__main__":
    main()
