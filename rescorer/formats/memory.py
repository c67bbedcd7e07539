"""Lattices from what a program holds in memory, and back."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rescorer.engine.weights import Weights
from rescorer.files.input import BytesInput
from rescorer.formats.base import FormatOptions
from rescorer.formats.graphs.openfst import format_fst, read_fst
from rescorer.formats.lists import Hypothesis, list_of
from rescorer.formats.symbols import SymbolTable
from rescorer.formats.tables.entries import entry_of
from rescorer.formats.tables.table import Row, Table
from rescorer.formats.tables.utterances import lists_in
from rescorer.lattice import Failure, Lattice
from rescorer.support.errors import import_extra, usage_error
from rescorer.text.sentences import words_of


def usable(item: Lattice | Failure) -> Lattice:
    if isinstance(item, Failure):
        raise usage_error(f"Utterance {item.key} failed: {item.reason}.")
    return item


def lattice_from_list(
    hypotheses: Iterable[Any], key: str = "utterance", options: FormatOptions | None = None
) -> Lattice:
    """Each is a text, (text, score), (text, acoustic score, LM score) or a dictionary with the
    fields of JSON Lines. A text may be a list of words."""
    name = "The N-best list"
    hypotheses = list(hypotheses)
    if (pairs := _plain_pairs(hypotheses)) is not None:
        return usable(list_of(name, key, pairs, "score"))
    rows = [
        Row(f"entry {rank}", 0, {}, entry_of(item, name, f"entry {rank}"), key)
        for rank, item in enumerate(hypotheses, 1)
    ]
    table = Table(name, rows or [Row(None, 0, {}, None, key)], form="memory")
    return usable(next(lists_in(table, options or FormatOptions())))


def _plain_pairs(items: Sequence[Any]) -> list[Hypothesis] | None:
    """(text, score) has no roles to find, which matters to a second pass's latency."""
    kinds = {tuple(map(type, item)) if isinstance(item, tuple) else None for item in items}
    if kinds != {(str, float)}:
        return None
    return [Hypothesis(words_of(t, "text"), -score) for t, score in items if score != -math.inf]


def lattice_from_fst(fst: Any, key: str = "utterance", words: SymbolTable | None = None) -> Lattice:
    """From a pywrapfst or pynini FST. Its own output symbols come before `words`."""
    return usable(next(read_fst(BytesInput(fst.write_to_string(), key), FormatOptions(words))))


def lattice_to_fst(lattice: Lattice, weights: Weights) -> Any:
    """A pywrapfst acceptor with symbols. It costs acoustic + lmwt × (graph + wip × words)."""
    language = lattice.graph + np.float32(weights.wip) * (lattice.word != 0)
    added = replace(
        lattice, acoustic=weights.acoustic(lattice) + np.float32(weights.lmwt) * language
    )
    table = lattice.vocabulary if isinstance(lattice.vocabulary, SymbolTable) else None
    pywrapfst = import_extra("pywrapfst", "openfst")
    return pywrapfst.Fst.read_from_string(format_fst(added, FormatOptions(table)))
