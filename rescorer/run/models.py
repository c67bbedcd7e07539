"""The one way to set up models: from a file, a name or an object to a rescorer."""

import os
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rescorer.engine.rescoring import DEFAULT_PATHS, OldModel, Rescorer, Rescoring
from rescorer.engine.weights import Weights
from rescorer.files.input import Input
from rescorer.formats.models.detect import model_format, read_model
from rescorer.formats.symbols import SymbolTable
from rescorer.lm.base import BaseModel
from rescorer.lm.grammar import Grammar
from rescorer.lm.ngram import NgramModel
from rescorer.lm.protocol import Model, SentenceModel
from rescorer.lm.queries import LanguageModel
from rescorer.support.arguments import PathLike, is_path
from rescorer.support.errors import log, usage_error
from rescorer.text.pieces import Marks

ModelLike = PathLike | LanguageModel | Model | SentenceModel | Callable[..., Any]


def is_model_name(value: object) -> bool:
    """Whether it is `hf:NAME` or `py:module:object`, and not a file that is so called."""
    return isinstance(value, str) and value[:3] in ("hf:", "py:") and not os.path.exists(value)


def resolve_model(
    model: Any,
    words: SymbolTable | None = None,
    fallback: SymbolTable | None = None,
    encoding: str | None = None,
    case: str = "auto",
) -> BaseModel:
    """A model from its file, its name, or a user's function or object.

    A built-in model is returned as it is. `case` says how to write words for a neural model.
    """
    if isinstance(model, BaseModel):
        return model
    if is_model_name(model) and model.startswith("hf:"):
        from rescorer.lm.neural.model import load_neural

        return load_neural(model.removeprefix("hf:"), case)
    if is_path(model) and os.path.isfile(os.path.join(model, "system")):  # `auto`'s folder
        model = os.path.join(model, "system")
    if isinstance(model, Input) or (is_path(model) and not is_model_name(model)):
        file = model if isinstance(model, Input) else Input(model, encoding)
        if model_format(file) == "kenlm":
            from rescorer.formats.models.kenlm_file import read_kenlm

            return read_kenlm(file)
        return read_model(file, words, fallback)
    from rescorer.lm.callbacks import as_model
    from rescorer.lm.imported import import_object, made_by

    name = model if isinstance(model, str) else None
    thing = made_by(import_object(name) if name else model, name)
    if is_path(thing) and not (isinstance(thing, str) and thing.startswith("py:")):
        return resolve_model(thing, words, fallback, encoding, case)
    if (kenlm := sys.modules.get("kenlm")) and isinstance(thing, kenlm.Model):
        from rescorer.formats.models.kenlm_file import wrap_kenlm

        return wrap_kenlm(thing)
    return as_model(thing, name)


def system_with(field: str, model: Any, encoding: str | None) -> Any:
    """The model, if it is a system that remembers this of its tuning. No other file is loaded."""
    if is_path(model):
        path = os.path.join(model, "system") if os.path.isdir(model) else model
        if not os.path.isfile(path) or model_format(Input(path)) != "rescorer":
            return None
        from rescorer.formats.models.native import has_field

        model = resolve_model(path, encoding=encoding) if has_field(Input(path), field) else None
    return model if isinstance(model, BaseModel) and getattr(model, field, None) else None


def resolve_old_model(old_lm: Any, words: SymbolTable | None, encoding: str | None) -> OldModel:
    if old_lm is None or (isinstance(old_lm, str) and old_lm in ("graph", "none")):
        return old_lm  # type: ignore[return-value]
    model = resolve_model(old_lm, None, words, encoding)
    if isinstance(model, NgramModel):
        return Grammar.from_ngram(model)
    if not isinstance(model, Grammar):
        raise usage_error(
            "--old-lm must be the G.fst or the ARPA file that was decoded with, or graph, or none."
        )
    return model


class Models(NamedTuple):
    """Which model comes off and which goes on. The fields are the options of their names."""

    lm: Any
    old_lm: Any = None
    case: str = "auto"
    oov_penalty: float = 0.0
    paths: int = DEFAULT_PATHS
    domain: Mapping[str, str] | str | None = None  # of each utterance, or the one of all
    encoding: str | None = None
    language: str = "en"
    pieces: Marks = ()
    blank_penalty: float | None = None
    beam_width: int | None = None
    fused_at: Weights | None = None  # where a dev run searched with Whisper

    def load(self, table: SymbolTable | None = None, neural: Any = None) -> Rescoring:
        """`table` is the lattices'. `neural` stands in for a system's own `NeuralColumns`."""
        old = resolve_old_model(self.old_lm, table, self.encoding)
        model: Any = resolve_model(self.lm, None, table, self.encoding, self.case)
        search = {"blank_penalty": self.blank_penalty, "width": self.beam_width}
        search = {name: value for name, value in search.items() if value is not None}
        if model.is_system:
            from rescorer.system.rescorer import SystemRescorer

            if neural is None and model.neural is not None:
                from rescorer.system.neural.columns import NeuralColumns

                neural = NeuralColumns.of(model, self.case)
            return SystemRescorer(
                model, old, self.case, self.domain, neural, self.oov_penalty, self.pieces, search
            )
        if isinstance(self.domain, str):
            raise usage_error("Only a system from `auto` has domains. Leave `domain` out.")
        if self.domain:
            log.warning("--utt2domain has no effect, since only a system from `auto` has domains.")
        return Rescorer(
            model, old, self.case, self.oov_penalty, self.paths, self.language, self.pieces, search,
            self.fused_at,
        )  # fmt: skip
