"""Error counts and alignments."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from itertools import repeat, starmap
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.evaluate.networks import Pair, align_readings
from rescorer.support.arrays import Ints
from rescorer.text.alternatives import Alternatives
from rescorer.text.normalizer import Normalizer
from rescorer.text.vocabulary import encode, split_words

_LONG = 2000  # words


@dataclass(frozen=True)
class ErrorRate:
    """Counts that add up over utterances, with `+` or `sum`.

    Example:
        >>> total = sum([rescorer.wer("open the gate", "open gate"), rescorer.wer("yes", "yes")])
        >>> total.deletions, total.words, total.wer
        (1, 4, 25.0)
    """

    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0
    words: int = 0
    utterances: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def wer(self) -> float:
        """In per cent. With no reference words, any error makes it 100."""
        return 100 * self.errors / self.words if self.words else 100.0 * bool(self.errors)

    def __add__(self, other: "ErrorRate") -> "ErrorRate":
        if not isinstance(other, ErrorRate):
            return NotImplemented
        return ErrorRate(*map(operator.add, vars(self).values(), vars(other).values()))

    def __radd__(self, other: int) -> "ErrorRate":
        """`sum` starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def gain_over(self, baseline: "ErrorRate") -> float | None:
        """The share of the baseline's errors that are gone, in per cent."""
        return 100 * (1 - self.errors / baseline.errors) if baseline.errors else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "wer": self.wer,
            "errors": self.errors,
            "words": self.words,
            "ins": self.insertions,
            "del": self.deletions,
            "sub": self.substitutions,
            "utterances": self.utterances,
        }


def _number_units(reference: Sequence[str], others: Iterable[str]) -> tuple[Ints, Ints]:
    """Ids from 1 for the reference's units. Any other unit is −1, which matches nothing."""
    ids = dict(zip(reference, range(1, len(reference) + 1), strict=True))
    return (
        np.fromiter(map(ids.__getitem__, reference), np.int32),
        np.fromiter(map(ids.get, others, repeat(-1)), np.int32),
    )


def _need_networks(*sides: Sequence[str]) -> bool:
    """A whole recording with one reading is too long to be aligned as sclite does it."""
    marked = [side for side in sides if isinstance(side, Alternatives)]
    is_short = min(map(len, sides)) < _LONG
    return bool(marked) and (is_short or any(side.has_choice for side in marked))


def count_lines(reference: Sequence[str], lines: str, normalize: Normalizer) -> Ints:
    """For the hypothesis on each line, a row: insertions, deletions, substitutions and the words
    of the reference, which depend on the hypothesis where it has alternatives."""
    if isinstance(reference, Alternatives) or normalize.may_give_alternatives:
        rates = (error_rate(reference, normalize(split_words(line))) for line in lines.split("\n"))
        return np.array([astuple(rate)[:4] for rate in rates], np.int32)
    return _count(reference, normalize.lines(lines))


def _count(reference: Sequence[str], lines: str) -> Ints:
    return _core.count_errors(encode(" ".join(reference)), encode(lines + "\n")).reshape(-1, 4)


def error_rate(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorRate:
    """As Kaldi's compute-wer counts, or as sclite where there are alternatives."""
    if not _need_networks(reference, hypothesis):
        return ErrorRate(*_count(reference, " ".join(hypothesis))[0].tolist(), 1)  # type: ignore[call-arg]
    pairs = align_readings(reference, hypothesis)
    insertions = sum(pair.wanted is None for pair in pairs)
    deletions = sum(pair.given is None and not pair.is_omitted for pair in pairs)
    substitutions = sum(None not in pair and pair.wanted != pair.given for pair in pairs)
    return ErrorRate(insertions, deletions, substitutions, len(pairs) - insertions, 1)


def counted_pairs(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """The alignment that `error_rate` counts."""
    if _need_networks(reference, hypothesis):
        return align_readings(reference, hypothesis)
    return list(starmap(Pair, _pairs(reference, hypothesis, True)))


def align(
    reference: Sequence[str], hypothesis: Sequence[str]
) -> list[tuple[str | None, str | None]]:
    """Pairs of units, with None for a gap, as Kaldi's align-text pairs them. Of alternatives, the
    nearest are taken."""
    if _need_networks(reference, hypothesis):
        return [p[:2] for p in align_readings(reference, hypothesis) if not p.is_omitted]
    return _pairs(reference, hypothesis, False)


def _pairs(
    reference: Sequence[str], hypothesis: Sequence[str], as_counted: bool
) -> list[tuple[str | None, str | None]]:
    left, right = _core.align(*_number_units(reference, hypothesis), as_counted)
    wanted, given = [*reference, None], [*hypothesis, None]
    return [(wanted[r], given[h]) for r, h in zip(left.tolist(), right.tolist(), strict=True)]
