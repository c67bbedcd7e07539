import numpy as np
import pytest
from support import dense_ngrams as dense
from support.methods import BACKGROUND, DOMAIN, HELD_OUT, sentences

import rescorer
from rescorer.lm.perplexity import perplexity
from rescorer.lm.smoothing import SMOOTHINGS, estimate
from rescorer.text.corpus import Corpus

THIRD = sentences(7, 60, 40, 3)


def merged(domain=(DOMAIN,), **options):
    texts = [Corpus.from_sentences(rows) for rows in domain]
    return rescorer.adapt("count-merge", background=BACKGROUND, domain=texts, **options)


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_equals_equation_5(smoothing):
    texts, weights = (BACKGROUND, DOMAIN, THIRD), (1, 4, 0.5)
    pairs = [(dense.Discounted(t, 3, smoothing), w) for t, w in zip(texts, weights, strict=True)]

    def frequency(history, word):
        above = sum(weight * counts.kept[(*history, word)] for counts, weight in pairs)
        return above and above / sum(weight * counts.total[history] for counts, weight in pairs)

    given = dense.complete(frequency, dense.vocabulary(*texts), smoothing)
    dense.assert_equal(merged(texts[1:], weights=weights, smoothing=smoothing), given, 3, DOMAIN)


def test_weight_1_returns_the_component():
    alone = estimate(Corpus.from_sentences(DOMAIN), 3)
    assert merged(weights="0,1").log_probs == pytest.approx(alone.log_probs, abs=1e-6)


def test_tuned_weights_beat_a_grid():
    rows = HELD_OUT + sentences(9, 20)
    dev, both = Corpus.from_sentences(rows), (DOMAIN, THIRD)
    grid = [merged(both, weights=(1, a, b)) for a in np.logspace(-1, 2, 5) for b in (0.01, 0.3, 3)]
    tuned = perplexity(merged(both, dev=rows), dev).perplexity
    assert tuned <= min(perplexity(model, dev).perplexity for model in grid) + 1e-3
