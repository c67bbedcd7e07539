"""What a CTC recogniser heard in one utterance."""

import math
import mmap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rescorer.support.arrays import Array, Floats
from rescorer.text.labels import Labels

LEAST_LOG_PROB = -1000.0  # stands for probability 0, so that every path has a finite cost
BFLOAT16 = np.dtype([("bfloat16", "<u2")])  # NumPy has none of its own
_BLOCK_CELLS = 1 << 18

Scale = Literal[
    "logits", "log probabilities", "probabilities", "minus log probabilities", "log10 probabilities"
]


class FileMap(mmap.mmap):
    """It is only read, so its pages can be given back at any time."""


def widened(values: Array) -> Array:
    """As float32 or wider, which is a copy only if they were narrower."""
    if values.dtype == BFLOAT16:
        return (values["bfloat16"].astype(np.uint32) << 16).view(np.float32)
    return values.astype(np.float32) if values.itemsize < 4 else values


def stretches(values: Array) -> Iterator[Array]:
    """A few rows at a time, `widened`. Of a mapped file, only those stay in memory."""
    step = max(_BLOCK_CELLS // values.shape[1], 1)
    for at in range(0, len(values), step):
        yield widened(values[at : at + step])
        release(values)


def release(values: Array) -> None:
    owner: object = values
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, FileMap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


@dataclass(frozen=True, eq=False)
class Posteriors:
    values: Array  # frames by labels, as they were given; they may be mapped from a file
    labels: Labels
    frame_shift: float
    scale: Scale = "logits"

    def blocks(self) -> Iterator[Floats]:
        """Natural log probabilities, a few frames at a time. Each block is a fresh array."""
        for given in stretches(self.values):
            with np.errstate(divide="ignore", over="ignore", under="ignore"):
                if self.scale == "probabilities":
                    given = np.log(np.maximum(given, 0))
                block = given.astype(np.float32, order="C")
                if self.scale == "minus log probabilities":
                    block *= -1
                block -= block.max(1, keepdims=True)
                if self.scale == "log10 probabilities":
                    block *= math.log(10)
                block -= np.log(np.exp(block).sum(1, keepdims=True))
            yield np.maximum(block, np.float32(LEAST_LOG_PROB), out=block)


class Finding(NamedTuple):
    """How posteriors are read, and from how many frames that was learnt."""

    labels: Labels
    scale: Scale
    frames: int
    blank: str  # in words, for the user


@dataclass(frozen=True, eq=False)
class Tokens:
    """A recogniser's labels as it lists them. Only the posteriors can tell which is the blank."""

    names: tuple[str, ...]
    origin: str = "the labels"  # for messages
    frame_shift: float | None = None  # where the recogniser's files give it
    files: tuple[str, ...] = ()
    # By the number of columns, so that an utterance of a few frames is read as the others are.
    findings: dict[int, Finding] = field(default_factory=dict)
    said: set[str] = field(default_factory=set)
