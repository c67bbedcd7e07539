"""Turns what a user names into models, text and references."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rescorer.engine.rescoring import OldModel
from rescorer.evaluate.error_rate import Normalizer
from rescorer.files.input import Input, PathLike
from rescorer.formats.corpus import read_word_list
from rescorer.formats.kaldi.layout import find_references
from rescorer.formats.models.detect import model_format, read_model
from rescorer.formats.symbols import SymbolTable, read_symbols
from rescorer.formats.transcripts.detect import read_mapping, read_transcripts
from rescorer.lm.grammar import Grammar
from rescorer.lm.ngram import NgramModel
from rescorer.support.errors import RescorerError, input_error, log
from rescorer.text.lookalikes import warn_of_lookalikes
from rescorer.text.vocabulary import casing_of, split_words

Paths = PathLike | Sequence[PathLike]
References = PathLike | Mapping[str, str | Sequence[str]]
Table = Paths | Mapping[str, str]


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def is_model_name(value: object) -> bool:
    """Whether it is `hf:NAME` or `py:module:object`, and not a file that is so called."""
    return isinstance(value, str) and value[:3] in ("hf:", "py:") and not os.path.exists(value)


def as_list(values: Any) -> list[Any]:
    """One value or several, as a list. None is no value."""
    return [] if values is None else list(values) if isinstance(values, (list, tuple)) else [values]


def load_symbols(words: PathLike | None, encoding: str | None) -> SymbolTable | None:
    return None if words is None else read_symbols(words, encoding)


def resolve_model(
    model: Any,
    words: SymbolTable | None = None,
    fallback: SymbolTable | None = None,
    encoding: str | None = None,
    case: str = "auto",
) -> Any:
    """A model from its file, its name, or a user's function or object.

    A built-in model is returned as it is. `case` says how to write words for a neural model.
    """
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
    from rescorer.lm.imported import from_object, import_object, made_by

    name = model if isinstance(model, str) else None
    thing = made_by(import_object(name) if name else model, name)
    if is_path(thing) and not (isinstance(thing, str) and thing.startswith("py:")):
        return resolve_model(thing, words, fallback, encoding, case)
    return from_object(thing, name)


def resolve_old_model(old_lm: Any, words: SymbolTable | None, encoding: str | None) -> OldModel:
    if old_lm is None or (isinstance(old_lm, str) and old_lm in ("graph", "none")):
        return old_lm  # type: ignore[return-value]
    model = resolve_model(old_lm, None, words, encoding)
    if isinstance(model, NgramModel):
        return Grammar.from_ngram(model)
    if not isinstance(model, Grammar):
        raise RescorerError(
            "--old-lm must be the G.fst or the ARPA file that was decoded with, or graph, or none."
        )
    return model


def load_references(
    ref: References | None, inputs: Sequence[object], encoding: str | None
) -> tuple[str, dict[str, list[str]]]:
    """The name and the content of the references. Without `ref`, Kaldi's layout may have some."""
    if isinstance(ref, Mapping):
        words = {
            key: split_words(text) if isinstance(text, str) else list(text)
            for key, text in ref.items()
        }
        return "the references", words
    if ref is not None:
        return os.fspath(ref), read_transcripts(ref, encoding, inputs)
    found = dict.fromkeys(
        find_references(Input(i).path) for i in inputs if isinstance(i, (str, os.PathLike))
    )
    references: dict[str, list[str]] = {}
    for path in filter(None, found):
        log.info("References: %s", path)
        references |= read_transcripts(path, encoding)
    return ", ".join(str(path) for path in found if path), references


def load_table(table: Table | None, encoding: str | None) -> dict[str, str]:
    """One or more files such as `utt2doc`, merged."""
    if isinstance(table, Mapping):
        return dict(table)
    return {k: v for path in as_list(table) for k, v in read_mapping(path, encoding).items()}


def choose_normalizer(
    name: str,
    references: Mapping[str, Sequence[str]],
    recognised: Sequence[str],
    case: str,
    unit: str,
    ignore: PathLike | Sequence[str] | None,
    encoding: str | None,
) -> Normalizer:
    """Compares the spelling of the references with some words of the input, `recognised`."""
    wanted = {word for words in list(references.values())[:5000] for word in words}
    if references and recognised:
        _check_encodings(name, wanted, recognised)
        warn_of_lookalikes(name, wanted, recognised)
        theirs, ours = casing_of(wanted), casing_of(recognised)
        if {theirs, ours} == {"lower", "upper"} and case in ("auto", "keep"):
            action = (
                "case is ignored. --case keep turns that off"
                if case == "auto"
                else "few words will match. --case lower ignores case"
            )
            log.warning(
                "The references are in %s case and the input in %s case, so %s.",
                theirs,
                ours,
                action,
            )
            case = str(ours) if case == "auto" else case
    return Normalizer(case, unit, frozenset(_ignored_words(ignore, encoding)))


def _ignored_words(ignore: PathLike | Sequence[str] | None, encoding: str | None) -> list[str]:
    words: list[str] = []
    for item in as_list(ignore):
        if os.path.isfile(item):
            words += read_word_list(item, encoding)
        elif not isinstance(item, str):
            raise input_error(item, None, "there is no such file", "Check the name")
        else:
            words += [word for part in split_words(item) for word in part.split(",") if word] or [
                item
            ]
    return words


def _check_encodings(name: str, wanted: Iterable[str], recognised: Iterable[str]) -> None:
    def is_legacy(words: Iterable[str]) -> bool | None:
        text = "".join(words)
        return None if text.isascii() else any("\udc80" <= c <= "\udcff" for c in set(text))

    if {is_legacy(wanted), is_legacy(recognised)} == {True, False}:
        cause = "of these references and the input, one is in UTF-8 and the other is not"
        raise input_error(
            name, None, cause, "Name the other encoding with --encoding, such as latin-1 or gbk"
        )
