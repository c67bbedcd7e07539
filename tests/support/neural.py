"""Tiny networks and their tokenizers, made on the spot."""

from functools import cache

import numpy as np
import pytest
from support.recipes import DEMO

TOKENS = 1100  # more than one block of the output layer
SMALL = {"vocab_size": TOKENS, "hidden_size": 16, "num_hidden_layers": 2, "initializer_range": 0.3}
HEADS = {**SMALL, "num_attention_heads": 2, "intermediate_size": 32}


def libraries():
    return [pytest.importorskip(name) for name in ("torch", "transformers", "tokenizers")]


def trained_tokenizer(special=("<end>",), **roles):
    _, transformers, tokenizers = libraries()
    pieces = tokenizers.ByteLevelBPETokenizer()
    lines = [*(DEMO / "domain.txt").read_text().splitlines(), *["so I went to London"] * 99]
    pieces.train_from_iterator(lines, TOKENS, 1, show_progress=False, special_tokens=[*special])
    return transformers.PreTrainedTokenizerFast(
        tokenizer_object=tokenizers.Tokenizer.from_str(pieces.to_str()),
        **roles or {"eos_token": special[0]},
    )


tokenizer = cache(trained_tokenizer)


def network(kind="gpt2", **sizes):
    torch, transformers, _ = libraries()
    torch.manual_seed(0)
    sizes = sizes or {**SMALL, "num_attention_heads": 2, "max_position_embeddings": 64}
    config = transformers.AutoConfig.for_model(kind, bos_token_id=0, eos_token_id=0, **sizes)
    return transformers.AutoModelForCausalLM.from_config(config).eval()


def plain(module, context, row):
    """The log probability of the row by one ordinary forward pass."""
    torch, *_ = libraries()
    with torch.inference_mode():
        log_probs = module(torch.tensor([context + row])).logits[0].log_softmax(-1)
    return sum(float(log_probs[len(context) + i - 1, token]) for i, token in enumerate(row))


def saved(folder, module):
    module.save_pretrained(folder)
    tokenizer().save_pretrained(folder)
    return str(folder)


def save_fixed_checkpoint(folder):
    """One whose numbers depend on no library's version, for the saved files that name it."""
    torch, transformers, tokenizers = libraries()
    module, rng = network("llama", **HEADS | {"vocab_size": 257}), np.random.RandomState(0)
    for _, weight in sorted(module.named_parameters()):
        weight.data = torch.tensor(rng.uniform(-0.5, 0.5, weight.shape), dtype=torch.float32)
    module.save_pretrained(folder)
    names = ["<end>", *sorted(tokenizers.pre_tokenizers.ByteLevel.alphabet())]
    letters = tokenizers.Tokenizer(tokenizers.models.BPE({n: i for i, n in enumerate(names)}, []))
    letters.pre_tokenizer = tokenizers.pre_tokenizers.ByteLevel(add_prefix_space=False)
    fast = transformers.PreTrainedTokenizerFast(tokenizer_object=letters, eos_token="<end>")
    fast.save_pretrained(folder)
