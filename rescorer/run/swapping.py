"""Loads the old and the new model into a pipeline."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rescorer.engine.weights import Grid
from rescorer.formats.source import Source
from rescorer.run import inputs as loading
from rescorer.run.models import make_rescorer, tuned_decoding
from rescorer.run.pipeline import Pipeline
from rescorer.support.errors import log

if TYPE_CHECKING:
    from rescorer.run.batch import Request


def with_models(pipeline: Pipeline, request: "Request", source: Source) -> Pipeline:
    table = source.options.words
    old = loading.resolve_old_model(request.old_lm, table, request.encoding)
    model = loading.resolve_model(request.lm, None, table, request.encoding, request.case)
    domains = loading.load_table(request.utt2domain, request.encoding)
    rescorer: Any = make_rescorer(
        model, old, request.case, request.oov_penalty, request.paths, domains
    )
    baseline_grid = pipeline.baseline_grid or pipeline.grid
    pipeline = replace(pipeline, rescorer=rescorer, baseline_grid=baseline_grid)
    tuned = tuned_decoding(model)
    if tuned is None:
        if domains:
            log.warning("--utt2domain has no effect, since only a system from `auto` has domains.")
        return pipeline

    # A system brings its own weights, and those of the first pass to compare with.
    weights, mbr = tuned

    def grid(lmwt: float, wip: float, sharpness: float) -> Grid:
        lmwts = lmwt if request.lmwt is None else request.lmwt
        extras = dict.fromkeys(request.scores or (), 1.0) | dict(request.weight or {})
        built = Grid.build("graph", lmwts, wip if request.wip is None else request.wip, extras)
        built = built if pipeline.references else built.only(built.default)
        return replace(built, points=tuple(replace(p, sharpness=sharpness) for p in built.points))

    recordings = {**model.utt2doc, **pipeline.recordings}
    if recordings and all(
        archive.file.is_file or archive.file.path.is_dir() for archive in source.archives
    ):
        rescorer.collect_counts(source, recordings, request.jobs)
    return replace(
        pipeline,
        grid=grid(weights.lmwt, weights.wip, weights.sharpness),
        baseline_grid=grid(model.first_pass[0], model.first_pass[1], 1.0),
        mbr=mbr or request.mbr,
        recordings=recordings,
    )
