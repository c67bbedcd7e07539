from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax
from support.toy_texts import markov_text, next_word_probs, random_histories

import rescorer
from rescorer.lm.counts import count_ngrams
from rescorer.lm.perplexity import perplexity
from rescorer.lm.smoothing import kneser_ney
from rescorer.methods.maxent.model import BACKGROUND, HierarchicalMaxEnt, Sigmas, tune
from rescorer.methods.maxent.nested_features import NestedFeatures, weights_of
from rescorer.text.vocabulary import START

SIGMAS = Sigmas(1.5, 0.6, 0.8)
TREES = {
    "flat": [("x",)],
    "deep": [("x",), ("g", "y"), ("g", "h", "z"), ("g", "h", "w")],
}


class Dense:
    """The paper's model, with a table of which features fire for each history and word."""

    def __init__(self, trainer):
        self.vocabulary, trie = trainer.vocabulary, trainer.features.trie
        rows = [tuple(row) for n in range(1, trie.order + 1) for row in trie.ngrams(n).tolist()]
        self.number, self.size = {row: i for i, row in enumerate(rows, 1)}, trie.size
        self.words = [w for w in range(len(self.vocabulary)) if w != START]

    def fired(self, history):
        table = np.zeros((len(self.words), self.size))
        for row, word in enumerate(self.words):
            for start in range(len(history) + 1):
                if feature := self.number.get((*history[start:], word)):
                    table[row, feature] = 1
        return table

    def probs(self, weights, history):
        ids = [START, *self.vocabulary.ids(history, 0).tolist()]
        return np.insert(np.exp(log_softmax(self.fired(ids) @ weights)), START, 0)

    def loss_of(self, text):
        text = text.over(self.vocabulary)
        tokens, at = text.tokens.tolist(), np.flatnonzero(text.tokens != START)
        first = text.starts[np.searchsorted(text.starts, at, "right") - 1]
        tables = np.array([self.fired(tokens[a:b]) for a, b in zip(first, at, strict=True)])
        seen = np.eye(len(self.words))[[self.words.index(tokens[i]) for i in at]]
        weight = text.token_weights()[at, None]

        def loss(weights):
            log_probs = log_softmax(tables @ weights, 1)
            residual = weight * (np.exp(log_probs) - seen)
            return -(weight * seen * log_probs).sum(), np.tensordot(residual, tables, 2)

        return loss

    def train(self, texts, root=None):
        """Optimises the weights of every node of the tree, for every feature."""
        places = sorted({place[:n] for place in texts for n in range(len(place) + 1)})
        losses = {place: self.loss_of(text) for place, text in texts.items()}
        sigma = {(): SIGMAS.root, BACKGROUND: SIGMAS.background}

        def unpack(vector):
            weights = dict(zip(places, vector.reshape(len(places), -1), strict=True))
            return weights if root is None else weights | {(): root}

        def objective(vector):
            weights, value = unpack(vector), 0
            slopes = {place: np.zeros(self.size) for place in places}
            for place in places:
                gap = weights[place] - (weights[place[:-1]] if place else 0)
                pull = gap / sigma.get(place, SIGMAS.domain) ** 2
                loss, slope = losses[place](weights[place]) if place in losses else (0, 0)
                value += loss + gap @ pull / 2
                slopes[place] += slope + pull
                slopes[place[:-1]] -= pull * bool(place)
            slopes[()] *= root is None
            return value, np.concatenate(list(slopes.values()))

        start = np.zeros(len(places) * self.size)
        return unpack(minimize(objective, start, jac=True, method="L-BFGS-B", tol=1e-13).x)


def texts_of(tree):
    texts = {place: markov_text(i, 4, "abcx") for i, place in enumerate(TREES[tree], 1)}
    confidence = np.random.default_rng(0).random(len(texts["x",].tokens), np.float32)
    return markov_text(0, 15, "abcd"), texts | {("x",): replace(texts["x",], weights=confidence)}


def assert_same(trainer, dense, optimum, places):
    for place in places:
        model = trainer.model(place)
        for history in random_histories(trainer.vocabulary, 10):
            expected = dense.probs(optimum[place], history)
            assert next_word_probs(model, history) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("tree", "order", "min_count"),
    [("flat", 1, 0), ("flat", 2, 0), ("flat", 4, 2), ("deep", 3, 0)],
)
def test_the_optimum_is_that_of_the_papers_joint_criterion(tree, order, min_count):
    background, texts = texts_of(tree)
    trainer = HierarchicalMaxEnt.from_texts(background, texts, order, min_count)
    trainer.fit(SIGMAS, 1e-9)
    dense = Dense(trainer)
    optimum = dense.train({BACKGROUND: background, **texts})
    assert_same(trainer, dense, optimum, optimum)


def test_a_model_as_background_is_the_fixed_root():
    background, texts = texts_of("deep")
    ngram = kneser_ney(count_ngrams(background, 2))
    trainer = HierarchicalMaxEnt.from_model(ngram, texts, 3)
    for history in random_histories(trainer.vocabulary):
        expected = next_word_probs(ngram.with_words(trainer.vocabulary), history)
        assert next_word_probs(trainer.model(("x",)), history) == pytest.approx(expected, abs=1e-6)
    dense, root = Dense(trainer), trainer.weights(())
    trainer.fit(SIGMAS, 1e-9)
    assert_same(trainer, dense, dense.train(texts, root), [*texts, ("g",)])


@pytest.mark.parametrize("tree", TREES)
def test_the_gradient_equals_finite_differences(tree):
    trainer = HierarchicalMaxEnt.from_texts(*texts_of(tree), 3)
    trainer.point = point = np.random.default_rng(0).normal(size=len(trainer.point))
    function = trainer.objective(SIGMAS)
    differences = [
        (function(point + step).value - function(point - step).value) / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    assert function(point).gradient == pytest.approx(differences, abs=1e-5)


def test_the_arpa_file_equals_the_dense_softmax(tmp_path):
    trainer = HierarchicalMaxEnt.from_texts(*texts_of("flat"), 4)
    dense = Dense(trainer)
    weights = np.random.default_rng(0).normal(size=dense.size)
    rescorer.save_model(trainer.features.to_model(dense.vocabulary, weights), tmp_path / "m.arpa")
    model = rescorer.load_model(tmp_path / "m.arpa")
    for history in random_histories(dense.vocabulary, 60):
        found = next_word_probs(model, history)[model.vocabulary.ids(dense.vocabulary)]
        assert found == pytest.approx(dense.probs(weights, history), abs=1e-5)


def test_the_preconditioner_inverts_its_matrix():
    model = kneser_ney(count_ngrams(markov_text(0, 10), 4))
    features, size = NestedFeatures(model.trie), model.trie.size
    curvature, gradient = np.random.default_rng(0).random((2, size)) * 5
    to_scores = np.array([features.scores(unit) for unit in np.eye(size)]).T
    hessian = to_scores.T @ np.diag(curvature) @ to_scores + 0.3 * np.eye(size)
    expected = np.linalg.solve(hessian, gradient)
    assert features.solve(curvature, 0.3, gradient)[1:] == pytest.approx(expected[1:])
    again = features.to_model(model.vocabulary, weights_of(model))
    assert again.log_probs[1:] == pytest.approx(model.log_probs[1:], abs=1e-5)


@pytest.mark.parametrize(("chain", "grows"), [(0, False), (9, True)])
def test_tuning_frees_a_domain_as_far_as_it_differs(chain, grows):
    domain, dev = (markov_text(seed, 100, chain=chain) for seed in (1, 2))
    trainer = HierarchicalMaxEnt.from_texts(markov_text(0, 600), {("x",): domain}, 2)
    start = Sigmas(2, 0.1, 0.3)
    trainer.fit(start)
    before = perplexity(trainer.model(("x",)), dev).perplexity
    assert (tune(trainer, ("x",), dev, start, ["domain"]).domain > 0.3) == grows
    assert perplexity(trainer.model(("x",)), dev).perplexity <= before * (0.99 if grows else 1)
