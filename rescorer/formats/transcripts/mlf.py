"""HTK's master label files, and the lines of its label files."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat, stream_writer
from rescorer.formats.graphs import htk
from rescorer.formats.keyed_text import Transcripts, add_once
from rescorer.formats.lists import Hypothesis, list_of, ranked_paths, timed_lattice, timed_words
from rescorer.lattice import Failure, Lattice, TimedWord
from rescorer.support.errors import log
from rescorer.text.case import caseless
from rescorer.text.vocabulary import EPSILON, encode

HEADER = "#!MLF!#"
_SILENCES = ("SIL", "sil", "sp")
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
    they are states, phones and words, and only the words are kept. The labels of silence in
    `kept` stay, marked as such."""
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


def parse_mlf(file: Input) -> Iterator[tuple[int, str, list[Alternative]]]:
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
            yield first, key, [parse_labels(group, file.encoding, _SILENCES) for group in groups]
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

    def __init__(self, name: str, whole: Transcripts, kept: Collection[str] = ()) -> None:
        super().__init__(
            (key, [str(word) for word in words if _is_word(word, kept)])
            for key, words in whole.items()
        )
        self._name, self._whole = name, whole
        self.doubtful = any(len(self[key]) < len(words) for key, words in whole.items())

    def beside(self, *others: Iterable[str]) -> Transcripts:
        """Each of `others` is all the words of a file that is compared with this one."""
        kept = _also_words(self._name, chain.from_iterable(self._whole.values()), others)
        return Labelled(self._name, self._whole, kept)


def _is_word(label: str, kept: Collection[str]) -> bool:
    return label in kept or not isinstance(label, _Silence)


def _also_words(name: str, labels: Iterable[str], others: Sequence[Iterable[str]]) -> list[str]:
    """A label of silence is a word, as "sil" is in Czech, if the other side has it as a rule."""
    own = Counter(label for label in labels if isinstance(label, _Silence))
    counts = [Counter(map(caseless, words)) for words in others] if own else []
    kept = [s for s, n in own.items() if all(2 * count[caseless(s)] >= n for count in counts)]
    for label in kept:
        log.info("%s: %s is read as a word, since the other side has it too.", name, label)
    return list(kept)


def _read_references(file: Input) -> Transcripts:
    transcripts: Transcripts = {}
    for line, key, (first, *_) in parse_mlf(file):
        add_once(transcripts, key, [word.text for word in first.words], file, line)
    return Labelled(file.name, transcripts)


def _read_mlf(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    records = list(parse_mlf(file))
    labels = (word.text for *_, (first, *_) in records for word in first.words)
    kept = _also_words(file.name, labels, [chain.from_iterable(options.references.values())])
    for _, key, alternatives in records:
        spoken = [[w for w in words if _is_word(w.text, kept)] for words, _ in alternatives]
        if len(alternatives) == 1:
            yield timed_lattice(key, spoken[0])
            continue
        scored = any(score for _, score in alternatives)
        hypotheses = [
            Hypothesis([word.text for word in words], -alternatives[rank].score if scored else rank)
            for rank, words in enumerate(spoken)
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
