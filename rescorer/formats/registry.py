"""Finds the formats. A module in one of the folders below registers its own, in a list FORMATS."""

from collections.abc import Iterator
from functools import cache

from rescorer.files.input import Input
from rescorer.formats.base import LatticeFormat
from rescorer.support.errors import usage_error
from rescorer.support.plugins import modules_in

# Kaldi's are tried before the others are imported, so its users wait for no other.
_FOLDERS = (("kaldi",), ("graphs", "nbest", "transcripts", "posteriors"))
PLUGINS_TURN = 70  # before the formats that take any text


@cache
def _formats_in(folders: tuple[str, ...]) -> list[LatticeFormat]:
    modules = modules_in(*(f"formats.{folder}" for folder in folders))
    found = (kind for module in modules for kind in vars(module).get("FORMATS", ()))
    return sorted(found, key=lambda kind: kind.turn)


def all_formats(plugins: bool = True) -> Iterator[LatticeFormat]:
    """In the order in which a file is tried against them. Finding the plug-ins takes a while."""
    for folders in _FOLDERS:
        for kind in _formats_in(folders):
            if plugins and kind.turn > PLUGINS_TURN:
                from rescorer.formats.plugins import installed_formats

                plugins = False
                yield from installed_formats()
            yield kind


def detected(file: Input) -> LatticeFormat | None:
    """The built-in format that a file plainly has, where text or references are expected."""
    strict = (kind for kind in all_formats(plugins=False) if not kind.lax)
    return next((kind for kind in strict if kind.detect and kind.detect(file)), None)


def format_named(name: str) -> LatticeFormat:
    for plugins in (False, True):
        for kind in all_formats(plugins):
            if kind.name == name:
                return kind
    names = ", ".join(kind.name for kind in all_formats())
    raise usage_error(f"The format {name!r} is unknown. Choose one of: {names}.")
