"""A recogniser's labels, as pyctcdecode understands and saves them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_BLANK = re.compile(r"[<\[]pad[>\]]", re.IGNORECASE)
_UNKNOWN = re.compile(r"[<\[]unk[>\]]", re.IGNORECASE)
_MARKER = re.compile(r"[<\[].+[>\]]")
_OPENING, _UNKNOWN_SIGN = "▁", "⁇"


@dataclass(frozen=True)
class Alphabet:
    """The blank is "". Words end at " ", or with `is_bpe` at each `▁`."""

    labels: tuple[str, ...]
    is_bpe: bool

    @classmethod
    def of(cls, given: Sequence[str]) -> "Alphabet":
        continues = any(label.startswith("##") for label in given)
        is_bpe = continues or any(label.startswith(_OPENING) for label in given)
        labels = list(map(_as_opening, given) if continues else given)
        unknown = f"{_OPENING}{_UNKNOWN_SIGN}{_OPENING}" if is_bpe else _UNKNOWN_SIGN
        labels = [
            "" if _BLANK.fullmatch(x) else unknown if _UNKNOWN.fullmatch(x) else x for x in labels
        ]
        for stand_in, meaning in () if is_bpe else (("|", " "), ("_", "")):
            if stand_in in labels and meaning not in labels:
                labels[labels.index(stand_in)] = meaning
        return cls((*labels, *[""] * ("" not in labels)), is_bpe)


def _as_opening(piece: str) -> str:
    """WordPiece marks the pieces that go on, and SentencePiece those that open a word."""
    if piece.startswith("##"):
        return piece[2:]
    is_kept = piece in ("", _OPENING) or _UNKNOWN_SIGN in piece or _MARKER.fullmatch(piece)
    return piece if is_kept else _OPENING + piece
