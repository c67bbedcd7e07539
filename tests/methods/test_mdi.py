import logging
import math
import re

import numpy as np
import pytest
from support import dense_ngrams as dense
from support.methods import (
    BACKGROUND,
    DOMAIN,
    HELD_OUT,
    assert_is_distribution,
    distribution,
    histories,
    sentences,
)

import rescorer
from rescorer.formats.transcripts.detect import read_mapping, read_transcripts
from rescorer.lm.counts import count_ngrams
from rescorer.lm.perplexity import perplexity
from rescorer.lm.smoothing import estimate, smooth
from rescorer.methods.mdi import Mdi
from rescorer.text.corpus import Corpus

GENERAL, OWN, DEV = map(Corpus.from_sentences, (BACKGROUND, DOMAIN, HELD_OUT))


@pytest.mark.parametrize("smoothing", ["kneser-ney", "katz"])
@pytest.mark.parametrize("marginal", ["stationary", "unigram"])
def test_equals_equations_13_and_14(smoothing, marginal):
    background = smooth(count_ngrams(GENERAL, 4), smoothing, (0, 0, 1))
    adapter = Mdi(background, (), marginal)
    alpha = dict(
        zip(background.vocabulary, (adapter.target(OWN) / adapter.marginal) ** 0.6, strict=True)
    )
    model = adapter.adapted(OWN, 0.6)
    for history in histories(model, BACKGROUND):
        scaled = {word: p * alpha[word] for word, p in distribution(background, history).items()}
        wanted = {word: p / sum(scaled.values()) for word, p in scaled.items()}
        assert distribution(model, history) == pytest.approx(wanted, rel=1e-4)


def test_gamma_0_returns_the_background():
    background = estimate(GENERAL, 3)
    model = rescorer.adapt(
        "mdi", background=background, domain=DOMAIN, gamma=0, fixed_vocabulary=True
    )
    assert model.log_probs == pytest.approx(background.log_probs, abs=1e-5)
    assert model.backoff == pytest.approx(background.backoff, abs=1e-5)


def test_gamma_1_on_unigrams_returns_the_smoothed_frequencies():
    model = rescorer.adapt("mdi", background=BACKGROUND, domain=DOMAIN, gamma=1, order=1)
    prior = distribution(estimate(GENERAL, 1).with_words(model.vocabulary), [])
    counts = dense.Discounted(DOMAIN, 1, "kneser-ney")
    spare = counts.total[()] - sum(counts.kept.values())
    wanted = {w: (counts.kept[w,] + spare * p) / counts.total[()] for w, p in prior.items()}
    assert distribution(model, []) == pytest.approx(wanted, rel=1e-4)


def test_new_words_are_added_unless_the_vocabulary_is_fixed():
    given = {"background": BACKGROUND, "domain": [*DOMAIN, *[["stent"]] * 5], "gamma": 0.5}
    assert distribution(rescorer.adapt("mdi", **given), [])["stent"] > 1e-4
    assert "stent" not in rescorer.adapt("mdi", **given, fixed_vocabulary=True).vocabulary


def test_tuning_sees_the_likelihood_of_the_real_model():
    adapter = Mdi(estimate(GENERAL, 3), OWN.vocabulary)
    trial = adapter.trial(OWN, DEV)
    for gamma in (0, 0.4, 1):
        real = perplexity(adapter.adapted(OWN, gamma), DEV).perplexity
        assert math.exp(-trial.log_likelihood(gamma) / trial.tokens) == pytest.approx(
            real, rel=1e-5
        )


def test_tuned_gamma_is_the_best_of_a_grid():
    def on_dev(**more):
        model = rescorer.adapt("mdi", background=BACKGROUND, domain=DOMAIN, **more)
        return perplexity(model, DEV).perplexity

    assert on_dev(dev=HELD_OUT) < 1.01 * min(on_dev(gamma=g) for g in np.linspace(0, 1, 11))


def test_each_block_gains_from_those_before(caplog):
    caplog.set_level(logging.INFO, "rescorer")
    blocks = [Corpus.from_sentences(sentences(seed, 40, 30, 7)) for seed in range(4)]
    for domain in (blocks, Corpus.concatenate(blocks)):
        rescorer.adapt("mdi", background=GENERAL, domain=domain, incremental=True)
    rows = re.findall(r"Block \d: perplexity ([\d.]+), .* ([\d.]+)", caplog.text)
    assert len(rows) == 6 and rows[:3] == rows[3:]
    assert all(float(after) < float(before) for before, after in rows)
    with pytest.raises(rescorer.RescorerError, match="two blocks"):
        rescorer.adapt("mdi", background=GENERAL, domain=OWN, incremental=True)


def test_the_domain_may_be_a_model():
    model = rescorer.adapt("mdi", background=GENERAL, domain=estimate(OWN, 2), order=3)
    assert_is_distribution(model, DOMAIN)
    known = Corpus.from_sentences([[w for w in row if w in GENERAL.vocabulary] for row in HELD_OUT])
    assert perplexity(model, known).perplexity < perplexity(estimate(GENERAL, 3), known).perplexity


def test_a_books_text_lowers_perplexity_and_errors_for_most_books(shared):
    books = shared / "books"
    domains = read_mapping(books / "dev/utt2domain")
    first = rescorer.load_model(books / "first.arpa.gz")
    old, references = rescorer.load_model(books / "G.fst"), read_transcripts(books / "dev/text")
    lattices, gains = list(rescorer.read_lattices(books / "dev/decode")), []
    for book in sorted(set(domains.values())):
        own = [lattice for lattice in lattices if domains[lattice.key] == book]
        ref = {lattice.key: references[lattice.key] for lattice in own}
        text = Corpus.from_sentences(ref.values())
        domain = books / f"domains/{book}.txt.gz"
        model = rescorer.adapt("mdi", background=first, domain=domain, fixed_vocabulary=True)
        lower = perplexity(first, text).perplexity - perplexity(model, text).perplexity
        result = rescorer.rescore(own, lm=model, old_lm=old, ref=ref, lmwt=10, wip=0.5)
        gains.append((lower, result.baseline.errors - result.errors))
    assert np.count_nonzero(np.min(gains, axis=1) > 0) > len(gains) / 2, gains
