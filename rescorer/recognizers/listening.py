"""Whisper over whole clips: window by window, and never twice for the same result."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rescorer.engine.fusion import Fusion
from rescorer.formats.audio.samples import FRAME, Clip, Window, loudness, windows_of
from rescorer.lattice import Lattice, LatticeError
from rescorer.recognizers.checkpoints import Checkpoint
from rescorer.recognizers.memory import Memory
from rescorer.recognizers.rivals import Hypothesis, Rival, Stretch, lattice_of, rivals_of
from rescorer.recognizers.whisper import Impression, Whisper
from rescorer.recognizers.word_times import token_edges, without_pauses
from rescorer.support import progress
from rescorer.support.arrays import Doubles
from rescorer.support.errors import log
from rescorer.support.fingerprints import fingerprint

_KEPT_BYTES = 1 << 29  # of the encoder's output, for later searches
_NO_SPEECH = 0.6  # Whisper's own threshold
_STEADY = 4.0  # decibels between the loudest frame and the quiet ones
_SURE_OF_LANGUAGE, _ENOUGH_SECONDS = 0.9, 3.0


class _Sound(NamedTuple):
    encoded: Any
    loudness: Doubles


class _Heard(NamedTuple):
    """A window after the plain search."""

    start: float
    seconds: float
    is_last: bool
    total: float
    is_steady: bool  # as silence, hiss and hum are, and speech is not
    impression: Impression
    own: list[Hypothesis]

    @property
    def has_speech(self) -> bool:
        return self.impression.no_speech <= _NO_SPEECH and not self.is_steady


class WhisperRecognizer:
    """Threads may share it, and take turns."""

    def __init__(self, checkpoint: Checkpoint, language: str, width: int) -> None:
        self.whisper = Whisper(checkpoint, language, width)
        self.identity = fingerprint(checkpoint.identity, self.whisper.code, width)
        self.lock = threading.Lock()
        self._sounds: OrderedDict[object, _Sound] = OrderedDict()
        self._warned: set[str] = set()

    def lattice(self, clip: Clip, memory: Memory) -> Lattice:
        """Of the plain search. Its payload can search again."""
        speech = _Speech(self, clip, memory)
        with self.lock:
            stretches = [speech.stretch(heard, [], True) for heard in speech.windows()]
        return lattice_of(clip.key, stretches, speech)

    def sound(self, key: object, window: Callable[[], Window]) -> _Sound:
        """`window` is called if the sound is not at hand."""
        if key not in self._sounds:
            samples = window().samples
            encoded = self.whisper.encode(samples)
            self._sounds[key] = _Sound(encoded, loudness(samples, self.whisper.rate))
            if len(self._sounds) > _KEPT_BYTES // encoded.nbytes + 1:
                self._sounds.popitem(last=False)
        return self._sounds[key]

    def warn_of_oddities(self, key: str, heard: _Heard) -> None:
        """Asked for another language than it hears, Whisper translates."""
        _, language, sureness = heard.impression
        is_sure = heard.has_speech and heard.seconds > _ENOUGH_SECONDS
        if is_sure and sureness > _SURE_OF_LANGUAGE and language != self.whisper.code:
            self._warn_once(
                language, f"Whisper hears the language {language!r} in {key}, but is asked to "
                f"write {self.whisper.code!r}. If it is right, give that as --language.",
            )  # fmt: skip
        if heard.own[0].loops or not heard.own[0].has_ended:
            fault = "repeats itself" if heard.own[0].loops else "is cut off at its most tokens"
            place = f"{key}, from {heard.start:g} s"
            self._warn_once(place, f"Whisper's own output {fault} in {place}.")

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            log.warning("%s", message)


class _Speech:
    def __init__(self, recognizer: WhisperRecognizer, clip: Clip, memory: Memory) -> None:
        self._owner, self._clip, self._memory = recognizer, clip, memory
        self._whisper = whisper = recognizer.whisper
        self.tokens, self.recognizer = whisper.tokens, whisper.name
        self._identity = recognizer.identity, clip.identity
        self._reading: Iterator[Window] | None = None

    def search(self, fusions: Sequence[Fusion], timed: bool = True) -> list[Lattice]:
        with self._owner.lock:
            stretches = [
                [self.stretch(heard, found, timed) for found in self._fused(heard, fusions)]
                for heard in self.windows()
            ]
        return [lattice_of(self._clip.key, own) for own in zip(*stretches, strict=True)]

    def windows(self) -> Iterator[_Heard]:
        def each() -> Iterator[_Heard]:
            start = 0.0
            while True:
                yield (heard := self._heard(start))
                if heard.is_last:
                    return
                start += heard.seconds

        try:
            yield from progress.track_seconds(each(), self._clip.key)
        finally:
            self._reading = None  # closes the file

    def _window(self, start: float) -> Window:
        """They are asked for in order."""
        self._reading = self._reading or windows_of(self._clip, self._whisper.rate)
        if (window := next((w for w in self._reading if w.start == start), None)) is None:
            raise LatticeError(f"{self._clip.file.name}: it has changed. Run again")
        return window

    def _sound(self, start: float) -> _Sound:
        return self._owner.sound((self._identity, start), lambda: self._window(start))

    def _heard(self, start: float) -> _Heard:
        key = self._identity, start
        if (stored := self._memory.get(key)) is None:
            window = self._window(start)
            encoded, level = self._owner.sound(key, lambda: window)
            is_steady = bool(level.max() - np.percentile(level, 5) < _STEADY)
            facts = window.seconds, window.is_last, window.total, is_steady
            found = self._whisper.impression(encoded), self._whisper.search(encoded, [None])[0]
            stored = self._memory.put(key, [*facts, *found])
        *place, impression, own = stored
        heard = _Heard(start, *place, Impression(*impression), [Hypothesis(*h) for h in own])  # type: ignore[call-arg]
        self._owner.warn_of_oddities(self._clip.key, heard)
        return heard

    def _fused(self, heard: _Heard, fusions: Sequence[Fusion]) -> list[list[Hypothesis]]:
        """Where nobody speaks, any phrase sounds as good as another, so no model is asked."""
        rows = [hypothesis.tokens for hypothesis in heard.own]
        keys = {
            fusion: (self._identity, heard.start, fusion.fingerprint(rows))
            for fusion in fusions
            if heard.has_speech and fusion.weights.lmwt
        }
        found = {fusion: self._memory.get(key) for fusion, key in keys.items()}
        if new := [fusion for fusion in keys if found[fusion] is None]:
            results = self._whisper.search(self._sound(heard.start).encoded, new, heard.own[0])
            found |= {f: self._memory.put(keys[f], r) for f, r in zip(new, results, strict=True)}
        return [[Hypothesis(*h) for h in found.get(fusion, ())] for fusion in fusions]

    def stretch(self, heard: _Heard, fused: Sequence[Hypothesis], timed: bool) -> Stretch:
        found = [*heard.own, *fused]
        if heard.own[0].loops and (sound := [h for h in fused if h.has_ended]):
            found = sorted(sound, key=lambda hypothesis: -hypothesis.mean)
        elif not heard.has_speech:
            found = found[:1]
            if _is_pause(heard):
                found = [Hypothesis([], 0.0, True)]
        rivals = rivals_of(found, self.tokens, self._whisper.language)
        return Stretch(rivals, heard.seconds, self._times(heard, rivals) if timed else None)

    def _times(self, heard: _Heard, rivals: Sequence[Rival]) -> list[list[float]]:
        rows = [rival.tokens for rival in rivals]
        key = self._identity, heard.start, rows
        if (stored := self._memory.get(key)) is not None:
            return stored
        encoded, level = self._sound(heard.start)
        times = []
        attention = self._whisper.attention(encoded, rows, len(level))
        for rival, own in zip(rivals, attention, strict=True):
            starts, ends = token_edges(own)[rival.spans].T
            edges = without_pauses(starts, ends, level).ravel()
            times.append(np.minimum(np.maximum.accumulate(edges) * FRAME, heard.seconds).tolist())
        return self._memory.put(key, times)


def _is_pause(heard: _Heard) -> bool:
    """Within a longer recording, Whisper's own procedure writes nothing for such a window."""
    is_part = heard.start > 0 or not heard.is_last
    own = heard.own[0]
    return is_part and (heard.is_steady or own.mean < -1 or len(own.tokens) < 4 or own.loops)
