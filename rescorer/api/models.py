"""`load_model` and `save_model`."""

from typing import Any

from rescorer.files.input import PathLike
from rescorer.formats.models.export import export_model
from rescorer.run.inputs import load_symbols, resolve_model


def load_model(
    model: PathLike, *, words: PathLike | None = None, encoding: str | None = None
) -> Any:
    """Opens anything that `--lm` takes. `words` numbers a G.fst or a G.carpa."""
    return resolve_model(model, load_symbols(words, encoding), None, encoding)


def save_model(model: Any, output: PathLike, *, words: PathLike | None = None) -> None:
    """Writes ARPA, G.fst or G.carpa if the suffix says so, else the project's own format.
    Where the format can only approximate the model, a warning gives the perplexity gap."""
    export_model(model, output, words=load_symbols(words, None))
