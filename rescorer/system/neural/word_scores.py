"""Gives each arc of a lattice a neural model's score, though the network sees only a few.

First it is asked about the likely trigrams that the n-grams have not settled, each after the best
path that leads to it. Any other arc takes its score from those that share the most words with it.
That moves the best path. Then, twice, the network compares the best path with its nearest
rivals, from where they part until a few words after they have met again. Ridge regression spreads
what that adds over their words and bigrams, so the lattice keeps all its paths.

The loops here are over questions, each of which costs the network a thousand times as much.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from rescorer.engine.search import best_path
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.lm.checks import checked_log_probs
from rescorer.lm.neural.word_scorer import Questions, WordScorer
from rescorer.support.arrays import Doubles, Floats, Longs, segment_ids
from rescorer.system.neural.stretches import Ranking, Stretch, stretches_of
from rescorer.text.case import is_in_one_case

# These were chosen on read English. `paths` divides the first, and multiplies the next two.
_LEAST_POSTERIOR = 3.0  # of a trigram that is asked about
_RIVALS = 0.37  # in each round
_TOKENS_A_WORD = 0.4  # at most
_RIVAL_ROUNDS = 2
_RIVAL_BEAM = 8.0
_FOLLOWED = 7  # words after the trigram in which a rival has met the best path again
_TRUST = (0.2, 0.6, 1.0, 1.0)  # in a score, for an arc that shares the word and 0 to 3 before it
_UNASKED = -0.5  # the usual excess of a word that is too unlikely to ask about
_NGRAM_SHARE = 0.03  # bounds what the network can take from a word that it has never seen
_STEERING = 1.15  # the n-grams and the network together deserve a higher LM weight
_RIDGE = 0.5
_BIGRAM, _TRIGRAM = 1, 2  # of a stretch's groups


class WordScores(NamedTuple):
    """Over arcs."""

    excess: Floats  # of the word's log probability over that of the n-grams
    doubt: Floats  # from 0, where the network was asked, to 1


def word_scores(
    lattice: Lattice,
    weights: Weights,
    known: Floats,
    paths: int,
    scorer: WordScorer,
    context: Sequence[Sequence[str]],
) -> WordScores:
    """`known` is each arc's log probability under the n-grams. `paths` sets the effort."""
    # Thresholds are in the language model's nats, of which a CTC lattice's costs are a multiple.
    weights = replace(weights, sharpness=1 / max(weights.scales(lattice)[1], 1))
    costs, scores = weights.costs(lattice), WordScores(*np.zeros((2, len(known)), np.float32))
    is_recased = is_in_one_case(" ".join(lattice.words_of(best_path(lattice, weights))))
    for stretch in stretches_of(lattice, costs, scorer.model.network.window):
        with scorer.questions(context, stretch.lead, is_recased) as questions:
            ranking = stretch.ranked(costs)
            tokens = _TOKENS_A_WORD * paths * (len(ranking.best) + 5)
            scoring = _Scoring(stretch, questions, known[stretch.arcs])
            scoring.ask_about_trigrams(ranking, _LEAST_POSTERIOR / paths, tokens / 2)
            for _ in range(_RIVAL_ROUNDS):
                graph = lattice.graph.copy()
                graph[stretch.arcs] -= scoring.excess
                ranking = stretch.ranked(weights.costs(replace(lattice, graph=_STEERING * graph)))
                scoring.ask_about_rivals(ranking, max(round(_RIVALS * paths), 1), tokens)
        own = stretch.arcs[stretch.is_own]
        scores.excess[own] = scoring.excess[stretch.is_own]
        scores.doubt[own] = scoring.doubt[stretch.is_own]
    return scores


class _Rival(NamedTuple):
    """Arcs: those that it shares with the best path, and then each side's own."""

    shared: list[int]
    own: list[int]
    best: list[int]


class _Scoring:
    """What the network has said of one stretch."""

    def __init__(self, stretch: Stretch, questions: Questions, known: Floats) -> None:
        self._stretch, self._questions, self._known = stretch, questions, known
        self.excess = self._by_trigrams = np.full(len(known), _UNASKED)
        self.doubt = np.ones(len(known))
        self._is_compared = np.zeros(stretch.groups[_BIGRAM].max() + 1, bool)
        self._rivals: list[_Rival] = []
        self._surprises: list[float] = []

    def _ask(self, *arcs: list[int]) -> bool:
        """A history, and what may follow it."""
        return self._questions.ask(*(self._stretch.words[some].tolist() for some in arcs))

    def _answers(self, arcs: list[int]) -> Doubles:
        """The excess of each of these, which are all that was asked."""
        excess = checked_log_probs(self._questions.answers(), len(arcs)) - self._known[arcs]
        return np.logaddexp(excess + np.log1p(-_NGRAM_SHARE), np.log(_NGRAM_SHARE))

    def ask_about_trigrams(self, ranking: Ranking, least: float, most_tokens: float) -> None:
        group = self._stretch.groups[_TRIGRAM]
        posterior, asked = np.bincount(group, ranking.posterior), []
        wanted = np.flatnonzero((posterior > least) & (posterior < 1 - least / 4))
        for arc in ranking.leaders(group)[wanted[np.argsort(-posterior[wanted], kind="stable")]]:
            if self._questions.tokens > most_tokens:
                break
            if self._ask(ranking.history(arc), [arc]):
                asked.append(arc)
        answers, weight = self._answers(asked), ranking.posterior[asked] + 1e-9
        for group, trust in zip(self._stretch.groups, _TRUST, strict=True):
            total, sums = (
                np.bincount(group[asked], w, group.max() + 1)[group]
                for w in (weight, weight * answers)
            )
            share = trust * (total > 0)
            self.excess = self.excess + share * (sums / np.maximum(total, 1e-30) - self.excess)
            self.doubt *= 1 - share
        self._by_trigrams = self.excess

    def ask_about_rivals(self, ranking: Ranking, count: int, most_tokens: float) -> None:
        rivals = []
        for rival in islice(self._nearest_rivals(ranking), count):
            if self._questions.tokens > most_tokens:
                break
            if self._ask(*rival):
                rivals.append(rival)
        if rivals:
            sides = [arcs for rival in rivals for arcs in (rival.own, rival.best)]
            asked, side = list(chain(*sides)), segment_ids(np.array(list(map(len, sides))))
            totals = np.bincount(side, self._answers(asked) - self._by_trigrams[asked], len(sides))
            self._rivals += rivals
            self._surprises += (totals[::2] - totals[1::2]).tolist()
            self.excess = self._by_trigrams + self._spread()

    def _nearest_rivals(self, ranking: Ranking) -> Iterator[_Rival]:
        """The best paths that each bring a new bigram."""
        stretch, best = self._stretch, ranking.best
        bigram, meets = stretch.groups[_BIGRAM], _meets(stretch, best)
        self._is_compared[bigram[best]] = True
        leaders = ranking.leaders(bigram)
        leaders = leaders[(ranking.excess[leaders] < _RIVAL_BEAM) & stretch.is_own[leaders]]
        for arc in leaders[np.argsort(ranking.excess[leaders], kind="stable")]:
            if self._is_compared[bigram[arc]]:
                continue
            path = [*ranking.history(arc), arc]
            while meets[path[-1]] < 0 and ranking.following[path[-1]] >= 0:
                path.append(ranking.following[path[-1]])
            self._is_compared[bigram[path]] = True
            if met := meets[path[-1]] + 1:
                other = best[: met + _FOLLOWED].tolist()
                path += other[met:]
                size = min(len(path), len(other))
                differs = stretch.words[path[:size]] != stretch.words[other[:size]]
                shared = int(np.append(differs, True).argmax())
                yield _Rival(path[:shared], path[shared:], other[shared:])

    def _spread(self) -> Doubles:
        """Scores of words and bigrams that come near to every rival's surprise."""
        word, bigram = self._stretch.groups[:2]
        features = np.stack([word, bigram + word.max() + 1])

        def counts(arcs: list[int]) -> Doubles:
            return np.bincount(features[:, arcs].ravel(), minlength=features.max() + 1).astype(
                float
            )

        table = np.array([counts(rival.own) - counts(rival.best) for rival in self._rivals])
        # einsum, unlike BLAS, sums in the same order whatever the threads.
        gram = np.einsum("if,jf->ij", table, table) + _RIDGE * np.eye(len(table))
        shares = np.einsum("if,i->f", table, np.linalg.solve(gram, self._surprises))
        return shares[features].sum(0)


def _meets(stretch: Stretch, best: Longs) -> Longs:
    """For each arc, the index of the one of `best` that has its trigram, or that also ends the
    utterance; else −1. Where words repeat, it is the nearest."""
    if not len(best):
        return np.full(len(stretch.arcs), -1)
    trigram = np.where(stretch.lattice.is_final[stretch.arcs], -1, stretch.groups[_TRIGRAM])
    distance = np.abs(stretch.place[:, None] - stretch.place[best])
    distance[trigram[:, None] != trigram[best]] = np.inf
    return np.where(distance.min(1) < np.inf, distance.argmin(1), -1)
