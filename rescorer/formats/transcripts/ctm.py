"""NIST's CTM: `ID CHANNEL START DURATION WORD [CONFIDENCE]` on each line."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.formats.base import FormatOptions, LatticeFormat, stream_writer
from rescorer.formats.keyed_text import Transcripts, head_lines, plain_key
from rescorer.formats.lists import ranked_paths, timed_lattice, timed_words
from rescorer.lattice import Lattice, TimedWord
from rescorer.text.vocabulary import encode, split_words

_SECONDS = re.compile(r"-?(?:[0-9]{1,9}(?:[.,][0-9]*)?|\.[0-9]+)(?:e-[0-9]{1,2})?")
_UNTIMED_WORD = 0.01  # seconds


def _fits(row: list[str]) -> bool:
    return 5 <= len(row) <= 8 and all(map(_SECONDS.fullmatch, row[2:4]))


def is_ctm(file: Input) -> bool:
    rows = [split_words(line) for line in head_lines(file, 50) if not line.startswith(";;")]
    if suffix_of(file.name) == ".ctm":
        return any(map(_fits, rows))
    return all(map(_fits, rows)) and any(not (row[2] + row[3]).isdigit() for row in rows)


def read_channels(file: Input, confidences: bool = False) -> dict[tuple[str, str], list[TimedWord]]:
    """The words of each id and channel. `confidences` reads those too, as probabilities."""
    channels: dict[tuple[str, str], list[TimedWord]] = defaultdict(list)
    for number, line in file.lines():
        if not line or line.startswith(";;"):
            continue
        row = split_words(line)
        given = row[5] if confidences and len(row) > 5 and row[5] != "NA" else "1"
        if not _fits(row) or not _SECONDS.fullmatch(given) or not 0 <= _number(given) <= 1.01:
            remedy = "Give id, channel, start, duration, word, and any confidence from 0 to 1"
            raise file.error(number, "this is not a line of a CTM", remedy)
        start, duration = map(_number, row[2:4])
        confidence = min(_number(given), 1.0) if confidences else None
        channels[row[0], row[1]].append(TimedWord(row[4], start, start + duration, confidence))
    return channels


def _number(field: str) -> float:
    return float(field.replace(",", "."))


def parse_ctm(file: Input) -> dict[str, list[TimedWord]]:
    """Each id's words in order of time. An id with several channels becomes ID-A, ID-B, ..."""
    channels = read_channels(file)
    count = Counter(key for key, _ in channels)
    return {
        key if count[key] == 1 else f"{key}-{channel}": sorted(
            (word for word in words if word.text not in ("<eps>", "<sil>", "<s>", "</s>")),
            key=lambda word: word.start or 0.0,
        )
        for (key, channel), words in channels.items()
    }


def ctm_lines(key: str, words: Iterable[TimedWord]) -> str:
    """Words that have no times get 0.01 s each, which keeps them in order."""
    lines, key = [], plain_key(key)
    for position, (text, start, end, confidence) in enumerate(words):
        if start is None or end is None:
            start, end = position * _UNTIMED_WORD, (position + 1) * _UNTIMED_WORD
        trust = "" if confidence is None else f" {confidence:.2f}"
        lines.append(f"{key} 1 {start:.2f} {max(end - start, 0):.2f} {text}{trust}\n")
    return "".join(lines)


def _read_ctm(file: Input, options: FormatOptions) -> Iterator[Lattice]:
    return (timed_lattice(key, words) for key, words in parse_ctm(file).items())


def _format_ctm(listed: Lattice) -> bytes:
    paths = ranked_paths(listed)
    return encode("".join(ctm_lines(path.key, timed_words(path)) for path in paths))


def _read_references(file: Input) -> Transcripts:
    return {key: [word.text for word in words] for key, words in parse_ctm(file).items()}


FORMATS = [
    LatticeFormat(
        "ctm", (".ctm",), is_ctm, None, _read_ctm, stream_writer(_format_ctm), ("times",),
        one_best=True, read_transcripts=_read_references, turn=81,
    )
]  # fmt: skip
