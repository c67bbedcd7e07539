"""A CTC checkpoint's posteriors."""

from functools import partial

import numpy as np

from rescorer.formats.audio.samples import Clip, Window, windows_of
from rescorer.formats.posteriors.tokens import read_tokens
from rescorer.posteriors import Tokens
from rescorer.recognizers.checkpoints import Checkpoint
from rescorer.recognizers.memory import Memory
from rescorer.support import progress
from rescorer.support.arrays import Floats
from rescorer.text.labels import labels_of

_LEAST_SECONDS = 0.2  # the first layers need more than a few samples
_PROBE_SECONDS = 4


class CtcRecognizer:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.name, _, self._network, self._features, tokenizer = checkpoint
        self._identity, self._rate = checkpoint.identity, self._features.sampling_rate
        short, long = (self._hear(np.zeros(n * self._rate, "f")) for n in (1, 1 + _PROBE_SECONDS))
        self._shift = _PROBE_SECONDS / (len(long) - len(short))
        names = read_tokens(tokenizer).names[: long.shape[1]]
        blank = self._network.config.pad_token_id
        if blank is not None and blank < len(names):
            names = labels_of(names, blank).names
        self.tokens = Tokens(names, self.name, self._shift)

    def _hear(self, samples: Floats) -> Floats:
        samples = np.pad(samples, (0, max(round(_LEAST_SECONDS * self._rate) - len(samples), 0)))
        inputs = self._features(samples, sampling_rate=self._rate, return_tensors="pt")
        logits = self._network(**inputs.to(self._network.device)).logits[0]
        return logits.log_softmax(-1).cpu().numpy()

    def posteriors(self, clip: Clip, memory: Memory) -> Floats:
        """Natural logarithms, frames by labels."""
        parts = []
        for window in progress.track_seconds(windows_of(clip, self._rate), clip.key):
            key = self._identity, clip.identity, window.start
            parts.append(memory.array(key, partial(self._of_window, window)))
        return np.concatenate(parts)

    def _of_window(self, window: Window) -> Floats:
        """A network loses a frame at the edge, which would add up over a long recording."""
        heard = self._hear(window.samples)
        if window.is_last:
            return heard
        start, end = (round(t / self._shift) for t in (window.start, window.start + window.seconds))
        return heard[np.arange(end - start).clip(max=len(heard) - 1)]
