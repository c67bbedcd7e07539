"""An utterance that Whisper has heard, and can search again with a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rescorer.support.arrays import Array, Ints
from rescorer.text.labels import decoder_texts


@dataclass(frozen=True, eq=False)
class DecoderTokens:
    texts: tuple[str, ...]  # what each token writes, as in `Labels`
    start: int  # of a transcript, which follows any prompt
    end: int

    @classmethod
    def of(cls, vocabulary: dict[str, int], end: int) -> "DecoderTokens":
        names = [""] * (max(vocabulary.values()) + 1)
        for name, number in vocabulary.items():
            names[number] = name
        return cls(decoder_texts(names), vocabulary.get("<|startoftranscript|>", end), end)

    def spoken(self, row: Array) -> Ints:
        """The tokens after the prompt."""
        starts = np.flatnonzero(row == self.start)
        return row[starts[-1] + 1 if len(starts) else 0 :].astype(np.int32)


class Speech(Protocol):
    tokens: DecoderTokens
    recognizer: str

    def search(self, fusions: Sequence[Any], timed: bool = True) -> list[Any]:
        """For each `Fusion`, a lattice of its hypotheses and Whisper's own. One call with many
        takes far less time than many calls."""
