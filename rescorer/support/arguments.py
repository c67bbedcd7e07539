"""Arguments that may be one value or several."""

import os
from collections.abc import Sequence
from typing import Any, TypeGuard

from rescorer.support.errors import check_range, usage_error

PathLike = str | os.PathLike[str]
Paths = PathLike | Sequence[PathLike]
Numbers = str | float | Sequence[float]
_LARGEST = 1e9


def is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, (str, os.PathLike))


def as_list(values: Any) -> list[Any]:
    """One value or several, as a list. None is no value."""
    return [] if values is None else list(values) if isinstance(values, (list, tuple)) else [values]


def parse_numbers(option: str, given: Numbers) -> list[float]:
    """Numbers of 0 or more, from a list or from text such as `0.7,0.3`."""
    items = given.replace(",", " ").split() if isinstance(given, str) else given
    try:
        numbers = [float(item) for item in ([items] if isinstance(items, (int, float)) else items)]
    except (TypeError, ValueError):
        raise usage_error(f"{option} is {given!r}. Give numbers, separated by commas.") from None
    for number in numbers:
        check_range(option, number, 0, _LARGEST)
    return numbers


def parse_weights(given: Numbers, names: Sequence[object]) -> list[float]:
    weights = parse_numbers("--weights", given)
    if len(weights) != len(names) or not any(weights):
        raise usage_error(
            f"--weights is {given!r}. Give {len(names)}, not all 0, for these in this order: "
            f"{', '.join(map(str, names))}."
        )
    return weights
