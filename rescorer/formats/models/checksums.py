"""Checksums of a model file's arrays. A large array is checked when it is first used."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from rescorer.files.input import Input
from rescorer.lm.storable import CHECKED_ON_USE, put_off
from rescorer.support.arrays import Array

try:
    from isal.isal_zlib import crc32  # many times as fast; xopen brings it on most machines
except ImportError:
    from zlib import crc32

_SMALL = 1 << 16  # bytes, which are checked at once


def checksum(data: Array | bytes) -> int:
    return crc32(data.reshape(-1).view(np.uint8).data if isinstance(data, np.ndarray) else data)


class Checksums:
    """The arrays of one file that have not been checked yet."""

    def __init__(self, file: Input, is_lazy: bool) -> None:
        self._file, self._is_lazy = file, is_lazy
        self._waiting: dict[int, tuple[Array, int, int]] = {}
        self._put_off: set[int] = set()

    def expect(self, array: Array, expected: int, place: int) -> None:
        """`place` is the array's first byte in the file."""
        self._waiting[id(array)] = array, expected, place

    def build(self, kind: type, given: dict[str, Any]) -> Any:
        """A stored object, which gets unchecked arrays only where it has asked for that."""
        lazy = {f.name for f in fields(kind) if self._is_lazy and f.metadata.get(CHECKED_ON_USE)}
        later = {}
        for name, value in given.items():
            if name in lazy and id(value) in self._waiting and value.nbytes > _SMALL:
                later[name] = partial(self._checked, *self._waiting[id(value)])
                self._put_off.add(id(value))
            else:
                self.check(value)
        made = kind(**given)
        put_off(made, later)
        return made

    def check(self, value: Any) -> None:
        if id(value) in self._waiting:
            self._checked(*self._waiting.pop(id(value)))

    def finish(self) -> None:
        """Checks the arrays that stand in lists and maps."""
        for key in self._waiting.keys() - self._put_off:
            self._checked(*self._waiting.pop(key))

    def _checked(self, array: Array, expected: int, place: int) -> Array:
        if checksum(array) != expected:
            cause = f"the model is damaged: the {array.nbytes} bytes from here fail their checksum"
            raise self._file.error(f"byte {place}", cause, "Copy or make it again")
        return array
