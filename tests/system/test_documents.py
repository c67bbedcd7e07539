"""Retrieval of documents, against dense matrices."""

import numpy as np
import pytest

from rescorer.support.arrays import starts_of
from rescorer.system.documents import Documents
from rescorer.system.recording import ExpectedCounts
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END


@pytest.mark.parametrize("seed", range(5))
def test_the_ratio_is_that_of_the_likeliest_documents_in_both_saved_forms(seed):
    rng = np.random.default_rng(seed)
    texts = [[f"w{w}" for w in rng.zipf(1.3, rng.integers(5, 60)) % 300] for _ in range(80)]
    corpus = Corpus.concatenate([Corpus.from_sentences([words]) for words in texts])
    table = np.zeros((len(corpus.vocabulary), len(texts)))
    np.add.at(table, (corpus.tokens, np.repeat(corpus.document, np.diff(corpus.starts))), 1)
    prior = ((table.sum(1) + 1) / (table.sum() + len(table))).astype(np.float32)
    said, weights = rng.choice(len(table), 40, replace=False), rng.random(40)

    is_used = ((table > 0).sum(1) <= len(texts) / 5) & (np.arange(len(table)) > END)
    lengths, used = table.sum(0), table * is_used[:, None]
    fit = np.log1p(weights) @ np.log1p(used / (4 * (lengths + 200) * prior[:, None]))[said]
    best = np.argsort(-fit, kind="stable")[:3]
    ratio = np.log((used[:, best].sum(1) + 2) / (lengths[best].sum() * prior + 2))

    word, document = np.nonzero(table)
    whole = Documents(
        starts_of((table > 0).sum(1)), document.astype("i4"), table[word, document].astype("f4")
    )
    asked = rng.integers(0, len(table), 500, np.int32)
    counts = ExpectedCounts.of(said * 0, said, weights)
    own = ExpectedCounts.of(asked[:30] * 0, asked[:30], rng.random(30))
    for documents in (whole, Documents.of(corpus)):
        for given in (counts, ExpectedCounts.total([counts, own]).without(own)):
            found = documents.log_ratio(given, asked, prior)
            np.testing.assert_allclose(found, (ratio * is_used)[asked], atol=1e-6)
    assert len(Documents.of(corpus).count) == np.count_nonzero(used) < len(whole.count)
