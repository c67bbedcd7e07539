"""Error counts, and what counts as the same word."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.support.arrays import Ints
from rescorer.text.vocabulary import encode, fold_case, split_words

_MARKERS = frozenset(("<s>", "</s>"))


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


@dataclass(frozen=True)
class Normalizer:
    """Turns words into the units that are compared."""

    case: str = "keep"
    unit: str = "word"
    ignore: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        folded = {fold_case(word, self.case) for word in self.ignore | _MARKERS}
        object.__setattr__(self, "ignore", frozenset(folded))

    def __call__(self, words: Sequence[str]) -> Sequence[str]:
        if self.case in ("lower", "upper"):
            words = list(map(getattr(str, self.case), words))
        if not self.ignore.isdisjoint(words):
            words = [word for word in words if word not in self.ignore]
        return list(chain.from_iterable(map(_characters, words))) if self.unit == "char" else words

    def lines(self, text: str) -> str:
        """Normalises each line of a text. Most texts need nothing done."""
        if (
            self.unit == "word"
            and self.case not in ("lower", "upper")
            and not any(word in text for word in self.ignore)
        ):
            return text
        return "\n".join(" ".join(self(split_words(line))) for line in text.split("\n"))


def _characters(word: str) -> Iterable[str]:
    """Tokens such as <unk> and [noise] stay whole, as in Kaldi's scoring of characters."""
    return [word] if word[:1] + word[-1:] in ("<>", "[]") else word


def number_units(reference: Sequence[str], others: Iterable[str]) -> tuple[Ints, Ints]:
    """Ids from 1 for the reference's units. Any other unit is −1, which matches nothing."""
    ids = dict(zip(reference, range(1, len(reference) + 1), strict=True))
    return (
        np.fromiter(map(ids.__getitem__, reference), np.int32),
        np.fromiter(map(ids.get, others, repeat(-1)), np.int32),
    )


def count_errors(reference: Sequence[str], hypotheses: Sequence[Sequence[str]]) -> Ints:
    """A row of insertions, deletions and substitutions for each hypothesis, as compute-wer's."""
    return count_line_errors(reference, "\n".join(map(" ".join, hypotheses)))[: len(hypotheses)]


def count_line_errors(reference: Sequence[str], lines: str) -> Ints:
    """The same for hypotheses that stand one on each line."""
    return _core.count_errors(encode(" ".join(reference)), encode(lines + "\n")).reshape(-1, 3)


def error_rate(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorRate:
    insertions, deletions, substitutions = count_errors(reference, [hypothesis])[0].tolist()
    return ErrorRate(insertions, deletions, substitutions, len(reference), 1)


def align(
    reference: Sequence[str], hypothesis: Sequence[str]
) -> list[tuple[str | None, str | None]]:
    """Pairs of units, with None for a gap, as Kaldi's align-text pairs them."""
    left, right = _core.align(*number_units(reference, hypothesis))
    return [
        (reference[r] if r >= 0 else None, hypothesis[h] if h >= 0 else None)
        for r, h in zip(left.tolist(), right.tolist(), strict=True)
    ]
