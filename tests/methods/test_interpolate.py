from itertools import islice

import numpy as np
import pytest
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
from rescorer.lm.merging import union
from rescorer.lm.mixture import Mixture
from rescorer.lm.perplexity import perplexity
from rescorer.lm.smoothing import estimate
from rescorer.methods.interpolate import em_steps, evenly, fit_weights
from rescorer.text.corpus import Corpus

WITH_UNKNOWN = [[w.replace("wac", "<unk>") for w in row] for row in sentences(5, 90, 12)]
MODELS = [
    estimate(Corpus.from_sentences(rows), order)
    for rows, order in ((BACKGROUND, 2), (DOMAIN, 4), (WITH_UNKNOWN, 3), ([["rare"]], 1))
]
WEIGHTS = [0.4, 0.3, 0.2, 0.1]


def listed(vocabulary, trie):
    return [tuple(vocabulary.spell(r)) for n in range(1, trie.order + 1) for r in trie.ngrams(n)]


def test_equals_equation_6_with_unknown_mass_shared():
    mixture = Mixture(MODELS, WEIGHTS)
    for history in histories(mixture, DOMAIN):
        wanted = dict.fromkeys(distribution(mixture, history), 0)
        for model, weight in zip(MODELS, WEIGHTS, strict=True):
            own = distribution(model, history)
            share = own.pop("<unk>") / (len(wanted) - len(own))
            for word in wanted:
                wanted[word] += weight * own.get(word, share)
        assert distribution(mixture, history) == pytest.approx(wanted, rel=1e-4)


def test_union_holds_each_ngram_once_with_its_suffix():
    vocabulary = Mixture(MODELS, WEIGHTS).vocabulary
    trie, places = union(vocabulary, [(model.vocabulary, model.trie) for model in MODELS])
    grams, own = [(), *listed(vocabulary, trie)], [listed(m.vocabulary, m.trie) for m in MODELS]
    assert sorted(grams[1:]) == sorted({gram for part in own for gram in part})
    assert [grams[node] for node in trie.suffix] == [gram[1:] for gram in grams]
    assert [[grams[node] for node in place[1:]] for place in places] == own


def test_merged_form_is_exact_on_listed_ngrams():
    mixture = Mixture(MODELS, WEIGHTS)
    merged = mixture.to_ngram()
    for rows in (DOMAIN, WITH_UNKNOWN):
        text = Corpus.from_sentences(rows).over(mixture.vocabulary)
        longest = merged.trie.order_of(merged.trie.locate(text.tokens))
        whole = longest >= np.minimum(
            4, 1 + np.arange(len(longest)) - text.starts[:-1].repeat(np.diff(text.starts))
        )
        assert whole.sum() > 100
        assert merged.score_text(text)[whole] == pytest.approx(
            mixture.score_text(text)[whole], abs=1e-4
        )
    assert_is_distribution(merged, DOMAIN)


@pytest.mark.parametrize("merged", [False, True])
def test_weight_1_returns_the_component(merged):
    model = rescorer.adapt(
        "interpolate", background=MODELS[0], domain=MODELS[1], weights="0,1", merged=merged
    )
    text = Corpus.from_sentences(
        [[w for w in row if w in MODELS[1].vocabulary] for row in HELD_OUT]
    )
    wanted = perplexity(MODELS[1], text).sentence_scores
    assert perplexity(model, text).sentence_scores == pytest.approx(wanted, abs=1e-4)


def test_em_never_lowers_the_likelihood():
    probs = np.random.default_rng(0).random((4, 500)) ** np.array([[1], [2], [3], [8]])
    likelihoods = [value for _, value in islice(em_steps(probs), 100)]
    assert min(np.diff(likelihoods)) > -1e-14 and likelihoods[-1] > likelihoods[0] + 0.1


def test_em_on_the_merged_form_raises_its_true_likelihood():
    mixture, dev = evenly(MODELS), Corpus.from_sentences([*HELD_OUT, ["unheard", "wab"]])
    weights, likelihoods = zip(*islice(em_steps(*mixture.merger.factors(dev)), 8), strict=True)
    assert min(np.diff(likelihoods)) > 0
    true = [perplexity(Mixture(MODELS, w).to_ngram(), dev).perplexity for w in weights]
    assert np.exp(-np.array(likelihoods)) == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize("merged", [False, True])
def test_fitted_weights_beat_a_grid(merged):
    dev = Corpus.from_sentences(HELD_OUT + sentences(9, 20))
    fitted = fit_weights(evenly(MODELS[:2]), dev, merged)
    tried = [fitted, *([w, 1 - w] for w in np.linspace(0.05, 0.95, 19))]
    models = [Mixture(MODELS[:2], weights) for weights in tried]
    values = [perplexity(m.to_ngram() if merged else m, dev).perplexity for m in models]
    assert values[0] <= min(values) + 1e-4


def test_says_when_nothing_can_be_tuned(caplog):
    assert (
        rescorer.adapt("interpolate", background=MODELS[0], domain=MODELS[1]).weights == [0.5] * 2
    )
    assert "`dev` or `weights`" in caplog.text
