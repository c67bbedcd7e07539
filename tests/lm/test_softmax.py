"""The sampled softmax, against the whole one."""

import numpy as np
import pytest
from support.neural import HEADS, libraries, network, plain

from rescorer.lm.neural import softmax
from rescorer.lm.neural.growing_tree import Contexts, can_grow
from rescorer.lm.neural.network import Network

torch, *_ = libraries()
VOCABULARY = 40_000


@pytest.mark.parametrize("slope", [0, 0.5, 1, 2])
def test_the_total_holds_whether_the_mass_is_in_few_tokens_or_in_all(slope):
    """The likely tokens are scattered, as are those of one script in a multilingual model."""
    torch.manual_seed(0)
    layer = torch.nn.Linear(16, VOCABULARY).requires_grad_(False)
    layer.bias[:] = -slope * (torch.randperm(VOCABULARY) + 1.0).log()
    outputs, rng = 2 * torch.randn(200, 16), np.random.default_rng(0)
    place, token = rng.integers(100, size=300), rng.integers(VOCABULARY, size=300)
    sampled = softmax.SampledSoftmax(layer, outputs[100:]).log_probs(outputs[:100], place, token)
    errors = sampled - layer(outputs).log_softmax(1)[place, token]
    # Logits that vary by 1.2 give a sample of 5,000 a standard error of 0.025 at most.
    assert errors.abs().max() < 0.1 and abs(errors.mean()) < 0.025


def test_a_token_that_the_sample_lacks_is_never_more_than_certain():
    torch.manual_seed(0)
    layer = torch.nn.Linear(16, VOCABULARY, bias=False).requires_grad_(False)
    sample, token = softmax.SampledSoftmax(layer, torch.zeros(1, 16)), np.arange(20)
    layer.weight[token] = 0
    outputs = torch.zeros(20, 16)
    layer.weight[7, 0] = outputs[0, 0] = 10
    assert float(sample.log_probs(outputs, 0 * token, token)[7]) == pytest.approx(0, abs=1e-5)


def test_a_tree_over_a_large_vocabulary_comes_near_to_the_plain_scores():
    module = network("llama", **HEADS | {"vocab_size": VOCABULARY})
    wrapped, rows = Network(module, "large"), [[5, 30_000, 7], [5, 900]]
    assert can_grow(wrapped)
    tree = Contexts(wrapped).tree_after(((1, 2),))
    for row in rows:
        tree.ask([], [row])
    errors = np.abs(tree.answers() - [plain(module, [1, 2], row) for row in rows])
    assert 1e-4 < errors.max() < 0.15  # three tokens, each within two standard errors
