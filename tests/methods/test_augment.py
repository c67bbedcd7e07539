import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from support.toy_texts import markov_sentences, markov_text, next_word_probs

from rescorer.lm.counts import count_ngrams
from rescorer.lm.smoothing import kneser_ney
from rescorer.methods.augment import model as augment
from rescorer.methods.augment.history_space import Neighbours, history_vectors
from rescorer.methods.augment.model import AugmentedBigram, BigramTable
from rescorer.text.corpus import Corpus

GENERAL = markov_sentences(0, 150, "abcdefghijklmnop")
DOMAIN = markov_sentences(1, 40, "abcdefghijklXY")


@pytest.fixture(scope="module")
def bigram():
    general = Corpus.from_sentences(GENERAL)
    table = BigramTable.of(count_ngrams(general, 2))
    return AugmentedBigram.of(Corpus.from_sentences(DOMAIN), table, general.vocabulary)


def dense_counts(sentences, vocabulary):
    """Raw and discounted counts, with the paper's layout: words by histories."""
    counts = np.zeros((len(vocabulary), len(vocabulary)))
    for sentence in sentences:
        ids = vocabulary.ids(["<s>", *sentence, "</s>"])
        np.add.at(counts, (ids[1:], ids[:-1]), 1)
    n = [(counts == k).sum() for k in range(5)]
    discounts = [0] + [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
    return np.array([counts, counts - np.take(discounts, counts.clip(0, 3).astype(int))])


def assert_model(bigram, tables, tolerance=1e-6):
    model, (counts, kept) = bigram.to_model(), tables
    for history in [1, *range(3, len(bigram.vocabulary))]:
        total = counts[:, history].sum()
        listed = kept[:, history] / total if total else kept[:, history]
        expected = listed + (1 - listed.sum()) * bigram.unigram
        found = next_word_probs(model, [bigram.vocabulary[history]] * (history > 1))
        assert found == pytest.approx(expected, abs=tolerance)


def test_without_augmentation_it_is_kneser_ney(bigram):
    expected = kneser_ney(count_ngrams(Corpus.from_sentences(DOMAIN).over(bigram.vocabulary), 2))
    assert bigram.to_model().log_probs[1:] == pytest.approx(expected.log_probs[1:], abs=1e-5)
    assert_model(bigram, dense_counts(DOMAIN, bigram.vocabulary))


@pytest.mark.parametrize("normalize", [False, True])
def test_a1_is_equations_2_to_5_with_marginals_restored(bigram, normalize, monkeypatch):
    monkeypatch.setattr(augment, "_FITTING_ERROR", 1e-9)
    general, own = (dense_counts(text, bigram.vocabulary) for text in (GENERAL, DOMAIN))
    reduced = (np.linalg.svd(general[0])[0][:, :6].T @ general[0]).T
    usable = np.flatnonzero(own[0].any(0) & general[0].any(0))
    if normalize:
        reduced[usable] /= np.linalg.norm(reduced[usable], axis=1, keepdims=True)
    decay, grown = 0.5 if normalize else 20, own.copy()
    for j in usable:
        distance = {k: np.linalg.norm(reduced[j] - reduced[k]) for k in usable if k != j}
        for k, d in distance.items():
            if d <= 1.01 * sorted(distance.values())[3]:
                grown[:, :, j] += own[:, :, k] * np.exp(-d / decay)
    for axis in [1, 0] * 500:
        grown *= own[0].sum(axis, keepdims=True) / (grown[0].sum(axis, keepdims=True) + 1e-99)

    found = bigram.neighbours(history_vectors(bigram.general.counts, 6), 4, normalize)
    augmented = bigram.with_neighbours(found, 4, decay)
    assert_model(augmented, grown, 1e-5)
    assert augmented.table.counts.nnz > 1.5 * bigram.table.counts.nnz
    for axis in 0, 1:
        assert augmented.table.counts.sum(axis) == pytest.approx(bigram.table.counts.sum(axis))


def test_a0_and_a2_are_equation_6(bigram):
    general, own = (dense_counts(text, bigram.vocabulary) for text in (GENERAL, DOMAIN))
    assert bigram.size_ratio == pytest.approx(own[0].sum() / general[0].sum())
    for alphas in bigram.size_ratio, np.arange(len(bigram.vocabulary)) % 3 / 4:
        assert_model(bigram.with_general(alphas), own + alphas * general)


def test_the_likelihood_for_tuning_is_the_models(bigram):
    dev = markov_text(5, 30, "abcdmnX").over(bigram.vocabulary)
    expected = bigram.to_model().score_text(dev).sum()
    assert bigram.log_likelihood(dev) == pytest.approx(expected, rel=1e-5)


def test_the_spectrum_is_cut_at_a_thousandth_or_at_the_cap():
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.normal(size=(90, 90)))[0] for _ in range(2))
    values = 0.6 ** np.arange(90)  # the 15th is the first under 1e-3
    counts = sparse.csr_array(left * values @ right)
    assert history_vectors(counts, 30).shape == (90, 14)
    found, expected = history_vectors(counts, 5), (left * values)[:, :5]
    assert cdist(found, found) == pytest.approx(cdist(expected, expected), abs=1e-6)


def test_ties_with_the_kth_are_neighbours_too():
    points = np.array([[1.0], [2], [3], [-1.01], [3.1], [0]])
    weights = Neighbours.find(points, np.arange(7), 2, False).weights(2, 2.0, 7).toarray()
    assert weights[0] == pytest.approx([0, *np.exp(-np.array([1, 2, 2.01]) / 2), 0, 0, 0])
    assert not weights[5:].any()
    assert not weights[:, 5:].any()
