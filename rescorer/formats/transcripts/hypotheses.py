"""Finished hypotheses as utterances, and best paths as transcripts."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, WriterOpener, stream_writer
from rescorer.formats.kaldi.nbest import join_ranked
from rescorer.formats.keyed_text import Transcripts
from rescorer.formats.lists import ranked_words
from rescorer.lattice import Failure, Lattice
from rescorer.text.alternatives import Alternatives
from rescorer.text.case import caseless
from rescorer.text.vocabulary import encode

T = TypeVar("T")


def _spelt(transcripts: Transcripts, file: Input, options: FormatOptions) -> Transcripts:
    """Kaldi's `.tra` files hold word ids. Numbers are ids if --words has none of them as a word."""
    table = options.words
    tokens = {word for words in transcripts.values() for word in words} if table else set()
    if not table or not all(re.fullmatch("[0-9]{1,9}", t) and t not in table for t in tokens):
        return transcripts
    table.check_ids(np.array(list(map(int, tokens)), np.int32), file.name, None)
    return {k: [table[int(word)] for word in words] for k, words in transcripts.items()}


def with_known_ids(table: Mapping[str, T], known: Collection[str]) -> Mapping[str, T]:
    """In NIST's formats the case of an id does not count, so each is written as it is `known`."""
    if all(key in known for key in table) or not known:
        return table
    spelt = {caseless(key): key for key in sorted(known) if key not in table}
    return {key if key in known else spelt.pop(caseless(key), key): v for key, v in table.items()}


def with_alternatives(lattice: Lattice, words: Sequence[str]) -> Lattice:
    """The lattice is the first reading. Scoring may choose another."""
    if not (isinstance(words, Alternatives) and words.has_choice):
        return lattice
    return replace(lattice, payload=replace(lattice.payload, alternatives=words.tokens))


def utterance_reader(
    parse: Callable[[Input], Transcripts], folds_ids: bool = False
) -> Callable[[Input, FormatOptions], Iterator[Lattice | Failure]]:
    def read(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
        known = options.known_ids if folds_ids else ()
        rows = with_known_ids(_spelt(parse(file), file, options), known)
        lattices = (
            with_alternatives(Lattice.from_hypotheses(key, [words], [0.0], costs="none"), words)
            for key, words in rows.items()
        )
        return join_ranked(lattices, file, options)

    return read


def line_writer(line: Callable[[str, Sequence[str]], str]) -> WriterOpener:
    return stream_writer(
        lambda listed: encode("".join(line(*pair) + "\n" for pair in ranked_words(listed)))
    )
