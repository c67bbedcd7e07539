from collections import Counter

import pytest
from support.methods import BACKGROUND, DOMAIN, distribution

from rescorer.lm.mixture import Mixture
from rescorer.lm.sampling import sample_sentences
from rescorer.lm.smoothing import estimate
from rescorer.text.corpus import Corpus


def test_sentences_follow_the_model_and_not_the_guide():
    parts = [estimate(Corpus.from_sentences(rows), 3) for rows in (BACKGROUND, DOMAIN)]
    model, guide = Mixture(parts, [0.3, 0.7]), Mixture(parts, [0.6, 0.4]).to_ngram()
    rows = [[*row, "</s>"] for row in sample_sentences(model, guide, 3000).sentences()]
    history = []
    for position in range(2):
        drawn = Counter(row[position] for row in rows if row[:position] == history)
        wanted = distribution(model, history)
        assert {w: drawn[w] / drawn.total() for w in wanted} == pytest.approx(wanted, abs=0.03)
        history.append(drawn.most_common(1)[0][0])
