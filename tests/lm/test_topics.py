from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from support.toy_texts import documents, markov_sentences, markov_text

from rescorer.lm import topics
from rescorer.text.corpus import Corpus


def counts_of(text):
    return topics.document_counts(text, text.document)


@pytest.fixture(scope="module")
def text():
    return documents(markov_sentences(seed, 8) for seed in range(12))


def test_em_is_the_textbook_update(text):
    counts = counts_of(text)
    word_probs, weights = topics.first_topics(counts, 3)
    n, phi, theta = counts.toarray(), word_probs.astype(float), weights.astype(float)
    steps = topics.expectation_maximization(counts, word_probs, weights)
    for _ in range(3):
        expected, likelihood = np.zeros((*n.shape, 3)), 0
        for d, w in zip(*n.nonzero(), strict=True):
            joint = phi[w] * theta[d]
            expected[d, w] = n[d, w] * joint / joint.sum()
            likelihood += n[d, w] * np.log(joint.sum())
        phi, theta = expected.sum(0) / expected.sum((0, 1)), expected.sum(1) / n.sum(1)[:, None]
        assert next(steps) == pytest.approx(likelihood, rel=1e-5)
        assert word_probs == pytest.approx(phi, abs=1e-5)
        assert weights == pytest.approx(theta, abs=1e-5)


def test_em_never_lowers_the_likelihood(text):
    counts = counts_of(text)
    steps = topics.expectation_maximization(counts, *topics.first_topics(counts, 4))
    values = list(islice(steps, 60))
    assert np.diff(values).min() > -1e-3
    assert values[-1] > values[0] + 10


def test_planted_topics_are_recovered():
    random, words = np.random.default_rng(1), [f"w{i}" for i in range(60)]
    planted = random.dirichlet([0.1] * 60, 4)
    mixes = random.dirichlet([0.15] * 4, 100)
    text = documents([list(random.choice(words, 300, p=mix @ planted))] for mix in mixes)
    found = topics.train_topics(text, 4, 100)
    probs = found.word_probs[found.vocabulary.ids(words, 0)].T
    distance = np.abs(planted[:, None] - probs[None]).sum(2) / 2
    assert sorted(distance.argmin(1)) == [0, 1, 2, 3]
    assert distance.min(1).max() < 0.05

    one = Corpus.from_sentences([list(random.choice(words, 500, p=planted[2]))])
    assert found.infer(one, 1)[distance[2].argmin()] > 0.95


def test_one_long_document_is_cut_into_enough():
    assert topics.train_topics(markov_text(0, 200), 8).word_probs.shape[1] == 8


def test_equal_documents_make_one_topic():
    found = topics.train_topics(Corpus.from_sentences([["a", "b"]] * 64), 8)
    assert found.word_probs.T.tolist() == [pytest.approx([0, 0, 1 / 3, 1 / 3, 1 / 3])]


def test_words_count_by_their_confidence():
    text = Corpus.from_sentences([["sure", "unsure", "wrong"]])
    found = topics.train_topics(replace(text, weights=np.float32([1, 1, 0.5, 0, 1])), 1)
    assert found.word_probs[2:, 0] == pytest.approx([0.4, 0.4, 0.2, 0])


def test_damaged_topics_are_refused(text):
    found = topics.train_topics(text, 2)
    for fault in {"prior": found.prior[:1]}, {"word_probs": found.word_probs * np.nan}:
        with pytest.raises(ValueError, match="topic"):
            replace(found, **fault)
