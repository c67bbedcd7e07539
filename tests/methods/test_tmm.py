from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support.sausages import path_costs, sausage
from support.toy_texts import documents, markov_sentences, markov_text, next_word_probs

from rescorer.engine.rescoring import Rescorer
from rescorer.engine.search import nbest
from rescorer.engine.weights import Grid, Weights
from rescorer.lm.counts import count_ngrams
from rescorer.lm.mixture import Mixture
from rescorer.lm.smoothing import kneser_ney
from rescorer.lm.topic_mixture import TopicalMixture
from rescorer.lm.topics import train_topics
from rescorer.run.pipeline import Pipeline
from rescorer.text.corpus import Corpus

WORDS = "abcdefgh"


@pytest.fixture(scope="module")
def model():
    background = kneser_ney(count_ngrams(markov_text(1, 300, WORDS + "z"), 3))
    subjects = ["abc", "def", "gha"] * 3
    text = documents(markov_sentences(i, 10, words) for i, words in enumerate(subjects))
    return TopicalMixture(background, train_topics(text, 3), 0.3)


def literal(model, sentences):
    """Equations 3 and 4, for each word and end of a recording's sentences."""
    topics, probs = model.topics, []
    weights, seen = topics.prior, model.prior_words
    for sentence in sentences:
        for i, word in enumerate([*sentence, "</s>"]):
            known = word in topics.vocabulary
            given = topics.word_probs[topics.vocabulary.index[word]] if known else 0 * weights
            topical = sum(given[k] * weights[k] for k in range(len(weights)))
            ngram = next_word_probs(model.background, sentence[:i])[model.vocabulary.index[word]]
            probs.append(model.weight * topical + (1 - model.weight) * ngram)
            if known:
                weights, seen = (seen * weights + given * weights / topical) / (seen + 1), seen + 1
    return np.log(probs)


def scores(model, groups):
    text = documents(groups).over(model.vocabulary)
    return model.score_text(text)[text.tokens != 1]


def test_text_scores_are_the_papers_and_restart_with_each_document(model):
    groups = [markov_sentences(seed, seed, WORDS + "z") for seed in (2, 5, 3)]
    expected = np.concatenate([literal(model, group) for group in groups])
    assert scores(model, groups) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("earlier", [[], [list("def")], [list("def"), list("za")], [list("g")]])
def test_advance_goes_on_from_earlier_utterances(model, earlier):
    conditioned = model.for_utterance(earlier)
    probs = next_word_probs(conditioned, list("dzf"))
    assert probs.sum() == pytest.approx(1, abs=1e-5)
    expected = literal(model, [*earlier, list("dzfe")])[-2]
    assert np.log(probs[model.vocabulary.index["e"]]) == pytest.approx(expected, abs=1e-5)


def test_weight_0_is_the_ngram(model):
    groups = [markov_sentences(4, 10)]
    expected = scores(model.background, groups)
    assert scores(replace(model, weight=0), groups) == pytest.approx(expected, abs=1e-6)


def test_the_best_weight_is_the_best_of_a_grid(model):
    dev = Corpus.from_sentences(markov_sentences(4, 20, "def") + markov_sentences(1, 5))
    grid = np.linspace(0, 1, 51)
    totals = [replace(model, weight=w).score_text(dev.over(model.vocabulary)).sum() for w in grid]
    assert model.best_weight(dev) == pytest.approx(grid[np.argmax(totals)], abs=0.02)


def random_slots(seed):
    random = np.random.default_rng(seed)
    return [list(random.choice(list(WORDS + "z"), 3, replace=False)) for _ in range(5)]


@pytest.mark.parametrize("nested", [False, True])
def test_lists_are_rescored_exactly(model, nested):
    if nested:
        model = replace(model, background=Mixture([model, model.background], [0.5, 0.5]))
    listed, earlier = nbest(sausage("u", random_slots(0), 0), Weights(1), 30), [list("ghag")]
    result = Rescorer(model, "graph")(listed, Weights(1), earlier)
    assert not result.approximate
    for words, (cost, _) in path_costs(result.lattice).items():
        expected = scores(model, [[*earlier, words]])[-len(words) - 1 :].sum()
        assert cost == pytest.approx(-expected, abs=1e-3)


def test_lattices_keep_the_best_paths_weights_and_agree_with_all_paths(model):
    agreed = 0
    for seed in range(20):
        slots = random_slots(seed)
        result = Rescorer(model, "graph")(sausage("u", slots, seed), Weights(1))
        found, paths = path_costs(result.lattice), list(product(*slots))
        assert result.approximate
        assert set(found) == set(paths)
        language = -scores(model, [[path] for path in paths]).reshape(len(paths), -1).sum(1)
        exact = {path: cost + found[path][1] for path, cost in zip(paths, language, strict=True)}
        best = next(iter(found))
        assert sum(found[best]) == pytest.approx(exact[best], abs=1e-3)
        assert exact[best] < min(exact.values()) + 0.2
        agreed += best == min(exact, key=exact.get)
    assert agreed >= 19


def test_weights_carry_within_a_recording_only(model):
    lattices = [
        (0, sausage("subject", list("defdefdefdef"), 0)),
        (0, sausage("same", ["be"], 0, spread=0)),
        (0, sausage("other", ["be"], 0, spread=0)),
    ]
    pipeline = Pipeline(
        Grid((Weights(1),)), Rescorer(model, "graph"), keep_lattices=True,
        recordings={"subject": "one", "same": "one", "other": "two"},
    )  # fmt: skip
    _, same, other = (path_costs(o.lattice) for o in pipeline.run(lattices, 1))
    after = -literal(model, [list("defdefdefdef"), ["e"]])[-2:].sum()
    assert same["e",][0] == pytest.approx(after, abs=1e-4)
    assert other["e",][0] == pytest.approx(-literal(model, [["e"]]).sum(), abs=1e-4)


def test_the_static_model_has_its_recordings_weights(model):
    recording = markov_text(7, 30, "def")
    static, weights = model.fixed(recording), model.topics.infer(recording, model.prior_words)
    topical = (model.topics.word_probs @ weights)[model.rows]
    expected = 0.3 * topical + 0.7 * next_word_probs(model.background, ["a"])
    assert next_word_probs(static, ["a"]) == pytest.approx(expected, abs=1e-6)
    assert topical[model.vocabulary.ids(["d", "e", "f", "</s>"])].sum() > 0.9
