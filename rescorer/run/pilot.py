"""Finds, from a sample of posteriors, the weights to search them with."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from rescorer.engine.weights import Grid, Weights
from rescorer.evaluate.outcome import Outcome
from rescorer.evaluate.result import Result
from rescorer.lattice import Lattice
from rescorer.run.models import Models
from rescorer.run.pipeline import Pipeline
from rescorer.run.sets import UtteranceSet
from rescorer.support.errors import log

_NEIGHBOURS = 15  # best grid points, whose mean is steadier than the best alone
_PILOT_SECONDS = 240


class Region(NamedTuple):
    """The best part of a grid."""

    errors: float
    lmwt: float
    wip: float


def best_region(outcomes: Sequence[Outcome], grid: Grid, searched: Weights) -> Region:
    """On a small set many points tie, and those near the search's own are then the safest."""
    total = np.zeros(len(grid.points), np.int64)
    for decoded in filter(None, (outcome.decoded for outcome in outcomes)):
        if decoded.errors is not None:
            total += decoded.errors[decoded.choice, :3].sum(1)
    points = np.array([(point.lmwt, point.wip) for point in grid.points])
    distance = np.abs(points - (searched.lmwt, searched.wip)).sum(1)
    best = np.lexsort((distance, total))[: min(_NEIGHBOURS, len(points) // 8 + 1)]
    return Region(float(total[best].mean()), *points[best].mean(0).round(2).tolist())


def sample_of(utterances: UtteranceSet, seconds: float) -> list[Lattice]:
    """About so much speech with references, from all over a set that can be read again."""

    def usable() -> Iterator[Lattice]:
        lattices = (item for item in utterances.source if isinstance(item, Lattice))
        return (lattice for lattice in lattices if lattice.key in utterances.references)

    step = 1 + int(sum(lattice.seconds for lattice in usable()) // seconds)
    return list(islice(usable(), 0, None, step))


def with_search_point(pipeline: Pipeline, utterances: UtteranceSet, jobs: int | None) -> Pipeline:
    """The search runs at a grid's default point, and its lattices serve best near there. Clean
    speech wants a fifth of the weight that poor speech does, so a pilot run moves that point."""
    grid, rescorer = pipeline.grid, pipeline.rescorer
    can_sample = utterances.has_posteriors and utterances.source.is_rereadable
    if not (can_sample and rescorer and grid.points[1:]):
        return pipeline
    if rescorer.tuned or rescorer.model.is_foreign:  # its search is fixed, or it is slow
        return pipeline
    sample = [x for x in sample_of(utterances, _PILOT_SECONDS) if x.seconds <= _PILOT_SECONDS]
    pilot = replace(pipeline, baseline_grid=None, oracle=False, mbr=False)
    region = best_region(list(pilot.run(enumerate(sample), jobs)), grid, grid.default_point)
    return replace(pipeline, grid=grid.centred(region.lmwt, region.wip)) if sample else pipeline


def with_search_options(result: Result, pipeline: Pipeline, models: Models) -> Result:
    """The grid's figures hold only with these, and the blank penalty may be the pilot's choice."""
    assert pipeline.rescorer is not None
    settings = pipeline.rescorer.search_settings(pipeline.grid.default_point)
    if pipeline.grid.points[1:] and models.blank_penalty is None:
        log.info("The grid's figures are with --blank-penalty %g.", settings.blank_penalty)
    options = {
        "blank_penalty": settings.blank_penalty, "oov_penalty": models.oov_penalty,
        "beam_width": settings.width,
    }  # fmt: skip
    return replace(result, search=options)


def with_fusion_options(result: Result, pipeline: Pipeline, models: Models) -> Result:
    """Whisper is searched at one point, and the grid then only ranks what was found."""
    point = models.fused_at or pipeline.grid.default_point
    options = {"lmwt": point.lmwt, "wip": point.wip, "oov_penalty": models.oov_penalty}
    return replace(result, search=options)
