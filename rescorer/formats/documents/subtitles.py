"""SubRip and WebVTT."""

import re
from collections.abc import Iterator

from rescorer.files.input import Input
from rescorer.formats.keyed_text import head_lines
from rescorer.text.markup import cue_text
from rescorer.text.punctuation import ends_sentence

_TIME = r"(?:(\d{1,4}):)?(\d\d?):(\d\d?)(?:[.,:](\d{1,3}))?"
_TIMES = re.compile(rf"{_TIME}[ \t]*-->[ \t]*{_TIME}")
_PAUSE = 1.0  # seconds; in subtitles with no punctuation, it ends a sentence


def is_subtitles(file: Input) -> bool:
    lines = head_lines(file, 5)
    return bool(lines) and (lines[0].startswith("WEBVTT") or any(map(_TIMES.match, lines)))


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def _cues(file: Input) -> Iterator[tuple[float, float, list[str]]]:
    """Whatever is not under a line of times, such as a cue's number or a note, is passed over."""
    times: tuple[float, float] | None = None
    lines: list[str] = []
    for _, line in file.lines():
        found = _TIMES.match(line)
        if times and (found or (not line and lines)):
            yield *times, lines[:-1] if found and lines and lines[-1].isdigit() else lines
            times = None
        if found:
            times, lines = (_seconds(*found.groups()[:4]), _seconds(*found.groups()[4:])), []
        elif line and times:
            lines.append(line)
    if times:
        yield *times, lines


def subtitle_lines(file: Input) -> Iterator[str]:
    """A sentence runs across cues."""
    said: list[tuple[float, str]] = []  # each line, with the pause before it
    last_end, shown = 0.0, list[str]()
    for start, end, lines in _cues(file):
        texts = list(filter(None, map(cue_text, lines)))
        # Rolling captions show a line again while the next is written.
        is_rolling = start - last_end < 0.05 and shown[-1:] == texts[:1]
        is_rolling &= len(texts) > 1 or end - start < 0.1
        said += [(0 if i else start - last_end, t) for i, t in enumerate(texts[is_rolling:])]
        last_end, shown = end, texts or shown
    is_punctuated = 20 * sum(ends_sentence(text.split()[-1]) for _, text in said) > len(said)
    sentence: list[str] = []
    for pause, text in said:
        if sentence and (ends_sentence(sentence[-1]) if is_punctuated else pause > _PAUSE):
            yield " ".join(sentence)
            sentence = []
        sentence += text.split()
    yield " ".join(sentence)
