"""Writes timed words as SubRip or WebVTT."""

import html
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rescorer.text.punctuation import ends_sentence

_LINE, _LINES = 42, 2  # characters, as broadcasters have them
_LONGEST, _SHORTEST, _PAUSE = 7.0, 1.0, 0.8  # seconds


class Cue(NamedTuple):
    start: float
    end: float
    text: str


def _lines(text: str) -> list[str]:
    return textwrap.wrap(text, _LINE, break_long_words=False, break_on_hyphens=False)


def _cues(words: Sequence[Cue]) -> Iterator[Cue]:
    """A short one stays on screen a little longer, where the next leaves room."""
    cue = words[0]
    for word in words[1:]:
        longer = Cue(cue.start, word.end, f"{cue.text} {word.text}")
        is_whole = ends_sentence(cue.text.split()[-1]) and cue.end - cue.start >= _SHORTEST
        is_full = longer.end - cue.start > _LONGEST or len(_lines(longer.text)) > _LINES
        if is_whole or is_full or word.start - cue.end > _PAUSE:
            yield cue._replace(end=max(cue.end, min(cue.start + _SHORTEST, word.start)))
            longer = word
        cue = longer
    yield cue


def _clock(seconds: float, mark: str) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".replace(".", mark)


def format_subtitles(words: Sequence[Cue], suffix: str) -> str:
    """No word becomes a tag. SubRip's players show an ampersand as it is."""
    is_web = suffix == ".vtt"
    blocks = ["WEBVTT\n\n"] * is_web
    in_order = sorted((word for word in words if word.text.strip()), key=lambda word: word.start)
    for number, (start, end, text) in enumerate(_cues(in_order) if in_order else (), 1):
        shown = html.escape("\n".join(_lines(text)), quote=False)
        shown = shown if is_web else shown.replace("&amp;", "&")
        times = (_clock(time, "." if is_web else ",") for time in (start, max(end, start + 0.01)))
        blocks.append(f"{number}\n{' --> '.join(times)}\n{shown}\n\n")
    return "".join(blocks)
