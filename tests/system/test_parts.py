"""The pieces of a system, each against a literal computation."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import kaldialign
import numpy as np
import pytest

from rescorer.engine.weights import Weights
from rescorer.evaluate.oracle import UnitLattice
from rescorer.experiment.selection import assign_folds
from rescorer.experiment.tuning import Example, _Objective
from rescorer.lattice import Lattice
from rescorer.lm.classes import cluster_words
from rescorer.lm.counts import count_ngrams
from rescorer.system.combination import Combination
from rescorer.system.histories import distinct_rows, split_by_history
from rescorer.system.neural.sentence_scores import spread_sentence_scores
from rescorer.system.recording import ExpectedCounts
from rescorer.text.corpus import Corpus
from rescorer.text.normalizer import Normalizer
from rescorer.text.vocabulary import Vocabulary

WORDS = Vocabulary(["<eps>", "x", "y", "z", "aa", "b", "cab", "d"])


def slots(rng, choices):
    """A lattice with one slot for each list of word ids."""
    arcs = [(i, i + 1, word) for i, words in enumerate(choices) for word in words]
    source, target, word = np.array([*arcs, (len(choices), -1, 0)]).T
    costs = rng.random((2, len(word))) * 2
    return Lattice.from_arcs("u", WORDS, 0, source, target, word, *costs, costs="lm")


def paths(lattice, state=0):
    arcs = range(lattice.first_arc[state], lattice.first_arc[state + 1])
    return [[a, *rest] for a in arcs for rest in paths(lattice, lattice.target[a])] or [[]]


@pytest.mark.parametrize("unit", ["word", "char"])
def test_expected_errors_of_a_list_are_the_posterior_mean(unit):
    rng, normalize = np.random.default_rng(0), Normalizer(unit=unit)
    hypotheses = [list(rng.choice(WORDS.words[4:], rng.integers(0, 6))) for _ in range(8)]
    costs = rng.random(8)
    lattice = Lattice.from_hypotheses("u", hypotheses, costs, costs="score")
    reference = list(normalize(["aa", "cab", "d", "b"]))
    errors = [kaldialign.edit_distance(reference, list(normalize(h)))["total"] for h in hypotheses]
    posterior = np.exp(-costs) / np.exp(-costs).sum()
    value, gradient = UnitLattice.of(lattice, reference, normalize).expected_errors(
        lattice.acoustic
    )
    assert value == pytest.approx(posterior @ errors, abs=1e-4)
    assert gradient[lattice.is_final] == pytest.approx(
        -posterior * (errors - posterior @ errors), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_tuning_gradient_equals_finite_differences(seed):
    rng = np.random.default_rng(seed)
    lattice = slots(rng, [[4, 5], [0, 6], [5, 7, 4], [6, 7]])
    columns = {name: -rng.random(lattice.num_arcs, np.float32) * 3 for name in "pqr"}
    lattice = replace(lattice, extras={**columns, "words": (lattice.word != 0).astype(np.float32)})
    example = Example(lattice, UnitLattice.of(lattice, ["b", "cab", "d", "d"], Normalizer()))
    start = Combination({"p": 0.3, "q": 0.7}, {"mixture": 1.0, "words": -0.5, "r": 0.2})
    objective = _Objective([example], start, Weights(2))
    objective.prior[:] = 0
    x, step = rng.normal(size=6) * 0.1, 2e-3
    slopes = [
        (objective(x + step * e)[0] - objective(x - step * e)[0]) / (2 * step) for e in np.eye(6)
    ]
    assert objective(x)[1] == pytest.approx(slopes, abs=5e-3)
    assert np.abs(slopes).max() > 0.05


def test_each_arc_knows_its_history_on_every_path():
    lattice = slots(np.random.default_rng(0), [[4, 5, 0], [0, 6], [0], [5, 7, 4], [6, 0]])
    labels = np.where(lattice.is_final, 2, np.where(lattice.word, lattice.word, -1)).astype(
        np.int32
    )
    split, rows, merged = split_by_history(lattice, labels, 3, Weights(1), 10_000)
    assert not merged and len(paths(split)) == len(paths(lattice))
    for path in paths(split):
        said = [1, 1, 1]
        for arc in path:
            assert rows[arc, :3].tolist() == said[-3:]
            said += [rows[arc, 3]] * int(rows[arc, 3] >= 0)
    distinct, which = distinct_rows(rows.clip(0) * 300_000)
    assert np.array_equal(distinct[which], rows.clip(0) * 300_000)
    assert len(distinct) == len(np.unique(rows.clip(0), axis=0))


def test_sentence_scores_reach_paths_that_were_not_scored():
    lattice = slots(np.random.default_rng(1), [[4, 5], [1], [6, 7], [2], [4, 7]])
    labels = np.where(lattice.is_final, 2, lattice.word + 3).astype(np.int32)
    lattice, rows, _ = split_by_history(lattice, labels, 1, Weights(1), 1000)
    worth, asked = {"aa": -1.0, "b": -4.0, "cab": -2.5, "d": -7.0}, []

    def score(sentences):
        asked.extend(sentences)
        return np.array([sum(worth.get(word, 0) for word in words) for words in sentences])

    shares = spread_sentence_scores(
        lattice, rows[:, 0], lattice.acoustic, 0 * lattice.graph, 30, score
    )
    assert len(asked) == 4 < len(paths(lattice))
    residuals = [
        shares[p].sum() - score([lattice.words_of(np.array(p))])[0] for p in paths(lattice)
    ]
    assert np.ptp(residuals) < 1.5  # of scores that span 13.5


def test_an_utterance_does_not_vote_for_itself():
    own = ExpectedCounts.of(np.array([3, 3]), np.array([4, 5]), np.array([0.75, 0.25]))
    other = ExpectedCounts.of(np.array([3, 6]), np.array([4, 4]), np.array([1.0, 0.5]))
    rest = ExpectedCounts.total([own, other]).without(own)
    assert rest.words[np.array([4, 5])] == pytest.approx([1.5, 0])
    words = np.arange(8)
    assert rest.bigram(np.full(8, 3), words, np.full(8, 1 / 8)).sum() == pytest.approx(1)


def class_likelihood(pairs, class_of):
    classes = Counter((class_of[a], class_of[b]) for a, b in pairs)
    totals = Counter(class_of[b] for _, b in pairs)
    return sum(n * math.log(n) for n in classes.values()) - 2 * sum(
        n * math.log(n) for n in totals.values()
    )


def test_clustering_finds_planted_classes_and_no_move_improves_it():
    rng = np.random.default_rng(0)
    groups = [["the", "a"], ["cat", "dog", "hen"], ["sees", "eats", "bites"]]
    sentences = [[str(rng.choice(groups[i])) for i in (0, 1, 2, 0, 1, 1)] for _ in range(200)]
    corpus = Corpus.from_sentences(sentences)
    class_of = cluster_words(count_ngrams(corpus, 2), 6)
    found = [set(class_of[corpus.vocabulary.ids(group)].tolist()) for group in groups]
    assert sorted(map(list, found)) == [[3], [4], [5]]
    pairs = [pair for pair in itertools.pairwise(corpus.tokens.tolist()) if pair[1] != 1]
    for word, other in itertools.product(range(3, len(class_of)), range(3, 6)):
        moved = class_of.copy()
        moved[word] = other
        assert class_likelihood(pairs, moved) <= class_likelihood(pairs, class_of) + 1e-6


def test_folds_keep_recordings_whole():
    keys = [f"{recording}-{i}" for i in range(3) for recording in "abcdef"]
    folds = assign_folds(keys, {key: key[0] for key in keys})
    assert len(set(zip((key[0] for key in keys), folds, strict=True))) == 6
    assert set(folds) == set(assign_folds(keys, {})) == {0, 1, 2, 3}
