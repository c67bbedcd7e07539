"""A recogniser's output as text to adapt to, each word weighted by its confidence."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rescorer.engine.mbr import confusion_network
from rescorer.files.input import Input
from rescorer.files.specifiers import parse_specifier
from rescorer.formats.base import FormatOptions
from rescorer.formats.columns import Columns
from rescorer.formats.registry import all_formats
from rescorer.formats.source import open_source
from rescorer.formats.symbols import SymbolTable
from rescorer.formats.transcripts.ctm import is_ctm, read_channels
from rescorer.formats.transcripts.detect import parse_transcripts
from rescorer.lattice import Failure, Lattice
from rescorer.run.decoding import Decoding
from rescorer.run.inputs import refuse_word_ids
from rescorer.support import progress
from rescorer.support.arguments import PathLike
from rescorer.support.errors import RescorerError, log
from rescorer.support.parallel import ordered_map
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import BOUNDARIES, EPSILON

_PAUSE = 1.0  # seconds of silence that end a sentence of a CTM
_NOT_WORDS = BOUNDARIES | {EPSILON}


class _Utterance(NamedTuple):
    key: str
    words: list[str]
    confidences: list[float]


def holds_lattices_or_ctm(location: PathLike, files: Sequence[Input]) -> bool:
    if parse_specifier(location):
        return True
    if os.path.isdir(location):
        with suppress(RescorerError):  # a file that cannot be read is skipped as text
            return any(k.find_parts and k.find_parts(Path(location)) for k in all_formats())
        return False
    found = next((kind.name for kind in all_formats() if kind.detect and kind.detect(files[0])), "")
    return found not in ("", "text", "trn")


def read_decoded(
    location: PathLike,
    files: Sequence[Input],
    words: SymbolTable | None,
    documents: Mapping[str, str],
    encoding: str | None,
    columns: Columns,
) -> Corpus:
    is_file = bool(files) and not os.path.isdir(location)
    if is_file and is_ctm(files[0]):
        utterances = list(_read_ctm(files[0]))
    else:
        utterances = list(
            _decode(
                files[0] if is_file else location, FormatOptions(words, encoding, columns=columns)
            )
        )
    log.info("Adapting to the recogniser's own output: %d utterances.", len(utterances))
    return _corpus(utterances, documents)


def read_hypotheses(files: Sequence[Input], documents: Mapping[str, str]) -> Corpus:
    rows = [row for file in files for row in parse_transcripts(file).items()]
    utterances = [_Utterance(key, words, [1.0] * len(words)) for key, words in rows]
    return replace(_corpus(utterances, documents), weights=None)


def _corpus(utterances: Sequence[_Utterance], documents: Mapping[str, str]) -> Corpus:
    """Utterances that `documents` does not name share one document."""
    if documents and utterances and not any(key in documents for key, *_ in utterances):
        log.warning(
            "--utt2doc has none of the ids, such as %r, so it has no effect.", utterances[0].key
        )
    groups: dict[str | None, list[list[tuple[str, float]]]] = {}
    for key, words, confidences in utterances:
        pairs = [pair for pair in zip(words, confidences, strict=True) if pair[0] not in _NOT_WORDS]
        if pairs:
            groups.setdefault(documents.get(key), []).append(pairs)
    rows = [row for group in groups.values() for row in group]
    text = Corpus.from_sentences([word for word, _ in row] for row in rows)
    weights = [weight for row in rows for weight in (1, *(value for _, value in row), 1)]
    document = np.repeat(np.arange(len(groups)), [len(group) for group in groups.values()])
    return replace(text, document=document.astype(np.int32), weights=np.array(weights, np.float32))


def _decode(location: PathLike | Input, options: FormatOptions) -> Iterator[_Utterance]:
    source = open_source([location], options)
    usual_weights = cache(Decoding().point)

    def decode(item: Lattice | Failure) -> _Utterance:
        if isinstance(item, Failure):
            log.warning("Utterance %s is left out: %s.", item.key, item.reason)
            return _Utterance(item.key, [], [])
        refuse_word_ids(source.name, [item])
        words = confusion_network(item, usual_weights(item.costs)).words()
        return _Utterance(item.key, [w.text for w in words], [w.confidence for w in words])

    return progress.track(ordered_map(decode, source, None), "Decoding")


def _read_ctm(file: Input) -> Iterator[_Utterance]:
    for (key, _), entries in read_channels(file, confidences=True).items():
        words = (word for entry in entries for word in entry.words)
        utterance, last_end = _Utterance(key, [], []), None
        for text, start, end, confidence in words:
            if last_end is not None and (start or 0) > last_end + _PAUSE:
                yield utterance
                utterance = _Utterance(key, [], [])
            utterance.words.append(text)
            utterance.confidences.append(confidence or 0.0)
            last_end = end
        yield utterance
