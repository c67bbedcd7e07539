"""Trains the models of a system."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from rescorer.experiment.steps import Steps
from rescorer.lm.classes import FIXED, cluster_words
from rescorer.lm.counts import Counts, count_ngrams
from rescorer.lm.marginals import stationary
from rescorer.lm.ngram import NgramModel
from rescorer.lm.smoothing import estimate
from rescorer.support import progress
from rescorer.support.arrays import Doubles, Floats
from rescorer.support.fingerprints import fingerprint
from rescorer.support.parallel import count_jobs, ordered_map
from rescorer.system.columns import COLUMNS
from rescorer.system.parts import HISTORY, Domain, WordClasses
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import MARKERS, START, Vocabulary

ORDER = HISTORY + 1
_train = partial(estimate, quiet=True)
_CLASS_SHARES = (1 / 50, 1 / 16, 1 / 7, 1 / 3.5)  # of the square root of the number of words
_QUICK_CLASS_SHARES = (1 / 12,)
_FEWEST_CLASSES = 16
_PARALLEL_WORDS = 60_000_000  # counting needs about 100 bytes a word, in each thread


@dataclass(frozen=True)
class Components:
    general: Domain
    domains: Mapping[str, Domain]
    trained: Mapping[str, Any]  # by the columns' own trainers
    is_pooled: bool  # whether the general models have learnt from the domains' text


def train_components(
    background: Corpus | NgramModel | None,
    texts: Mapping[str, Corpus],
    quick: bool,
    steps: Steps,
    jobs: int | None,
) -> Components:
    """The general models learn from all the text there is, and each domain's from its own."""
    corpora = [*([background] if isinstance(background, Corpus) else []), *texts.values()]
    if background is None and len(texts) == 1:
        texts = {}  # its models would be the general ones again
    vocabulary = (background or corpora[0]).vocabulary.extended(
        w for text in texts.values() for w in text.vocabulary
    )
    pooled = Corpus.concatenate(corpora).over(vocabulary) if corpora else None
    given = None if isinstance(background, Corpus) else background
    key = fingerprint(
        vocabulary.words, quick, list(texts), [len(corpus.tokens) for corpus in corpora],
        *((pooled.tokens, pooled.document) if pooled else ()),
        *((given.trie.word, given.log_probs, given.backoff) if given else ()),
    )  # fmt: skip

    builders: dict[str, Callable[[], Any]] = {}
    if pooled is not None:
        bigrams = cache(partial(count_ngrams, pooled, 2))
        for size in sorted(_class_sizes(pooled, quick), reverse=True):
            builders[f"classes-{size}"] = partial(_train_classes, pooled, bigrams, size, quick)
    if given is not None:
        builders["general"] = partial(given.with_words, vocabulary)
    elif pooled is not None:
        builders["general"] = partial(_train, pooled, ORDER)
        builders |= {c.name: partial(c.train, pooled, quick) for c in COLUMNS if c.train}
    threads = max(
        min(count_jobs(jobs), _PARALLEL_WORDS // (pooled.num_words + 1 if pooled else 1)), 1
    )
    built = ordered_map(
        lambda name: steps.model(f"{key}-{name}", builders[name]), builders, threads
    )
    models = dict(
        zip(builders, progress.track(built, "Training general models", len(builders)), strict=True)
    )

    classes = [model for name, model in reversed(models.items()) if name.startswith("classes-")]
    shares = (
        pooled.word_counts() + 0.1
        if given is None and pooled
        else _marginal(models["general"], pooled)
    )
    general = Domain(models["general"], _normalized(shares), classes)
    own = ordered_map(
        lambda text: _train_domain(text.over(vocabulary), general), texts.values(), jobs
    )
    domains = dict(
        zip(texts, progress.track(own, "Training domain models", len(texts)), strict=True)
    )
    trained = {
        c.name: models[c.name] for c in COLUMNS if c.train and models.get(c.name) is not None
    }
    return Components(
        general, domains, trained, given is None and (bool(domains) or not background)
    )


def _normalized(shares: Doubles) -> Floats:
    return (shares / shares.sum()).astype(np.float32)


def _marginal(model: NgramModel, texts: Corpus | None) -> Doubles:
    shares = np.maximum(stationary(model)[model.trie.level(1)], 1e-9, dtype=np.float64)
    shares[START] = 1e-9
    # As when all text is pooled, a domain's words are not quite new to the general unigram.
    return shares if texts is None else shares + 0.05 * _normalized(texts.word_counts())


def _class_sizes(corpus: Corpus, quick: bool) -> set[int]:
    """Several clusterings of different grain do much better than the best one alone."""
    root = min(math.sqrt(corpus.num_words), 4000)
    types = np.count_nonzero(corpus.word_counts())
    sizes = {
        max(int(root * share), _FEWEST_CLASSES)
        for share in (_QUICK_CLASS_SHARES if quick else _CLASS_SHARES)
    }
    return {size for size in sizes if size < types / 4}


def _class_ngrams(
    corpus: Corpus, class_of: np.ndarray, names: Vocabulary, order: int
) -> WordClasses:
    classes = replace(corpus, vocabulary=names, tokens=class_of[corpus.tokens])
    return WordClasses(class_of, _train(classes, order))


def _train_classes(
    corpus: Corpus, bigrams: Callable[[], Counts], classes: int, quick: bool
) -> WordClasses:
    class_of = cluster_words(bigrams(), classes, 2 if quick else 4)
    return _class_ngrams(
        corpus, class_of, Vocabulary([*MARKERS, *map(str, range(FIXED, classes))]), ORDER
    )


def _train_domain(text: Corpus, general: Domain) -> Domain:
    counts = text.word_counts()
    unigram = _normalized(counts + 4 * np.count_nonzero(counts) * general.unigram)
    classes = [_class_ngrams(text, c.class_of, c.ngrams.vocabulary, 3) for c in general.classes]
    return Domain(_train(text, ORDER), unigram, classes)
