"""Lattices from what a program holds in memory, and back."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from rescorer.files.input import BytesInput
from rescorer.formats.base import FormatOptions
from rescorer.formats.graphs.openfst import format_fst, read_fst
from rescorer.formats.nbest.columns import Layout, Place, Row
from rescorer.formats.nbest.json_lists import as_row
from rescorer.formats.source import open_source
from rescorer.formats.symbols import SymbolTable
from rescorer.lattice import Failure, Lattice
from rescorer.support.errors import RescorerError, import_extra


def _usable(item: Lattice | Failure) -> Lattice:
    if isinstance(item, Failure):
        raise RescorerError(f"Utterance {item.key} cannot be used: {item.reason}.")
    return item


def lattices_from_bytes(
    data: bytes, options: FormatOptions, key: str = "utterance"
) -> list[Lattice | Failure]:
    """The content of a file in any format. `key` names a lattice that has no id of its own."""
    return list(open_source([BytesInput(bytes(data), key, options.encoding)], options))


def lattice_from_list(hypotheses: Iterable[Any], key: str = "utterance") -> Lattice:
    """Each is a text, (text, score), (text, acoustic score, LM score) or a dictionary with the
    fields of JSON Lines. A text may be a list of words."""
    name = "The N-best list"
    rows: list[tuple[Place, Row]] = [
        (f"entry {rank}", as_row(item, name, f"entry {rank}"))
        for rank, item in enumerate(hypotheses, 1)
    ]
    layout = Layout.of(name, [row for _, row in rows] or [{"text": ""}], ".")
    return _usable(layout.build(key, rows))


def is_fst(thing: object) -> bool:
    return hasattr(thing, "write_to_string") and hasattr(thing, "arc_type")


def lattice_from_fst(fst: Any, key: str = "utterance", words: SymbolTable | None = None) -> Lattice:
    """From a pywrapfst or pynini FST. Its own output symbols come before `words`."""
    return _usable(next(read_fst(BytesInput(fst.write_to_string(), key), FormatOptions(words))))


def lattice_to_fst(lattice: Lattice, lmwt: float = 1.0, wip: float = 0.0) -> Any:
    """A pywrapfst acceptor with symbols. It costs acoustic + lmwt × (graph + wip × words)."""
    language = lattice.graph + np.float32(wip) * (lattice.word != 0)
    added = replace(lattice, acoustic=lattice.acoustic + np.float32(lmwt) * language)
    table = lattice.vocabulary if isinstance(lattice.vocabulary, SymbolTable) else None
    pywrapfst = import_extra("pywrapfst", "openfst")
    return pywrapfst.Fst.read_from_string(format_fst(added, FormatOptions(table)))
