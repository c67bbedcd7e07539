"""How much each smoothing method takes off a count.

A table gives the amount for the counts 0, 1, 2, ...; its last entry holds for all higher counts.
Fractional counts lie on straight lines between the entries.
"""

from collections.abc import Iterator

import numpy as np

from rescorer.support.arrays import Array, Doubles, Floats

FALLBACK_DISCOUNTS = np.array([0.0, 0.5, 1.0, 1.5])
_KATZ_HIGHEST = 7  # counts above this are trusted as they are
_CHUNK = 1 << 16


def chunks(size: int, step: int = _CHUNK) -> Iterator[slice]:
    """Short runs, which keep temporary arrays in the cache."""
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def count_of_counts(counts: Array, highest: int) -> Doubles:
    """How many n-grams occur 0, 1, ... `highest` times. A count of 1.25 is ¾ a 1 and ¼ a 2."""
    totals = np.zeros(highest + 2)
    for run in chunks(len(counts)):
        small = np.minimum(counts[run], highest + 1)
        whole = small.astype(np.uint8)
        totals += np.bincount(whole, minlength=highest + 2)
        fraction = small - whole
        if fraction.any():
            moved = np.bincount(whole, fraction, highest + 2)
            totals += np.roll(moved, 1) - moved
    return totals[: highest + 1]


def amounts_taken(counts: Array, table: Doubles) -> Floats:
    taken = np.empty(len(counts), np.float32)
    heights, slopes = table.astype(np.float32), np.diff(table, append=table[-1]).astype(np.float32)
    for run in chunks(len(counts)):
        small = np.minimum(counts[run], len(table) - 1)
        whole = np.floor(small)
        entry = whole.astype(np.intp)
        taken[run] = heights.take(entry) + (small - whole) * slopes.take(entry)
    return taken


def kneser_ney_discounts(counts: Array) -> Doubles | None:
    """Chen and Goodman's discounts for the counts 0, 1, 2 and 3 or more, if they are usable."""
    t = count_of_counts(counts, 4)
    if not t[1:4].all():
        return None
    k = np.arange(1, 4)
    discounts = k - (k + 1) * t[1] / (t[1] + 2 * t[2]) * t[2:] / t[1:4]
    return np.append(0, discounts) if ((discounts > 0) & (discounts <= k)).all() else None


def shift_discounts(counts: Array) -> Doubles | None:
    """β = n₁ / (n₁ + 2n₂) off every count."""
    _, once, twice = count_of_counts(counts, 2)
    return np.array([0, once / (once + 2 * twice)]) if once and twice else None


def good_turing_discounts(counts: Array) -> Doubles | None:
    """Katz's discounts, up to the highest count for which they are all usable."""
    t = count_of_counts(counts, _KATZ_HIGHEST + 1)
    for k in range(_KATZ_HIGHEST, 1, -1):
        if t[1 : k + 2].all() and (common := (k + 1) * t[k + 1] / t[1]) < 1:
            r = np.arange(1, k + 1)
            ratio = ((r + 1) * t[2 : k + 2] / (r * t[1 : k + 1]) - common) / (1 - common)
            if ((ratio > 0) & (ratio < 1)).all():
                return np.concatenate([[0], r * (1 - ratio), [0]])
    return None
