"""Writes utterances in another format, for `convert` and `write_lattices`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from rescorer.engine.weights import Weights
from rescorer.files.output import suffix_of
from rescorer.files.specifiers import parse_specifier
from rescorer.formats.folders import names_folder
from rescorer.formats.lossy import LossyConverter
from rescorer.formats.source import Source, open_writer, output_format
from rescorer.lattice import RANK, Failure, Lattice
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
    fit, count, failed = LossyConverter(kind, nbest), 0, list[str]()
    points: dict[tuple[str, bool], Weights] = {}
    with open_writer(output, kind, source.for_words(marks_of(pieces)).options) as write:
        for archive, item in _usable(source, pieces, failed):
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
    return _written(output, kind.name, count, failed, fit.lost)


def array_format(source: Source, output: PathLike, to: str | None) -> str | None:
    """The format in which to store what a CTC recogniser hears, unless another is asked for."""
    from rescorer.formats.posteriors.writing import FORMAT_NAMES

    name = to or suffix_of(output)[1:] or ("npy" if names_folder(output) else "")
    if source.audio is None or name not in FORMAT_NAMES or (parse_specifier(output) and not to):
        return None
    if not source.has_posteriors and (to or suffix_of(output)):
        cause = "Whisper gives lattices, not posteriors"
        raise input_error(output, None, cause, "Give a name that ends in .slf")
    return name if source.has_posteriors else None


def write_posteriors(source: Source, output: PathLike, name: str) -> dict[str, Any]:
    from rescorer.formats.posteriors.writing import open_arrays

    count, failed = 0, list[str]()
    with open_arrays(output, name) as write:
        for _, lattice in _usable(source, "keep", failed):
            assert lattice.payload.posteriors is not None
            write(lattice.key, lattice.payload.posteriors.values)
            count += 1
    assert source.audio is not None
    log.info("To read them, give their labels as --tokens %s", source.audio.recognizer)
    return _written(output, name, count, failed, ())


def _usable(source: Source, pieces: str, failed: list[str]) -> Iterator[tuple[int, Lattice]]:
    """The ids of the others are added to `failed`."""
    items = in_words(source.numbered(), pieces)
    for archive, item in progress.track(items, "Utterances", source.known_size):
        if isinstance(item, Failure):
            log.warning("Utterance %s failed: %s.", item.key, item.reason)
            failed.append(item.key)
        else:
            yield archive, item


def _written(
    output: PathLike, name: str, count: int, failed: list[str], lost: Iterable[str]
) -> dict[str, Any]:
    log.info("Wrote %d utterance%s to %s as %s.", count, "s" * (count != 1), output, name)
    return {"format": name, "utterances": count, "failed": failed, "lost": list(lost)}
