"""Writes lines, such as hypotheses, to a file or a specifier."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import IO

from rescorer.files.output import open_output
from rescorer.files.specifiers import parse_specifier, written_files
from rescorer.formats.kaldi.writer import warn_of_offsets
from rescorer.support.arguments import PathLike
from rescorer.support.errors import input_error
from rescorer.text.vocabulary import encode


@contextmanager
def open_text_table(location: PathLike, has_ids: bool = True) -> Iterator[IO[bytes]]:
    """They are text with or without `t`, as Kaldi's tables of words are. `has_ids` says that
    each line is an entry, which an scp file can point to."""
    specifier = parse_specifier(location)
    archive, script = written_files(location, *specifier) if specifier else (location, None)
    if script and not has_ids:
        raise input_error(location, None, "a CTM has no scp file", "Give one file")
    with open_output(archive) as stream:
        if script is None:
            yield stream
            return
        warn_of_offsets(str(archive), script)
        with open_output(script) as index:
            yield (table := BytesIO())
            position = 0
            for line in table.getvalue().split(b"\n")[:-1]:
                key, _, value = line.partition(b" ")
                index.write(b"%s %s:%d\n" % (key, encode(str(archive)), position + len(key) + 1))
                position += stream.write(b"%s %s\n" % (key, value))
