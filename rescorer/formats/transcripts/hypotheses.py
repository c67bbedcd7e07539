"""Finished hypotheses as utterances, and best paths as transcripts."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from rescorer.files.input import Input, PathLike
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer, stream_writer
from rescorer.formats.folders import open_records
from rescorer.formats.kaldi.nbest import join_ranked
from rescorer.formats.keyed_text import Transcripts, plain_key
from rescorer.formats.lists import (
    Hypothesis,
    list_of,
    ranked_paths,
    ranked_words,
    timed_lattice,
    timed_words,
)
from rescorer.formats.transcripts import ctm, mlf, trn
from rescorer.formats.transcripts.detect import parse_own_file, parse_transcripts
from rescorer.lattice import Failure, Lattice
from rescorer.text.vocabulary import encode


def _spelt(transcripts: Transcripts, file: Input, options: FormatOptions) -> Transcripts:
    """Kaldi's `.tra` files hold word ids. Numbers are ids if --words has none of them as a word."""
    table = options.words
    tokens = {word for words in transcripts.values() for word in words} if table else set()
    if not table or not all(re.fullmatch("[0-9]{1,9}", t) and t not in table for t in tokens):
        return transcripts
    table.check_ids(np.array(list(map(int, tokens)), np.int32), file.name, None)
    return {k: [table[int(word)] for word in words] for k, words in transcripts.items()}


def _reader(
    parse: Callable[[Input], Transcripts],
) -> Callable[[Input, FormatOptions], Iterator[Lattice | Failure]]:
    def read(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
        rows = _spelt(parse(file), file, options).items()
        lattices = (Lattice.from_hypotheses(k, [words], [0.0], costs="none") for k, words in rows)
        return join_ranked(lattices, file, options)

    return read


def _read_mlf(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    for _, key, alternatives in mlf.parse_mlf(file):
        if len(alternatives) == 1:
            yield timed_lattice(key, alternatives[0].words)
            continue
        scored = any(score for _, score in alternatives)
        hypotheses = [
            Hypothesis([word.text for word in words], -score if scored else rank)
            for rank, (words, score) in enumerate(alternatives)
        ]
        yield list_of(file.name, key, hypotheses, "score")


def _read_ctm(file: Input, options: FormatOptions) -> Iterator[Lattice]:
    return (timed_lattice(key, words) for key, words in ctm.parse_ctm(file).items())


def text_line(key: str, words: Sequence[str]) -> str:
    return " ".join([plain_key(key), *words])


def _each_line(line: Callable[[str, Sequence[str]], str]) -> Callable[[Lattice], bytes]:
    return lambda listed: encode("".join(line(*pair) + "\n" for pair in ranked_words(listed)))


def _format_mlf(listed: Lattice) -> bytes:
    return encode(mlf.mlf_record(listed.key, map(timed_words, ranked_paths(listed))))


def _format_ctm(listed: Lattice) -> bytes:
    paths = ranked_paths(listed)
    return encode("".join(ctm.ctm_lines(path.key, timed_words(path)) for path in paths))


@contextmanager
def _open_folder(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    with open_records(location, ".txt", folder=True) as write_file:

        def write(listed: Lattice, archive: int) -> None:
            for key, words in ranked_words(listed):
                write_file(key, encode(" ".join(words) + "\n"))

        yield write


def _is_text(file: Input) -> bool:
    return "\0" not in file.text_head()


TEXT = LatticeFormat(
    "text", (".text",), _is_text, None, _reader(parse_transcripts),
    stream_writer(_each_line(text_line)), one_best=True,
)  # fmt: skip
FORMATS = [
    LatticeFormat(
        "mlf", (".mlf",), mlf.is_mlf, None, _read_mlf,
        stream_writer(_format_mlf, encode(mlf.HEADER + "\n")), ("times",), one_best=True,
    ),
    LatticeFormat(
        "ctm", (".ctm",), ctm.is_ctm, None, _read_ctm, stream_writer(_format_ctm), ("times",),
        one_best=True,
    ),
    LatticeFormat(
        "trn", (".trn",), trn.is_trn, None, _reader(trn.parse_trn),
        stream_writer(_each_line(trn.trn_line)), one_best=True,
    ),
    TEXT,
    # It has no `find_parts`, since any folder of texts would fit. `open_source` tries it last.
    LatticeFormat(
        "text-dir", read=_reader(parse_own_file), open_writer=_open_folder, one_per_file=True,
        one_best=True,
    ),
]  # fmt: skip
