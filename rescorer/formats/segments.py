"""Stretches of recordings, as STM files and Kaldi's `segments` give them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from rescorer.files.input import Input
from rescorer.text.case import caseless
from rescorer.text.vocabulary import split_words

Channel = tuple[str, str]  # a recording, and one of its channels
_NUMBERED = {"a": "1", "b": "2"}


class Segment(NamedTuple):
    key: str | None  # None for a stretch that is not scored
    recording: str
    channel: str
    start: float
    end: float


def _comparable(channel: Channel) -> Channel:
    recording, name = map(caseless, channel)
    return recording, _NUMBERED.get(name, name)


class Timeline:
    """Finds the segments of a CTM's channels."""

    def __init__(self, segments: Iterable[Segment]) -> None:
        self._channels: dict[str, dict[str, list[Segment]]] = defaultdict(dict)
        for segment in sorted(segments, key=lambda segment: segment.start):
            recording, name = _comparable((segment.recording, segment.channel))
            self._channels[recording].setdefault(name, []).append(segment)

    def segments_of(self, channel: Channel, is_alone: bool) -> list[Segment]:
        """Channel A is channel 1. Where both sides have one channel, its name does not count."""
        recording, name = _comparable(channel)
        named = self._channels.get(recording, {})
        return next(iter(named.values())) if is_alone and len(named) == 1 else named.get(name, [])


def place_words(middles: Iterable[float], segments: Sequence[Segment]) -> list[int]:
    """As in sclite, a word is in the first segment that ends after its middle, or in the last."""
    places, at = [], 0
    for middle in middles:
        while at + 1 < len(segments) and round(middle, 6) >= segments[at].end:
            at += 1
        places.append(at)
    return places


def read_data_directory(folder: Path) -> list[Segment]:
    """From `segments` and `reco2file_and_channel`. With only the second, each utterance is a whole
    recording."""
    places = {}
    if (table := folder / "reco2file_and_channel").is_file():
        remedy = "Give a recording's id, its file and its channel on each line"
        places = {row[0]: row[1:] for _, row in _rows(Input(table), (3,), remedy)}
    if not (folder / "segments").is_file():
        return [Segment(key, name, side, 0.0, math.inf) for key, (name, side) in places.items()]
    file, segments = Input(folder / "segments"), []
    remedy = "Give an utterance id, its recording, and its start and end in seconds on each line"
    for number, (key, recording, *rest) in _rows(file, (4, 5), remedy):
        try:
            start, end = (float(field.replace(",", ".")) for field in rest[:2])
        except ValueError:
            start = end = math.nan
        if not 0 <= start < math.inf or math.isnan(end):
            raise file.error(number, "a time is not a number of seconds", remedy)
        name, channel = places.get(recording, (recording, "1"))
        segments.append(Segment(key, name, channel, start, math.inf if end < 0 else end))
    return segments


def recordings_of(folder: Path) -> list[tuple[str, int | None]]:
    """For each line of `segments`: its id in `wav.scp`, and its channel there if it names one."""
    rows = [split_words(line) for _, line in Input(folder / "segments").lines() if line]
    return [(row[1], int(row[4]) if row[4:] and row[4].isdecimal() else None) for row in rows]


def _rows(file: Input, widths: Collection[int], remedy: str) -> list[tuple[int, list[str]]]:
    rows = [(number, split_words(line)) for number, line in file.lines() if line]
    for number, row in rows:
        if len(row) not in widths:
            raise file.error(number, f"the line has {len(row)} fields", remedy)
    return rows
