"""How well the words and phrases of a list are recognised."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rescorer.text.normalizer import Normalizer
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


class PhraseFinder:
    """Finds the entries of a list in text that is normalised already."""

    def __init__(self, phrases: Iterable[Sequence[str]], normalize: Normalizer) -> None:
        self._form = normalize.listed_form
        self._listed = {tuple(map(self._form, normalize(p, True))) for p in phrases} - {()}
        self._lengths: dict[str, set[int]] = {}
        for phrase in self._listed:
            self._lengths.setdefault(phrase[0], set()).add(len(phrase))

    def find(self, words: Sequence[str]) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Where each occurrence starts, and its phrase."""
        forms = tuple(map(self._form, words))
        for start, form in enumerate(forms):
            for length in self._lengths.get(form, ()):
                span = forms[start : start + length]
                if len(span) == length and span in self._listed:
                    yield start, span

    def covered(self, words: Sequence[str]) -> list[bool]:
        inside = [False] * len(words)
        for start, phrase in self.find(words):
            inside[start : start + len(phrase)] = [True] * len(phrase)
        return inside


def count_phrases(
    phrases: Iterable[Sequence[str]],
    references: Mapping[str, Sequence[str]],
    hypotheses: Mapping[str, str],
    normalize: Normalizer,
) -> PhraseCounts:
    """Counts over all of `references`, which are normalised already.

    A phrase is found as often as both the reference and the hypothesis of an utterance have it.
    Each further time in the hypothesis is a false alarm.
    """
    finder = PhraseFinder(phrases, normalize)
    occurrences = found = claimed = 0
    for key, reference in references.items():
        sides = reference, normalize(split_words(hypotheses.get(key, "")))
        said, heard = (Counter(phrase for _, phrase in finder.find(side)) for side in sides)
        occurrences += said.total()
        found += (said & heard).total()
        claimed += heard.total()
    return PhraseCounts(occurrences, found, claimed - found)
