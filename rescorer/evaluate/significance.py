"""Whether two systems' error rates differ by more than chance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rescorer.evaluate.error_rate import ErrorRate
from rescorer.evaluate.phrases import PhraseCounts
from rescorer.support.arrays import Array, Longs
from rescorer.support.errors import usage_error

CONFIDENCE = 0.95
RESAMPLES = 10_000
FEWEST_RECORDINGS = 5  # fewer have too few distinct resamples to place the tails
_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class MatchedPairs:
    """The matched-pairs test. A segment is an utterance in which either system errs."""

    segments: int
    z: float | None  # None if the differences do not vary
    p_value: float  # two-tailed

    def to_dict(self) -> dict[str, Any]:
        return {"segments": self.segments, "z": self.z, "p_value": self.p_value}


@dataclass(frozen=True)
class Comparison:
    """System B against system A. A negative difference means that B makes fewer errors."""

    a: ErrorRate
    b: ErrorRate
    interval: tuple[float, float] | None  # of `difference`; None for a single utterance
    resampled: str  # "recording" or "utterance"
    blocks: int  # how many of those there are
    recordings: int  # how many are known, even if too few to resample
    matched_pairs: MatchedPairs
    better: int  # utterances in which B makes fewer errors
    worse: int
    phrases: tuple[PhraseCounts, PhraseCounts] | None = None  # of A and of B, if there is a list

    @property
    def difference(self) -> float:
        """In points of error rate."""
        return self.b.wer - self.a.wer

    @property
    def gain(self) -> float | None:
        return self.b.gain_over(self.a)

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out 0 and the matched-pairs test agrees."""
        if self.interval is None or self.interval[0] <= 0 <= self.interval[1]:
            return False
        return self.matched_pairs.p_value < 1 - CONFIDENCE

    def to_dict(self) -> dict[str, Any]:
        systems = {"a": self.a.to_dict(), "b": self.b.to_dict()}
        for system, counts in zip(systems.values(), self.phrases or (), strict=False):
            system["phrases"] = counts.to_dict()
        return {
            **systems,
            "difference": self.difference,
            "gain": self.gain,
            "interval": list(self.interval) if self.interval else None,
            "resampled": self.resampled,
            "blocks": self.blocks,
            "recordings": self.recordings,
            "matched_pairs": self.matched_pairs.to_dict(),
            "significant": self.significant,
            "better": self.better,
            "worse": self.worse,
        }


def compare_errors(
    a: Mapping[str, ErrorRate], b: Mapping[str, ErrorRate], recordings: Mapping[str, str]
) -> Comparison:
    """Compares the utterances that both systems have. The order of the utterances has no effect.

    Errors cluster by recording, so whole recordings are resampled if there are enough of them. An
    utterance that `recordings` lacks counts as a recording of its own.
    """
    keys = [key for key in a if key in b]
    if not keys:
        raise usage_error("The two systems share no scored utterance. Check their ids.")
    change = np.array([b[key].errors - a[key].errors for key in keys], np.int64)
    rows = np.column_stack([change, [a[key].words for key in keys]])
    known = len({recordings[key] for key in keys if key in recordings})
    by_recording = known >= FEWEST_RECORDINGS
    if by_recording:
        numbers: dict[object, int] = {}
        block = [numbers.setdefault(recordings.get(key, (key,)), len(numbers)) for key in keys]
        rows = np.column_stack([np.bincount(block, column) for column in rows.T]).astype(np.int64)
    errs = np.array([a[key].errors + b[key].errors > 0 for key in keys])
    return Comparison(
        a=sum((a[key] for key in keys), ErrorRate()),
        b=sum((b[key] for key in keys), ErrorRate()),
        interval=bootstrap_interval(rows),
        resampled="recording" if by_recording else "utterance",
        blocks=len(rows),
        recordings=known,
        matched_pairs=matched_pairs(change[errs]),
        better=int((change < 0).sum()),
        worse=int((change > 0).sum()),
    )


def bootstrap_interval(blocks: Longs) -> tuple[float, float] | None:
    """The interval of 100 × Σ change / Σ words, from a row of those two for each block.

    Plain percentiles are too narrow for few blocks, so the tails are moved out as far as
    Student's t asks (the expanded percentile interval).
    """
    from scipy.special import ndtr, stdtrit

    count = len(blocks)
    if count < 2 or not blocks[:, 1].any():
        return None
    # Drawing how often each distinct row occurs costs the same for any number of blocks.
    rows, repeats = np.unique(blocks, axis=0, return_counts=True)
    random, step = np.random.default_rng(0), max(_CELLS_AT_ONCE // len(rows), 1)
    sums = np.concatenate([
        random.multinomial(count, repeats / count, min(step, RESAMPLES - done)) @ rows
        for done in range(0, RESAMPLES, step)
    ])  # fmt: skip
    sums = sums[sums[:, 1] > 0]
    tail = ndtr(math.sqrt(count / (count - 1)) * stdtrit(count - 1, (1 - CONFIDENCE) / 2))
    low, high = np.quantile(100 * sums[:, 0] / sums[:, 1], [tail, 1 - tail]).tolist()
    return low, high


def matched_pairs(differences: Array) -> MatchedPairs:
    """Tests whether the mean difference in errors over the segments is 0."""
    from scipy.special import stdtr

    count = len(differences)
    if not differences.any():
        return MatchedPairs(count, None, 1.0)
    if differences.min() == differences.max():
        return MatchedPairs(count, None, 0.5 ** (count - 1))  # the chance that all signs agree
    total, squares = int(differences.sum()), int((differences**2).sum())
    z = total / math.sqrt((count * squares - total**2) / (count - 1))
    return MatchedPairs(count, z, float(2 * stdtr(count - 1, -abs(z))))
