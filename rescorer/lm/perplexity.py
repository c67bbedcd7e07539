"""The probability that a model gives to a text."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rescorer.lm.protocol import AnyModel, for_utterance, is_contextual, is_stateful
from rescorer.support.arrays import Array, Doubles, Mask
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, UNKNOWN, UNKNOWN_SPELLINGS, Vocabulary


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


def vocabulary_of(model: object) -> Vocabulary | None:
    words = getattr(model, "vocabulary", None)
    return words if words is None or isinstance(words, Vocabulary) else Vocabulary(words)


def token_log_probs(model: Any, corpus: Corpus) -> Array:
    """The log probability of each token; 0 for `<s>`. A document is one recording."""
    if hasattr(model, "score_text"):
        return model.score_text(corpus.over(model.vocabulary))
    if not is_contextual(model):
        return _score_side_by_side(model, corpus)
    sentences, pieces = corpus.sentences(), []
    first = np.searchsorted(corpus.document, corpus.document)
    for i in range(corpus.num_sentences):
        conditioned = for_utterance(model, sentences[first[i] : i])
        pieces.append(_score_side_by_side(conditioned, corpus.select(np.array([i]))))
    return np.concatenate(pieces)


def _score_side_by_side(model: Any, corpus: Corpus) -> Doubles:
    log_probs = np.zeros(len(corpus.tokens))
    if not is_stateful(model):
        log_probs[corpus.starts[1:] - 1] = model.score_sentences(corpus.sentences())
        return log_probs
    vocabulary = vocabulary_of(model)
    known = np.ones(len(corpus.tokens), bool)
    if vocabulary is None:
        words = np.array(corpus.vocabulary.words, object)[corpus.tokens]
    else:
        words = vocabulary.ids(corpus.vocabulary, vocabulary.index.get("<unk>", -1))[corpus.tokens]
        known = words >= 0
    position, end = corpus.starts[:-1] + 1, corpus.starts[1:]
    states = np.full(len(position), model.start(), np.int64)
    while len(position):
        asked = known[position]
        if asked.any():
            at = position[asked]
            states[asked], log_probs[at] = model.advance(states[asked], words[at])
        going = position + 1 < end
        position, end, states = position[going] + 1, end[going], states[going]
    return log_probs


def unknown_tokens(model: object, corpus: Corpus) -> Mask:
    vocabulary = vocabulary_of(model)
    if vocabulary is None:
        return np.zeros(len(corpus.tokens), bool)
    unknown = vocabulary.ids(corpus.vocabulary) < 0
    unknown[UNKNOWN] = corpus.vocabulary[UNKNOWN] in UNKNOWN_SPELLINGS
    unknown[START] = False
    return unknown[corpus.tokens]


def perplexity(model: AnyModel, corpus: Corpus) -> Perplexity:
    log_probs = np.where(corpus.tokens == START, 0, token_log_probs(model, corpus)).astype(float)
    unknown = unknown_tokens(model, corpus)
    oovs = int(unknown.sum())
    mean = log_probs[~unknown].sum() / max(corpus.num_words + corpus.num_sentences - oovs, 1)
    scores = np.add.reduceat(log_probs, corpus.starts[:-1]) / math.log(10)
    value = math.exp(min(-mean, 700))
    return Perplexity(value, corpus.num_sentences, corpus.num_words, oovs, scores.tolist())
