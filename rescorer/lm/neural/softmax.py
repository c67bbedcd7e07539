"""A softmax over a sample of the vocabulary, for the many like places of one utterance."""

from typing import Any

import numpy as np

from rescorer.support.arrays import Doubles, Longs

_SAMPLE = 5000  # tokens
_PILOTS = 32  # places at which the whole softmax shows which tokens matter
_FLATNESS = 0.75  # a token that is rare at those places may be likely at another


class SampledSoftmax:
    """The total of the probabilities is Horvitz and Thompson's estimate: each token of the sample
    stands for 1 / its chance to be in it. Likely tokens, and those asked about, always are."""

    def __init__(self, layer: Any, outputs: Any) -> None:
        """`layer` makes logits from `outputs`, which are like those that will be asked about."""
        self._layer = layer
        pilots = outputs[np.unique(np.linspace(0, len(outputs) - 1, _PILOTS).round().astype(int))]
        mass = np.nan_to_num(layer(pilots).softmax(1).mean(0).numpy()).astype(float)
        chance = _chances(mass**_FLATNESS + 1e-12)
        # Even steps through the tokens in order of chance draw the sample, so it needs no seed.
        order = np.argsort(chance, kind="stable")
        is_drawn = np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0
        self._tokens = order[is_drawn]
        self._log_weights = -np.log(chance[self._tokens]).astype(np.float32)
        self._rows = self._rows_of(self._tokens)

    @staticmethod
    def pays(layer: Any) -> bool:
        return layer.weight.device.type == "cpu" and len(layer.weight) > 3 * _SAMPLE

    def _rows_of(self, tokens: Longs) -> tuple[Any, Any]:
        weight, bias = self._layer.weight, self._layer.bias
        return weight[tokens], None if bias is None else bias[tokens]

    def log_probs(self, outputs: Any, place: Longs, token: Longs) -> Any:
        """Of each token after the place of the same index among the outputs."""
        import torch
        from torch.nn.functional import linear

        asked, column = np.unique(token, return_inverse=True)
        log_weights = np.where(np.isin(self._tokens, asked), np.float32("-inf"), self._log_weights)
        own = linear(outputs, *self._rows_of(asked))
        others = linear(outputs, *self._rows) + torch.from_numpy(log_weights)
        return own[place, column] - torch.logaddexp(own.logsumexp(1), others.logsumexp(1))[place]


def _chances(sizes: Doubles) -> Doubles:
    """In proportion to the sizes, but at most 1, and `_SAMPLE` in all."""
    falling = -np.sort(-sizes)
    scales = (_SAMPLE - np.arange(_SAMPLE)) / np.cumsum(falling[::-1])[::-1][:_SAMPLE]
    return np.minimum(sizes * scales[np.argmax(scales * falling[:_SAMPLE] <= 1)], 1)
