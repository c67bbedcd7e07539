"""What a CTC recogniser heard in one utterance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rescorer.support.arrays import Array, Floats
from rescorer.text.labels import Labels

LEAST_LOG_PROB = -1000.0  # stands for probability 0, so that every path has a finite cost
_BLOCK_CELLS = 1 << 18


@dataclass(frozen=True, eq=False)
class Posteriors:
    values: Array  # frames by labels, as they were given; they may be mapped from a file
    labels: Labels
    frame_shift: float

    def blocks(self) -> Iterator[Floats]:
        """Natural log probabilities, a few frames at a time. Each block is a fresh array."""
        step = max(_BLOCK_CELLS // self.values.shape[1], 1)
        for at in range(0, len(self.values), step):
            block = self.values[at : at + step].astype(np.float32, order="C")
            block -= block.max(1, keepdims=True)
            block -= np.log(np.exp(block).sum(1, keepdims=True))
            yield np.maximum(block, np.float32(LEAST_LOG_PROB), out=block)
