"""A checkpoint's name, and the low-rank change that fine-tuning made to its weights."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rescorer.lm.base import WholeSentenceModel
from rescorer.lm.neural.checkpoints import open_checkpoint
from rescorer.lm.neural.model import NeuralModel
from rescorer.lm.storable import storable
from rescorer.support.arrays import Doubles, Floats
from rescorer.support.errors import usage_error

_LOADING = threading.Lock()
_SAME_NORM = 1e-4  # float32 sums differ by less between machines, and trained weights by more


@storable("low rank")
@dataclass(eq=False)
class LowRank:
    """`left @ right` is added to a layer's weight."""

    left: Floats = field(repr=False)
    right: Floats = field(repr=False)
    norm: float  # of the weight that it was trained on, which tells another checkpoint from that

    def __post_init__(self) -> None:
        if not self.left.ndim == self.right.ndim == 2 or self.left.shape[1] != len(self.right):
            raise ValueError("the two factors of an adapter do not fit together")

    def fits(self, weight: Any) -> bool:
        is_shaped = tuple(weight.shape) == (len(self.left), self.right.shape[1])
        return is_shaped and abs(norm_of(weight) - self.norm) <= _SAME_NORM * self.norm


def norm_of(weight: Any) -> float:
    return float(weight.detach().cpu().double().norm())


@storable("adapted neural")
@dataclass(eq=False)
class AdaptedNeural(WholeSentenceModel):
    """The checkpoint is opened when the model is first asked."""

    is_contextual = True

    base: str
    changes: Mapping[str, LowRank] = field(repr=False)  # by the name of the weight
    case: str = "auto"

    def __post_init__(self) -> None:
        self.name = f"hf:{self.base}, adapted"
        self._opened: NeuralModel | None = None

    def opened(self) -> NeuralModel:
        with _LOADING:
            self._opened = self._opened or self._open()
            return self._opened

    def _open(self) -> NeuralModel:
        network, tokenizer = open_checkpoint(self.base)
        weights = {name: weight.detach() for name, weight in network.named_parameters()}
        for name, change in self.changes.items():
            if name not in weights or not change.fits(weights[name]):
                raise usage_error(
                    f"hf:{self.base} is not the checkpoint that was adapted: its {name} differs. "
                    "Put that checkpoint back, or adapt this one."
                )
            left, right = (
                weights[name].new_tensor(factor.astype(np.float32))
                for factor in (change.left, change.right)
            )
            weights[name].addmm_(left, right)
        return NeuralModel(network, tokenizer, self.name, self.case)

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> NeuralModel:
        return self.opened().for_utterance(earlier)

    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Doubles:
        return self.opened().score_sentences(sentences)

    def _log_prob(self, words: Sequence[str], ends: bool) -> float:
        return self.opened()._log_prob(words, ends)
