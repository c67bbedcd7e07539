"""From the hypotheses of Whisper's searches to one lattice."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from rescorer.engine.rewording import JoinedWords
from rescorer.lattice import Lattice, Payload
from rescorer.speech import DecoderTokens, Speech
from rescorer.support.arrays import Longs, starts_of
from rescorer.text.labels import words_spelt
from rescorer.text.search_keys import as_written
from rescorer.text.token_keys import word_keys
from rescorer.text.vocabulary import EPSILON, decode, encode

# Whisper skips clauses and makes some up. A model likes the first for having fewer words to pay
# for, and the second for being easy to foresee.
_MOST_LETTERS_FEWER, _MOST_LETTERS_MORE = 8, 20
_RUN = 12  # tokens; speech seldom has the same run twice in a window
_BEHIND = 0.02  # the least by which a rival costs more than Whisper's choice


class Hypothesis(NamedTuple):
    tokens: list[int]
    score: float  # Whisper's own: the sum over the tokens and the end
    has_ended: bool  # else it was cut off at the most tokens

    @property
    def mean(self) -> float:
        return self.score / (len(self.tokens) + self.has_ended)

    @property
    def loops(self) -> bool:
        """Whether most of it repeats what came before."""
        runs = [tuple(self.tokens[at : at + _RUN]) for at in range(len(self.tokens) - _RUN)]
        return len(runs) > 3 * _RUN and len(runs) > 2 * len(set(runs))


class Rival(NamedTuple):
    tokens: list[int]
    cost: float
    words: list[str]
    spans: Longs  # each word's first token, and the one after its last


class Stretch(NamedTuple):
    """A window's rivals."""

    rivals: Sequence[Rival]
    seconds: float
    times: Sequence[Sequence[float]] | None  # of each rival: each word's start and end in turn


def rivals_of(found: Sequence[Hypothesis], tokens: DecoderTokens, language: str) -> list[Rival]:
    """The first is Whisper's choice, and stays the cheapest. Whisper ranks by the mean over tokens,
    so a shorter rival costs its mean at the length of that choice. Of those that differ only in
    case and punctuation, the best stays."""
    own, *others = found
    length, own_letters = len(own.tokens) + own.has_ended, 0
    rivals: dict[tuple[bytes, ...], Rival] = {}
    for hypothesis in [own, *sorted((h for h in others if h.has_ended), key=lambda h: -h.mean)]:
        words, spans = _words_of(hypothesis.tokens, tokens)
        bare = tuple(re.findall(rb"[^-\n]+", word_keys("\n".join(words), language)))
        letters = len(decode(b"".join(bare)))
        own_letters = own_letters if rivals else letters
        skips = letters < own_letters - _MOST_LETTERS_FEWER
        makes_up = letters > own_letters + _MOST_LETTERS_MORE and hypothesis.mean < own.mean
        if not (skips or makes_up):
            least = _BEHIND * bool(rivals) - own.score
            cost = max(-hypothesis.mean * length, -hypothesis.score, least)
            rivals.setdefault(bare, Rival(hypothesis.tokens, cost, words, spans))
    return list(rivals.values())


def _words_of(row: Sequence[int], tokens: DecoderTokens) -> tuple[list[str], Longs]:
    texts = [tokens.texts[token] if token < len(tokens.texts) else "" for token in row]
    words, spans = words_spelt(texts)
    spans[:, 1] += 1
    return as_written(encode("".join(f"{word}\n" for word in words))), spans


def lattice_of(key: str, stretches: Sequence[Stretch], speech: Speech | None = None) -> Lattice:
    """Each path takes one rival of each window, and state i stands before window i. Pauses are arcs
    with no word. A rival's cost is on its first."""
    paths = [(i, rival) for i, stretch in enumerate(stretches) for rival in stretch.rivals]
    labels = [[EPSILON, *chain(*((word, EPSILON) for word in r.words)), EPSILON] for _, r in paths]
    words = list(chain.from_iterable(labels))
    vocabulary = JoinedWords(dict.fromkeys(words))
    starts, window = starts_of(np.array(list(map(len, labels)))), np.array([i for i, _ in paths])
    source = len(stretches) + np.arange(len(words))
    target = source + 1
    source[starts[:-1]] = window
    target[starts[1:] - 1] = np.where(window + 1 < len(stretches), window + 1, -1)
    costs = np.bincount(starts[:-1], [rival.cost for _, rival in paths], len(words))
    edges = [[0, *times, s.seconds, s.seconds] for s in stretches for times in s.times or ()]
    durations = np.concatenate(list(map(np.diff, edges))) if edges else None
    return Lattice.from_arcs(
        key, vocabulary, 0, source, target, vocabulary.ids(words), costs, np.zeros(len(words)),
        costs="whisper", payload=Payload(durations=durations, speech=speech),
    )  # fmt: skip
