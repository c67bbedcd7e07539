"""Changes to a loaded network that leave its results as they are, but for rounding."""

from contextlib import suppress
from functools import cache, partial
from typing import Any

_USUAL_ROWS = 10


def pack_linear_layers(network: Any) -> None:
    """On a CPU, oneDNN multiplies a few rows by packed weights several times as fast as BLAS."""
    import torch

    if network.device.type != "cpu" or not _can_pack():
        return
    for layer in network.modules():
        if type(layer) is torch.nn.Linear:
            layer.forward = _packed(layer)


def _packed(layer: Any) -> Any:
    import torch

    weight = torch.ops.mkldnn._reorder_linear_weight(layer.weight.detach(), _USUAL_ROWS)
    return lambda x: torch.ops.mkldnn._linear_pointwise(x, weight, layer.bias, "none", [], "")


@cache
def _can_pack() -> bool:
    """These operators are not in every build of torch, and may change."""
    import torch

    with suppress(Exception), torch.random.fork_rng([]), torch.inference_mode():
        layer, x = torch.nn.Linear(8, 6), torch.rand(2, 3, 8)
        return torch.allclose(_packed(layer)(x), layer(x), atol=1e-5)
    return False


def share_cross_attention(decoder: Any) -> None:
    """All rows of a batch must then hear the same audio. They attend to one copy of its keys and
    values, as if they were the positions of one row."""

    def forward(attend: Any, hidden_states: Any, key_value_states: Any, **others: Any) -> Any:
        one_row = hidden_states.reshape(1, -1, hidden_states.shape[-1])
        attended, *rest = attend(one_row, key_value_states[:1], **others)
        return attended.view(hidden_states.shape), *rest

    for layer in decoder.layers:
        layer.encoder_attn.forward = partial(forward, layer.encoder_attn.forward)


def shared_cache() -> Any:
    """For `generate`, after `share_cross_attention`: reordering the beams copies no audio."""
    from transformers import DynamicCache, EncoderDecoderCache

    shared = EncoderDecoderCache(DynamicCache(), DynamicCache())
    shared.reorder_cache = shared.self_attention_cache.reorder_cache
    return shared
