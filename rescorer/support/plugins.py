"""Finds extensions: our own modules, and what other packages add through entry points."""

from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

from rescorer.support.errors import usage_error

METHODS, FORMATS = "rescorer.methods", "rescorer.formats"


def plugin_names(group: str) -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=group).names)


def load_plugin(group: str, name: str) -> Any:
    from importlib.metadata import entry_points

    entry = entry_points(group=group)[name]
    try:
        return entry.load()
    except Exception as error:
        raise usage_error(
            f"The plug-in {name!r} ({entry.value}) cannot be loaded: {error!r}. "
            "Reinstall or remove its package."
        ) from error


def modules_in(*packages: str) -> Iterator[ModuleType]:
    """Imports the modules of some of our packages one by one, those of subpackages too."""
    import pkgutil

    for package in packages:
        for found in pkgutil.iter_modules(import_module(f"rescorer.{package}").__path__):
            if found.ispkg:
                yield from modules_in(f"{package}.{found.name}")
            else:
                yield import_module(f"rescorer.{package}.{found.name}")
