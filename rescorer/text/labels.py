"""What the labels of a CTC recogniser write."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rescorer.support.arrays import Longs
from rescorer.text.pieces import SCHEMES, from_bytes
from rescorer.text.punctuation import TAG
from rescorer.text.sentences import clean_text
from rescorer.text.vocabulary import decode

BLANK = "<blank>"  # the name of a blank that had none, or one that does not show what it is
# Where a list has several of these, the earlier is the blank.
_BLANKS = (
    BLANK, "<blk>", "[blank]", "<ctc_blank>", "<ctc>", "<b>", "", "<pad>", "[pad]", "<eps>",
    "<epsilon>",
)  # fmt: skip
_SPACES = (" ", "<space>", "[space]", "<spc>", "<sp>")
_MARKER = (
    r"(?i)[<\[](/?s|[bse]os|sos/eos|sop|cls|sep|mask|unused_?\d+|extra_id_\d+)[>\]]|<\|.*\|>|#\d+"
    r"|madeupword\d+"
)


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
    boundary: str = ""  # the label or the mark that shows where words end, if any does

    def are_named(self, names: Sequence[str]) -> bool:
        """Whether they are these, but for markers, case and order."""
        own, other = ({n.lower() for n in side if not is_marker(n)} for side in (self.names, names))
        return own == other


def is_marker(name: str) -> bool:
    """Whether the label writes nothing."""
    return name.lower() in _BLANKS or re.fullmatch(_MARKER, name) is not None


def may_be_blank(name: str) -> bool:
    """Whether a recogniser could have been trained with this label as its blank."""
    is_sign = len(name) == 1 and name in "_-*^~%#@$ε∅"
    return is_sign or is_marker(name) or bool(TAG.fullmatch(name) and name.lower() not in _SPACES)


def named_blank(names: Sequence[str]) -> int | None:
    """The label whose name can mean nothing else."""
    lowered = [name.lower() for name in names]
    return next((lowered.index(name) for name in _BLANKS if name in lowered), None)


def likely_blank(names: Sequence[str]) -> int | None:
    """Failing a name: torchaudio's `-`, DeepSpeech's `_`, SpeechBrain's `<unk>`."""
    if (named := named_blank(names)) is not None:
        return named
    if may_be_blank(names[0]):
        return 0
    return names.index("_") if "_" in names else None


@lru_cache(16)
def labels_of(names: tuple[str, ...], blank: int) -> Labels:
    """The blank is renamed where its name would not find it again."""
    if named_blank(names) != blank:
        names = tuple("<pad>" if name.lower() == BLANK else name for name in names)
        names = (*names[:blank], BLANK, *names[blank + 1 :])
    mark, write = _scheme([name for name in names if not is_marker(name)])
    spaces = [name for name in names if name.lower() in _SPACES]
    if not (mark or spaces):  # beside another boundary, these are only signs
        spaces = [sign for sign in "|_" if sign in names][:1]

    def text_of(name: str) -> str:
        if is_marker(name):
            return ""
        if name in spaces or name.lower() == "<sil>":
            return " "
        if byte := re.fullmatch(r"<0x([0-9A-Fa-f]{2})>", name):
            return decode(bytes.fromhex(byte[1]))
        return write(name)

    texts = (re.sub(r"[\t\r\n\0]", " ", clean_text(text_of(name))) for name in names)
    return Labels(names, tuple(texts), blank, mark or next(iter(spaces), ""))


def decoder_texts(names: Sequence[str]) -> tuple[str, ...]:
    """As `Labels.texts`, for the tokens of a decoder, which has no blank."""
    return labels_of((*names, BLANK), len(names)).texts[:-1]


def words_spelt(texts: Sequence[str]) -> tuple[list[str], Longs]:
    """The words that these texts of labels make, and each word's first label and its last."""
    found = list(re.finditer(r"[^ ]+", "".join(texts)))
    letters = np.array([(match.start(), match.end() - 1) for match in found], np.int64)
    spans = np.searchsorted(np.cumsum(list(map(len, texts))), letters.reshape(-1, 2), "right")
    return [match[0] for match in found], spans


def _from_bytes(piece: str) -> str:
    return from_bytes([piece], "surrogateescape")


def _scheme(names: Sequence[str]) -> tuple[str, Callable[[str], str]]:
    """The mark that most of these pieces have, and the text of a piece."""
    goes_on, follows = SCHEMES["@@"].is_marked, SCHEMES["##"].is_marked
    schemes: dict[str, tuple[Callable[[str], object], Callable[[str], str]]] = {
        "": (lambda p: False, lambda p: p),
        "▁": (lambda p: "▁" in p, lambda p: p.replace("▁", " ")),
        " ": (lambda p: " " in p and p != " ", lambda p: p),  # as `decode` of a tokenizer gives
        # Alone among other boundaries, Ġ is a letter of Maltese.
        "Ġ": (lambda p: p[0] == "Ġ" and (p != "Ġ" or not {"|", " "} & {*names}), _from_bytes),
        "##": (follows, lambda p: p[2:] if follows(p) else " " + p.replace("▁", "")),
        "@@": (goes_on, lambda p: p[:-2] if goes_on(p) else p + " "),
        "</w>": (lambda p: p.endswith("</w>"), lambda p: p.replace("</w>", " ")),
    }
    mark = max(schemes, key=lambda mark: sum(bool(schemes[mark][0](name)) for name in names))
    return mark, schemes[mark][1]
