"""The run that `score` and `rescore` share: open, decode, add up, write."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from rescorer.engine.rescoring import DEFAULT_PATHS
from rescorer.engine.weights import Grid, Values, lack_a_model
from rescorer.evaluate.error_rate import UNITS
from rescorer.evaluate.result import MODES, Result, summarize
from rescorer.files.input import PathLike
from rescorer.files.output import refuse_overwrite
from rescorer.formats.base import FormatOptions
from rescorer.formats.kaldi.reader import NumberedWords
from rescorer.formats.source import Source, open_source, output_files
from rescorer.lattice import FRAME_SHIFT, Lattice
from rescorer.run import inputs as loading
from rescorer.run.diagnostics import check_ids, warn_of_oddities
from rescorer.run.local import each_once, run_locally
from rescorer.run.outputs import Outputs
from rescorer.run.pipeline import Numbered, Outcome, Pipeline, without_lattice
from rescorer.run.swapping import with_models
from rescorer.support import progress
from rescorer.support.errors import RescorerError, check_choice, check_range, input_error, log
from rescorer.support.parallel import count_jobs
from rescorer.text.vocabulary import CASES

_SAMPLE = 8  # utterances that are looked at before the run is set up

Processor = Callable[[Pipeline, Iterable[Numbered]], Iterator[Outcome]]


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `score` and `rescore`, which describe them."""

    inputs: Sequence[PathLike]
    words: PathLike | None = None
    ref: loading.References | None = None
    lmwt: Values | None = None
    wip: Values | None = None
    weight: Mapping[str, Values] | None = None
    scores: Mapping[str, PathLike] | None = None
    utt2doc: loading.Table | None = None
    hyp: PathLike | None = None
    oracle: bool = False
    mbr: bool = False
    ctm: PathLike | None = None
    nbest: int | None = None
    sausages: PathLike | None = None
    beam: float | None = None
    unit: str = "word"
    case: str = "auto"
    ignore: PathLike | Sequence[str] | None = None
    mode: str = "all"
    encoding: str | None = None
    input_format: str | None = None
    frame_shift: float = FRAME_SHIFT
    allow_commands: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    lm: Any = None
    old_lm: Any = None
    output: PathLike | None = None
    to: str | None = None
    oov_penalty: float = 0.0
    paths: int = DEFAULT_PATHS
    utt2domain: loading.Table | None = None
    report: PathLike | None = None

    def check(self) -> None:
        check_choice("--unit", self.unit, UNITS)
        check_choice("--case", self.case, CASES)
        check_choice("--mode", self.mode, MODES)
        check_range("--nbest", 1 if self.nbest is None else self.nbest, 1, 1_000_000)
        check_range("--paths", self.paths, 1, 1_000_000)
        check_range("--beam", self.beam or 0, 0)
        check_range("--frame-shift", self.frame_shift, 1e-6, 10)
        check_range("--oov-penalty", self.oov_penalty, -1e6, 1e6)
        count_jobs(self.jobs)


@dataclass(frozen=True, eq=False)
class Job:
    """A request with its files opened and its models loaded."""

    request: Request
    source: Source
    items: Iterator[Numbered]  # the source, begun
    pipeline: Pipeline
    reference_name: str


def run(request: Request) -> Result:
    request.check()
    source = open_input(request)
    if request.scheduler is not None:
        from rescorer.run.cluster.client import check_input

        check_input(source)
    need_best_point = Outputs.need_best_point(request, source)
    with ExitStack() as stack:
        if need_best_point or request.utt2doc:
            stack.enter_context(source.rereadable())
        job = prepare(request, source)
        outputs = stack.enter_context(Outputs(job.request, source))
        grid, references = job.pipeline.grid, job.pipeline.references
        process = _processor(job, stack)
        outcomes = _decode(job, process, outputs, need_best_point)
        check_ids(job, outcomes)
        result = summarize(
            outcomes, grid, references, request.mode, request.unit, job.pipeline.baseline_grid
        )
        if hasattr(getattr(job.pipeline.rescorer, "model", None), "phrases"):
            from rescorer.run.boosting import with_phrase_counts

            result = with_phrase_counts(result, job.pipeline)
        best = result.grid.index(result.best)
        if len(grid.points) > 1 and need_best_point:
            again = replace(
                job.pipeline, references={}, baseline_grid=None, keep_lattices=True, mbr=False
            )
            rerun = process(again, source.numbered())
            for outcome in progress.track(rerun, "Writing", len(outcomes)):
                outputs.write_at_best_point(outcome, grid.points[best], job.pipeline.mbr)
        outputs.write_result(result, job.pipeline)
        if request.report is not None:
            from rescorer.run.reporting import report_rescoring

            report_rescoring(request, result, job.pipeline)
    warn_of_oddities(job, outcomes, result, best)
    return result


def open_input(request: Request) -> Source:
    options = FormatOptions(
        loading.load_symbols(request.words, request.encoding),
        request.encoding, request.allow_commands, request.frame_shift, scores=request.scores or {},
    )  # fmt: skip
    source = open_source(
        request.inputs, options, request.input_format, (request.old_lm, request.lm)
    )
    tables = request.utt2doc, request.utt2domain, request.ignore
    refuse_overwrite(
        [*output_files(request.output), request.hyp, request.ctm, request.sausages, request.report],
        [
            *(*request.inputs, *source.inputs, request.ref, request.lm, request.old_lm),
            *chain.from_iterable(map(loading.as_list, tables)),
        ],
    )
    return source


def prepare(request: Request, source: Source) -> Job:
    name, references = loading.load_references(request.ref, request.inputs, request.encoding)
    refuse_overwrite([request.hyp, request.ctm, request.sausages, request.report], [name])
    source.expect(references)
    items = source.numbered()
    sample = list(islice(items, _SAMPLE))
    if not sample:
        raise input_error(
            source.name, None, "there are no utterances", "Check that decoding finished"
        )
    lattices = [item for _, item in sample if isinstance(item, Lattice)]
    recognised = [word for lattice in lattices for word in lattice.distinct_words()]
    _check_words_are_known(request, source, lattices, references)
    normalize = loading.choose_normalizer(
        name, references, recognised, request.case, request.unit, request.ignore, request.encoding
    )
    weights = dict.fromkeys(request.scores or (), 1.0) | dict(request.weight or {})
    grid = Grid.build(
        lattices[0].costs if lattices else "graph", request.lmwt, request.wip, weights
    )
    first_pass = Grid.for_first_pass(lattices, request.lmwt, request.wip, weights)
    if request.lm is not None and lack_a_model(lattices):  # the weights are the new model's
        first_pass = Grid.for_first_pass(lattices, extras=weights)
    if not references:
        if request.oracle or request.report:
            raise RescorerError("--oracle and --report need references. Give them with --ref.")
        grid, first_pass = grid.only(grid.default), first_pass.only(first_pass.default)
    pipeline = Pipeline(
        first_pass if request.lm is None else grid,
        baseline_grid=None if request.lm is None else first_pass,
        references={key: normalize(words) for key, words in references.items()},
        normalize=normalize,
        oracle=request.oracle or request.report is not None,
        mbr=request.mbr,
        baseline_mbr=request.mbr,
        beam=request.beam,
        recordings=loading.load_table(request.utt2doc, request.encoding),
    )
    if request.lm is not None:
        # On a cluster it is the workers that collect_counts the recordings.
        surveyed = source if request.scheduler is None else replace(source, archives=())
        pipeline = with_models(pipeline, request, surveyed)
    return Job(request, source, chain(sample, items), pipeline, name)


def _check_words_are_known(
    request: Request,
    source: Source,
    lattices: Iterable[Lattice],
    references: Mapping[str, Sequence[str]],
) -> None:
    """Bare word ids can only be scored against references that are ids too."""
    if any(
        isinstance(lattice.vocabulary, NumberedWords) and lattice.word.any() for lattice in lattices
    ):
        spelt = any(not word.isdigit() for words in references.values() for word in words)
        if spelt or request.lm is not None:
            cause = "the lattices hold word ids, and no words.txt was found"
            raise input_error(source.name, None, cause, "Give the symbol table as --words")
        log.warning("No words.txt was found, so words are shown as ids. Give one as --words.")


def _processor(job: Job, stack: ExitStack) -> Processor:
    if job.request.scheduler is None:
        return lambda pipeline, items: run_locally(pipeline, job.source, items, job.request.jobs)
    from rescorer.run.cluster.client import Cluster

    model = getattr(job.pipeline.rescorer, "model", None)
    cluster = Cluster(job.request, job.source, model, stack)
    # The workers read for themselves.
    return lambda pipeline, items: each_once(cluster.run(pipeline), job.source)


def _decode(job: Job, process: Processor, outputs: Outputs, need_best_point: bool) -> list[Outcome]:
    request, grid = job.request, job.pipeline.grid
    at_once = len(grid.points) == 1 and need_best_point
    pipeline = replace(job.pipeline, keep_lattices=at_once or request.output is not None)
    outcomes = []
    stream = process(pipeline, job.items)
    for outcome in progress.track(stream, "Utterances", len(pipeline.references) or None):
        outputs.write_lattice(outcome)
        if at_once:
            outputs.write_at_best_point(outcome, grid.points[0], pipeline.mbr)
        outcomes.append(without_lattice(outcome))
    return outcomes
