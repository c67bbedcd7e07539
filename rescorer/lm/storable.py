"""Marks the classes that the project's own file format can hold."""

from collections.abc import Callable
from dataclasses import Field, fields
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

STORED_AS = "stored as"  # in a field's metadata: its name in files, where that is not its own
OPTIONAL = (
    "optional"  # left out of a file while it is empty, so that earlier releases can open that
)

KINDS: dict[str, type] = {}


def storable(kind: str) -> Callable[[T], T]:
    """Registers a dataclass. Its `__init__` fields are saved, and passed back on loading.

    Fields may hold numbers, strings, None, arrays, vocabularies, other storable objects, and lists
    and dictionaries of those. The kind and the field names are part of the file format: they never
    change, and a new field needs a default. Fields may come from a damaged file: loading checks
    each against its annotation, and `__post_init__` must raise ValueError if they do not fit
    together.
    """

    def register(cls: T) -> T:
        KINDS[kind] = cls
        return cls

    return register


def stored_fields(cls: type) -> dict[str, Field[Any]]:
    """The fields that are saved, by their names in a file."""
    return {field.metadata.get(STORED_AS, field.name): field for field in fields(cls) if field.init}
