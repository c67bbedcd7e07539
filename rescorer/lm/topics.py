"""Latent topics of a collection of documents: k-means to start, then EM."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rescorer.lm.storable import storable
from rescorer.support import progress
from rescorer.support.arrays import Array, Doubles, Floats, Ints, Longs, segment_ids
from rescorer.support.errors import log
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, Vocabulary

ITERATIONS = 20
_KMEANS_ROUNDS = 20
_SHARED = 0.1  # of each topic's first distribution is the whole text's, since EM never undoes a 0
_BLOCK = 1 << 18  # numbers gathered at a time, to stay in the cache


@storable("topics")
@dataclass(eq=False)
class Topics:
    vocabulary: Vocabulary
    word_probs: Floats = field(
        repr=False
    )  # P(w | T_k): a row for each word, a column for each topic
    prior: Doubles = field(repr=False)  # P(T_k) over the whole text

    def __post_init__(self) -> None:
        if self.prior.ndim != 1 or self.word_probs.shape != (len(self.vocabulary), len(self.prior)):
            raise ValueError("the topics do not fit their vocabulary or their prior")
        sums = np.append(self.word_probs.sum(0, dtype=np.float64), self.prior.sum())
        if not (np.abs(sums - 1).max() < 1e-3 and self.word_probs.min() >= 0 < self.prior.min()):
            raise ValueError("a topic is not a distribution")

    def infer(self, text: Corpus, prior_words: float, iterations: int = 50) -> Doubles:
        """P(T_k | text) by EM, with the prior counted as `prior_words` words."""
        counts = text.over(self.vocabulary).word_counts()
        seen = np.flatnonzero(counts * self.word_probs.sum(1))
        probs, counts, weights = self.word_probs[seen].astype(np.float64), counts[seen], self.prior
        for _ in range(iterations):
            weights = prior_words * self.prior + weights * ((counts / (probs @ weights)) @ probs)
            weights /= weights.sum()
        return weights


def train_topics(corpus: Corpus, number: int, iterations: int = ITERATIONS) -> Topics:
    counts = document_counts(corpus, cut_documents(corpus, 2 * number))
    word_probs, weights = first_topics(counts, number)
    if weights.shape[1] < number:
        log.info("The text is only enough for %d of the %d topics.", weights.shape[1], number)
    steps = expectation_maximization(counts, word_probs, weights)
    for _ in progress.track(range(iterations), "Topics", iterations):
        next(steps)
    prior = np.asarray(counts.sum(1), np.float64) @ weights + 1e-9
    return Topics(corpus.vocabulary, word_probs, prior / prior.sum())


def cut_documents(corpus: Corpus, least: int) -> Ints:
    """The document of each sentence. Too few documents are cut into about `least` equal pieces."""
    if corpus.num_documents >= least:
        return corpus.document
    starts = corpus.starts[:-1]
    first = np.searchsorted(corpus.document, corpus.document)
    length = np.bincount(corpus.document, np.diff(corpus.starts))[corpus.document]
    piece = (starts - starts[first]) * np.ceil(length * least / len(corpus.tokens)) // length
    fresh = (np.diff(piece) != 0) | (np.diff(corpus.document) != 0)
    return np.append(0, np.cumsum(fresh)).astype(np.int32)


def document_counts(corpus: Corpus, document: Ints) -> Any:
    """A sparse matrix: a row for each document that has any weight, a column for each word."""
    from scipy import sparse

    rows = np.repeat(document, np.diff(corpus.starts))
    weights = corpus.token_weights() * (corpus.tokens != START)
    shape = int(document[-1]) + 1, len(corpus.vocabulary)
    counts = sparse.coo_array((weights, (rows, corpus.tokens)), shape).tocsr()
    counts.eliminate_zeros()
    return counts[np.flatnonzero(np.diff(counts.indptr))]


def first_topics(counts: Any, number: int) -> tuple[Floats, Floats]:
    """P(w | T_k) from each cluster's words, and P(T_k | D) from the nearness of its centroid."""
    cluster, similarity = cluster_documents(counts, number)
    word_probs = (counts.T @ _membership(cluster)).toarray()
    overall = word_probs.sum(1, keepdims=True, dtype=np.float64)
    word_probs = (1 - _SHARED) * _normalized(word_probs, 0) + _SHARED * overall / overall.sum()
    return word_probs.astype(np.float32, order="C"), _normalized(similarity + np.float32(1e-3), 1)


def cluster_documents(counts: Any, number: int) -> tuple[Longs, Floats]:
    """K-means on the cosine of tf-idf vectors. Returns each document's cluster, and its cosine
    with every centroid. SciPy's k-means would need the vectors dense."""
    vectors = counts.copy()
    spread = np.bincount(counts.indices, minlength=counts.shape[1])
    vectors.data = np.log1p(counts.data) * np.log((counts.shape[0] + 1) / spread[counts.indices])
    lengths = np.sqrt(np.add.reduceat(vectors.data**2, counts.indptr[:-1]))
    vectors.data = (vectors.data / np.repeat(lengths, np.diff(counts.indptr))).astype(np.float32)
    cluster = _seed_clusters(vectors, number)
    for _ in range(_KMEANS_ROUNDS):
        centroids = (vectors.T @ _membership(cluster)).toarray()
        similarity = vectors @ (centroids / np.linalg.norm(centroids, axis=0))
        used, nearest = np.unique(similarity.argmax(1), return_inverse=True)
        if np.array_equal(nearest, cluster):
            break
        cluster = nearest
    return cluster, similarity[:, used]


def _seed_clusters(vectors: Any, number: int) -> Longs:
    """Greedy k-means++. It stops early when every document equals a seed."""
    random = np.random.default_rng(0)
    distance, cluster = np.ones(vectors.shape[0]), np.zeros(vectors.shape[0], np.int64)
    for k in range(number):
        if distance.max() < 1e-4:
            break
        drawn = random.choice(len(distance), 4, p=distance / distance.sum())
        trials = (1 - vectors @ vectors[drawn].T.toarray()).clip(0, distance[:, None])
        nearer = trials[:, trials.sum(0).argmin()]
        cluster[nearer < distance - 1e-6], distance = k, nearer
    return np.unique(cluster, return_inverse=True)[1]


def expectation_maximization(counts: Any, word_probs: Array, weights: Array) -> Iterator[float]:
    """Improves P(w | T_k) and P(T_k | D) in place. Yields the log-likelihood before each step."""
    document, ratios = segment_ids(np.diff(counts.indptr)), counts.copy()
    rows = max(_BLOCK // weights.shape[1], 1)
    while True:
        probs = np.empty_like(counts.data)
        for start in range(0, len(probs), rows):
            block = slice(start, start + rows)
            pairs = weights.take(document[block], 0), word_probs.take(counts.indices[block], 0)
            probs[block] = np.einsum("ik,ik->i", *pairs)
        ratios.data = counts.data / probs
        for_words, for_documents = ratios.T @ weights, ratios @ word_probs
        word_probs[:] = _normalized(word_probs * for_words, 0)
        weights[:] = _normalized(weights * for_documents, 1)
        # Subnormal numbers are many times slower to multiply.
        word_probs[word_probs < 1e-15] = 0
        np.maximum(weights, 1e-15, out=weights)
        yield float(counts.data @ np.log(probs, dtype=np.float64))


def _membership(cluster: Array) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(len(cluster), np.float32), (np.arange(len(cluster)), cluster)))


def _normalized(values: Array, axis: int) -> Array:
    return values / values.sum(axis, np.float64, keepdims=True).astype(values.dtype)
