"""Tells models from utterances, for the commands that take both."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rescorer import _core
from rescorer.files.input import Input, PathLike
from rescorer.formats.kaldi.layout import parse_specifier
from rescorer.formats.models.detect import model_format
from rescorer.support import limits


@contextmanager
def opened(
    location: PathLike, encoding: str | None, input_format: str | None, prefer_model: bool = False
) -> Iterator[tuple[Input | PathLike, bool]]:
    """The input, and whether it is a model. An FST is a model if it has a cycle."""
    if parse_specifier(location) or os.path.isdir(location):
        yield location, False
        return
    file = Input(location, encoding)
    kind = model_format(file)
    if input_format is not None:
        yield file, input_format in ("arpa", "carpa", "rescorer") or (prefer_model and bool(kind))
        return
    with file.rereadable() if kind == "fst" else nullcontext():
        yield file, kind is not None and (kind != "fst" or prefer_model or _has_cycle(file))


def _has_cycle(file: Input) -> bool:
    try:
        parsed = _core.parse_fst(file.read(), 0, limits.GRAMMAR_ARCS.value)
    except _core.FormatError:
        return False  # the reader will say what is wrong
    if parsed is None or parsed[1] < 0:
        return False
    _, start, (source, target, *_) = parsed[:3]
    return (
        len(source) > limits.LATTICE_ARCS.value or _core.sort_lattice(source, target, start) is None
    )
