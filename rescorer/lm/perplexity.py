"""The probability that a model gives to a text."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rescorer.lm.base import BaseModel
from rescorer.support.arrays import Mask
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, UNKNOWN, Vocabulary


@dataclass(frozen=True)
class Perplexity:
    """`perplexity` counts `</s>` and leaves OOVs out; `words` counts OOVs and not `</s>`."""

    perplexity: float
    sentences: int
    words: int
    oovs: int
    # log10 probability of each sentence, with OOVs scored as <unk>, as KenLM's `query` gives it
    sentence_scores: list[float] = field(default_factory=list, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "sentence_scores"}


def unknown_tokens(vocabulary: Vocabulary | None, corpus: Corpus) -> Mask:
    if vocabulary is None:
        return np.zeros(len(corpus.tokens), bool)
    unknown = vocabulary.ids(corpus.vocabulary) < 0
    unknown[UNKNOWN], unknown[START] = True, False
    return unknown[corpus.tokens]


def perplexity(model: BaseModel, corpus: Corpus, counted: Vocabulary | None = None) -> Perplexity:
    """The words of `counted` count, and by default those that the model has."""
    log_probs = np.where(corpus.tokens == START, 0, model.score_text(corpus)).astype(float)
    unknown = unknown_tokens(counted or model.vocabulary, corpus)
    oovs = int(unknown.sum())
    mean = log_probs[~unknown].sum() / max(corpus.num_words + corpus.num_sentences - oovs, 1)
    scores = np.add.reduceat(log_probs, corpus.starts[:-1]) / math.log(10)
    value = math.exp(min(-mean, 700))
    return Perplexity(value, corpus.num_sentences, corpus.num_words, oovs, scores.tolist())
