"""When each token was spoken, from where Whisper's attention lay as it wrote the token."""

import numpy as np

from rescorer.support.arrays import Doubles, Floats, Longs

_SMOOTHING, _PAUSE = 5, 12  # frames
_QUIET = 30.0  # decibels below a window's speech


def token_edges(attention: Floats) -> Longs:
    """The first frame of each token, by dynamic time warping. `attention` is heads by tokens by
    frames."""
    from scipy.ndimage import uniform_filter1d

    spread = attention.std(1, keepdims=True) + 1e-9
    standard = ((attention - attention.mean(1, keepdims=True)) / spread).mean(0, dtype=float)
    gained = np.cumsum(uniform_filter1d(standard, _SMOOTHING), axis=1)
    gained = np.pad(gained, ((0, 0), (1, 0)))
    # Before token i's turn, best[t] is the most that the earlier ones gain from the first t frames.
    best, entries = gained[0], []
    for own in gained[1:]:
        entries.append(best - own)
        best = np.maximum.accumulate(entries[-1]) + own
    edges = [attention.shape[2]]
    for entry in reversed(entries):
        edges.append(int(entry[: edges[-1] + 1].argmax()))
    return np.array([0, *edges[:0:-1]])


def without_pauses(starts: Longs, ends: Longs, loudness: Doubles) -> Longs:
    """Each word's first frame, and the one after its last. Attention gives every frame to some
    word, so a word keeps only the burst of sound that has the most of its loud frames."""
    floor, speech = np.percentile(loudness, [5, 95])
    loud = np.flatnonzero(loudness > max(speech - _QUIET, floor + (speech - floor) / 4))
    edges = np.column_stack([starts, ends])
    for edge, (first, end) in zip(edges, np.searchsorted(loud, edges), strict=True):
        if first < end:
            own = loud[first:end]
            burst = max(np.split(own, np.flatnonzero(np.diff(own) > _PAUSE) + 1), key=len)
            edge[:] = burst[0], burst[-1] + 1
    return edges
