"""What the labels of a CTC recogniser write."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Labels:
    """One name and one text for each column of the posteriors.

    A text is what the label adds to the transcript, with a space where a word ends: `|` gives " ",
    and `▁the` gives " the". A byte that is part of a character is kept as `decode` keeps it. The
    blank, and markers such as `<s>`, give "".
    """

    names: tuple[str, ...]
    texts: tuple[str, ...]
    blank: int
