"""How a lattice's cost columns add up, and grids of such weights."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rescorer.lattice import LOG_POSTERIORS, RANK, Costs, Lattice, LatticeError
from rescorer.support import limits
from rescorer.support.arrays import Floats, Longs
from rescorer.support.errors import check_range, type_error, usage_error

Values = str | float | Iterable[float]
Scale = Costs | Literal["phrases"]  # the last is for a list of phrases with no model under it
_MAX_WEIGHT = 1e6

# For each kind of costs: LM weights, penalties, and the one point to use without references.
_DEFAULTS: dict[Scale, tuple[str, str, tuple[float, float]]] = {
    "graph": ("7:17", "0,0.5,1", (10, 0)),
    "lm": ("7:17", "0,0.5,1", (10, 0)),
    "score": ("0:1:0.05", "-8:4", (0.3, -2)),
    "ctc": ("0.1:2:0.1", "-3:3:0.5", (1, 0)),
    "whisper": ("0:0.8:0.05", "-8:-1", (0.3, -5)),
    "phrases": ("0:5:0.25", "0", (2, 0)),
    "none": ("0", "0", (0, 0)),
}


@dataclass(frozen=True)
class Weights:
    """A path costs acoustic + lmwt × (graph + wip × words) + Σ weight × extra."""

    lmwt: float
    wip: float = 0.0
    extras: tuple[tuple[str, float], ...] = ()
    sharpness: float = 1.0  # multiplies costs before they become posteriors

    def acoustic(self, lattice: Lattice) -> Floats:
        """The costs that `lmwt` does not scale."""
        total = lattice.acoustic
        for name, weight in self.extras:
            if name not in lattice.extras:
                raise LatticeError(f"it has no score named {name!r}")
            total = total + np.float32(weight) * lattice.extras[name]
        return total

    def scales(self, lattice: Lattice) -> tuple[float, float]:
        """Of the acoustic and the graph cost, for posteriors: 1 / lmwt and 1 as in Kaldi, but 1 and
        lmwt for end-to-end scores, which are log probabilities already."""
        is_scaled = self.lmwt and lattice.costs not in LOG_POSTERIORS
        scale = self.sharpness / (self.lmwt if is_scaled else 1)
        return scale, scale * self.lmwt

    def costs(self, lattice: Lattice) -> Floats:
        """Each arc's cost, on the scale of posteriors."""
        acoustic, graph = map(np.float32, self.scales(lattice))
        language = lattice.graph + np.float32(self.wip) * (lattice.word != 0)
        return self.acoustic(lattice) * acoustic + language * graph

    def keeps_ranks(self, lattice: Lattice) -> bool:
        """Whether nothing is added to the recogniser's scores, so that its own order stands."""
        if RANK not in lattice.extras or any(weight for _, weight in self.extras):
            return False
        return not self.lmwt or not (self.wip or lattice.graph.any())

    def order(self, lattice: Lattice) -> Floats:
        """The costs that paths are ranked by."""
        return lattice.extras[RANK] if self.keeps_ranks(lattice) else self.costs(lattice)


@dataclass(frozen=True)
class Grid:
    """Points in the order of Kaldi's scoring script: LM weights vary fastest."""

    points: tuple[Weights, ...]
    default: int = 0  # the point to use where there are no references to choose by

    @classmethod
    def build(
        cls,
        costs: Scale,
        lmwt: Values | None = None,
        wip: Values | None = None,
        extras: Mapping[str, Values] | None = None,
        sharpness: float = 1.0,
    ) -> "Grid":
        usual_lmwt, usual_wip, usual = _DEFAULTS[costs]
        lmwts = parse_values("--lmwt", usual_lmwt if lmwt is None else lmwt)
        wips = parse_values("--wip", usual_wip if wip is None else wip)
        named = [
            [(name, value) for value in parse_values(f"--weight {name}", values)]
            for name, values in (extras or {}).items()
        ]
        _check_size("The grid", len(lmwts) * len(wips) * math.prod(map(len, named)))
        points = tuple(
            Weights(scale, penalty, others, sharpness)
            for others, penalty, scale in itertools.product(itertools.product(*named), wips, lmwts)
        )
        return cls(points).centred(*usual)

    def centred(self, lmwt: float, wip: float) -> "Grid":
        """With the point that is nearest to these weights as its default."""
        distance = [abs(p.lmwt - lmwt) + abs(p.wip - wip) for p in self.points]
        return Grid(self.points, distance.index(min(distance)))

    @property
    def default_point(self) -> Weights:
        return self.points[self.default]

    def only(self, index: int) -> "Grid":
        return Grid((self.points[index],))

    @cached_property
    def lanes(self) -> list[tuple[Weights, Longs, Floats, Floats, Floats]]:
        """For each setting of the extra weights: one of its points, the numbers of them all, and
        their graph scales, acoustic scales and penalties."""
        groups: dict[object, list[int]] = {}
        for index, point in enumerate(self.points):
            groups.setdefault(point.extras, []).append(index)
        lanes = []
        for indices in groups.values():
            points = [self.points[index] for index in indices]
            rows = [(1, 1 / p.lmwt, p.wip) if p.lmwt else (0, 1, 0) for p in points]
            graph, acoustic, penalty = np.array(rows, np.float32).T.copy()
            lanes.append((points[0], np.array(indices), graph, acoustic, penalty))
        return lanes

    def edges(self, index: int) -> list[str]:
        """The options whose value at a point is the least or the greatest of three or more."""

        def named(point: Weights) -> dict[str, float]:
            extras = {f"--weight {name}": value for name, value in point.extras}
            return {"--lmwt": point.lmwt, "--wip": point.wip, **extras}

        table = [named(point) for point in self.points]
        edges = []
        for option, value in table[index].items():
            values = {row[option] for row in table}
            # No LM weight is below 0, and at 0 the penalty has no effect.
            bounded = option in ("--lmwt", "--wip") and not self.points[index].lmwt
            if len(values) > 2 and value in (min(values), max(values)) and not bounded:
                edges.append(f"{option} {value:g}")
        return edges


def parse_values(option: str, values: Values) -> list[float]:
    """Numbers from a list, or from text such as `0,0.5,1`, `7:17` or `0:1:0.1`."""
    if isinstance(values, str):
        numbers = [number for item in values.split(",") for number in _parse_range(option, item)]
    else:
        try:
            numbers = list(map(float, values)) if isinstance(values, Iterable) else [float(values)]
        except (TypeError, ValueError):
            raise type_error(option[2:], values, "a number or a list of numbers") from None
    if not numbers:
        raise usage_error(
            f"{option} has no values. Give a list such as 0,0.5,1 or a range such as 7:17."
        )
    for number in numbers:
        check_range(option, number, 0 if option == "--lmwt" else -_MAX_WEIGHT, _MAX_WEIGHT)
        if 0 < abs(number) < 1 / _MAX_WEIGHT:
            raise usage_error(f"{option} is {number:g}, which is too near 0. Give 0 itself.")
    return [int(n) if n == int(n) and option == "--lmwt" else n for n in dict.fromkeys(numbers)]


def _parse_range(option: str, text: str) -> list[float]:
    try:
        first, *rest = map(float, text.split(":"))
        if not rest:
            return [first]
        last, step = rest if len(rest) > 1 else (rest[0], 1)
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        raise usage_error(
            f"{option} {text!r} is not a number or a range. Give 10, 0,0.5,1, 7:17 or 0:1:0.1."
        ) from None
    _check_size(option, count)
    return [round(first + i * step, 10) + 0.0 for i in range(count)]


def _check_size(what: str, points: int) -> None:
    if points > limits.GRID_POINTS.value:
        raise usage_error(
            f"{what} has {points} points. Use fewer, or raise {limits.GRID_POINTS.variable}."
        )
