"""Whether the order of lists is a ranking, judged by how it goes with their costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.text.likeness import count_tokens

Lists = Sequence[Sequence[float]]
_ENTRIES = 20  # of each list that are looked at
# Fewer than one shuffled file in a thousand passes either bound.
_DEVIATIONS, _ORDERS = 3.3, math.log(1000)


class Agreement(NamedTuple):
    """Kendall's counts, over the pairs of entries within each list."""

    rising: int  # the later entry costs more
    falling: int
    variance: float  # of their difference, for shuffled lists
    orders: float  # the logarithm of how many orders the lists could have

    @property
    def is_perfect(self) -> bool:
        return self.rising > 0 and not self.falling

    @property
    def leans(self) -> bool:
        return self.rising > 3 * self.falling

    @property
    def is_plain(self) -> bool:
        beyond_chance = self.rising - self.falling > _DEVIATIONS * math.sqrt(self.variance)
        return (self.is_perfect and self.orders >= _ORDERS) or (self.leans and beyond_chance)

    @property
    def reversed(self) -> "Agreement":
        return self._replace(rising=self.falling, falling=self.rising)


def agreement(costs: Lists) -> Agreement:
    rows = [row[:_ENTRIES] for row in costs]
    table = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    earlier, later = (table[:, side] for side in np.triu_indices(table.shape[1], 1))
    sizes = [len(set(row)) for row in rows]
    variance = sum(n * (n - 1) * (2 * n + 5) / 18 for n in sizes)
    orders = sum(math.lgamma(n + 1) for n in sizes)
    return Agreement(int((later > earlier).sum()), int((later < earlier).sum()), variance, orders)


def agreement_by_length(costs: Lists, texts: Sequence[Sequence[str]]) -> Agreement:
    """Whisper and transducers rank by the mean over tokens, and write the sum. Their tokens are
    not known, so this is the better of two guesses."""
    pairs = zip(costs, texts, strict=True)
    lists = [list(zip(*pair, strict=True))[:_ENTRIES] for pair in pairs]
    by_word = [[cost / max(len(text.split()), 1) for cost, text in row] for row in lists]
    by_token = [[cost / (count_tokens(text) + 1) for cost, text in row] for row in lists]
    return min(map(agreement, (by_word, by_token)), key=lambda found: found.falling)
