"""`auto --neural`: opens the model, says how long the run will take, and fine-tunes it."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rescorer.experiment.steps import Steps
from rescorer.experiment.texts import Texts
from rescorer.lm.neural.adapter import AdaptedNeural
from rescorer.lm.neural.fine_tuning import FEWEST_WORDS, fine_tune
from rescorer.lm.neural.growing_tree import can_grow
from rescorer.lm.neural.model import NeuralModel, load_neural
from rescorer.support.errors import RescorerError, log, with_flags
from rescorer.support.fingerprints import fingerprint
from rescorer.support.parallel import count_jobs
from rescorer.system.model import System
from rescorer.system.neural.columns import NeuralColumns
from rescorer.text.corpus import Corpus

# Measured on read English: the network's tokens for each recognised word and each of `paths`, when
# it scores by words and by sentences; and seconds of a core for the rest of the run.
_TOKENS_BY_WORDS, _TOKENS_BY_SENTENCES = 0.3, 0.9
_SECONDS_A_TEXT_WORD, _SECONDS_A_RECOGNISED_WORD = 6e-6, 3e-3
_TIMED_TOKENS = 120


class NeuralPart:
    """Making one refuses a checkpoint that will not do, before any long work."""

    def __init__(self, given: str | AdaptedNeural, case: str, paths: int, steps: Steps) -> None:
        self._case, self._paths, self._steps = case, paths, steps
        self._adapter = given if isinstance(given, AdaptedNeural) else None
        self._name = given.base if isinstance(given, AdaptedNeural) else given
        self._model: NeuralModel | None = None
        self.by_words = can_grow(self._opened().network)

    def _opened(self) -> NeuralModel:
        if self._model is None:
            name = self._name.removeprefix("hf:")
            self._model = self._adapter.opened() if self._adapter else load_neural(name, self._case)
        return self._model

    def prepare(self, texts: Texts, words: int, minutes: float, jobs: int | None) -> list[str]:
        """`words` is about how many the two sets have. Returns warnings."""
        corpora = [t for t in (*texts.domains.values(), texts.general) if isinstance(t, Corpus)]
        text = None if self._adapter or not minutes else _text_to_tune_on(texts)
        rest = _SECONDS_A_TEXT_WORD * sum(corpus.num_words for corpus in corpora)
        rest = (rest + _SECONDS_A_RECOGNISED_WORD * words) / min(count_jobs(jobs), 4)
        self._announce(minutes if text else 0, self._scoring_seconds(words) / 60, rest / 60)
        if text is None:
            return []
        key = fingerprint(self._name, self._case, minutes, text.vocabulary.words, text.tokens)
        self._model = None  # a large one may not fit twice
        tune = partial(fine_tune, self._name.removeprefix("hf:"), text, minutes, self._case)
        try:
            self._adapter = self._steps.model(f"{key}-adapter", tune)
        except RescorerError as error:
            return [f"The neural model is used as it is, which gains less. {with_flags(error)}"]
        return []

    def _scoring_seconds(self, words: int) -> float:
        began = time.perf_counter()
        self._opened().network.score([1], [[1] * _TIMED_TOKENS])
        a_token = (time.perf_counter() - began) / _TIMED_TOKENS
        tokens = _TOKENS_BY_WORDS if self.by_words else _TOKENS_BY_SENTENCES
        return a_token * tokens * self._paths * words

    def _announce(self, tuning: float, scoring: float, rest: float) -> None:
        parts = [f"up to {tuning:.3g} to fine-tune it (--minutes)"] * bool(tuning)
        parts.append(f"{math.ceil(scoring)} for its scores (--paths)")
        log.info(
            "With %s the run will take about %d min, besides any time that a recogniser needs: %s.",
            self._name, math.ceil(tuning + scoring + rest), " and ".join(parts),
        )  # fmt: skip

    def added_to(self, system: System) -> System:
        return replace(system, neural=self._name, adapter=self._adapter, by_words=self.by_words)

    def columns(self) -> NeuralColumns:
        """Their scores are kept as steps, since they take longer than all else."""
        changes = self._adapter.changes.values() if self._adapter else ()
        model = fingerprint(self._name, self._case, *(change.left for change in changes))

        def remember(key: str, compute: Callable[[], Any]) -> Any:
            return self._steps.value(fingerprint(model, key), compute)

        return NeuralColumns(self._opened(), self._paths, self.by_words, remember)


def _text_to_tune_on(texts: Texts) -> Corpus | None:
    """Without a domain, general text still shows how the recogniser's words are written."""
    domains = list(texts.domains.values())
    choices = Corpus.concatenate(domains) if domains else None, texts.general
    return next((t for t in choices if isinstance(t, Corpus) and t.num_words >= FEWEST_WORDS), None)
