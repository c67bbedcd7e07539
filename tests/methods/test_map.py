from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import dense_ngrams as dense
from support.methods import DOMAIN, HELD_OUT, distribution, sentences

import rescorer
from rescorer.lm.perplexity import perplexity
from rescorer.methods.map import Prior
from rescorer.text.corpus import Corpus

TASKS = [sentences(seed, 120, 30, seed % 2) for seed in range(10, 14)]
TEXTS = [Corpus.from_sentences(rows) for rows in TASKS]


def adapted(domain, **options):
    return rescorer.adapt("map", background=TEXTS, domain=domain, **options)


@pytest.mark.parametrize("estimate", ["mean", "mode"])
@pytest.mark.parametrize("smoothing", ["katz", "kneser-ney"])
def test_equals_equations_7_to_14(smoothing, estimate):
    floor, words = 2, dense.vocabulary(*TASKS, DOMAIN)
    tasks = [dense.count(rows, 3) for rows in (*TASKS, DOMAIN)]
    pooled = dense.Discounted([row for rows in (*TASKS, DOMAIN) for row in rows], 3, smoothing)
    target = dense.Discounted(DOMAIN, 3, smoothing)

    def p_map(h, gram):
        seen = [(task[gram], c) for task in tasks if (c := sum(task[(*h, w)] for w in words))]
        total = sum(c for _, c in seen)
        mu = sum(n for n, _ in seen) / total
        variance = sum(c * (n / c) ** 2 for n, c in seen) / total - mu**2
        strength = min(mu * (1 - mu) / variance - 1, total) if variance > 1e-12 else total
        strength = max(strength, floor)
        alpha = strength * pooled.basis[gram] / sum(pooled.basis[(*h, w)] for w in words)
        n, big_n = target.basis[gram], sum(target.basis[(*h, w)] for w in words)
        if estimate == "mode" and min(alpha, strength - alpha) > 1.0001:
            return (n + alpha - 1) / (big_n + strength - 2)
        return (n + alpha) / (big_n + strength)

    @cache
    def discounted(h):
        p = {w: p_map(h, (*h, w)) for w in words if pooled.basis[(*h, w)]}
        plain = sum(pooled.basis[(*h, w)] for w in p) / max(pooled.total[h], 1)
        ratio = {w: plain * pooled.kept[(*h, w)] / pooled.basis[(*h, w)] for w in p}
        return Counter({w: ratio[w] * p[w] / sum(p.values()) for w in p})

    model = adapted(DOMAIN, strength=floor, smoothing=smoothing, estimate=estimate)
    given = dense.complete(lambda h, word: discounted(h)[word], words, smoothing)
    dense.assert_equal(model, given, 3, DOMAIN)


def test_without_target_counts_the_estimate_is_the_priors_mean():
    prior = Prior(Corpus.concatenate(TEXTS), range(0, 481, 120), 2)
    silent = replace(TEXTS[0], weights=np.zeros(len(TEXTS[0].tokens), np.float32))
    trie, count = prior.counts.trie, prior.counts.count[prior.counts.trie.level(2)]
    frequencies = count / trie.spread(2, trie.sum_by_history(2, count))
    assert prior.updated(silent, "katz").estimates(2, 3, "mean") == pytest.approx(
        frequencies, rel=1e-5
    )


def test_with_much_target_text_it_tends_to_its_frequencies():
    def gap(times):
        model = adapted([["wab", "wac"], ["wab", "wad"], ["wab", "wad"]] * times, strength=50)
        return abs(distribution(model, ["wab"])["wad"] - 2 / 3)

    assert gap(1) > gap(30) > gap(3000) < 0.01


def test_tuned_strength_beats_a_grid():
    rows = HELD_OUT[:10] + sentences(9, 40)
    models = [adapted(DOMAIN, dev=rows), *(adapted(DOMAIN, strength=s) for s in (1, 10, 100, 1000))]
    values = [perplexity(model, Corpus.from_sentences(rows)).perplexity for model in models]
    assert values[0] < 1.002 * min(values[1:]) < max(values)
