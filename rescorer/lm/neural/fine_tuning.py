"""Fine-tunes a checkpoint on a text with LoRA (Hu and others, 2021), within a time limit."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from itertools import count, islice
from time import monotonic
from typing import Any

from rescorer.lm.neural.adapter import AdaptedNeural, LowRank, norm_of
from rescorer.lm.neural.model import NeuralModel, load_neural
from rescorer.lm.neural.passages import Passages
from rescorer.support import progress
from rescorer.support.errors import import_extra, log, usage_error
from rescorer.support.neural import brief
from rescorer.text.corpus import Corpus

MINUTES = 10.0
FEWEST_WORDS = 200
_RANK, _SCALE = 16, 2
_ROWS_A_STEP = 2  # there is time for few tokens, and many small steps make the most of them
_RATE, _RISING_STEPS, _FALLS_FROM = 1.5e-3, 5, 25
_AVERAGED = 5  # the weights that are kept are a running mean over about the last 1 / 5 of the steps
_PATIENCE = 2  # checks in a row without a gain
_LEAST_GAIN = 1e-3  # nats a token


def fine_tune(
    name: str, text: Corpus, minutes: float, case: str = "auto", held_out: Corpus | None = None
) -> AdaptedNeural:
    """Returns the weights of the best check on held-out text. Since only those can be returned, two
    runs agree unless the time limit falls between different checks."""
    torch, peft = import_extra("torch", "neural"), import_extra("peft", "neural")
    model = load_neural(name, case)
    deadline = monotonic() + 60 * minutes
    passages = Passages(model, text, held_out)
    with torch.random.fork_rng([]), torch.enable_grad():
        torch.default_generator.manual_seed(0)
        trainer = _Trainer(model, peft)
        first = best = trainer.held_out_loss(passages.held_out)
        changes: dict[str, LowRank] = {}
        misses = tokens = 0
        for _ in _until_checks(trainer, passages.training(), deadline):
            loss = trainer.held_out_loss(passages.held_out)
            if loss < best - _LEAST_GAIN:
                best, changes, tokens, misses = loss, trainer.changes(), trainer.tokens, 0
            elif (misses := misses + 1) == _PATIENCE:
                break
    if changes:
        log.info(
            "Fine-tuning on %d tokens took the held-out perplexity of a token from %.1f to %.1f. "
            "It stopped %s.", tokens, math.exp(first), math.exp(best),
            "when that no longer fell" if misses == _PATIENCE else "for the time limit",
        )  # fmt: skip
    else:
        remedy = "Give it more text" if misses == _PATIENCE else "Give it more time"
        log.warning(
            "Fine-tuning did not help on held-out text, so %s is as it was. %s.", name, remedy
        )
    return AdaptedNeural(os.path.abspath(name) if os.path.isdir(name) else name, changes, case)


def _until_checks(
    trainer: "_Trainer", rows: Iterator[list[int]], deadline: float
) -> Iterator[None]:
    """Trains, and pauses for each check that there is time to reach."""
    checks = (round(2 ** (i / 2)) for i in count(4) if i >= 10 or i % 2 == 0)  # 4, 8, 16, 32, 45
    began = monotonic()
    with progress.task("Fine-tuning", deadline - began) as advance:
        for check in checks:
            now = monotonic()
            if trainer.steps and began + (now - began) * check / trainer.steps > deadline:
                return
            while trainer.steps < check:
                if now > deadline:
                    return
                trainer.step(list(islice(rows, _ROWS_A_STEP)))
                before, now = now, monotonic()
                advance(now - before)
            yield


class _Trainer:
    """It puts peft's layers into the model's network, which is of no other use afterwards."""

    def __init__(self, model: NeuralModel, peft: Any) -> None:
        import torch

        self._network = model.network.module
        config = peft.LoraConfig(r=_RANK, lora_alpha=_SCALE * _RANK, target_modules="all-linear")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "fan_in_fan_out")  # peft sets it right itself
                peft.inject_adapter_in_model(config, self._network)
            self._layers = {n: m for n, m in self._network.named_modules() if hasattr(m, "lora_A")}
            self._norms = {n: norm_of(m.base_layer.weight) for n, m in self._layers.items()}
        except (ValueError, AttributeError) as error:
            raise usage_error(
                f"{model.name} cannot be fine-tuned ({brief(error)}). Use it as it is."
            ) from error
        self._network.eval()  # dropout only slows so short a run down
        self._trained = [
            factor["default"].weight
            for layer in self._layers.values()
            for factor in (layer.lora_A, layer.lora_B)
        ]
        self._means = {weight: weight.detach().clone() for weight in self._trained}
        self._optimizer = torch.optim.Adam(self._trained, _RATE, betas=(0.9, 0.99))
        self.steps = self.tokens = 0

    def step(self, rows: Sequence[Sequence[int]]) -> None:
        import torch

        self.steps += 1
        share = min(self.steps / _RISING_STEPS, 1, math.sqrt(_FALLS_FROM / self.steps))
        self._optimizer.param_groups[0]["lr"] = _RATE * share
        tokens = sum(len(row) - 1 for row in rows)
        (self._loss(rows) / tokens).backward()
        torch.nn.utils.clip_grad_norm_(self._trained, 1.0)
        self._optimizer.step()
        self._optimizer.zero_grad()
        for weight, mean in self._means.items():
            mean.lerp_(weight.detach(), _AVERAGED / (self.steps + _AVERAGED - 1))
        self.tokens += tokens

    def _loss(self, rows: Sequence[Sequence[int]]) -> Any:
        """The sum over all tokens. Padding comes last, where a causal model cannot see it."""
        import torch

        longest, device = max(map(len, rows)), self._network.device
        tokens = torch.tensor([[*row, *[-1] * (longest - len(row))] for row in rows], device=device)
        logits = self._network(tokens[:, :-1].clamp(min=0), use_cache=False).logits
        return torch.nn.functional.cross_entropy(
            logits.flatten(0, 1), tokens[:, 1:].flatten(), ignore_index=-1, reduction="sum"
        )

    def held_out_loss(self, rows: Sequence[Sequence[int]]) -> float:
        """For each token, under the mean weights."""
        import torch

        self._swap_means()
        with torch.no_grad():
            total = sum(float(self._loss([row])) for row in rows)
        self._swap_means()
        return total / sum(len(row) - 1 for row in rows)

    def _swap_means(self) -> None:
        for weight, mean in self._means.items():
            weight.data, self._means[weight] = mean, weight.data

    def changes(self) -> dict[str, LowRank]:
        found = {}
        for name, layer in self._layers.items():
            down, up = (self._means[f["default"].weight] for f in (layer.lora_A, layer.lora_B))
            if up.any():  # text never reaches the layers for images
                up = _SCALE * up
                factors = (down.T, up.T) if layer.fan_in_fan_out else (up, down)
                left, right = (factor.half().cpu().numpy() for factor in factors)
                found[f"{name}.weight"] = LowRank(left, right, self._norms[name])
        return found
