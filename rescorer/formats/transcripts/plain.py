"""Kaldi's `text`, and folders with a text file for each utterance."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.folders import open_records
from rescorer.formats.keyed_text import plain_key
from rescorer.formats.lists import ranked_words
from rescorer.formats.transcripts.detect import parse_own_file, parse_transcripts
from rescorer.formats.transcripts.hypotheses import line_writer, utterance_reader
from rescorer.lattice import Lattice
from rescorer.support.arguments import PathLike
from rescorer.text.vocabulary import encode


def text_line(key: str, words: Sequence[str]) -> str:
    return " ".join([plain_key(key), *words])


@contextmanager
def _open_folder(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    with open_records(location, ".txt", folder=True) as write_file:

        def write(listed: Lattice, archive: int) -> None:
            for key, words in ranked_words(listed):
                write_file(key, encode(" ".join(words) + "\n"))

        yield write


def _is_text(file: Input) -> bool:
    return "\0" not in file.text_head()


FORMATS = [
    LatticeFormat(
        "text", (".text",), _is_text, None, utterance_reader(parse_transcripts),
        line_writer(text_line), one_best=True, turn=100, lax=True,
    ),
    # It has no `find_parts`, since any folder of texts would fit. `open_source` tries it last.
    LatticeFormat(
        "text-dir", read=utterance_reader(parse_own_file), open_writer=_open_folder,
        one_per_file=True, one_best=True, turn=100,
    ),
]  # fmt: skip
