"""Marks the classes that the project's own file format can hold."""

from collections.abc import Callable, Mapping
from dataclasses import Field, fields
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

STORED_AS = "stored as"  # in a field's metadata: its name in files, where that is not its own
OPTIONAL = (
    "optional"  # left out of a file while it is empty, so that earlier releases can open that
)
# For a large array that `__post_init__` does not read: its checksum waits for its first use. The
# field must have no default.
CHECKED_ON_USE = "checked on use"
_PUT_OFF = "_put_off"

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
        if any(field.metadata.get(CHECKED_ON_USE) for field in fields(cls)):
            cls.__getattr__ = _first_use  # type: ignore[attr-defined]
        return cls

    return register


def put_off(stored: object, getters: Mapping[str, Callable[[], Any]]) -> None:
    """Takes these fields away. The first use of one calls its getter, and puts it back."""
    if getters:
        for name in getters:
            del vars(stored)[name]
        vars(stored)[_PUT_OFF] = getters


def _first_use(stored: object, name: str) -> Any:
    getter = vars(stored).get(_PUT_OFF, {}).get(name)
    if getter is None:
        return object.__getattribute__(stored, name)  # fails in the usual way
    return vars(stored).setdefault(name, getter())


def stored_fields(cls: type) -> dict[str, Field[Any]]:
    """The fields that are saved, by their names in a file."""
    return {field.metadata.get(STORED_AS, field.name): field for field in fields(cls) if field.init}
