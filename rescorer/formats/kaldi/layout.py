"""Kaldi's lattice formats, and where its recipes keep things."""

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from rescorer.files.input import Input
from rescorer.formats.base import Feature, FormatOptions, LatticeFormat
from rescorer.formats.kaldi.nbest import join_ranked
from rescorer.formats.kaldi.reader import is_archive, read_archive
from rescorer.formats.kaldi.script import is_script, read_script
from rescorer.formats.kaldi.writer import open_archive, open_decode_directory
from rescorer.lattice import Failure, Lattice

_HOLDS: tuple[Feature, ...] = ("structure", "two costs", "times", "alignments")


def find_archives(folder: Path) -> list[Path]:
    """A decode directory's archives, in order of job."""
    matches = filter(None, map(re.compile(r"lat\.(\d+)(\.\w+)?").fullmatch, os.listdir(folder)))
    return [folder / name for _, name in sorted((int(match[1]), match[0]) for match in matches)]


def _nearby(location: Path) -> list[Path]:
    """The folder of the lattices, and the three above it."""
    folder = Path(os.path.abspath(location if location.is_dir() else location.parent))
    return [folder, *folder.parents][:4]


def find_words(location: Path) -> Path | None:
    """The symbol table of a decode directory or an archive."""
    folders = _nearby(location)
    # steps/decode.sh is run with exp/tri1/graph_tgsmall into exp/tri1/decode_tgsmall_test.
    decode = folders[0].name.removeprefix("decode")
    graphs = sorted(folders[0].parent.glob("graph*/words.txt"), key=lambda p: -len(p.parent.name))
    named = [path for path in graphs if decode.startswith(path.parent.name.removeprefix("graph"))]
    candidates = [
        Path(f"{location}.words.txt"),
        folders[0] / "words.txt",
        *(named or (graphs if len(graphs) == 1 else ())),
        *(folder / "words.txt" for folder in folders[1:3]),
        *(folder / "data" / "lang" / "words.txt" for folder in folders[1:]),
    ]
    return next((path for path in candidates if path.is_file()), None)


def _data_files(location: Path, name: str) -> list[Path]:
    """Those of this name in the data directories that a decode directory may belong to."""
    folders = _nearby(location)
    sets = [path for folder in folders[1:] for path in sorted(folder.glob(f"data/*/{name}"))]
    named = [path for path in sets if f"_{path.parent.name}_" in f"{folders[0].name}_"]
    return [
        *sorted(named, key=lambda path: -len(path.parent.name)),
        *(folder / name for folder in folders[1:3] if find_archives(location)),
    ]


def find_references(location: Path) -> Path | None:
    """The references of a decode directory."""
    if not location.is_dir():
        return None
    own = [_nearby(location)[0] / name for name in ("scoring_kaldi/test_filt.txt", "reference")]
    return next((path for path in (*own, *_data_files(location, "text")) if path.is_file()), None)


def find_data_directory(location: Path) -> Path | None:
    """One that places utterances in recordings, for a file in it or for a decode directory."""
    folder = _nearby(location)[0]
    for name in ("segments", "reco2file_and_channel"):
        for path in (folder / name, *_data_files(folder, name)):
            if path.is_file():
                return path.parent
    return None


def _read(
    file: Input, options: FormatOptions, script: bool = False, ranked: bool = False
) -> Iterator[Lattice | Failure]:
    items = read_script(file, options) if script else read_archive(file, options)
    return join_ranked(items, file, options, ranked)


FORMATS = [
    LatticeFormat(
        "kaldi", (".ark", ".lat", ".lats"), is_archive, None, _read, open_archive, _HOLDS, True
    ),
    LatticeFormat(
        "kaldi-text", (), None, None, _read, partial(open_archive, binary=False), _HOLDS, True
    ),
    LatticeFormat(
        "kaldi-scp", (), is_script, None, partial(_read, script=True), None, _HOLDS, True,
        lax=True,
    ),
    LatticeFormat("kaldi-dir", (), None, find_archives, _read, open_decode_directory, _HOLDS, True),
    LatticeFormat(
        "kaldi-nbest", (), None, None, partial(_read, ranked=True),
        partial(open_archive, ranked=True), _HOLDS[1:], True,
    ),
]  # fmt: skip
