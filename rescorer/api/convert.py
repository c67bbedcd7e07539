"""`convert`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rescorer.engine.weights import Grid, Weights
from rescorer.files.input import Input, PathLike
from rescorer.files.output import refuse_overwrite, suffix_of
from rescorer.formats.base import FormatOptions
from rescorer.formats.lossy import LossyConverter
from rescorer.formats.models import detect as models
from rescorer.formats.source import Source, open_source, open_writer, output_files, output_format
from rescorer.lattice import FRAME_SHIFT, Failure
from rescorer.run import inputs as loading
from rescorer.run.inspecting import opened
from rescorer.support import progress
from rescorer.support.errors import check_range, input_error, log

_MODEL_SUFFIXES = (".arpa", ".carpa", ".rlm", ".rescorer")


def convert(
    input: PathLike,
    output: PathLike,
    *,
    to: str | None = None,
    words: PathLike | None = None,
    nbest: int | None = None,
    lmwt: float | None = None,
    wip: float = 0.0,
    scores: Mapping[str, PathLike] | None = None,
    encoding: str | None = None,
    input_format: str | None = None,
    frame_shift: float = FRAME_SHIFT,
    allow_commands: bool = False,
) -> dict[str, Any]:
    """Writes lattices, lists, transcripts or a model in another format.

    Each argument is the option of `rescorer convert` with the same name; `input_format` is
    `--from`. Returns the `format` written and, unless it was a model, the number of `utterances`,
    the ids of those that `failed`, and what was `lost`.
    """
    check_range("--nbest", 1 if nbest is None else nbest, 1, 1_000_000)
    check_range("--frame-shift", frame_shift, 1e-6, 10)
    table = loading.load_symbols(words, encoding)
    options = FormatOptions(table, encoding, allow_commands, frame_shift, scores=scores or {})
    wants_model = to in ("arpa", "carpa", "rescorer") or (
        to is None and suffix_of(output) in _MODEL_SUFFIXES
    )
    with opened(input, encoding, input_format, wants_model) as (file, is_model):
        if is_model:
            assert isinstance(file, Input)
            refuse_overwrite([output], [input, words])
            return _convert_model(file, output, to, options)
        source = open_source([file], options, input_format)
        if wants_model:
            cause = "this is not a language model, so it cannot be written as one"
            raise input_error(source.name, None, cause, "`rescorer train` makes a model from text")
        refuse_overwrite(output_files(output), [input, *source.inputs])
        return _convert_utterances(source, output, to, nbest, lmwt, wip)


def _convert_model(
    file: Input, output: PathLike, to: str | None, options: FormatOptions
) -> dict[str, Any]:
    from rescorer.formats.models.export import export_model
    from rescorer.formats.registry import all_formats

    is_for_lattices = any(suffix_of(output) in kind.suffixes for kind in all_formats())
    kind = to or models.output_format(output)
    if kind not in models.MODEL_FORMATS or (kind == "rescorer" and not to and is_for_lattices):
        cause = f"this is a language model, so it cannot be written as {to or suffix_of(output)}"
        raise file.error(None, cause, f"Give --to one of: {', '.join(models.MODEL_FORMATS)}")
    export_model(models.read_model(file, options.words), output, kind, options.words)
    return {"format": kind}


def _convert_utterances(
    source: Source,
    output: PathLike,
    to: str | None,
    nbest: int | None,
    lmwt: float | None,
    wip: float,
) -> dict[str, Any]:
    kind = output_format(output, to, source)
    fit, count, failed = LossyConverter(kind, nbest), 0, []
    rankings: dict[str, Weights] = {}
    with open_writer(output, kind, source.options) as write:
        for archive, item in progress.track(source.numbered(), "Utterances", None):
            if isinstance(item, Failure):
                log.warning("Utterance %s failed: %s.", item.key, item.reason)
                failed.append(item.key)
                continue
            if item.costs not in rankings:
                grid = Grid.build(item.costs, lmwt, wip)
                rankings[item.costs] = grid.points[grid.default]
            ranking = rankings[item.costs]
            adding = ranking if lmwt is not None else replace(ranking, lmwt=1.0)
            write(fit(item, ranking, adding), archive)
            count += 1
        if not count and not failed:
            cause = "there are no utterances"
            raise input_error(source.name, None, cause, "Check that decoding finished")
    fit.warn()
    log.info("Wrote %d utterance%s to %s as %s.", count, "s" * (count != 1), output, kind.name)
    return {"format": kind.name, "utterances": count, "failed": failed, "lost": list(fit.lost)}
