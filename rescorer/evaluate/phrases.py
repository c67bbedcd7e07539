"""How well the words and phrases of a list are recognised."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rescorer.evaluate.error_rate import Normalizer
from rescorer.text.vocabulary import split_words


@dataclass(frozen=True)
class PhraseCounts:
    occurrences: int = 0  # in the references
    found: int = 0
    false_alarms: int = 0

    @property
    def recall(self) -> float | None:
        """In per cent."""
        return 100 * self.found / self.occurrences if self.occurrences else None

    @property
    def precision(self) -> float | None:
        claimed = self.found + self.false_alarms
        return 100 * self.found / claimed if claimed else None

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "recall": self.recall, "precision": self.precision}


def count_phrases(
    phrases: Iterable[Sequence[str]],
    references: Mapping[str, Sequence[str]],
    hypotheses: Mapping[str, str],
    normalize: Normalizer,
) -> PhraseCounts:
    """Counts over all of `references`, which are normalised already.

    A phrase is found as often as both the reference and the hypothesis of an utterance have it.
    Each further time in the hypothesis is a false alarm. A list may be in another case than the
    transcripts, so case counts only where it is to be kept.
    """

    def fold(words: Sequence[str]) -> tuple[str, ...]:
        return tuple(words if normalize.case == "keep" else map(str.lower, words))

    listed = {fold(normalize(phrase)) for phrase in phrases} - {()}
    lengths: dict[str, set[int]] = {}
    for phrase in listed:
        lengths.setdefault(phrase[0], set()).add(len(phrase))

    def spot(words: Sequence[str]) -> Counter[tuple[str, ...]]:
        words = fold(words)
        spans = (
            words[start : start + length]
            for start, word in enumerate(words)
            for length in lengths.get(word, ())
            if start + length <= len(words)
        )
        return Counter(span for span in spans if span in listed)

    occurrences = found = claimed = 0
    for key, reference in references.items():
        said, heard = spot(reference), spot(normalize(split_words(hypotheses.get(key, ""))))
        occurrences += said.total()
        found += (said & heard).total()
        claimed += heard.total()
    return PhraseCounts(occurrences, found, claimed - found)
