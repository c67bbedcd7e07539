#!/usr/bin/env python3
"""Copies a Vosk model, with its rescore/G.carpa adapted to your text. No graph is rebuilt.

Vosk takes rescore/G.fst off each lattice and puts rescore/G.carpa on, so that one file changes
what it prefers. It cannot add words: those that the model's graph lacks are left out.
"""

import argparse
import os
import shutil
import struct
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

import rescorer

CARPA = Path("rescore", "G.carpa")
FST_MAGIC, SYMBOLS_MAGIC = 2125659606, 2125658996
HAS_INPUT_SYMBOLS, HAS_OUTPUT_SYMBOLS = 1, 2


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("model", type=Path, help="the unpacked model's folder, which is not changed")
    add("domain", help="your text, one sentence a line, spelt as the model spells")
    add("--method", default="interpolate", help="one of `rescorer adapt`; default: interpolate")
    add("--dev", metavar="TEXT", help="held-out text to tune on; default: a part of the domain's")
    add("--words", type=Path, metavar="FILE", help="default: the table that Vosk uses")
    add("-o", "--output", required=True, type=Path, metavar="NEW", help="the new model's folder")
    return parser.parse_args()


def read_number(stream: IO[bytes], code: str) -> Any:
    return struct.unpack(code, stream.read(struct.calcsize(code)))[0]


def read_string(stream: IO[bytes]) -> bytes:
    size = read_number(stream, "<I")
    if size > 1 << 16:
        raise ValueError
    return stream.read(size)


def read_table(stream: IO[bytes]) -> list[bytes]:
    """One of OpenFst's binary symbol tables, as the lines of a words.txt."""
    if read_number(stream, "<i") != SYMBOLS_MAGIC:
        raise ValueError
    read_string(stream), read_number(stream, "<q")  # its name, and the next free id
    count = read_number(stream, "<q")
    return [b"%s %d\n" % (read_string(stream), read_number(stream, "<q")) for _ in range(count)]


def output_symbols(graph: Path) -> list[bytes]:
    """They follow the header in every type of FST, so gigabytes of arcs need not be read."""
    with graph.open("rb") as stream:
        try:
            if read_number(stream, "<i") != FST_MAGIC:
                raise ValueError
            read_string(stream), read_string(stream)  # the types of the FST and of its arcs
            flags = read_number(stream, "<4xi32x")
            if flags & HAS_INPUT_SYMBOLS:
                read_table(stream)
            return read_table(stream) if flags & HAS_OUTPUT_SYMBOLS else []
        except (ValueError, struct.error):
            raise rescorer.RescorerError(
                f"{graph}: this FST is cut short or damaged. Unpack the model again."
            ) from None


def find_words(model: Path, scratch: Path) -> Path:
    """As in Vosk: the output symbols of HCLG.fst, or of Gr.fst if there is no HCLG.fst. Only where
    the graph has none does words.txt count."""
    is_new_layout = (model / "am/final.mdl").exists() and (model / "conf/model.conf").exists()
    is_old_layout = (model / "final.mdl").exists() or not (model / "graph").is_dir()
    folder = model if is_old_layout and not is_new_layout else model / "graph"
    graph = next((path for path in (folder / "HCLG.fst", folder / "Gr.fst") if path.exists()), None)
    if graph and (lines := output_symbols(graph)):
        print(f"Words: the symbols inside {graph}", file=sys.stderr)
        (table := scratch / f"{graph.name}.words.txt").write_bytes(b"".join(lines))
        return table
    for table in (folder / "words.txt", model / "words.txt"):
        if table.is_file():
            print(f"Words: {table}", file=sys.stderr)
            return table
    raise rescorer.RescorerError(
        f"{folder}: there is no words.txt, and no graph with symbols of its own. "
        "Unpack the model again, or give --words."
    )


def check_folders(model: Path, output: Path) -> None:
    if not model.is_dir():
        raise rescorer.RescorerError(f"{model}: there is no such folder. Unpack the model first.")
    for file in (CARPA, CARPA.with_name("G.fst")):
        if not (model / file).is_file():
            raise rescorer.RescorerError(
                f"{model}: there is no {file}, so this model does not rescore. Use one that does."
            )
    if os.path.lexists(output):
        raise rescorer.RescorerError(f"{output} exists. Choose a new name.")
    if model.resolve() in output.resolve().parents:
        raise rescorer.RescorerError(f"{output} is inside the model. Choose a name outside it.")


def run(arguments: argparse.Namespace) -> None:
    model, output = arguments.model, arguments.output
    check_folders(model, output)
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{output.name}.", dir=output.parent) as folder:
        staged = Path(folder, "model")
        words = arguments.words or find_words(model, Path(folder))
        rescorer.adapt(
            arguments.method, background=model / CARPA, domain=arguments.domain, dev=arguments.dev,
            words=words, output=staged / CARPA,
        )  # fmt: skip
        shutil.copytree(
            model,
            staged,
            ignore=lambda parent, _: [CARPA.name] if Path(parent) == model / "rescore" else [],
            dirs_exist_ok=True,
        )
        staged.rename(output)
    print(f"Wrote {output}")


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except (rescorer.RescorerError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
