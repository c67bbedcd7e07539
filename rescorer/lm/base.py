"""All that the engine asks of a model. Every built-in model is one of these classes."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.lm.protocol import MERGE_ORDER
from rescorer.lm.queries import LanguageModel
from rescorer.support.arrays import Array, Doubles, Floats, Longs
from rescorer.support.errors import usage_error
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END, UNKNOWN, UNKNOWN_SPELLINGS, Vocabulary

LOG_ZERO = -99 * math.log(10)  # ARPA's stand-in for probability 0
IMPOSSIBLE = LOG_ZERO + 1  # anything below this is probability 0


def unknown_offset(unigrams: Array) -> float:
    """What to add to log P(<unk>) for one word that a model lacks.

    `<unk>` stands for many words. Where it outweighs the rarest real word, or is missing, each
    unknown word gets half that word's probability, so that it cannot win for being unknown.
    """
    real = unigrams[END + 1 :]
    real = real[real > IMPOSSIBLE]
    rarest = float(real.min()) if len(real) else math.log(1e-7)
    unknown = float(unigrams[UNKNOWN])
    return 0.0 if IMPOSSIBLE < unknown <= rarest + 1e-4 else rarest - math.log(2) - unknown


class BaseModel(LanguageModel):
    vocabulary: Vocabulary | None  # None for a model that takes any string
    order: int | None = None
    is_contextual = False  # whether `for_utterance` has any effect
    is_foreign = False  # whether it runs code that is not ours
    is_flat = False  # whether words cost nothing, so that only boosted phrases count
    is_system = False
    boosted_phrases: Sequence[Sequence[str]] = ()

    @cached_property
    def name(self) -> str:
        return type(self).__name__

    @cached_property
    def exact_export(self) -> bool:
        """Whether `to_ngram` scores as the model does."""
        return True

    def word_weights(self) -> Array | None:
        """How likely each word of its vocabulary is, if that is known."""
        return None

    def word_shares(self) -> dict[str, float]:
        """The evidence for how it writes its words."""
        from rescorer.text.style import shares_of

        return {} if self.vocabulary is None else shares_of(self.vocabulary, self.word_weights())

    def for_utterance(self, earlier: Sequence[Sequence[str]]) -> Any:
        """The model to use after the earlier utterances of a recording."""
        return self

    def to_ngram(self) -> "BaseModel | None":
        """The back-off form, an `NgramModel`, if there is one."""
        return None

    def score_text(self, corpus: Corpus) -> Array:
        """The log probability of each token; 0 for `<s>`. A document is one recording."""
        if not self.is_contextual:
            return self._score_side_by_side(corpus)
        sentences, pieces = corpus.sentences(), []
        first = np.searchsorted(corpus.document, corpus.document)
        for i in range(corpus.num_sentences):
            conditioned = self.for_utterance(sentences[first[i] : i])
            pieces.append(conditioned._score_side_by_side(corpus.select(np.array([i]))))
        return np.concatenate(pieces)

    @abstractmethod
    def _score_side_by_side(self, corpus: Corpus) -> Doubles: ...

    def _token_scores(self, words: Sequence[str]) -> Array:
        """Of the words and the end."""
        known = self.vocabulary
        if known is not None and UNKNOWN_SPELLINGS[0] not in known:
            for word in (*words, "</s>"):
                if word not in known:
                    raise usage_error(f"{self.name} has neither {word!r} nor <unk>. Add one.")
        return self.score_text(Corpus.from_sentences([words]))[1:]

    def _score(self, words: Sequence[str]) -> float:
        return float(self._token_scores(words).sum(dtype=float))

    def _log_prob(self, words: Sequence[str], ends: bool) -> float:
        return float(self._token_scores(words)[-1 if ends else -2])

    def _knows(self, word: str) -> bool:
        known = self.vocabulary
        return word not in UNKNOWN_SPELLINGS and (known is None or word in known)


class WordModel(BaseModel):
    """Scores word by word, as the protocol `Model` says."""

    unbounded = False
    merge_order = MERGE_ORDER

    @cached_property
    def native(self) -> _core.NativeModel | None:
        """Its form in the core, which is then asked instead."""
        return None

    @cached_property
    def unigrams(self) -> Floats | None:
        """Each word's log probability, for a model that can be mixed."""
        return None

    def word_weights(self) -> Array | None:
        return (
            None if self.unigrams is None else np.exp(self.unigrams.clip(LOG_ZERO, 0), dtype=float)
        )

    def context_free_log_probs(self) -> Array:
        """Of each word of the vocabulary. Without `unigrams`, the sentence start has to do."""
        if self.unigrams is not None:
            return self.unigrams
        words = np.arange(len(self.vocabulary or ()), dtype=np.int32)
        return self.advance(np.full(len(words), self.start(), np.int64), words)[1]

    @cached_property
    def unknown_offset(self) -> float:
        """Added to log P(<unk>) for each word that the model lacks."""
        return 0.0 if self.unigrams is None else unknown_offset(self.unigrams)

    @abstractmethod
    def start(self) -> int: ...

    @abstractmethod
    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]: ...

    def session(self) -> AbstractContextManager[Any]:
        """Gives what to ask during one utterance, and holds any locks and tables that it needs."""
        return nullcontext(self)

    def _score_side_by_side(self, corpus: Corpus) -> Doubles:
        log_probs, known = np.zeros(len(corpus.tokens)), np.ones(len(corpus.tokens), bool)
        if self.vocabulary is None:
            words = np.array(corpus.vocabulary.words, object)[corpus.tokens]
        else:
            ids = self.vocabulary.ids(corpus.vocabulary, self.vocabulary.find("<unk>"))
            words, known = ids[corpus.tokens], ids[corpus.tokens] >= 0
        position, end = corpus.starts[:-1] + 1, corpus.starts[1:]
        states = np.full(len(position), self.start(), np.int64)
        while len(position):
            asked = known[position]
            if asked.any():
                at = position[asked]
                states[asked], log_probs[at] = self.advance(states[asked], words[at])
            going = position + 1 < end
            position, end, states = position[going] + 1, end[going], states[going]
        return log_probs


class WholeSentenceModel(BaseModel):
    """Scores only whole sentences, as the protocol `SentenceModel` says."""

    vocabulary = None

    @abstractmethod
    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Sequence[float] | Array: ...

    def _score_side_by_side(self, corpus: Corpus) -> Doubles:
        log_probs = np.zeros(len(corpus.tokens))
        log_probs[corpus.starts[1:] - 1] = self.score_sentences(corpus.sentences())
        return log_probs

    def _log_prob(self, words: Sequence[str], ends: bool) -> float:
        raise usage_error(f"{self.name} scores only whole sentences. Call `score`.")
