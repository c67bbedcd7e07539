"""Writes utterances in another format, for `convert` and `write_lattices`."""

from dataclasses import replace
from typing import Any

from rescorer.engine.weights import Weights
from rescorer.formats.lossy import LossyConverter
from rescorer.formats.source import Source, open_writer, output_format
from rescorer.lattice import RANK, Failure
from rescorer.run.decoding import Decoding
from rescorer.run.inputs import in_words
from rescorer.run.pipeline import with_rivals
from rescorer.support import progress
from rescorer.support.arguments import PathLike
from rescorer.support.errors import input_error, log
from rescorer.text.pieces import marks_of


def write_utterances(
    source: Source,
    output: PathLike,
    to: str | None,
    nbest: int | None,
    decoding: Decoding,
    pieces: str = "keep",
) -> dict[str, Any]:
    kind = output_format(output, to, source)
    fit, count, failed = LossyConverter(kind, nbest), 0, []
    points: dict[tuple[str, bool], Weights] = {}
    with open_writer(output, kind, source.for_words(marks_of(pieces)).options) as write:
        for archive, item in progress.track(
            in_words(source.numbered(), pieces), "Utterances", None
        ):
            if isinstance(item, Failure):
                log.warning("Utterance %s failed: %s.", item.key, item.reason)
                failed.append(item.key)
                continue
            item = item if kind.one_best and nbest is None else with_rivals(item)
            sort = item.costs, RANK in item.extras
            ranking = points.get(sort) or points.setdefault(sort, decoding.point_for(item))
            adding = ranking if decoding.lmwt else replace(ranking, lmwt=1.0)
            write(fit(item, ranking, adding), archive)
            count += 1
        source.options.columns.refuse_unused()
        if not count and not failed:
            cause = "there are no utterances"
            raise input_error(source.name, None, cause, "Check that decoding finished")
    fit.warn()
    log.info("Wrote %d utterance%s to %s as %s.", count, "s" * (count != 1), output, kind.name)
    return {"format": kind.name, "utterances": count, "failed": failed, "lost": list(fit.lost)}
