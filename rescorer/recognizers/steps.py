"""What happens at each step of Whisper's beam search, for several searches side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rescorer.engine.fusion import Fusion
from rescorer.recognizers.rivals import Hypothesis
from rescorer.support.arrays import Floats

Said = tuple[int, ...]
_REPEAT = 20  # bytes of bare words


class Step:
    """A logits processor. It notes Whisper's own scores, and gives each search its fusion."""

    def __init__(
        self,
        fusions: Sequence[Fusion | None],
        end: int,
        prompt: int,
        suppressed: tuple[list[int], list[int]],
        are_logits: bool,
        bars_repeats: bool,
    ) -> None:
        """`prompt` is its length. `suppressed` are the tokens barred at first, and later."""
        self._searches = [(fusion, _Variants(fusion)) if fusion else None for fusion in fusions]
        self._end, self._prompt, self._bars_repeats = end, prompt, bars_repeats
        self._suppressed, self._are_logits = suppressed, are_logits
        self._scores: dict[Said, float] = {(): 0.0}
        self._last: dict[Said, Floats] = {}

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        own = (scores.log_softmax(-1) if self._are_logits else scores).cpu().numpy()
        rows = input_ids[:, self._prompt :].cpu().numpy()
        own[:, self._suppressed[rows.size > 0]] = -np.inf
        said = list(map(tuple, rows.tolist()))
        for tokens, following in zip(said, own, strict=True):
            if tokens:
                self._scores[tokens] = self._after(tokens)
            self._scores[(*tokens, self._end)] = self._scores[tokens] + float(following[self._end])
        self._last = dict(zip(said, own, strict=True))
        result, width = own.copy(), len(rows) // len(self._searches)
        for number, search in enumerate(self._searches):
            if search is not None:
                fusion, variants = search
                beam = slice(number * width, (number + 1) * width)
                result[beam] = fusion(rows[beam], own[beam])
                result[beam][variants.beaten(said[beam], self._scores)] = -np.inf
                if self._bars_repeats:
                    result[beam][variants.repeating(said[beam])] = -np.inf
        return scores.new_tensor(result)

    def _after(self, tokens: Said) -> float:
        return self._scores[tokens[:-1]] + float(self._last[tokens[:-1]][tokens[-1]])

    def hypothesis(self, row: list[int]) -> Hypothesis | None:
        """None for what `generate` fills its list with, where too few hypotheses ended."""
        if self._end in row:
            tokens = row[: row.index(self._end)]
            score = self._scores.get((*tokens, self._end), -np.inf)
        else:
            tokens, score = row, self._after(tuple(row))
        return Hypothesis(tokens, score, self._end in row) if score > -np.inf else None


class _Variants:
    """Most of a beam would differ only in case and punctuation. Of those, the best goes on.

    They have different numbers of tokens, so a better one may come steps later.
    """

    def __init__(self, fusion: Fusion) -> None:
        self._keys = fusion.guide.token_keys
        self._best: dict[tuple[bytes, ...], Said] = {}
        self._losers: set[Said] = set()

    def beaten(self, beam: Sequence[Said], scores: dict[Said, float]) -> list[int]:
        """The places of those that began with a variant that has lost."""
        for tokens in beam:
            if self._words(tokens[-1:]) and not self._has_lost(tokens):
                words = self._words(tokens)
                rivals = self._best.get(words, tokens), tokens
                self._best[words] = best = max(rivals, key=scores.__getitem__)
                self._losers.update(rival for rival in rivals if rival != best)
        places = [place for place, tokens in enumerate(beam) if self._has_lost(tokens)]
        return places if len(places) < len(beam) else []

    def repeating(self, beam: Sequence[Said]) -> list[int]:
        """The places of those that say again what they have said, however it is punctuated."""
        texts = (b" ".join(self._words(tokens)) for tokens in beam)
        return [place for place, text in enumerate(texts) if text[-_REPEAT:] in text[:-1] and text]

    def _words(self, tokens: Said) -> tuple[bytes, ...]:
        keys = (self._keys[token] if token < len(self._keys) else b" " for token in tokens)
        return tuple(b"".join(keys).replace(b"-", b" ").split())

    def _has_lost(self, tokens: Said) -> bool:
        return any(tokens[: len(loser)] == loser for loser in self._losers)
