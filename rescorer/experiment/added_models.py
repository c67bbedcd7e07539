"""`auto --lm`: models that join the system as columns."""

import os
from collections.abc import Sequence
from typing import Any

from rescorer.formats.symbols import SymbolTable
from rescorer.lm.base import BaseModel, WordModel
from rescorer.lm.composite import Composite
from rescorer.lm.neural.adapter import AdaptedNeural
from rescorer.lm.neural.checkpoints import DEFAULT_NETWORK
from rescorer.run.models import is_model_name, resolve_model
from rescorer.support.arguments import is_path
from rescorer.support.errors import usage_error


def load_added(
    given: Sequence[Any], neural: str | bool | None, table: SymbolTable | None, encoding: str | None
) -> tuple[list[tuple[str, WordModel]], str | AdaptedNeural | None]:
    """The models that the system will hold, with their names; and its neural one."""
    added = []
    networks: list[str | AdaptedNeural] = []
    if neural is not None and neural is not False:
        networks.append(DEFAULT_NETWORK if neural is True else neural)
    for model in given:
        if is_model_name(model) and model.startswith("hf:"):
            networks.append(model.removeprefix("hf:"))
            continue
        loaded = resolve_model(model, None, table, encoding)
        if isinstance(loaded, AdaptedNeural):
            networks.append(loaded)
            continue
        name = os.path.basename(model) if is_path(model) else loaded.name
        if loaded.is_system:
            raise usage_error(f"--lm {name} is a system, which cannot be a column. Give a model.")
        if not isinstance(loaded, WordModel) or _runs_code(loaded):
            raise usage_error(
                f"--lm {name} cannot be saved in a system, which holds no code and no KenLM "
                "binary. Give an ARPA file, a model from `train` or `adapt`, or hf:NAME."
            )
        added.append((name, loaded))
    if len(networks) > 1:
        one, other, *_ = (n if isinstance(n, str) else n.name for n in networks)
        raise usage_error(f"A system has one neural model. Choose {one} or {other}.")
    return added, networks[0] if networks else None


def _runs_code(model: BaseModel) -> bool:
    parts = model.parts if isinstance(model, Composite) else ()
    return model.is_foreign or any(_runs_code(part.model) for part in parts)
