import logging
from dataclasses import replace

import numpy as np
import pytest
from support import dense_ngrams as dense
from support.methods import AWKWARD, BACKGROUND, assert_is_distribution

from rescorer.lm.counts import count_ngrams
from rescorer.lm.discounts import amounts_taken, count_of_counts, good_turing_discounts
from rescorer.lm.smoothing import SMOOTHINGS, smooth
from rescorer.text.corpus import Corpus

pytestmark = pytest.mark.filterwarnings("error")
each_smoothing = pytest.mark.parametrize("smoothing", SMOOTHINGS)


@each_smoothing
@pytest.mark.parametrize(("order", "cutoff"), [(1, 0), (2, 0), (4, 0), (3, 1)])
def test_equals_the_textbook(smoothing, order, cutoff):
    counts, raw = dense.Discounted(BACKGROUND, order, smoothing), dense.count(BACKGROUND, order)

    def frequency(history, word):
        gram = (*history, word)
        return (
            counts.kept[gram] / counts.total[history] if raw[gram] > cutoff * bool(history) else 0
        )

    model = smooth(count_ngrams(Corpus.from_sentences(BACKGROUND), order), smoothing, (0, cutoff))
    given = dense.complete(frequency, dense.vocabulary(BACKGROUND), smoothing)
    dense.assert_equal(model, given, order, BACKGROUND)
    assert model.trie.size - 3 == sum(len(g) == 1 or c > cutoff for g, c in raw.items())


@each_smoothing
@pytest.mark.parametrize("text", AWKWARD)
@pytest.mark.parametrize("fractional", [False, True])
def test_sums_to_one(smoothing, text, fractional):
    corpus = Corpus.from_sentences(AWKWARD[text])
    if fractional:
        weights = np.random.default_rng(0).choice([0, 0.01, 0.5, 1, 2.5], len(corpus.tokens))
        corpus = replace(corpus, weights=weights.astype(np.float32))
    model = smooth(count_ngrams(corpus, 5), smoothing)
    assert_is_distribution(model, AWKWARD[text][:3])
    assert np.delete(model.log_probs, 2).min() > -60


def test_says_when_it_falls_back(caplog):
    caplog.set_level(logging.INFO, "rescorer")
    counts = count_ngrams(Corpus.from_sentences([["a", "b"]] * 9), 2)
    smooth(counts, quiet=True)
    assert not caplog.text
    smooth(counts)
    assert "order 1, 2" in caplog.text


def test_fractional_counts_lie_between_whole_ones():
    counts = np.array([0.5, 1.25, 2, 9], np.float32)
    assert count_of_counts(counts, 2).tolist() == [0.5, 1.25, 1.25]
    assert amounts_taken(counts, np.array([0, 0.5, 1, 1.5])).tolist() == [0.25, 0.625, 1, 1.5]


def test_good_turing_frees_the_mass_of_the_singletons():
    counts = np.random.default_rng(0).zipf(2, 100_000).astype(np.float32)
    taken = amounts_taken(counts, good_turing_discounts(counts))
    assert taken.sum() == pytest.approx((counts == 1).sum(), rel=1e-4)
    assert taken[counts == 7].all() and not taken[counts > 7].any()
