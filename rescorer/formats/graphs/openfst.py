"""Lattices as OpenFst files, binary or text. The words are the output labels."""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from rescorer.files.input import Input
from rescorer.files.output import open_output
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.folders import finder, key_of, names_folder, open_records
from rescorer.formats.graphs.arc_rows import (
    arcs_to_write,
    format_rows,
    one_cost_lattice,
    used_words,
)
from rescorer.formats.graphs.fst_text import is_fst_text, read_fst_text
from rescorer.formats.kaldi.reader import NumberedWords, words_from_ids
from rescorer.formats.keyed_text import plain_key
from rescorer.formats.models.grammar_fst import FST_MAGIC, parse_fst
from rescorer.formats.symbols import symbols_from, write_symbols
from rescorer.lattice import Alignments, Failure, Lattice, Payload, or_failure
from rescorer.support import limits
from rescorer.support.arguments import PathLike
from rescorer.support.arrays import Array, starts_of
from rescorer.text.vocabulary import EPSILON, Vocabulary, encode

_NO_LATTICES = ("G.fst", "L.fst", "L_disambig.fst", "HCLG.fst", "words.txt", "tokens.txt")
_SYMBOLS_MAGIC = 2125658996
_HAS_BOTH_SYMBOL_TABLES, _EXPANDED_AND_MUTABLE = 3, 3


def is_fst(file: Input) -> bool:
    return file.head().startswith(FST_MAGIC)


def read_fst(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    data, key = file.read(), key_of(file)
    parsed = parse_fst(file, data, limits.LATTICE_ARCS)
    _, start, (source, target, label, graph, acoustic, offset, length), is_kaldi, names, ids = (
        parsed
    )
    table = symbols_from(file.name, names, ids) if len(ids) else options.words
    vocabulary, word = words_from_ids(label, table, file.name, key)
    arcs = key, vocabulary, start, source, target, word
    if not is_kaldi:
        lattice = one_cost_lattice(file.name, *arcs, graph)
        if isinstance(lattice, Failure) and key.split("_")[0] in ("G", "Gr", "HCLG"):
            cause = "this looks like a language model or a decoding graph, not like a lattice"
            raise file.error(None, cause, "Models go to --lm or --old-lm")
        yield lattice
        return
    payload = Payload(Alignments(offset, length, data, options.frame_shift))
    yield or_failure(
        file.name, key,
        lambda: Lattice.from_arcs(*arcs, acoustic, graph, costs="graph", payload=payload),
    )  # fmt: skip


def _string(text: str) -> bytes:
    return struct.pack("<i", len(data := encode(text))) + data


def format_fst(lattice: Lattice, options: FormatOptions) -> bytes:
    """A vector FST with standard arcs, which holds a table of the words that it uses. Their ids are
    those of `options.words` if it has them all."""
    count = arcs_to_write(lattice)
    states = int(lattice.target[count - 1]) + 1 if count else 0
    words, word = used_words(lattice)
    numbered = isinstance(lattice.vocabulary, NumberedWords)
    ids: Array = np.arange(len(words))
    if numbered:
        ids = np.array([0, *map(int, words[1:])])
    elif options.words is not None and (options.words.ids(words[1:]) > 0).all():
        ids[1:] = options.words.ids(words[1:])
    entries = (_string(w) + struct.pack("<q", i) for w, i in zip(words, ids.tolist(), strict=False))
    table = struct.pack("<i", _SYMBOLS_MAGIC) + _string("words")
    table += struct.pack("<qq", ids.max(initial=0) + 1, len(words)) + b"".join(entries)

    # A state is a float and an int64; an arc is two labels, a float and a state.
    source = lattice.source[:count].astype(np.int64)
    degree = np.bincount(source, minlength=states)
    final = np.full(states, np.inf, np.float32)
    final[-1:] = 0
    body = np.zeros(3 * states + 4 * count, "<i4")
    at = 3 * np.arange(states) + 4 * starts_of(degree)[:-1]
    body[at], body[at + 1] = final.view(np.int32), degree
    at = 3 * (source + 1) + 4 * np.arange(count)
    label = ids[word]
    columns: list[Array] = [label, label, lattice.acoustic.view(np.int32), lattice.target]
    for i, column in enumerate(columns):
        body[at + i] = column[:count]
    flags = 0 if numbered else _HAS_BOTH_SYMBOL_TABLES
    header = FST_MAGIC + _string("vector") + _string("standard")
    header += struct.pack("<iiQqqq", 2, flags, _EXPANDED_AND_MUTABLE, min(states - 1, 0), states, 0)
    return header + (b"" if numbered else 2 * table) + body.tobytes()


def format_fst_text(lattice: Lattice) -> bytes:
    if not lattice.num_arcs:
        return b""
    words, word = used_words(lattice)
    count = arcs_to_write(lattice)
    if isinstance(lattice.vocabulary, NumberedWords):
        words[0] = "0"
    elif all(text.lstrip("-").isdigit() for text in words[1:]):
        count = lattice.num_arcs  # the last arc's <eps> shows that these words are no ids
    columns = [lattice.source, lattice.target, word, word, lattice.acoustic]
    rows = format_rows("%d\t%d\t%w\t%w\t%f\n", [column[:count] for column in columns], words)
    return rows + b"%d\n" % lattice.target[count - 1]


@contextmanager
def open_fst(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    remedy = "Give a folder, with --to fst"
    with open_records(location, ".fst", only_one=remedy) as write:
        yield lambda lattice, archive: write(lattice.key, format_fst(lattice, options))


@contextmanager
def open_fst_text(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    """A file of one FST is what `fstcompile` takes, and one of several is a Kaldi table."""
    name, words = os.fspath(location), {EPSILON: None}
    held: list[tuple[str, bytes]] = []  # the first, until it is known whether another follows
    count = 0
    with ExitStack() as stack:
        if is_folder := names_folder(location):
            write_file = stack.enter_context(open_records(location, ".txt"))
        else:
            stream = stack.enter_context(open_output(location))

        def write(lattice: Lattice, archive: int) -> None:
            nonlocal count
            if options.words is None and not isinstance(lattice.vocabulary, NumberedWords):
                words.update(dict.fromkeys(used_words(lattice)[0]))
            if is_folder:
                return write_file(lattice.key, format_fst_text(lattice))
            held.append((lattice.key, format_fst_text(lattice)))
            if (count := count + 1) > 1 or not lattice.num_arcs:
                stream.writelines(encode(plain_key(k)) + b" \n" + text + b"\n" for k, text in held)
                held.clear()

        yield write
        if held:
            stream.write(held[0][1])
    if len(words) > 1 and os.path.exists(name) and not name.startswith("/dev/"):
        write_symbols(
            Vocabulary(words), Path(name, "words.txt") if is_folder else f"{name}.words.txt"
        )


FORMATS = [
    LatticeFormat(
        "fst", (".fst",), is_fst, finder((".fst",), is_fst, _NO_LATTICES),
        read_fst, open_fst, ("structure",), uses_ids=True, one_per_file=True, turn=30,
    ),
    LatticeFormat(
        "fst-text", (".fsm", ".att"), is_fst_text,
        finder((".txt", ".fsm", ".att", ".k2", ".fsa", ".fst"), is_fst_text, _NO_LATTICES),
        read_fst_text, open_fst_text, ("structure",), uses_ids=True, one_per_file=True, turn=30,
        lax=True,
    ),
    LatticeFormat("k2", read=read_fst_text, holds=("structure",), uses_ids=True, one_per_file=True),
]  # fmt: skip
