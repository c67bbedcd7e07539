"""`adapt mdi`."""

import math
from itertools import pairwise

import numpy as np

from rescorer.lm.ngram import NgramModel
from rescorer.methods import mdi
from rescorer.methods.inputs import AdaptationData
from rescorer.support.errors import RescorerError, check_choice, check_range, log
from rescorer.support.optimize import maximize
from rescorer.text.corpus import Corpus

_MOST_BLOCKS = 20


def adapt(
    data: AdaptationData,
    *,
    gamma: float | None = None,
    marginal: str = "stationary",
    fixed_vocabulary: bool = False,
    incremental: bool = False,
    order: int | None = None,
) -> NgramModel:
    check_range("--gamma", gamma or 0, 0, 1)
    check_choice("--marginal", marginal, mdi.MARGINALS)
    source = data.domain
    domain = source.text if source.is_text else source.ngram()
    new_words = () if fixed_vocabulary else domain.vocabulary
    adapter = mdi.Mdi(data.background_ngram(order), new_words, marginal)

    trials: list[mdi.Trial] = []
    if incremental:
        blocks = _blocks(data)
        for i in range(1, len(blocks)):
            trials.append(adapter.trial(Corpus.concatenate(blocks[:i]), blocks[i]))
    tuning = trials
    if gamma is None and (dev := data.dev_text()):
        tuning = [adapter.trial(domain, dev)]
    elif gamma is None and not trials and source.is_text and (texts := data.tuning_texts()):
        tuning = [adapter.trial(*texts)]
    if gamma is None and tuning:
        gamma = maximize(lambda value: sum(t.log_likelihood(value) for t in tuning), 0, 1, 0.02)
        log.info("Tuned: --gamma %.2f", gamma)
    elif gamma is None:
        gamma = mdi.USUAL_GAMMA
        log.info("There is no text to tune on, so --gamma is %g.", gamma)
    for number, trial in enumerate(trials, 2):
        before, after = (math.exp(-trial.log_likelihood(g) / trial.tokens) for g in (0, gamma))
        log.info("Block %d: perplexity %.2f, adapted to those before %.2f", number, before, after)
    return adapter.adapted(domain, gamma)


def _blocks(data: AdaptationData) -> list[Corpus]:
    """Each --domain; or the files and documents of a single one, in a few runs."""
    if len(data.domains) > 1:
        return [item.text for item in data.domains]
    text = data.domain_text()
    if text.num_documents < 2:
        raise RescorerError(
            "--incremental needs at least two blocks. Repeat --domain, or give a folder of texts, "
            "or a text with a blank line after each block."
        )
    edges = np.linspace(0, text.num_documents, min(text.num_documents, _MOST_BLOCKS) + 1).round()
    return [text.select(np.arange(*span)) for span in pairwise(text.document.searchsorted(edges))]
