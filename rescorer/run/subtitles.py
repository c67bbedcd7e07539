"""`--hyp` as subtitles: a file for each recording."""

import os
from collections.abc import Iterable, Mapping, Sequence

from rescorer.engine.mbr import Word
from rescorer.files.output import open_output, suffix_of
from rescorer.formats.folders import file_name
from rescorer.formats.segments import Segment
from rescorer.formats.transcripts.subtitles import Cue, format_subtitles
from rescorer.support.arguments import PathLike
from rescorer.support.errors import input_error
from rescorer.text.vocabulary import encode

_PLACEHOLDER = "{id}"


class Subtitles:
    def __init__(
        self, location: PathLike, segments: Mapping[str | None, Segment], keys: Iterable[str]
    ) -> None:
        """`keys` are the ids that are known in advance, for a refusal that comes early."""
        self._name, self._segments = os.fspath(location), segments
        self._words: dict[str, list[Cue]] = {}
        self._check({self._place(key)[0] for key in keys})

    def _place(self, key: str) -> tuple[str, float]:
        segment = self._segments.get(key)
        return (segment.recording, segment.start) if segment else (key, 0.0)

    def _check(self, recordings: Iterable[str]) -> None:
        if _PLACEHOLDER not in self._name and len(set(recordings)) > 1:
            cause = "subtitles are for one recording, and the input has more"
            remedy = f"Put {_PLACEHOLDER} in the name, as in 'subtitles/{_PLACEHOLDER}.srt'"
            raise input_error(self._name, None, cause, remedy)

    def add(self, key: str, words: Sequence[Word]) -> None:
        recording, offset = self._place(key)
        cues = self._words.setdefault(recording, [])
        self._check(self._words)
        for word in words:
            if word.start is None or word.end is None:
                cause = f"subtitles need times, and utterance {key} has none"
                raise input_error(self._name, None, cause, "Give audio, or input with times")
            cues.append(Cue(offset + word.start, offset + word.end, word.text))

    def write(self) -> None:
        for recording, words in self._words.items():
            with open_output(self._name.replace(_PLACEHOLDER, file_name(recording))) as stream:
                stream.write(encode(format_subtitles(words, suffix_of(self._name))))
