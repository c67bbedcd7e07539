"""Matches labels to the columns of posteriors, and finds the blank among them."""

from collections.abc import Callable

import numpy as np

from rescorer.posteriors import Tokens
from rescorer.support.arrays import Array
from rescorer.support.errors import RescorerError
from rescorer.text.labels import (
    BLANK,
    Labels,
    is_marker,
    labels_of,
    likely_blank,
    may_be_blank,
    named_blank,
)

Fault = Callable[[str, str], RescorerError]  # takes the cause and the remedy

# A blank wins a third to nine tenths of the frames of speech, and no letter wins a fifth. It takes
# more frames to refuse the labels than to choose among those that could be the blank.
_MANY, _MOST, _HARDLY, _FAR = 0.3, 0.5, 0.03, 0.3
_FRAMES_TO_CHOOSE, _FRAMES_TO_REFUSE, _RETURNS = 50, 150, 10


def fits(tokens: Tokens, width: int) -> bool:
    """There may be a column for a blank with no label, or none for markers at the end."""
    names = tokens.names
    if width >= len(names):
        return width <= len(names) + 1
    if width < 2 or not all(map(is_marker, names[width:])):
        return False
    return named_blank(names) is None or named_blank(names[:width]) is not None


def mismatch(tokens: Tokens, width: int, fault: Fault) -> RescorerError:
    cause = f"a frame has {width} values, but there are {len(tokens.names)} labels"
    cause += f" in {tokens.origin}" * (tokens.origin != Tokens.origin)
    return fault(cause, "Give the labels of the recogniser that made these posteriors as --tokens")


def by_name(tokens: Tokens) -> Labels:
    """Where there is no frame to go by."""
    names, blank = tokens.names, likely_blank(tokens.names)
    return labels_of((*names, BLANK), len(names)) if blank is None else labels_of(names, blank)


def find_labels(tokens: Tokens, width: int, best: Array, fault: Fault) -> tuple[Labels, str]:
    """`best` is the winning column of some frames. Also returns the blank's description."""
    share = np.bincount(best, minlength=width) / len(best)
    top, names = int(share.argmax()), tokens.names[:width]

    def is_beaten(blank: int, frames: int, least: float, by_far: bool = True) -> bool:
        is_rare = share[blank] < (share[top] * _FAR if by_far and share[top] > _MOST else _HARDLY)
        return len(best) >= frames and share[top] > least and is_rare

    blank: int | None
    if is_added := width > len(names):
        blank = 0 if top == 0 and is_beaten(width - 1, _FRAMES_TO_CHOOSE, _MANY) else width - 1
        if named_blank(names) is not None and not (top == blank > 0 and share[top] > _MANY):
            raise mismatch(tokens, width, fault)
        names = (*names[:blank], BLANK, *names[blank:])
    else:
        blank = likely_blank(names)
        wins = share[top] > _MANY if blank is None else is_beaten(blank, _FRAMES_TO_CHOOSE, _MANY)
        if wins and may_be_blank(names[top]):
            blank = top
    if blank is None:
        raise fault(
            f"none of the {width} labels is a blank, and no column is left over for one",
            f"Check --tokens, and call the blank {BLANK} there",
        )
    returns = np.count_nonzero(np.diff((best == top).astype(np.int8)) > 0)
    labels = labels_of(names, blank)
    is_letter = labels.texts[top] != " "  # some recognisers fill their pauses with spaces
    if is_beaten(blank, _FRAMES_TO_REFUSE, _MOST, is_letter) and returns >= _RETURNS:
        raise fault(
            f"{names[top]!r} in column {top} wins {share[top]:.0%} of the frames, and the blank in "
            f"column {blank} only {share[blank]:.0%}, so the labels are in another order",
            "Give --tokens in the order of the recogniser's ids",
        )
    said = "which has no label" if is_added else repr(names[blank])
    return labels, f"column {blank}, {said}"
