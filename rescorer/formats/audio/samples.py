"""Reads audio, in windows that end at pauses."""

import io
import math
import os
import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import IO, Any, NamedTuple

import numpy as np

from rescorer.files.input import Input
from rescorer.formats.keyed_text import plain_key
from rescorer.lattice import LatticeError
from rescorer.support.arrays import Doubles, Floats
from rescorer.support.errors import RescorerError, import_extra, log, with_flags

FRAME = 0.02  # seconds; windows start at multiples of it
LONGEST = 30.0  # seconds that Whisper hears at once; a clip that fits is never cut
# A window of a longer recording. Whisper skips more the more it is given.
_SHORTEST_CUT, _LONGEST_CUT = 8.0, 20.0
_PAUSE = 0.4  # seconds over which quiet is measured
_RATES = (1000, 768_000)
_OVERRUN = 0.5  # seconds by which a segment may pass its file's end, as in Kaldi
_MP3_TAIL = 2048  # bytes of padding and tags
_CONVERT = "Give WAV, FLAC, Opus or MP3: `ffmpeg -i FILE out.wav` converts any other"


class Clip(NamedTuple):
    """An utterance's audio."""

    key: str
    file: Input
    start: float = 0.0
    end: float = math.inf
    channel: int | None = None  # from 0; else they are mixed

    def key_among(self, known: Collection[str]) -> str:
        """References may know a whole file by its name or its path, where its list does not."""
        is_whole = not self.start and self.end == math.inf
        names = (self.file.stem, self.file.path.name, self.file.name) * is_whole
        return next((k for k in (self.key, plain_key(self.key), *names) if k in known), self.key)

    @property
    def identity(self) -> tuple[object, ...]:
        """It changes when the audio does. That of a command's output holds for one run."""
        if not self.file.is_file:
            return self.file.name, self[2:], _RUN
        status = os.stat(self.file.location)
        return os.path.realpath(self.file.location), self[2:], status.st_size, status.st_mtime_ns


_RUN = os.urandom(8)


class Window(NamedTuple):
    start: float  # seconds into the clip
    samples: Floats
    seconds: float
    is_last: bool
    total: float  # the clip's seconds, as its header gives them


def loudness(samples: Floats, rate: int) -> Doubles:
    """Of each frame, in decibels."""
    edges = np.round(np.arange(0, len(samples) - 0.5, FRAME * rate)).astype(int)
    power = np.add.reduceat(np.square(samples, dtype=float), edges) / (FRAME * rate)
    return 10 * np.log10(power + 1e-10)


def windows_of(clip: Clip, rate: int) -> Iterator[Window]:
    """At this sampling rate. Memory does not grow with the length of a file."""
    soundfile = import_extra("soundfile", "neural")
    try:
        with _opened(clip.file) as stream, soundfile.SoundFile(_handle(stream)) as sound:
            for window in _windows(clip, sound, rate):
                if window.is_last:
                    _check_end(clip, window, sound, stream)
                yield window
    except RescorerError as error:
        raise LatticeError(with_flags(error).rstrip(".")) from None
    except (soundfile.SoundFileError, OSError, TypeError) as error:
        cause = getattr(error, "error_string", None) or getattr(error, "strerror", None) or error
        raise _fault(clip, f"it cannot be read as audio ({str(cause).rstrip('.')})") from None


def _fault(clip: Clip, cause: str, remedy: str = _CONVERT) -> LatticeError:
    return LatticeError(f"{clip.file.name}: {cause}. {remedy}")


def _opened(file: Input) -> IO[bytes]:
    if not file.is_file or file.is_compressed:
        return io.BytesIO(_bytes_of(file))
    return open(file.location, "rb", buffering=0)


def _handle(stream: IO[bytes]) -> Any:
    """libsndfile then reads a file without calling back into Python, where Ctrl-C would be lost."""
    return stream if isinstance(stream, io.BytesIO) else os.dup(stream.fileno())


@lru_cache(1)
def _bytes_of(file: Input) -> bytes:
    """A recording's segments follow one another, so its command need not run for each."""
    return file.read()


def _windows(clip: Clip, sound: Any, rate: int) -> Iterator[Window]:
    own = sound.samplerate
    _check(clip, sound)
    first = round(clip.start * own)
    left = round(min(clip.end * own, sound.frames)) - first
    total, start, held = left / own, 0.0, np.zeros(0, np.float32)
    if first:
        sound.seek(first)
    sound.seekable = lambda: False  # or soundfile seeks after each read, which upsets MP3
    while True:
        wanted = min(round(LONGEST * own) + 1 - len(held), left)
        block = sound.read(wanted, "float32", always_2d=True)
        if not np.abs(block).max(initial=0) < 1e10:
            raise _fault(clip, "a sample is not a number", "Export the audio again")
        left -= len(block)
        held = np.append(held, block.mean(1) if clip.channel is None else block[:, clip.channel])
        if not len(held):
            raise _fault(clip, "it has no samples", "Export the audio again")
        is_last = len(held) <= (_LONGEST_CUT + 2 if start else LONGEST) * own
        seconds = len(held) / own if is_last else _pause(held, own)
        cut = round((start + seconds) * own) - round(start * own)
        yield Window(start, _resampled(held[:cut], own, rate), seconds, is_last, total)
        if is_last:
            return
        start, held = start + seconds, held[cut:]


def _check(clip: Clip, sound: Any) -> None:
    length = sound.frames / sound.samplerate
    if not _RATES[0] <= sound.samplerate <= _RATES[1]:
        raise _fault(clip, f"its sampling rate is {sound.samplerate} Hz", "Export the audio again")
    if (clip.start and clip.start >= length) or length + _OVERRUN < clip.end < math.inf:
        cause = f"it has {length:.2f} s, and the segment is {clip.start:g} to {clip.end:g}"
        raise _fault(clip, cause, "Give the times in seconds")
    if (clip.channel or 0) >= sound.channels:
        raise _fault(clip, f"it has no channel {clip.channel}", "Count the channels from 0")


def _check_end(clip: Clip, last: Window, sound: Any, stream: IO[bytes]) -> None:
    if sound.format == "MP3" and clip.end == math.inf:
        rest = stream.read()
        if len(rest) > _MP3_TAIL and b"APETAGEX" not in rest:  # libsndfile stops at its estimate
            cause = "this MP3 does not state its length, so its end would be lost"
            raise _fault(clip, cause, "Convert it, with `ffmpeg -i FILE out.wav`")
    # A program that writes WAV to a pipe cannot know the size, and states a huge one.
    sizes = re.search(r"^data : (\d+) \(should be (\d+)\)", sound.extra_info, re.M)
    is_short = sizes and int(sizes[2]) + 16 < int(sizes[1]) < 0x7FFF0000
    length = last.start + last.seconds
    if is_short or length < 0.9 * last.total < 1e7:
        log.warning("%s seems cut short. It ends after %.1f s.", clip.file.name, length)


def _pause(samples: Floats, rate: int) -> float:
    """The middle of the quietest stretch at which a window may end, in seconds."""
    span = round(_PAUSE / FRAME)
    first = round(_SHORTEST_CUT / FRAME)
    last = round(min(_LONGEST_CUT, len(samples) / rate - _SHORTEST_CUT / 2) / FRAME)
    level = np.convolve(10 ** (loudness(samples, rate) / 10), np.hanning(span + 2), "same")
    return (last - int(level[last:first:-1].argmin())) * FRAME


def _resampled(samples: Floats, own: int, rate: int) -> Floats:
    samples = samples / max(np.abs(samples).max() / 4, 1)  # floats may be on the scale of integers
    if own == rate:
        return samples
    from scipy.signal import resample_poly

    return resample_poly(samples, rate, own).astype(np.float32)
