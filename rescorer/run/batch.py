"""The run that `score` and `rescore` share: open, decode, add up, write."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from rescorer.evaluate.outcome import Outcome
from rescorer.evaluate.result import Result
from rescorer.files.output import refuse_overwrite
from rescorer.formats.segments import Segment
from rescorer.formats.source import output_files
from rescorer.run.decoding import Decoding
from rescorer.run.diagnostics import warn_of_oddities
from rescorer.run.inputs import Reading, Table, load_table
from rescorer.run.local import run_locally
from rescorer.run.models import Models
from rescorer.run.outputs import OutputFiles, Outputs
from rescorer.run.pairing import find_segments, pair_inputs
from rescorer.run.pilot import with_fusion_options, with_search_options, with_search_point
from rescorer.run.pipeline import Numbered, Pipeline
from rescorer.run.references import Counting, References, refuse_disjoint
from rescorer.run.sets import UtteranceSet
from rescorer.support import progress
from rescorer.support.arguments import PathLike, as_list
from rescorer.support.errors import log, usage_error

Processor = Callable[[Pipeline, Iterable[Numbered]], Iterator[Outcome]]


def run_batch(
    inputs: Sequence[Any],
    reading: Reading,
    counting: Counting,
    decoding: Decoding,
    files: OutputFiles,
    models: Models | None = None,
    *,
    ref: References | None,
    utt2doc: Table | None,
    weights_from: PathLike | Result | None,
    oracle: bool,
    jobs: int | None,
    scheduler: str | None,
    ids: bool | None = None,
    also_read: Sequence[object] = (),
    report: Callable[[Result, Pipeline], None] | None = None,
) -> Result:
    """No output may replace an input or `also_read`. `report` writes `files.report`."""
    named = (models.old_lm, models.lm) if models else ()
    paired_ref, paired = ref, inputs
    may_be_lines = reading.input_format in (None, "text", "jsonl", "tsv", "csv")
    if models is None and may_be_lines and not reading.hearing.is_asked_for:
        paired_ref, paired = pair_inputs(ref, inputs, ids, reading.encoding, reading.columns)
    source = reading.open(paired, named)
    read = [*inputs, *source.inputs, ref, *named, weights_from, *as_list(utt2doc), *also_read]
    refuse_overwrite([*output_files(files.output), *files.single], read + counting.files)
    if weights_from is not None:
        from rescorer.run.weights_from import at_chosen_point

        decoding, models = at_chosen_point(decoding, models, weights_from, reading.encoding)
    reading.columns.weighted.update(decoding.extras)
    if scheduler is not None:
        from rescorer.run.cluster.client import Cluster, check_input

        if source.audio:
            raise usage_error("Audio is heard on one machine. Leave --scheduler out.")
        check_input(source)
    need_best_point = files.need_best_point(source)
    with ExitStack() as stack:
        if need_best_point or utt2doc or (models and ref is not None and source.has_posteriors):
            stack.enter_context(source.rereadable())
        recordings = load_table(utt2doc, reading.encoding)
        utterances = UtteranceSet(
            source,
            inputs,
            paired_ref,
            counting,
            recordings,
            takes_ids=not models,
            takes_own_references=not models or oracle,
        )
        reading.columns.refuse_unused()
        refuse_overwrite(files.single, [utterances.reference_name])
        if oracle and not utterances.references:
            raise usage_error("--oracle and --report need references. Give them with --ref.")
        models = models and models._replace(pieces=utterances.pieces)
        rescorer = models.load(source.options.words) if models else None
        pipeline = utterances.pipeline(decoding, rescorer, oracle)
        pipeline = with_search_point(pipeline, utterances, jobs)
        keeps_pieces = rescorer is not None and files.output and rescorer.viewer.reads_pieces
        written = source if keeps_pieces else source.for_words(pipeline.pieces)
        is_placed = files.ctm is not None or files.has_subtitles
        segments = _segments_of(ref, inputs, utterances) if is_placed else {}
        outputs = stack.enter_context(
            Outputs(files, written, decoding.beam, pipeline.pieces, segments)
        )
        if scheduler is None:
            process: Processor = partial(run_locally, source, jobs)
        else:
            process = Cluster(scheduler, source, models, rescorer, stack).run
        if scheduler is None and rescorer and pipeline.recordings and source.is_rereadable:
            rescorer.collect_counts(source, pipeline.recordings, jobs)
        result = _decode(utterances, pipeline, process, outputs, need_best_point)
        if models and utterances.has_posteriors:
            result = with_search_options(result, pipeline, models)
        elif models and utterances.speech and rescorer and not rescorer.tuned:
            result = with_fusion_options(result, pipeline, models)
        domains = models.domain if models and rescorer and rescorer.tuned else None
        if isinstance(domains, Mapping):
            utterances.warn_if_unmatched("--utt2domain", domains, result)
        outputs.write_result(result)
        if report is not None:
            report(result, pipeline)
    reading.hearing.finish()
    if not utterances.references and decoding.lmwt is None and (rescorer or not source.audio):
        message = "There are no references to tune on, so the LM weight is %g and the penalty %g."
        log.info(message, result.lmwt, result.wip)
    elif rescorer and weights_from is not None and not result.lmwt:
        log.warning("The LM weight of --weights-from is 0, so the model has no effect.")
    return result


def _decode(
    utterances: UtteranceSet,
    pipeline: Pipeline,
    process: Processor,
    outputs: Outputs,
    need_best_point: bool,
) -> Result:
    points, references = pipeline.grid.points, pipeline.references
    at_once = len(points) == 1 and need_best_point
    first = replace(pipeline, keep_lattices=at_once or outputs.files.output is not None)
    outcomes = []
    stream = process(first, utterances.numbered())
    for outcome in progress.track(stream, "Utterances", utterances.size):
        outputs.write_lattice(outcome)
        if at_once:
            outputs.write_at_best_point(outcome, points[0], pipeline.mbr)
        outcome.lattice = None
        outcomes.append(outcome)
    if references:
        keys = [outcome.key for outcome in outcomes]
        refuse_disjoint(utterances.source.name, keys, utterances.reference_name, references)
    result = _with_phrase_counts(utterances.summarize(outcomes, pipeline), pipeline)
    if need_best_point and not at_once:
        best = points[result.grid.index(result.best)]
        again = replace(pipeline, references={}, baseline_grid=None, keep_lattices=True, mbr=False)
        stream = process(again, utterances.numbered())
        for outcome in progress.track(stream, "Writing", len(outcomes)):
            outputs.write_at_best_point(outcome, best, pipeline.mbr)
    warn_of_oddities(pipeline.grid, outcomes, result)
    if warning := utterances.spelling_warning(result.hypotheses):
        log.warning("%s", warning)
    return result


def _segments_of(
    ref: object, inputs: Sequence[object], utterances: UtteranceSet
) -> dict[str | None, Segment]:
    folder, found = find_segments(ref, inputs)
    segments = {segment.key: segment for segment in utterances.source.options.segments or found}
    if not any(lattice.key in segments for lattice in utterances.sample):
        return {}
    origin = utterances.source.name if utterances.source.audio else utterances.reference_name
    log.info("The times are those of whole recordings, from %s.", folder or origin)
    return segments


def _with_phrase_counts(result: Result, pipeline: Pipeline) -> Result:
    """Recall and false alarms, where the model is boosted and there are references."""
    phrases = pipeline.rescorer.model.boosted_phrases if pipeline.rescorer else ()
    if not (phrases and result.baseline and result.per_utterance):
        return result
    from rescorer.evaluate.phrases import count_phrases

    references = {key: pipeline.references[key] for key in result.per_utterance}
    before, after = (
        count_phrases(phrases, references, system.hypotheses, pipeline.normalize)
        for system in (result.baseline, result)
    )
    return replace(result, phrases=after, baseline=replace(result.baseline, phrases=before))
