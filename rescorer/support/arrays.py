"""Names for the array types, and the index arithmetic and numbering that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Octets = NDArray[np.uint8]
Mask = NDArray[np.bool_]


def starts_of(lengths: Array) -> Longs:
    """Where each of a row of segments starts, and at last where the row ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def segment_ids(lengths: Array) -> Ints:
    """The number of its segment, for each element: [2, 0, 1] gives [0, 0, 2]."""
    return np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)


def ranges(starts: Array, lengths: Array) -> Longs:
    """The ranges `start, start + 1, ...` of the given lengths, one after another."""
    offsets = starts_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def renumbered(first: Array, second: Array) -> tuple[Ints, Ints]:
    """Both, with the values of the first numbered from 0, and any others as −1."""
    values, numbers = np.unique(first, return_inverse=True)
    places = np.searchsorted(values, second)
    is_found = np.append(values, -1)[places] == second
    return numbers.astype(np.int32), np.where(is_found, places, -1).astype(np.int32)


class Numbering(dict[Any, int]):
    """Gives each new key the next number. `keys_by_number` leads back."""

    def __init__(self) -> None:
        self.keys_by_number: list[Any] = []

    def __missing__(self, key: Any) -> int:
        self.keys_by_number.append(key)
        return self.setdefault(key, len(self))


def divide(above: Array, below: Array, dtype: type = np.float64) -> Array:
    """0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(len(above), dtype), where=below > 0)
