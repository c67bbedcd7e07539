"""Text as one array of word ids."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rescorer.support.arrays import Array, Doubles, Floats, Ints, Longs, Mask, ranges, starts_of
from rescorer.text.case import SINGLE, fold_case
from rescorer.text.vocabulary import BOUNDARIES, END, START, UNKNOWN, Vocabulary


class Files(NamedTuple):
    """Where the lines of a text came from, which shows how it is to be split into sentences."""

    starts: Longs  # the first line of each file, and at last the number of lines
    may_wrap: Mask  # whether a sentence may run over the end of a line


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences, each as `<s> words </s>`, grouped into documents."""

    vocabulary: Vocabulary
    tokens: Ints
    document: Ints  # of each sentence: 0, 1, ... in ascending order
    weights: Floats | None = None  # of each token; an n-gram counts by the weight of its last
    files: Files | None = None

    @classmethod
    def from_sentences(cls, sentences: Iterable[Sequence[str]]) -> "Corpus":
        """One document. Any `<s>` and `</s>` that the sentences bring are dropped."""
        rows = [[word for word in row if word not in BOUNDARIES] for row in sentences]
        vocabulary, ids = Vocabulary.for_model([w for row in rows for w in ("<s>", *row, "</s>")])
        return cls(vocabulary, ids, np.zeros(len(rows), np.int32))

    @classmethod
    def concatenate(cls, corpora: Sequence["Corpus"]) -> "Corpus":
        """The corpora one after another, each in documents of its own."""
        if len(corpora) == 1:
            return corpora[0]
        vocabulary = corpora[0].vocabulary.extended(w for c in corpora[1:] for w in c.vocabulary)
        first_document = starts_of(np.array([c.num_documents for c in corpora])).astype(np.int32)
        weighted = any(c.weights is not None for c in corpora)
        return cls(
            vocabulary,
            np.concatenate([c.over(vocabulary).tokens for c in corpora]),
            np.concatenate([c.document + first_document[i] for i, c in enumerate(corpora)]),
            np.concatenate([c.token_weights() for c in corpora]) if weighted else None,
            Files(
                starts_of(np.concatenate([np.diff(c.file_starts) for c in corpora])),
                np.concatenate([c.may_wrap for c in corpora]),
            ),
        )

    @cached_property
    def starts(self) -> Longs:
        """Where each sentence starts, and at last the number of tokens."""
        return np.append(np.flatnonzero(self.tokens == START), len(self.tokens))

    @property
    def file_starts(self) -> Longs:
        return np.array([0, self.num_sentences]) if self.files is None else self.files.starts

    @property
    def may_wrap(self) -> Mask:
        return np.zeros(1, bool) if self.files is None else self.files.may_wrap

    @property
    def num_sentences(self) -> int:
        return len(self.document)

    @property
    def num_documents(self) -> int:
        return int(self.document[-1]) + 1 if len(self.document) else 0

    @property
    def num_words(self) -> int:
        return len(self.tokens) - 2 * self.num_sentences

    def token_weights(self) -> Floats:
        return np.ones(len(self.tokens), np.float32) if self.weights is None else self.weights

    def word_counts(self) -> Doubles:
        """How often each word is predicted: `</s>` counts, and `<s>` does not."""
        counts = np.bincount(self.tokens, self.weights, len(self.vocabulary)).astype(np.float64)
        counts[START] = 0
        return counts

    def over(self, vocabulary: Vocabulary) -> "Corpus":
        """The same text in a model's vocabulary. Words that it lacks become `<unk>`."""
        if vocabulary is self.vocabulary:
            return self
        ids = vocabulary.ids(self.vocabulary, UNKNOWN)
        return replace(self, vocabulary=vocabulary, tokens=ids[self.tokens])

    def folded(self, case: str, language: str = "en") -> "Corpus":
        """The same text in lower or upper case. Any other `case` leaves it as it is."""
        if case not in SINGLE:
            return self
        words = [fold_case(word, case, language) for word in self.vocabulary]
        vocabulary, ids = Vocabulary.for_model(words)
        return replace(self, vocabulary=vocabulary, tokens=ids[self.tokens])

    def select(self, sentences: Array) -> "Corpus":
        """The sentences with these numbers, which ascend."""
        positions = ranges(self.starts[sentences], np.diff(self.starts)[sentences])
        document = np.unique(self.document[sentences], return_inverse=True)[1].astype(np.int32)
        weights = None if self.weights is None else self.weights[positions]
        return Corpus(self.vocabulary, self.tokens[positions], document, weights)

    def trimmed(self) -> "Corpus":
        """The same text, with no word in its vocabulary that it does not use."""
        used = self.vocabulary.spell(np.flatnonzero(np.bincount(self.tokens)))
        return self.over(Vocabulary.for_model(used)[0])

    def sentences(self) -> list[list[str]]:
        pieces = np.split(self.tokens, self.starts[1:-1]) if self.num_sentences else []
        return [self.vocabulary.spell(p[(p != START) & (p != END)]) for p in pieces]
