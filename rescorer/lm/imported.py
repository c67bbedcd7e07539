"""Users' models that are named as `py:module:object`, or made by a class or a factory."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
from functools import reduce
from types import ModuleType
from typing import Any

from rescorer.lm.callbacks import is_factory
from rescorer.support.errors import usage_error


def import_object(name: str) -> Any:
    """What `py:module:object` names. The module may also be given as a path that ends in .py."""
    location, _, attribute = name.removeprefix("py:").rpartition(":")
    if not location or not attribute:
        raise usage_error(
            f"{name} does not name a model. Write py:MODULE:OBJECT, such as py:my_lm:score."
        )
    try:
        module = _import(location)
    except Exception as error:
        raise usage_error(
            f"{name}: {location} cannot be imported ({error!r}). It must be installed, on "
            "PYTHONPATH or in the current folder; --debug shows where the import failed."
        ) from error
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise usage_error(f"{name}: {location} has no {attribute!r}. Check the name.") from None


def _import(location: str) -> ModuleType:
    folder, name = os.getcwd(), location
    if location.endswith(".py") and os.path.isfile(location):
        folder, name = os.path.split(os.path.abspath(location[:-3]))
    # Last, so that a stray file there cannot replace a library that is imported later.
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    own = importlib.machinery.PathFinder.find_spec(name, [folder]) if "." not in name else None
    usual = importlib.util.find_spec(name)
    if not (own and own.loader and own.origin) or (usual and usual.origin == own.origin):
        return importlib.import_module(name)
    # The user's file has the name of another module, such as `test` or `model`.
    own.name = own.loader.name = f"{name}_{abs(hash(own.origin)):x}"  # type: ignore[attr-defined]
    module = sys.modules[own.name] = importlib.util.module_from_spec(own)
    own.loader.exec_module(module)
    return module


def made_by(thing: Any, name: str | None) -> Any:
    """Calls a class or a factory. Anything else is returned as it is."""
    if not is_factory(thing):
        return thing
    try:
        return thing()
    except Exception as error:
        raise usage_error(
            f"The model {name or getattr(thing, '__qualname__', thing)} cannot be made: {error!r}. "
            "A class or factory is called without arguments; --debug shows where it failed."
        ) from error
