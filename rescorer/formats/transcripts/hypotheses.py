"""Finished hypotheses as utterances, and best paths as transcripts."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, WriterOpener, stream_writer
from rescorer.formats.kaldi.nbest import join_ranked
from rescorer.formats.keyed_text import Transcripts
from rescorer.formats.lists import ranked_words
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


def utterance_reader(
    parse: Callable[[Input], Transcripts],
) -> Callable[[Input, FormatOptions], Iterator[Lattice | Failure]]:
    def read(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
        rows = _spelt(parse(file), file, options).items()
        lattices = (Lattice.from_hypotheses(k, [words], [0.0], costs="none") for k, words in rows)
        return join_ranked(lattices, file, options)

    return read


def line_writer(line: Callable[[str, Sequence[str]], str]) -> WriterOpener:
    return stream_writer(
        lambda listed: encode("".join(line(*pair) + "\n" for pair in ranked_words(listed)))
    )
