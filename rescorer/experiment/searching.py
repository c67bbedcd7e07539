"""Tunes the search over posteriors on the dev set, before any column is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rescorer.engine.ctc.search import BLANK_SHARE
from rescorer.engine.weights import Weights
from rescorer.evaluate.outcome import Outcome
from rescorer.lattice import Assumed, Lattice
from rescorer.run.decoding import Decoding
from rescorer.run.pilot import best_region, sample_of
from rescorer.run.pipeline import Pipeline
from rescorer.run.sets import UtteranceSet
from rescorer.support import progress
from rescorer.support.errors import log
from rescorer.support.parallel import ordered_map
from rescorer.system.model import SEARCH_SETTINGS, System
from rescorer.system.posteriors import SystemSettings
from rescorer.system.rescorer import SystemRescorer

_Steps = dict[str, Sequence[float]]
# Steps from a setting's usual value, which a step must beat by a clear margin.
_BOOST_STEPS: _Steps = {"boost": (-1, -0.5)}
_STEPS: _Steps = {"blank_penalty": (-1.5, -0.75, 0.75), "oov_penalty": (-8, -4, 4, 12)}
_MARGIN = 0.01
_SECONDS = 1800  # of dev that are enough for four numbers


class _Trial(NamedTuple):
    errors: float
    settings: SystemSettings  # with the weights that its lattices favour


def with_search(
    system: System,
    rescorer: SystemRescorer,
    dev: UtteranceSet | None,
    test: UtteranceSet,
    decoding: Decoding,
    jobs: int | None,
) -> System:
    """`rescorer` is that of `system`. The result also remembers the recogniser's labels."""
    grid, heard = decoding.grid("ctc"), test.sample[0].payload.posteriors
    assert heard is not None
    usual = grid.default_point
    settings = SystemSettings(usual.lmwt, usual.wip, BLANK_SHARE * usual.lmwt)
    if dev is not None:
        pipeline = replace(dev.pipeline(decoding), grid=grid)
        settings = _tune(settings, sample_of(dev, _SECONDS), rescorer, pipeline, jobs)
        log.info(
            "The search has LM weight %g, word penalty %g, blank penalty %g and OOV penalty %g.",
            *(getattr(settings, name) for name in SEARCH_SETTINGS),
        )
    scale = settings.lmwt or 1.0
    names = (*SEARCH_SETTINGS, *["boost"] * bool(rescorer.model.phrases))
    return replace(
        system, search={name: float(getattr(settings, name)) for name in names},
        first_pass=(settings.lmwt, settings.wip), guide_lmwt=scale, lmwt=scale,
        labels=heard.labels.names, is_wide=system.by_words,
        frame_shift=0.0 if isinstance(heard.frame_shift, Assumed) else heard.frame_shift,
    )  # fmt: skip


def _tune(
    start: SystemSettings,
    utterances: Sequence[Lattice],
    rescorer: SystemRescorer,
    pipeline: Pipeline,
    jobs: int | None,
) -> SystemSettings:
    """One setting at a time. Each search gives the errors of the whole grid of weights."""

    def attempt(settings: SystemSettings) -> _Trial:
        def decode(greedy: Lattice) -> Outcome:
            return pipeline.process(rescorer.searched(greedy, settings))

        outcomes = list(ordered_map(decode, utterances, jobs))
        best = best_region(outcomes, pipeline.grid, Weights(settings.lmwt, settings.wip))
        return _Trial(best.errors, replace(settings, lmwt=best.lmwt, wip=best.wip))

    settings = attempt(start).settings
    settings = replace(settings, blank_penalty=round(BLANK_SHARE * settings.lmwt, 2))
    best = attempt(settings)
    tuned = (_BOOST_STEPS if rescorer.model.phrases else {}) | _STEPS
    for name, steps in progress.track(tuned.items(), "Tuning the search", len(tuned)):
        settings = best.settings
        changes = [{name: round(getattr(settings, name) + step, 2)} for step in steps]
        rival = min((attempt(replace(settings, **c)) for c in changes), key=lambda t: t.errors)
        best = rival if rival.errors < (1 - _MARGIN) * best.errors else best
    return best.settings
