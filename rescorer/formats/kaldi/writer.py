"""Writes Kaldi's compact lattices: archives, `scp` files and decode directories."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from rescorer import _core
from rescorer.files.output import is_compressed, open_output, output_directory, write_lines
from rescorer.formats.base import FormatOptions, Writer
from rescorer.formats.kaldi.frames import SHIFT_FILE, stated_for
from rescorer.formats.kaldi.reader import NumberedWords
from rescorer.formats.keyed_text import plain_key
from rescorer.formats.lists import ranked_paths
from rescorer.formats.symbols import write_symbols
from rescorer.lattice import FRAME_SHIFT, Alignments, Assumed, Lattice
from rescorer.support import limits
from rescorer.support.arguments import PathLike
from rescorer.support.arrays import Ints
from rescorer.support.errors import RescorerError, input_error, log
from rescorer.text.vocabulary import EPSILON, Vocabulary, encode

_EMPTY_LATTICE = (
    b"\xd6\xfd\xb2\x7e\x06\0\0\0vector\x10\0\0\0compactlattice44\x02\0\0\0\0\0\0\0"
    + (3).to_bytes(8, "little")
    + b"\xff" * 8
    + bytes(16)
)


def _is_stream(name: PathLike) -> bool:
    return os.fspath(name) == "-" or os.fspath(name).startswith("|")


class Encoder:
    """Numbers words by the given table or, without one, by a table that grows."""

    def __init__(
        self, name: PathLike, options: FormatOptions, binary: bool, folder: Path | None = None
    ) -> None:
        """`folder` is where the lattices will be."""
        self.name, self.options, self.binary = name, options, binary
        self.grown = {EPSILON: 0}
        self._spells = _is_stream(name) and not binary and options.words is None
        self.stated = None
        with suppress(RescorerError):  # a bad file there stops only those who read from there
            self.stated = stated_for(folder) if folder else None
        self.shift_there = self.stated.seconds if self.stated else FRAME_SHIFT
        self.shifts: dict[float, None] = {}  # of the alignments written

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
            if alignments.frame_shift not in self.shifts and alignments.length.any():
                self.shifts[alignments.frame_shift] = None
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
        times, shift = lattice.state_times(), self.options.frame_shift
        if isinstance(shift, Assumed):
            shift = self.shift_there
        if times is not None:
            frames = np.rint(times / shift).clip(0, 1 << 24)
            frames[0] = 0
            length[:] = (frames[lattice.target] - frames[lattice.source]).clip(0)
        if 4 * int(length.sum(dtype=np.int64)) > limits.LATTICE_MEGABYTES.value << 20:
            cause = "as alignments, its times would make the lattice too long"
            remedy = "Check that they are in seconds, or give a larger --frame-shift"
            raise input_error(self.name, f"utterance {lattice.key}", cause, remedy)
        ones = np.ones(length.max(), np.int32).view(np.uint8)
        return Alignments(np.zeros(lattice.num_arcs, np.int64), length, ones, shift)

    def unstated_shift(self) -> float | None:
        """That of the lattices written, where a reader would take them to have another."""
        if len(self.shifts) > 1:
            log.warning(
                "%s mixes frames of %g s and %g s, so some times read from it will be wrong. "
                "Write each input apart.", self.name, min(self.shifts), max(self.shifts),
            )  # fmt: skip
            return None
        return next((shift for shift in self.shifts if shift != self.shift_there), None)

    def warn_of_shift(self, shift: float) -> None:
        if not isinstance(shift, Assumed):
            log.warning(
                "%s cannot record that a frame lasts %g s. For right times, read it with "
                "--frame-shift %g, or write a decode directory.", self.name, shift, shift,
            )  # fmt: skip
        elif self.stated:
            log.warning(
                "The input's frames were taken to last %g s, but those of %s will last %g s, as "
                "%s says.", shift, self.name, *self.stated,
            )  # fmt: skip

    def save_table(self, path: Path, shown: Path) -> None:
        if len(self.grown) > 1:
            write_symbols(Vocabulary(self.grown), path)
            log.info("Wrote the word ids to %s", shown)


def warn_of_offsets(archive: str, script: str) -> None:
    if _is_stream(archive):
        log.warning("%s cannot be read, since it points into a stream. Give a file.", script)
    elif is_compressed(archive):
        log.warning(
            "Kaldi cannot read %s, since it points into the compressed file %s. For Kaldi, "
            "write the archive uncompressed.", script, archive,
        )  # fmt: skip


@contextmanager
def open_archive(
    location: PathLike,
    options: FormatOptions,
    binary: bool = True,
    script: str | None = None,
    ranked: bool = False,
) -> Iterator[Writer]:
    name, position = os.fspath(location), 0
    encoder = Encoder(location, options, binary, None if _is_stream(name) else Path(name).parent)
    if script:
        warn_of_offsets(name, script)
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
        if len(encoder.grown) > 1 and _is_stream(name):
            raise input_error(
                name, None, "a stream has no place for a table of word ids", "Give one as --words"
            )
        encoder.save_table(Path(f"{name}.words.txt"), Path(f"{name}.words.txt"))
        if shift := encoder.unstated_shift():
            encoder.warn_of_shift(shift)


@contextmanager
def open_decode_directory(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    """Writes `lat.N.gz` for the N-th archive of the input, `num_jobs`, and `frame_shift` if the
    folder's place does not give it."""
    encoder = Encoder(location, options, True, Path(location))
    # That of an earlier run was for the lattices that are now replaced.
    is_stale = encoder.stated is not None and (
        encoder.stated.file.parent == Path(os.path.abspath(location))
        and Path(location, "lat.1.gz").is_file()
    )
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
        shift = encoder.unstated_shift()
        if isinstance(shift, Assumed) and not is_stale:
            encoder.warn_of_shift(shift)
        elif shift is not None:
            write_lines(folder / SHIFT_FILE, [f"{shift:.12g}"])
            log.info("Wrote the frame shift, %g s, to %s", shift, Path(location, SHIFT_FILE))
