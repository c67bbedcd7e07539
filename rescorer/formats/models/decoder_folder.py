"""The folder in which pyctcdecode saves a decoder.

It holds `alphabet.json` and, with a model, `language_model/`: `attrs.json`, `unigrams.txt` and one
model file. pyctcdecode allows nothing else there.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rescorer.files.input import Input
from rescorer.files.output import open_output, output_directory, write_lines
from rescorer.formats.models.detect import model_format
from rescorer.formats.models.export import export_model
from rescorer.lm.ngram import NgramModel
from rescorer.support.arguments import PathLike, is_path
from rescorer.support.errors import input_error
from rescorer.text.alphabet import Alphabet

ALPHABET, MODEL_FOLDER = "alphabet.json", "language_model"
_WEIGHTS, _UNIGRAMS = "attrs.json", "unigrams.txt"
_SUFFIXES = {"arpa": ".arpa", "kenlm": ".bin"}  # pyctcdecode goes by these
_REMEDY = "Save the decoder again"


class Fusion(NamedTuple):
    """How a model counts in the search. The fields are the keys of `attrs.json`."""

    alpha: float = 0.5
    beta: float = 1.5
    unk_score_offset: float = -10.0
    score_boundary: bool = True


@dataclass(frozen=True)
class SavedModel:
    file: Path
    unigrams: list[str]
    fusion: Fusion


def is_decoder_folder(location: object) -> bool:
    return is_path(location) and any(
        Path(location, name).is_file()
        for name in (ALPHABET, _WEIGHTS, f"{MODEL_FOLDER}/{_WEIGHTS}")
    )


def folder_contents(location: PathLike) -> tuple[Path, Path | None]:
    """The alphabet, and the model's folder if there is one."""
    alphabet, models = Path(location, ALPHABET), Path(location, MODEL_FOLDER)
    if not alphabet.is_file():
        cause = f"it has no {ALPHABET}" if Path(location).is_dir() else "it is not a folder"
        remedy = "Give a folder from `save_to_dir`; `build_ctcdecoder` takes labels and a model"
        raise input_error(location, None, cause, remedy)
    return alphabet, models if models.is_dir() else None


def read_alphabet(path: Path) -> Alphabet:
    fields = _read_object(path)
    labels, is_bpe = fields.get("labels"), fields.get("is_bpe")
    if not (isinstance(labels, list) and all(isinstance(label, str) for label in labels)):
        raise input_error(path, None, "it has no list of strings as `labels`", _REMEDY)
    if "" not in labels:
        raise input_error(path, None, 'no label is the blank, ""', _REMEDY)
    return Alphabet(tuple(labels), bool(is_bpe))


def read_saved_model(location: PathLike, encoding: str | None = None) -> SavedModel | None:
    """From a decoder's folder, or from the model's folder in it."""
    folder = Path(location)
    if not (folder / _WEIGHTS).is_file():
        folder /= MODEL_FOLDER
    if not folder.is_dir():
        return None
    files = sorted(
        path
        for path in folder.iterdir()
        if path.name not in (_WEIGHTS, _UNIGRAMS) and not path.name.startswith((".", "__"))
    )
    if len(files) > 1:  # a model's page on the Hub may keep notes there
        files = [path for path in files if path.is_file() and model_format(Input(path))] or files
    if len(files) != 1:
        found = " and ".join(path.name for path in files) or "none"
        cause = f"it should hold one model, and holds {found}"
        raise input_error(folder, None, cause, "Keep one ARPA file or KenLM binary there")
    listed = Input(folder / _UNIGRAMS, encoding)
    unigrams = [word for _, word in listed.lines() if word] if listed.is_file else []
    return SavedModel(files[0], unigrams, _read_fusion(folder / _WEIGHTS))


def _read_fusion(path: Path) -> Fusion:
    fields = _read_object(path)
    for name in Fusion._fields:
        value = fields.get(name)
        if not (isinstance(value, (int, float)) and abs(value) < math.inf):
            raise input_error(path, None, f"`{name}` is missing or is no number", _REMEDY)
    return Fusion(*(fields[name] for name in Fusion._fields))


def _read_object(path: Path) -> dict[str, Any]:
    file = Input(path)
    fields = file.json("this is not JSON", _REMEDY)
    if not isinstance(fields, dict):
        raise file.error(None, "this is not one JSON object", _REMEDY)
    return fields


def write_decoder_folder(
    location: PathLike,
    alphabet: Alphabet,
    model: object,
    source: PathLike | None,
    unigrams: Sequence[str],
    fusion: Fusion,
) -> None:
    """`source` is the model's own file, if it has one. An earlier model in the folder goes."""
    with output_directory(location, replaces=f"{MODEL_FOLDER}/*") as folder:
        fields = {"labels": alphabet.labels, "is_bpe": alphabet.is_bpe}
        write_lines(folder / ALPHABET, [json.dumps(fields)])
        if model is not None:
            _write_model(folder / MODEL_FOLDER, model, source)
            write_lines(folder / MODEL_FOLDER / _WEIGHTS, [json.dumps(fusion._asdict())])
            write_lines(folder / MODEL_FOLDER / _UNIGRAMS, unigrams)
    stale = Path(location, MODEL_FOLDER)
    if model is None and stale.is_dir() and not any(stale.iterdir()):
        stale.rmdir()


def _write_model(folder: Path, model: object, source: PathLike | None) -> None:
    file = None if source is None else Input(source, commands=False)
    if file and file.is_file and (suffix := _SUFFIXES.get(model_format(file) or "")):
        with open_output(folder / f"{file.stem}{suffix}") as stream:
            stream.writelines(file.chunks())
    else:
        export_model(model, folder / ("lm.arpa" if isinstance(model, NgramModel) else "lm.rlm"))
