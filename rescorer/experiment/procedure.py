"""The experiment: build a system, tune and choose on dev, apply it to test."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rescorer.engine.rescoring import Rescored, Rescoring
from rescorer.engine.weights import Grid, Weights
from rescorer.evaluate.error_rate import ErrorRate, error_rate
from rescorer.evaluate.oracle import UnitLattice
from rescorer.evaluate.outcome import Outcome
from rescorer.evaluate.result import GridPoint
from rescorer.experiment.candidates import Candidate
from rescorer.experiment.selection import DEFAULT_SHARPNESS, Selection, Trial, choose
from rescorer.experiment.steps import Steps
from rescorer.experiment.tuning import Example
from rescorer.formats.source import Source
from rescorer.lattice import Failure, Lattice, LatticeError
from rescorer.run.pipeline import Pipeline
from rescorer.support import limits, progress
from rescorer.support.errors import input_error
from rescorer.support.fingerprints import fingerprint
from rescorer.support.parallel import ordered_map
from rescorer.system.input_kinds import END_TO_END, WHISPER
from rescorer.system.model import System
from rescorer.system.posteriors import SystemSettings
from rescorer.system.rescorer import SystemRescorer


@dataclass(frozen=True)
class Choice:
    trials: Sequence[Trial]  # the first pass, then the candidates
    chosen: Trial
    grid: Sequence[GridPoint] | None = None  # on dev
    warnings: Sequence[str] = ()


def _follows_ranks(system: System) -> bool:
    """An end-to-end recogniser that ranks its own lists is hard to beat. MBR does worse there
    than the best path, and a small gain on dev is likely chance."""
    return system.input_kind == WHISPER or (system.has_ranks and system.input_kind == END_TO_END)


def choose_by_default(first_pass: Trial, candidates: Sequence[Candidate], system: System) -> Choice:
    """With no dev set: every method, at its starting weights."""
    weights = Weights(system.lmwt, sharpness=DEFAULT_SHARPNESS)
    chosen = Trial(candidates[-1].name, candidates[-1].start, weights, not _follows_ranks(system))
    return Choice([first_pass, chosen], chosen)


def choose_on_dev(
    dev: Source,
    pipeline: Pipeline,
    rescorer: SystemRescorer,
    first_pass: Trial,
    candidates: Sequence[Candidate],
    quick: bool,
    steps: Steps,
    jobs: int | None,
) -> Choice:
    """Each lattice is expanded once; all tuning is arithmetic on its columns."""

    def prepare(item: Lattice | Failure) -> Example | str | None:
        """The id stands for an utterance that the system cannot answer."""
        reference = pipeline.references.get(item.key)
        if isinstance(item, Failure) or reference is None:
            return None
        try:
            lattice = rescorer.with_columns(item).lattice.without_payload()
        except LatticeError:
            return item.key
        if not lattice.num_arcs:
            return item.key
        try:
            return Example(lattice, UnitLattice.of(lattice, reference, pipeline.normalize))
        except LatticeError:
            return Example(lattice, None)

    rescorer.collect_counts(dev, pipeline.recordings, jobs)
    prepared = list(
        progress.track(ordered_map(prepare, dev, jobs), "Scoring dev", len(pipeline.references))
    )
    examples = [item for item in prepared if isinstance(item, Example)]
    if not examples:
        raise input_error(dev.name, None, "every lattice is empty", "Give a dev set that decoded")
    unanswered = {k: error_rate(pipeline.references[k], []) for k in prepared if isinstance(k, str)}
    weights = Weights(rescorer.model.lmwt)
    is_wary = _follows_ranks(rescorer.model)
    selection = Selection(examples, pipeline, weights, unanswered, jobs, tries_mbr=not is_wary)
    key = fingerprint(weights, quick, selection.fold, *_contents(examples))
    trials = [first_pass, *selection.run(candidates, quick, steps, key)]
    chosen = choose(trials, is_wary)
    warnings = []
    if unaligned := [e.lattice.key for e in examples if e.units is None]:
        warnings.append(
            f"The weights are not tuned on {len(unaligned)} of the dev utterances (first: "
            f"{unaligned[0]}), which are too large to align. Their errors still count. "
            f"Split them, or raise {limits.TABLE_CELLS.variable}."
        )
    if chosen is first_pass and rescorer.model.input_kind == WHISPER:
        warnings.append(
            "The models did not clearly help on the dev set, so the system keeps Whisper's own "
            "output. More text on the subject, or a larger dev set, may change that."
        )
    return Choice(trials, chosen, selection.grid(chosen) if chosen.weights.lmwt else None, warnings)


def _contents(examples: Sequence[Example]) -> Iterator[Any]:
    for example in examples:
        lattice, units = example.lattice, example.units
        yield from (lattice.target, lattice.acoustic)
        yield from (units.unit, units.reference) if units else ()
        yield from lattice.extras.values()


def with_choice(system: System, trial: Trial) -> System:
    weights = trial.weights
    return replace(
        system, combination=trial.combination, lmwt=weights.lmwt, wip=weights.wip,
        sharpness=weights.sharpness, mbr=trial.mbr,
    )  # fmt: skip


class _AlsoDecoding(Rescoring):
    """Rescores with the chosen system, and notes on the way what the others would have said."""

    def __init__(self, rescorer: SystemRescorer, others: Sequence[Trial]) -> None:
        self.rescorer, self.model, self.others = rescorer, rescorer.model, others
        self.viewer = rescorer.viewer
        self.hypotheses: dict[str, list[list[str]]] = {}

    def search_settings(self, weights: Weights) -> SystemSettings:
        return self.rescorer.search_settings(weights)

    def __call__(
        self, lattice: Lattice, weights: Weights, earlier: Sequence[Sequence[str]] = ()
    ) -> Rescored:
        if not self.others:
            return self.rescorer(lattice, weights)
        scored = self.rescorer.with_columns(lattice)
        self.hypotheses[lattice.key] = [trial.hypothesis(scored.lattice) for trial in self.others]
        return self.rescorer.combine(scored, lattice)


def apply_to_test(
    test: Source, pipeline: Pipeline, rescorer: SystemRescorer, choice: Choice, jobs: int | None
) -> tuple[list[Outcome], Pipeline, dict[str, Mapping[str, ErrorRate]]]:
    """One pass. Also returns the pipeline as run, and each utterance's errors under the trials that
    were not chosen, which are only ever reported."""
    others = [
        trial for trial in choice.trials[1:] if trial is not choice.chosen and pipeline.references
    ]
    rescorer.collect_counts(test, pipeline.recordings, jobs)
    decoder = _AlsoDecoding(rescorer, others)
    pipeline = replace(
        pipeline, grid=Grid((choice.chosen.weights,)),
        baseline_grid=Grid((choice.trials[0].weights,)),
        rescorer=decoder, mbr=choice.chosen.mbr, oracle=bool(pipeline.references),
    )  # fmt: skip
    total = test.known_size or len(pipeline.references) or None
    outcomes = list(progress.track(pipeline.run(test.numbered(), jobs), "Rescoring test", total))

    def errors(i: int) -> dict[str, ErrorRate]:
        said = {key: pipeline.normalize(words[i]) for key, words in decoder.hypotheses.items()}
        return {
            key: error_rate(words, said.get(key, ())) for key, words in pipeline.references.items()
        }

    return outcomes, pipeline, {trial.name: errors(i) for i, trial in enumerate(others)}
