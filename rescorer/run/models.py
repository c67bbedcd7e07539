"""Picks the way to rescore that suits a model."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from rescorer.engine.rescoring import DEFAULT_PATHS, OldModel, Rescored, Rescorer
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.support.errors import RescorerError


class Rescoring(Protocol):
    @property
    def model(self) -> object: ...

    def __call__(
        self, lattice: Lattice, weights: Weights, earlier: Sequence[Sequence[str]] = ()
    ) -> Rescored: ...


def is_system(model: object) -> bool:
    """Asks without importing the class, which plain rescoring should not wait for."""
    return hasattr(model, "combination") and hasattr(model, "columns")


def make_rescorer(
    model: Any,
    old: OldModel,
    case: str = "auto",
    oov_penalty: float = 0.0,
    paths: int = DEFAULT_PATHS,
    domain: Mapping[str, str] | str | None = None,
) -> Rescoring:
    """`domain` is for a system: each utterance's domain, or the one domain of all."""
    if not is_system(model):
        return Rescorer(model, old, case, oov_penalty, paths)
    from rescorer.system.rescorer import SystemRescorer

    if isinstance(domain, str) and domain not in model.domains:
        raise RescorerError(
            f"The system has no domain {domain!r}. Choose one of: {', '.join(model.domains)}."
        )
    domains = domain if isinstance(domain, str) else {**model.utt2domain, **(domain or {})}
    neural = None if model.neural is None else load_system_neural(model.neural, case)
    return SystemRescorer(model, old, case, domains, neural, oov_penalty)


def load_system_neural(name: str, case: str) -> Any:
    from rescorer.lm.neural.model import load_neural

    return load_neural(name.removeprefix("hf:"), case)


def tuned_decoding(model: Any) -> tuple[Weights, bool] | None:
    """The weights that were tuned for a system, and whether it decodes by MBR."""
    if not is_system(model):
        return None
    return Weights(model.lmwt, model.wip, sharpness=model.sharpness), model.mbr
