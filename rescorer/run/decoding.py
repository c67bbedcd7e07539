"""The one way to set up weights: from the options, from a system, or from a dev run."""

from collections.abc import Mapping, Sequence

from rescorer.engine.rescoring import Rescoring
from rescorer.engine.weights import Grid, Scale, Values, Weights, parse_values
from rescorer.lattice import LOG_POSTERIORS, RANK, SEARCHED, Costs, Lattice
from rescorer.support.arguments import PathLike
from rescorer.support.errors import type_error, usage_error


def scale_of(costs: Costs, rescorer: Rescoring) -> Scale:
    return "phrases" if rescorer.model.is_flat and costs in LOG_POSTERIORS else costs


class Decoding:
    """How paths are chosen. The arguments are the options of their names."""

    def __init__(
        self,
        lmwt: Values | None = None,
        wip: Values | None = None,
        weight: Mapping[str, Values] | None = None,
        mbr: bool | None = None,
        beam: float | None = None,
        scores: Mapping[str, PathLike] | None = None,
    ) -> None:
        if not (weight is None or isinstance(weight, Mapping)):
            raise type_error("weight", weight, "a dictionary from each score's name to its weight")
        self.lmwt = None if lmwt is None else parse_values("--lmwt", lmwt)
        self.wip = None if wip is None else parse_values("--wip", wip)
        self.given = {
            name: parse_values(f"--weight {name}", v) for name, v in (weight or {}).items()
        }
        self.extras = {name: [1.0] for name in scores or ()} | self.given
        self.mbr, self.beam = mbr, beam
        self.baseline: Decoding | None = None  # where the input has weights of its own

    def grid(self, costs: Scale, tuned: Weights | None = None) -> Grid:
        """What is not given is `tuned`, or else usual for these costs."""
        if tuned is None:
            return Grid.build(costs, self.lmwt, self.wip, self.extras)
        lmwt, wip = self.lmwt or tuned.lmwt, self.wip or tuned.wip
        return Grid.build("graph", lmwt, wip, self.extras, tuned.sharpness)

    def point(self, costs: Scale, tuned: Weights | None = None) -> Weights:
        """For one utterance, which has no references to choose by."""
        for name, values in {"lmwt": self.lmwt, "wip": self.wip, **self.given}.items():
            if values and len(values) > 1:
                raise usage_error(f"`{name}` is {values}. Give one number for each weight.")
        return self.grid(costs, tuned).default_point

    def point_for(self, lattice: Lattice) -> Weights:
        """With no new model and no weights, a list's choice is its recogniser's."""
        is_own = RANK in lattice.extras and not (self.lmwt or any(self.wip or ()))
        return self.point("none" if is_own else lattice.costs)

    def grids(
        self, sample: Sequence[Lattice], rescorer: Rescoring | None = None
    ) -> tuple[Grid, Grid | None]:
        """That of the result and, with a new model, that of the input to compare it with."""
        costs = sample[0].costs if sample else "graph"
        # End-to-end lists with no LM column have nothing to weigh, until a model is put on.
        is_bare = bool(sample) and all(x.is_bare for x in sample)
        is_own = is_bare or (any(RANK in x.extras for x in sample) and not (self.lmwt or self.wip))
        if rescorer is None:
            return self.grid("none" if is_own and not (self.lmwt or self.wip) else costs), None
        before = self.baseline or self
        if tuned := rescorer.tuned:
            if is_own and costs in SEARCHED:
                return self.grid(costs, tuned.weights), Grid.build("none")
            return self.grid(costs, tuned.weights), before.grid(costs, tuned.first_pass)
        grid = self.grid(scale_of(costs, rescorer))
        if is_own:
            return grid, Grid.build("none", extras=before.extras)
        return grid, before.grid(costs)

    def uses_mbr(self, rescorer: Rescoring | None) -> bool:
        is_tuned_for_it = rescorer and rescorer.tuned and rescorer.tuned.mbr
        return bool(is_tuned_for_it if self.mbr is None else self.mbr)
