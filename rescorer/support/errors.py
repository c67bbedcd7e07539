"""Errors that are the user's to mend, and messages that are no errors."""

import importlib
import logging
from types import ModuleType

log = logging.getLogger("rescorer")


class RescorerError(Exception):
    """Bad usage or input. The message names the file, the place, the cause and the remedy."""


def input_error(name: object, place: str | int | None, cause: str, remedy: str) -> RescorerError:
    """The error for a fault in a file. A number as `place` is a line, counted from 1."""
    where = "" if place is None else f", line {place}" if isinstance(place, int) else f", {place}"
    return RescorerError(f"{name}{where}: {cause}. {remedy}.")


def check_range(option: str, value: float, low: float, high: float = float("inf")) -> None:
    """Refuses a parameter outside [low, high], and one that is not finite."""
    if not low <= value <= high or value == float("inf"):
        allowed = f"at least {low:g}" if high == float("inf") else f"from {low:g} to {high:g}"
        raise RescorerError(f"{option} is {value:g}, but it must be {allowed}.")


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise RescorerError(f"{option} is {value!r}, but it must be one of: {', '.join(choices)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Imports an optional dependency, or says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RescorerError(
            f"This needs the package {module}, which cannot be imported ({error}). "
            f"Add it, in rescorer's source folder, with: pip install '.[{extra}]'"
        ) from error
