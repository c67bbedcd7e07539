"""Tells Kaldi's tables of matrices from its lattices, which share their names and specifiers."""

import os
import re
from contextlib import suppress

from rescorer.files.foreign import arrays_format
from rescorer.files.input import Input
from rescorer.formats.keyed_text import head_lines
from rescorer.support.errors import RescorerError

# Binary matrices, kaldiio's other records, and text, where a row never shares a line with its id.
_BINARY = rb"\0B[FDC]M|NPY[\1-\4]|PKL\x80|(?:RIFF|fLaC|AUDIO).{0,8}[\0-\4]"
_TEXT = rb"[ \t]*\[[ \t]*\r?\n\s*-?(?:[.0-9]|inf|nan)"
_EMPTY = rb"[ \t]*\[ ?\]\s+[^\s\0]+[ \t]"
_VALUE = rb"(?s)(?:%s|(?:%s){0,100}%s)" % (_BINARY, _EMPTY, _TEXT)


def is_table_of_arrays(file: Input) -> bool:
    key = re.match(rb"\s*[^\s\0]{1,4096}[ \t]", file.head())
    if key is None or key[0].lstrip().startswith((b"{", b"[", b'"')):  # JSON
        return False
    return _is_array(file.head()[key.end() :])


def points_to_arrays(script: Input) -> bool:
    """By the first of its files that can be read. No command is run to find out."""
    for line in head_lines(script, 5):
        entry = re.fullmatch(r"[^ \t]+[ \t]+(.+?)(?::(\d{1,18}))?", line[:5000].strip())
        paths = (entry[1], str(script.path.parent / entry[1])) if entry else ()
        if entry and (path := next(filter(os.path.isfile, paths), None)):
            with suppress(RescorerError):
                start = next(Input(path, commands=False).chunks_from(int(entry[2] or 0)), b"")
                return arrays_format(start) == "npy" or _is_array(start)
    return False


def _is_array(start: bytes) -> bool:
    return start[:1] != b"\xd6" and re.match(_VALUE, start) is not None  # D6 starts an FST
