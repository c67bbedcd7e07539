"""Tunes the search over posteriors on the dev set, before any column is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from rescorer.engine.ctc.search import Settings
from rescorer.lattice import Assumed, Lattice
from rescorer.run.decoding import Decoding
from rescorer.run.pipeline import Pipeline
from rescorer.run.sets import UtteranceSet
from rescorer.support import progress
from rescorer.support.arrays import Array
from rescorer.support.errors import log
from rescorer.support.parallel import ordered_map
from rescorer.system.model import SEARCH_SETTINGS, System
from rescorer.system.rescorer import SystemRescorer

_TRIED = {"blank_penalty": (0.0, -0.75, 0.75, 1.5, 2.25), "oov_penalty": (0.0, -4.0, 4.0, 12.0)}
_SECONDS = 1800  # of dev that are enough for four numbers
_NEIGHBOURS = 15  # best grid points, whose mean is steadier than the best alone


class _Trial(NamedTuple):
    errors: float
    settings: Settings  # with the weights that its lattices favour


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
    settings = Settings(usual.lmwt, usual.wip)
    if dev is not None:
        pipeline = replace(dev.pipeline(decoding), grid=grid)
        settings = _tune(settings, _sample(dev), rescorer, pipeline, jobs)
        log.info(
            "The search has LM weight %g, word penalty %g, blank penalty %g and OOV penalty %g.",
            *(getattr(settings, name) for name in SEARCH_SETTINGS),
        )
    scale = settings.lmwt or 1.0
    return replace(
        system, search={name: float(getattr(settings, name)) for name in SEARCH_SETTINGS},
        first_pass=(settings.lmwt, settings.wip), guide_lmwt=scale, lmwt=scale,
        labels=heard.labels.names,
        frame_shift=0.0 if isinstance(heard.frame_shift, Assumed) else heard.frame_shift,
    )  # fmt: skip


def _sample(dev: UtteranceSet) -> list[Lattice]:
    """Utterances from all over the set."""

    def usable() -> Iterator[Lattice]:
        return (i for i in dev.source if isinstance(i, Lattice) and i.key in dev.references)

    step = 1 + int(sum(lattice.seconds for lattice in usable()) // _SECONDS)
    return list(islice(usable(), 0, None, step))


def _tune(
    start: Settings,
    utterances: Sequence[Lattice],
    rescorer: SystemRescorer,
    pipeline: Pipeline,
    jobs: int | None,
) -> Settings:
    """One setting at a time. Each search gives the errors of the whole grid of weights."""
    points = np.array([(point.lmwt, point.wip) for point in pipeline.grid.points])

    def attempt(settings: Settings) -> _Trial:
        def errors(greedy: Lattice) -> Array:
            decoded = pipeline.process(rescorer.searched(greedy, settings)).decoded
            assert decoded is not None and decoded.errors is not None
            return decoded.errors[decoded.choice, :3].sum(1)

        total = np.sum(list(ordered_map(errors, utterances, jobs)), axis=0)
        # On a small set many points tie, and those near the search's own are then the safest.
        distance = np.abs(points - (settings.lmwt, settings.wip)).sum(1)
        best = np.lexsort((distance, total))[: min(_NEIGHBOURS, len(points) // 8 + 1)]
        lmwt, wip = points[best].mean(0).round(2).tolist()
        return _Trial(float(total[best].mean()), replace(settings, lmwt=lmwt, wip=wip))

    settings = attempt(start).settings
    for name, values in progress.track(_TRIED.items(), "Tuning the search", len(_TRIED)):
        trials = [attempt(replace(settings, **{name: value})) for value in values]
        settings = min(trials, key=lambda trial: trial.errors).settings
    return settings
