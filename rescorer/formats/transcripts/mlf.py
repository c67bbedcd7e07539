"""HTK's master label files, and the lines of its label files."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat, stream_writer
from rescorer.formats.graphs import htk
from rescorer.formats.keyed_text import Transcripts, add_once
from rescorer.formats.lists import Hypothesis, list_of, ranked_paths, timed_lattice, timed_words
from rescorer.lattice import Failure, Lattice, TimedWord
from rescorer.text.case import caseless
from rescorer.text.vocabulary import EPSILON, encode

HEADER = "#!MLF!#"
SILENCES = ("SIL", "sil", "sp")
_TICKS = 10_000_000  # a second
_FIELD = re.compile(r""""((?:[^"\\]|\\.)*)"(?![^ \t])|((?:\\.|[^ \t])+)""")
_TIME = re.compile(r"[0-9]{1,18}(?:\.[0-9]*)?")
_SCORE = re.compile(r"[-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")


class Alternative(NamedTuple):
    words: list[TimedWord]
    score: float


class _Silence(str):
    """A label of silence that no escape has made a word."""


def is_mlf(file: Input) -> bool:
    return file.text_head().lstrip().startswith(HEADER)


def parse_labels(
    lines: Iterable[str], encoding: str | None = None, kept: Collection[str] = ()
) -> Alternative:
    """A line is `[START [END]] NAME [SCORE] [NAME [SCORE]]...`. Where a line has several names,
    they are states, phones and words, and only the words are kept. `kept` are labels of silence
    that are words here."""
    rows = []
    for line in lines:
        fields = [quoted or plain for quoted, plain in _FIELD.findall(line)]
        times: list[float] = []
        while len(fields) > 1 and len(times) < 2 and _TIME.fullmatch(fields[0]):
            times.append(float(fields.pop(0)) / _TICKS)
        scores = [field for field in fields[1:] if _SCORE.fullmatch(field)]
        names = [fields[0], *(field for field in fields[1:] if not _SCORE.fullmatch(field))]
        rows.append((times, names, float(scores[0]) if scores else 0.0))
    levels = max((len(names) for _, names, _ in rows), default=0)
    words: list[TimedWord] = []
    for times, names, _ in rows:
        start, end = (times[0], times[-1]) if times else (None, None)
        if len(names) == levels:
            word = _Silence(names[-1]) if names[-1] in kept else htk.read_word(names[-1], encoding)
            words.append(TimedWord(word, start, end))
        elif words and names[0] not in ("sp", "sil"):
            words[-1] = words[-1]._replace(end=end)
    return Alternative([w for w in words if w.text != EPSILON], sum(row[2] for row in rows))


def _key(pattern: str) -> str:
    """`"*/utt1.lab"` stands for utt1."""
    path = pattern.strip("\"'")
    separator = "/" if "/" in path else r"\\(?![0-3][0-7][0-7])"  # Windows has the other
    name = htk.unescape(re.split(separator, path)[-1].lstrip("*"))
    return name.rpartition(".")[0] or name


def parse_mlf(file: Input, kept: Collection[str]) -> Iterator[tuple[int, str, list[Alternative]]]:
    """Each utterance's line, its id, and its transcriptions, which `///` separates."""
    key, first = None, 0
    groups: list[list[str]] = []
    for number, line in file.lines():
        if not line or line == HEADER:
            continue
        if key is None:
            if re.search(r'"[ \t]+[-=]>', line):
                cause = "this line points to other files"
                raise file.error(number, cause, "Give the folder of label files instead")
            key, first, groups = _key(line), number, [[]]
        elif line == ".":
            yield first, key, [parse_labels(group, file.encoding, kept) for group in groups]
            key = None
        elif line == "///":
            groups.append([])
        elif re.fullmatch(r'".*\.(?:lab|rec)"', line):
            break
        else:
            groups[-1].append(line)
    if key is not None:
        cause = f"the labels of {key!r} do not end"
        raise file.error(first, cause, "End each utterance with a line that holds only a full stop")


def _label(word: TimedWord) -> str:
    text = htk.spell_word(word.text)
    if text in (".", "///") or text[0].isdigit():
        text = f"\\{ord(text[0]):03o}{text[1:]}" if text[0].isascii() else text
    if word.start is None or word.end is None:
        return text
    return f"{round(word.start * _TICKS)} {round(word.end * _TICKS)} {text}"


def mlf_record(key: str, alternatives: Iterable[Sequence[TimedWord]]) -> str:
    name = re.sub(r'["/*]', lambda match: f"\\{ord(match[0]):03o}", htk.escape("_" + key)[1:])
    labels = ("".join(_label(word) + "\n" for word in words) for words in alternatives)
    return f'"*/{name}.lab"\n' + "///\n".join(labels) + ".\n"


class Labelled(dict[str, list[str]]):
    """Transcripts without their silences, whose labels may turn out to be words."""

    def __init__(self, whole: Transcripts, kept: Collection[str] = ()) -> None:
        super().__init__(
            (key, [str(w) for w in words if w in kept or not isinstance(w, _Silence)])
            for key, words in whole.items()
        )
        self._whole = whole
        self.doubtful = any(len(self[key]) < len(words) for key, words in whole.items())

    def beside(self, other_words: Iterable[str]) -> Transcripts:
        return Labelled(self._whole, _also_words(other_words))


def _also_words(other_words: Iterable[str]) -> list[str]:
    """A label of silence is a word if the other side has it too, as Czech has "sil"."""
    spoken = set(map(caseless, set(other_words)))
    return [label for label in SILENCES if caseless(label) in spoken]


def _read_references(file: Input) -> Transcripts:
    transcripts: Transcripts = {}
    for line, key, (first, *_) in parse_mlf(file, SILENCES):
        add_once(transcripts, key, [word.text for word in first.words], file, line)
    return Labelled(transcripts)


def _read_mlf(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    for _, key, alternatives in parse_mlf(
        file, _also_words(chain.from_iterable(options.references.values()))
    ):
        if len(alternatives) == 1:
            yield timed_lattice(key, alternatives[0].words)
            continue
        scored = any(score for _, score in alternatives)
        hypotheses = [
            Hypothesis([word.text for word in words], -score if scored else rank)
            for rank, (words, score) in enumerate(alternatives)
        ]
        yield list_of(file.name, key, hypotheses, "score", ranked=True)


def _format_mlf(listed: Lattice) -> bytes:
    return encode(mlf_record(listed.key, map(timed_words, ranked_paths(listed))))


FORMATS = [
    LatticeFormat(
        "mlf", (".mlf",), is_mlf, None, _read_mlf,
        stream_writer(_format_mlf, encode(HEADER + "\n")), ("times",), one_best=True,
        read_transcripts=_read_references, turn=80,
    )
]  # fmt: skip
