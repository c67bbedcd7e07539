"""Cross-validates each candidate on the dev set, and picks one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from rescorer.engine.mbr import confusion_network
from rescorer.engine.search import best_path
from rescorer.engine.weights import Grid, Weights
from rescorer.evaluate.error_rate import ErrorRate, error_rate
from rescorer.evaluate.result import GridPoint, summarize
from rescorer.experiment.candidates import Candidate
from rescorer.experiment.steps import Steps
from rescorer.experiment.tuning import Example, average, tune
from rescorer.lattice import RANK, Lattice
from rescorer.run.pipeline import Pipeline
from rescorer.support import progress
from rescorer.support.fingerprints import fingerprint
from rescorer.support.parallel import ordered_map
from rescorer.system.columns import NEURAL_MIXED
from rescorer.system.combination import Combination

FOLDS = 4
DEFAULT_SHARPNESS = 0.7
_SHARPNESSES = (0.5, 0.7, 1.0)  # that MBR is tried with
_BESIDE_NEURAL = (0.35, *_SHARPNESSES)  # tuning then raises the LM weight, which sharpens too
_MBR_BEAM = 8.0


@dataclass(frozen=True)
class Trial:
    """A candidate as tuned, and its errors on dev utterances that it was not tuned on."""

    name: str
    combination: Combination
    weights: Weights
    mbr: bool
    dev: ErrorRate | None = None
    folds: Sequence[Combination] = ()
    errors: Mapping[str, int] = field(default_factory=dict)  # of each dev utterance

    def hypothesis(self, scored: Lattice, combination: Combination | None = None) -> list[str]:
        """Decodes a lattice that has the system's columns."""
        lattice = apply(scored, combination or self.combination)
        if self.mbr:
            return confusion_network(lattice, self.weights, beam=_MBR_BEAM).hypothesis()
        return lattice.words_of(best_path(lattice, self.weights))


def apply(scored: Lattice, combination: Combination) -> Lattice:
    if not scored.num_arcs:
        return scored
    order = {RANK: scored.extras[RANK]} if RANK in scored.extras else {}
    return replace(scored, graph=combination.costs(scored.extras), extras=order)


def choose(trials: Sequence[Trial], is_wary: bool) -> Trial:
    """The one with the fewest errors; of those that tie, the last. If `is_wary`, it must beat the
    first by more than the standard error of their difference."""
    first = trials[0]
    best = min(reversed(trials), key=lambda trial: trial.dev.errors if trial.dev else 0)
    gains = [first.errors[key] - own for key, own in best.errors.items() if key in first.errors]
    return first if is_wary and sum(gains) <= math.hypot(*gains) else best


def assign_folds(keys: Sequence[str], recordings: Mapping[str, str]) -> list[int]:
    """Keeps each recording within one fold. With too few, runs of utterances stand in for them."""
    groups = [recordings.get(key, key) for key in keys]
    number = {group: i for i, group in enumerate(dict.fromkeys(groups))}
    if FOLDS <= len(number) < len(keys):
        return [number[group] % FOLDS for group in groups]
    return [i * min(FOLDS, len(keys)) // len(keys) for i in range(len(keys))]


class Selection:
    def __init__(
        self,
        examples: Sequence[Example],
        pipeline: Pipeline,
        weights: Weights,
        unanswered: Mapping[str, ErrorRate],
        jobs: int | None,
        tries_mbr: bool,
    ) -> None:
        """`unanswered` counts the dev utterances that have no usable lattice."""
        self.examples, self.pipeline, self.weights = examples, pipeline, weights
        self.unanswered, self.jobs, self.tries_mbr = unanswered, jobs, tries_mbr
        self.fold = assign_folds([e.lattice.key for e in examples], pipeline.recordings)

    def run(
        self, candidates: Sequence[Candidate], quick: bool, steps: Steps, key: str
    ) -> list[Trial]:
        trials = []
        for candidate in progress.track(candidates, "Tuning", len(candidates)):
            stored = steps.value(fingerprint(key, candidate), partial(self._tune, candidate, quick))
            trials.append(
                self._choose_decoding(candidate.name, [Combination(**c) for c in stored], quick)
            )
        return trials

    def _tune(self, candidate: Candidate, quick: bool) -> list[dict[str, Any]]:
        def without(held_out: int) -> dict[str, Any]:
            folded = zip(self.examples, self.fold, strict=True)
            rest = [e for e, fold in folded if fold != held_out and e.units is not None]
            return asdict(
                tune(rest, candidate.start, self.weights, 10 if quick else 25)
                if rest
                else candidate.start
            )

        return list(ordered_map(without, range(max(self.fold) + 1), self.jobs))

    def _choose_decoding(self, name: str, folds: Sequence[Combination], quick: bool) -> Trial:
        """The weights that go to the test set are the mean of the folds', which is steadier than
        one more fit to all of dev."""
        plain = Trial(
            name,
            average(folds),
            replace(self.weights, sharpness=DEFAULT_SHARPNESS),
            False,
            None,
            folds,
        )
        sharpnesses = _BESIDE_NEURAL if NEURAL_MIXED.name in folds[0].mixture else _SHARPNESSES
        options = [plain] + [
            replace(plain, mbr=True, weights=replace(self.weights, sharpness=sharpness))
            for sharpness in ((DEFAULT_SHARPNESS,) if quick else sharpnesses)
            if self.tries_mbr
        ]
        counted = ordered_map(self._with_held_out_errors, options, self.jobs)
        return min(counted, key=lambda trial: sum(trial.errors.values()))

    def _with_held_out_errors(self, trial: Trial) -> Trial:
        rates = dict(self.unanswered)
        for example, fold in zip(self.examples, self.fold, strict=True):
            words = trial.hypothesis(example.lattice, trial.folds[fold])
            key = example.lattice.key
            rates[key] = error_rate(self.pipeline.references[key], self.pipeline.normalize(words))
        errors = {key: rate.errors for key, rate in rates.items()}
        return replace(trial, dev=sum(rates.values(), ErrorRate()), errors=errors)

    def grid(self, trial: Trial) -> Sequence[GridPoint]:
        """Held-out errors of the best path around the trial's weights, to show their slope."""
        lmwts = [round(trial.weights.lmwt * step / 10, 4) for step in range(6, 15)]
        grid = Grid.build("graph", lmwts, [trial.weights.wip + step / 2 for step in range(-2, 3)])
        pipeline = replace(self.pipeline, grid=grid)
        combinations = [
            trial.folds[fold] if trial.folds else trial.combination for fold in self.fold
        ]
        lattices = map(apply, (example.lattice for example in self.examples), combinations)
        outcomes = list(pipeline.run(enumerate(lattices), self.jobs))
        return summarize(outcomes, grid, pipeline.references, "present").grid
