"""Lines up reference, before and after, and finds the words that changed most."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from rescorer.evaluate.error_rate import align
from rescorer.text.alternatives import Alternatives

Column = tuple[str, str, str]  # reference, before and after; "" is a gap


def align_three(
    reference: Sequence[str], before: Sequence[str], after: Sequence[str]
) -> list[Column]:
    """Each hypothesis is aligned with the reference alone, so its errors are those counted.
    Of the reference's alternatives, those nearest to `after` are shown."""
    if isinstance(reference, Alternatives) or isinstance(after, Alternatives):
        pairs = align(reference, after)
        reference = [wanted for wanted, _ in pairs if wanted]
        after = [given for _, given in pairs if given]
        before = [given for _, given in align(reference, before) if given]
    old, old_extra = _by_position(reference, before)
    new, new_extra = (old, old_extra) if after == before else _by_position(reference, after)
    columns: list[Column] = []
    for i in range(len(reference) + 1):
        if i in old_extra or i in new_extra:
            inserted = zip_longest(old_extra.get(i, ()), new_extra.get(i, ()), fillvalue="")
            columns += [("", first, second) for first, second in inserted]
        if i < len(reference):
            columns.append((reference[i], old[i], new[i]))
    return columns


def align_two(before: Sequence[str], after: Sequence[str]) -> list[Column]:
    """For an utterance with no reference."""
    return [("", old or "", new or "") for old, new in align(list(before), list(after))]


def _by_position(
    reference: Sequence[str], hypothesis: Sequence[str]
) -> tuple[list[str], dict[int, list[str]]]:
    """What stands for each word of the reference, and what is inserted before each position."""
    given: list[str] = []
    inserted: dict[int, list[str]] = {}
    for wanted, word in align(reference, hypothesis):
        if wanted is None:
            inserted.setdefault(len(given), []).append(word or "")
        else:
            given.append(word or "")
    return given, inserted


@dataclass
class WordChange:
    word: str = ""
    occurrences: int = 0
    before: int = 0  # times substituted or deleted
    after: int = 0
    # What stood in the word's place where only one of the two systems missed it.
    was: Counter[str] = field(default_factory=Counter)
    became: Counter[str] = field(default_factory=Counter)

    @property
    def usual_mistake(self) -> str:
        return (self.was if self.after < self.before else self.became).most_common(1)[0][0]


def most_changed(
    alignments: Iterable[Sequence[Column]], count: int
) -> tuple[list[WordChange], list[WordChange]]:
    """The reference words with the greatest net fall in misses, and with the greatest net rise."""
    changes: defaultdict[str, WordChange] = defaultdict(WordChange)
    for columns in alignments:
        for word, old, new in columns:
            if word:
                change = changes[word]
                change.word = word
                change.occurrences += 1
                change.before += old != word
                change.after += new != word
                if old != word == new:
                    change.was[old] += 1
                elif old == word != new:
                    change.became[new] += 1

    def top(sign: int) -> list[WordChange]:
        moved = [c for c in changes.values() if sign * (c.before - c.after) > 0]
        return sorted(moved, key=lambda c: (sign * (c.after - c.before), c.occurrences, c.word))

    return top(1)[:count], top(-1)[:count]
