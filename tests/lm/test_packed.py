"""The packed n-gram model, against the back-off rule applied literally."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from support.brute_force import LN10, WORDS, Arpa, random_sentences, sentence_cost
from support.recipes import DEMO

import rescorer
from rescorer.lm.packed import STEP, PackedNgrams
from rescorer.system.parts import score_rows


def rounded(model):
    """The same trie in the plain form, with the weights that packing leaves."""

    def of(values):
        values = values.copy()
        longer = slice(int(model.trie.offsets[2]), None)
        values[longer] = np.rint(values[longer] / STEP) * STEP
        return values

    return replace(model, log_probs=of(model.log_probs), backoff=of(model.backoff))


@pytest.mark.parametrize("seed", range(12))
def test_weights_that_need_no_rounding_give_the_exact_scores(tmp_path, seed):
    arpa = Arpa.random(random.Random(seed), seed % 4 + 2, WORDS, closed=True)
    for ngram, weights in arpa.items():
        arpa[ngram] = tuple(round(w * LN10 / STEP) * STEP / LN10 for w in weights)
    packed = PackedNgrams.of(rescorer.load_model(arpa.save(tmp_path / "lm")))
    for words in random_sentences(seed, 30):
        assert sentence_cost(packed, words) == pytest.approx(arpa.cost(words), abs=1e-3)  # float32


@pytest.mark.parametrize("has_suffixes", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_every_row_of_every_width_is_scored_as_by_the_plain_model(tmp_path, seed, has_suffixes):
    arpa = Arpa.random(random.Random(seed), seed % 4 + 2, WORDS, closed=seed < 4)
    model = rescorer.load_model(arpa.save(tmp_path / "lm"))
    packed, plain = PackedNgrams.of(model, has_suffixes), rounded(model)
    for width in range(1, 6):
        rows = np.array(list(itertools.product(range(1, len(model.vocabulary)), repeat=width)))
        for some in (rows, np.random.default_rng(seed).permutation(rows)):
            np.testing.assert_allclose(score_rows(packed, some), score_rows(plain, some), atol=1e-4)


def test_a_real_text_keeps_its_scores_and_its_states_in_a_third_of_the_space(tmp_path):
    model = rescorer.train(DEMO / "domain.txt", order=4)
    for name, saved in (("plain", model), ("packed", PackedNgrams.of(model))):
        rescorer.save_model(saved, tmp_path / name)
    assert (tmp_path / "packed").stat().st_size < (tmp_path / "plain").stat().st_size / 3
    packed, plain = rescorer.load_model(tmp_path / "packed"), rounded(model)
    text = (DEMO / "domain.txt").read_text().split() + (DEMO / "background.txt").read_text().split()
    words = model.vocabulary.ids(text[: len(text) // 10 * 10], 0).reshape(-1, 10)
    states = np.full(len(words), packed.start())
    for column in words.T.copy():
        (states, found), (expected, wanted) = (m.advance(states, column) for m in (packed, plain))
        assert np.array_equal(states, expected)
        np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_words_that_the_text_lacks_take_no_space():
    model = rescorer.train([["a", "b"], ["b", "a", "a"]])
    wide = model.with_words(model.vocabulary.extended(map(str, range(5000))))
    packed = PackedNgrams.of(wide)
    assert len(packed.words) <= 5 and np.array_equal(packed.unigrams, wide.unigrams)


@pytest.mark.parametrize("seed", range(20))
def test_random_records_cannot_lead_outside_the_arrays(seed):
    rng, packed = (
        np.random.default_rng(seed),
        PackedNgrams.of(rescorer.train(DEMO / "domain.txt", order=4)),
    )
    for level in packed.levels:
        level.records = rng.integers(0, 256, len(level.records), np.uint8)
        level.bases = rng.integers(-(2**31), 2**31, len(level.bases), np.int32) >> seed
    words = rng.integers(0, len(packed.vocabulary), (500, 4), np.int32)
    states = np.full(len(words), packed.start())
    for column in words.T.copy():
        states, log_probs = packed.advance(states, column)
        assert np.isfinite(log_probs).all()
    assert np.isfinite(score_rows(packed, words)).all()


@pytest.mark.parametrize("field", ["records", "bases", "log_probs", "backoffs"])
def test_an_array_that_is_too_short_is_an_error(field):
    packed = PackedNgrams.of(rescorer.train(DEMO / "domain.txt"))
    setattr(packed.levels[0], field, getattr(packed.levels[0], field)[:-1])
    with pytest.raises(rescorer.RescorerError, match="damaged"):
        packed.score("the queen")
