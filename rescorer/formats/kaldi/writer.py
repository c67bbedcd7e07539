"""Writes Kaldi's compact lattices: archives, `scp` files and decode directories."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from rescorer import _core
from rescorer.files.output import open_output, output_directory, write_lines
from rescorer.formats.base import FormatOptions, Writer
from rescorer.formats.kaldi.reader import NumberedWords
from rescorer.formats.keyed_text import plain_key
from rescorer.formats.lists import ranked_paths
from rescorer.formats.symbols import write_symbols
from rescorer.lattice import Alignments, Lattice
from rescorer.support import limits
from rescorer.support.arguments import PathLike
from rescorer.support.arrays import Ints
from rescorer.support.errors import input_error, log
from rescorer.text.vocabulary import EPSILON, Vocabulary, encode

_EMPTY_LATTICE = (
    b"\xd6\xfd\xb2\x7e\x06\0\0\0vector\x10\0\0\0compactlattice44\x02\0\0\0\0\0\0\0"
    + (3).to_bytes(8, "little")
    + b"\xff" * 8
    + bytes(16)
)


class Encoder:
    """Numbers words by the given table or, without one, by a table that grows."""

    def __init__(self, name: PathLike, options: FormatOptions, binary: bool) -> None:
        self.name, self.options, self.binary = name, options, binary
        self.grown = {EPSILON: 0}
        is_stream = os.fspath(name) == "-" or os.fspath(name).startswith("|")
        self._spells = is_stream and not binary and options.words is None

    def ids(self, lattice: Lattice) -> Ints:
        table, vocabulary = self.options.words, lattice.vocabulary
        if vocabulary is table:
            return lattice.word
        used, inverse = np.unique(lattice.word, return_inverse=True)
        words = vocabulary.spell(used)
        if isinstance(vocabulary, NumberedWords):
            ids = np.array([0 if word == EPSILON else int(word) for word in words])
        elif table is None:
            ids = np.array([self.grown.setdefault(word, len(self.grown)) for word in words])
        else:
            ids = np.where(used == 0, 0, table.ids(words))
            if ids.min() < 0:
                cause = f"the word {words[ids.argmin()]!r} is not in {table.name}"
                remedy = "Add it, or leave --words out to get a new table"
                raise input_error(self.name, f"utterance {lattice.key}", cause, remedy)
        return ids.astype(np.int32)[inverse]

    def write(self, lattice: Lattice, stream: IO[bytes]) -> tuple[int, int]:
        """Returns the bytes written for the key, and for the lattice."""
        key = encode(lattice.key)
        if len(key.split()) != 1:
            key = b"_".join(key.split()) or b"_"
            log.warning(
                "Kaldi's ids hold no spaces, so %r is written as %s.",
                lattice.key,
                key.decode(errors="replace"),
            )
        body: bytes | memoryview = _EMPTY_LATTICE if self.binary else b""
        if lattice.num_arcs:
            alignments = lattice.payload.alignments or self._stand_in_alignments(lattice)
            origin = lattice.origin if lattice.payload.alignments else np.arange(lattice.num_arcs)
            spells = self._spells and not isinstance(lattice.vocabulary, NumberedWords)
            words = lattice.word if spells else self.ids(lattice)
            columns = (
                lattice.first_arc, lattice.target, words, lattice.graph,
                lattice.acoustic, alignments.offset.take(origin), alignments.length.take(origin),
                alignments.data,
            )  # fmt: skip
            if self.binary:
                body = _core.format_lattice_binary(*columns).data
            else:
                symbols = lattice.vocabulary.table if spells else _core.WordTable(b"")
                body = _core.format_lattice_text(*columns, symbols)
        if not self.binary:
            body = b"\n" + body + b"\n"
        stream.write(key + b" ")
        stream.write(body)
        return len(key) + 1, len(body)

    def _stand_in_alignments(self, lattice: Lattice) -> Alignments:
        """Kaldi has no times but the lengths of alignments, so times become runs of the id 1."""
        length = np.zeros(lattice.num_arcs, np.int32)
        times = lattice.state_times()
        if times is not None:
            frames = np.rint(times / self.options.frame_shift).clip(0, 1 << 24)
            frames[0] = 0
            length[:] = (frames[lattice.target] - frames[lattice.source]).clip(0)
        if 4 * int(length.sum(dtype=np.int64)) > limits.LATTICE_MEGABYTES.value << 20:
            cause = "as alignments, its times would make the lattice too long"
            remedy = "Check that they are in seconds, or give a larger --frame-shift"
            raise input_error(self.name, f"utterance {lattice.key}", cause, remedy)
        ones = np.ones(length.max(), np.int32).view(np.uint8)
        return Alignments(np.zeros(lattice.num_arcs, np.int64), length, ones)

    def save_table(self, path: Path, shown: Path) -> None:
        if len(self.grown) > 1:
            write_symbols(Vocabulary(self.grown), path)
            log.info("Wrote the word ids to %s", shown)


@contextmanager
def open_archive(
    location: PathLike,
    options: FormatOptions,
    binary: bool = True,
    script: str | None = None,
    ranked: bool = False,
) -> Iterator[Writer]:
    encoder = Encoder(location, options, binary)
    name, position = os.fspath(location), 0
    with ExitStack() as stack:
        index = stack.enter_context(open_output(script)) if script else None
        stream = stack.enter_context(open_output(location))

        def write(lattice: Lattice, archive: int) -> None:
            nonlocal position
            if ranked:
                lattice = replace(lattice, payload=replace(lattice.payload, ranked=True))
            for entry in ranked_paths(lattice):
                key_size, size = encoder.write(entry, stream)
                if index:
                    index.write(encode(f"{plain_key(entry.key)} {name}:{position + key_size}\n"))
                position += key_size + size

        yield write
        if len(encoder.grown) > 1 and (name == "-" or name.startswith("|")):
            raise input_error(
                name, None, "a stream has no place for a table of word ids", "Give one as --words"
            )
        encoder.save_table(Path(f"{name}.words.txt"), Path(f"{name}.words.txt"))


@contextmanager
def open_decode_directory(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    """Writes `lat.N.gz` for the N-th archive of the input, and `num_jobs`."""
    encoder = Encoder(location, options, binary=True)
    with output_directory(location, replaces="lat.*.gz") as folder, ExitStack() as stack:
        streams: list[IO[bytes]] = []

        def open_through(archive: int) -> IO[bytes]:
            while len(streams) <= archive:
                stack.close()
                streams.append(
                    stack.enter_context(open_output(folder / f"lat.{len(streams) + 1}.gz"))
                )
            return streams[-1]

        def write(lattice: Lattice, archive: int) -> None:
            for entry in ranked_paths(lattice):
                encoder.write(entry, open_through(min(archive, options.archives - 1)))

        yield write
        open_through(options.archives - 1)
        write_lines(folder / "num_jobs", [str(options.archives)])
        encoder.save_table(folder / "words.txt", Path(location, "words.txt"))
