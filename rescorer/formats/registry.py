"""The formats of lattices and N-best lists, in the order in which a file is tried against them."""

import importlib
from collections.abc import Iterator

from rescorer.formats.base import LatticeFormat
from rescorer.support.errors import RescorerError

# Each has a list FORMATS. They are imported one by one, so Kaldi's users wait for no other.
_MODULES = (
    "kaldi.layout",
    "graphs.slf",
    "nbest.espnet",
    "nbest.kaldi_linear",
    "graphs.openfst",
    "graphs.plf",
    "nbest.json_lists",
    "nbest.tables",
    "transcripts.hypotheses",
)


def all_formats() -> Iterator[LatticeFormat]:
    for name in _MODULES:
        if name == "transcripts.hypotheses":  # which take any text
            yield from importlib.import_module("rescorer.formats.plugins").installed_formats()
        yield from importlib.import_module(f"rescorer.formats.{name}").FORMATS


def format_named(name: str) -> LatticeFormat:
    if name == "text":  # the last in line, and the most often asked for
        return importlib.import_module("rescorer.formats.transcripts.hypotheses").TEXT
    for candidate in all_formats():
        if candidate.name == name:
            return candidate
    names = ", ".join(candidate.name for candidate in all_formats())
    raise RescorerError(f"The format {name!r} is unknown. Choose one of: {names}.")
