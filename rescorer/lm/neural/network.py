"""Runs a causal network from `transformers` over token sequences, as cheaply as it allows."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from rescorer.lm.neural.checkpoints import windows
from rescorer.lm.neural.prefix_tree import PrefixTree, Span, ancestry, pack, spans_of
from rescorer.support.arrays import Doubles, Mask
from rescorer.support.errors import log, usage_error
from rescorer.support.neural import cache_keyword

_PASS_TOKENS = 1024  # bounds the memory of one forward pass
_CPU_BLOCK = 1024  # tokens of the vocabulary whose logits are made at once, to stay in the cache
_SPECIAL_TOKENS = 300  # at most, at the start of a vocabulary
_PROBE = ((1, 2, 3, 4, 5, 6), (1, 2, 6, 5, 4), (1, 7, 3, 2))

# What the network gave at each place, and the questions: place, next token, sentence.
_Pass = tuple[Any, list[tuple[int, int, int]]]


class Network:
    """Each shortcut is taken only if it gives the plain scores on a few made-up sentences."""

    def __init__(self, module: Any, name: str) -> None:
        import torch

        self.module = module.eval()
        _fuse_activations(module)
        self.window = min([_PASS_TOKENS, *windows(module.config)])
        self._trims_logits = "logits_to_keep" in inspect.signature(module.forward).parameters
        self.takes_trees = self.splits_output = False
        with torch.inference_mode():
            first, second = self.forward([[1, 2], [1, 3]], 0)[:, 0]
        if not torch.allclose(first, second, rtol=1e-4, atol=1e-4):
            raise usage_error(
                f"{name} sees the words that it is to predict. Give a causal model, like gpt2."
            )

        def probe() -> Doubles:
            (context,), rows = self.ordinary([[1]]), self.ordinary(_PROBE)
            return self.score(context, rows)

        plain = probe()
        # Some models scale or cap their logits, and some are recurrent or ignore position ids.
        self.splits_output = True
        self.splits_output = gives(probe, plain)
        self.takes_trees = True
        self.takes_trees = gives(probe, plain)
        if not self.takes_trees:
            log.info("%s takes no tree of prefixes, so hypotheses are scored side by side.", name)

    def ordinary(self, rows: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
        """Made-up tokens below 8, moved past the special ones. Those were never trained on, and
        their scores carry ten times the rounding error."""
        first = min(_SPECIAL_TOKENS, len(self.module.get_input_embeddings().weight) - 8)
        return [tuple(first + token for token in row) for row in rows]

    def score(self, context: Sequence[int], rows: Sequence[Sequence[int]]) -> Doubles:
        """The log probability of each row of tokens after the context."""
        import torch

        spans = [s for i, row in enumerate(rows) for s in spans_of(context, row, i, self.window)]
        trees = map(self._tree_pass, pack(spans, self.window))
        scores = np.zeros(len(rows))
        with torch.inference_mode():
            for outputs, questions in trees if self.takes_trees else self._row_passes(spans):
                place, token, owner = np.array(questions).T
                log_probs = self.log_probs(outputs, place, token)
                scores += np.bincount(owner, log_probs.cpu().numpy(), len(rows))
        return scores

    def _tree_pass(self, tree: PrefixTree) -> _Pass:
        skipped = min(node for node, _, _ in tree.questions)
        outputs = self.forward_nodes(tree.token, tree.depth, ancestry(tree.parent), skipped)
        return outputs, [(node - skipped, token, owner) for node, token, owner in tree.questions]

    def forward_nodes(
        self, tokens: list[int], positions: list[int], seen: Mask, skipped: int, cache: Any = None
    ) -> Any:
        """As `forward`, for nodes that each see only some of the cache and of one another."""
        hidden = np.where(seen, np.float32(0), np.finfo(np.float32).min)[None, None]
        return self.forward(
            [tokens], skipped, cache, position_ids=[positions], attention_mask=hidden
        )[0]

    def _row_passes(self, spans: Sequence[Span]) -> Iterator[_Pass]:
        """Padding comes last, where a causal model cannot see it, so no mask is needed."""
        waiting = sorted(spans, key=lambda span: -len(span.tokens))
        while waiting:
            length = len(waiting[0].tokens) - 1
            size = max(_PASS_TOKENS // length, 1)
            batch, waiting = waiting[:size], waiting[size:]
            skipped = min(span.first for span in batch) - 1
            rows = [(span.tokens + span.tokens[-1:] * length)[:length] for span in batch]
            questions = [
                (row * (length - skipped) + at - 1 - skipped, span.tokens[at], span.owner)
                for row, span in enumerate(batch)
                for at in range(span.first, len(span.tokens))
            ]
            yield self.forward(rows, skipped).flatten(0, 1), questions

    def forward(self, tokens: Any, skipped: int, cache: Any = None, **inputs: Any) -> Any:
        """From position `skipped` on, the logits, or what the output layer makes them from.

        The tokens follow those of `cache`, and are added to it.
        """
        import torch

        kept = len(tokens[0]) - skipped
        tensors = {
            name: torch.as_tensor(values, device=self.module.device)
            for name, values in {"input_ids": tokens, **inputs}.items()
        }
        options: dict[str, Any] = {"use_cache": cache is not None}
        if cache is not None:
            options[cache_keyword(self.module)] = cache
        if self.splits_output:
            return self.module.base_model(**tensors, **options)[0][:, -kept:]
        options |= {"logits_to_keep": kept} if self._trims_logits else {}
        return self.module(**tensors, **options).logits[:, -kept:]

    def log_probs(self, outputs: Any, place: Any, token: Any) -> Any:
        """Of each token after the place of the same index among the outputs."""
        import torch

        if not self.splits_output:
            return outputs[place, token] - torch.logsumexp(outputs, -1)[place]
        layer = self.module.get_output_embeddings()
        weight, bias = layer.weight, layer.bias
        size = _CPU_BLOCK if weight.device.type == "cpu" else len(weight)
        totals, chosen = [], outputs.new_empty(len(token))
        for at in range(0, len(weight), size):
            block = slice(at, at + size)
            logits = torch.nn.functional.linear(
                outputs, weight[block], None if bias is None else bias[block]
            )
            # Taken from the same product as the total, so that their rounding errors cancel.
            asked = np.flatnonzero(token // size == at // size)
            chosen[asked] = logits[place[asked], token[asked] - at]
            peak = logits.amax(1, keepdim=True)
            totals.append(logits.sub_(peak).exp_().sum(1).log_() + peak[:, 0])
        return chosen - torch.logsumexp(torch.stack(totals), 0)[place]


def gives(probe: Callable[[], Doubles], expected: Doubles) -> bool:
    try:
        return np.allclose(probe(), expected, rtol=2e-5, atol=5e-4)
    except Exception:  # each architecture objects in its own way
        return False


def _fuse_activations(module: Any) -> None:
    """GPT-2's activation is written as eight tensor operations. torch has it as one."""
    import torch

    for parent in list(module.modules()):
        for name, child in parent.named_children():
            if type(child).__name__ == "NewGELUActivation":
                setattr(parent, name, torch.nn.GELU("tanh"))
