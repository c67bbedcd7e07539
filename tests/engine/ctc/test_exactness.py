"""With a wide beam, the search finds what trying every alignment finds."""

import itertools
from functools import cache

import numpy as np
import pytest
from support.ctc import best_alignments, language_cost, random_log_probs

import rescorer
from rescorer.engine.ctc.guide import Guide
from rescorer.engine.ctc.search import Settings, search
from rescorer.engine.hypotheses import best_hypotheses
from rescorer.engine.weights import Weights
from rescorer.formats.posteriors.arrays import posteriors_of
from rescorer.formats.posteriors.tokens import read_tokens

WIDE = {"width": 100_000, "beam": 1e9, "label_beam": 1e9}
NEVER = 1e4  # the cost of an unknown word, where there are to be none


def opening(mark):
    return lambda pieces: "".join(pieces).replace(mark, " ")


# The labels after the blank, and how they join.
KINDS = {
    "characters": (["|", "a", "b"], opening("|")),
    "sentencepiece": (["▁", "▁a", "▁ab", "b", "ba"], opening("▁")),
    "byte-level": (["Ġa", "Ġb", "a", "b", "ab"], opening("Ġ")),
    "wordpiece": (["a", "ba", "##a", "##b"], lambda p: " ".join(["", *p]).replace(" ##", "")),
    "subword-nmt": (["a@@", "b@@", "a", "ab"], lambda p: " ".join([*p, ""]).replace("@@ ", "")),
    "pieces over words": (["▁a▁b", "▁b", "a", "b"], opening("▁")),
}


@cache
def model_of(words=("a", "ab", "ba", "bab", "abba")):
    random = np.random.default_rng(0)
    text = [list(random.choice(words, random.integers(1, 4))) for _ in range(25)]
    return rescorer.train([list(map(str, sentence)) for sentence in text], order=3)


@cache
def alignments(kind, seed, blank_penalty=0.0):
    names, join = KINDS[kind]
    log_probs = random_log_probs(seed, 6 if len(names) < 4 else 5, len(names) + 1)
    costs = best_alignments(
        log_probs, lambda ids: join([names[i - 1] for i in ids]), 0, blank_penalty
    )
    return log_probs, costs


def searched(log_probs, names, model, settings, count):
    heard = posteriors_of(log_probs, read_tokens(["<blk>", *names]), "u", "test", 0.02, print)
    lattice = search("u", heard, Guide.of(model, heard.labels), settings)
    return best_hypotheses(lattice, Weights(settings.lmwt, settings.wip), count)


def check(found, costs):
    text = min(costs, key=costs.get)
    assert found[0].text == text
    assert -found[0].score == pytest.approx(costs[text], abs=2e-4)  # sums of float32
    # The lattice may lose a rival, or its best alignment, but never makes one look better.
    assert all(-rival.score > costs[rival.text] - 2e-4 for rival in found)


@pytest.mark.parametrize("oov_penalty", [NEVER, -9.0], ids=["known words", "unknown words too"])
@pytest.mark.parametrize("kind", KINDS)
def test_best_string_and_cost(kind, oov_penalty):
    model, winners = model_of(), set()
    for seed, (lmwt, wip) in itertools.product(range(6), [(0.3, -1.0), (1.0, -2.5)]):
        blank_penalty = seed % 2
        log_probs, acoustic = alignments(kind, seed, blank_penalty)
        costs = {
            text: cost + lmwt * (language_cost(model, words, oov_penalty) + wip * len(words))
            for text, cost in acoustic.items()
            for words in [text.split()]
        }
        settings = Settings(lmwt, wip, blank_penalty, oov_penalty, **WIDE)
        found = searched(log_probs, KINDS[kind][0], model, settings, 5)
        check(found, costs)
        winners.update(found[0].text.split())
    assert winners & set(model.vocabulary)
    assert bool(winners - set(model.vocabulary)) == (oov_penalty != NEVER)


@pytest.mark.parametrize("kind", ["characters", "sentencepiece"])
def test_boosted_phrases_earn_their_weights(kind):
    model, phrases = model_of(), {"a ba": 4.0, "bab": 3.0, "ab": -2.0, "ba a a": 30.0}
    boosted, changed = rescorer.adapt("boost", background=model, domain=phrases), 0
    for seed in range(6):
        log_probs, acoustic = alignments(kind, seed, seed % 2)
        plain = {text: c + language_cost(model, text.split()) for text, c in acoustic.items()}

        def bonus(words):
            spans = itertools.combinations(range(len(words) + 1), 2)
            return sum(phrases.get(" ".join(words[a:b]), 0) for a, b in spans)

        costs = {text: cost - bonus(text.split()) for text, cost in plain.items()}
        found = searched(log_probs, KINDS[kind][0], boosted, Settings(1, 0, seed % 2, **WIDE), 5)
        check(found, costs)
        changed += found[0].text != min(plain, key=plain.get)
    assert changed


@pytest.mark.parametrize("oov_penalty", [NEVER, -12.0])
@pytest.mark.parametrize(
    "names", [["天", "气", "好"], ["天", "气好", "好"]], ids=["characters", "pieces"]
)
def test_an_unspaced_script_is_tried_in_every_segmentation(names, oov_penalty):
    model = model_of(("天", "天气", "好", "好天气"))
    for seed in range(5):
        log_probs, costs = random_log_probs(seed, 4, 4), {}
        runs = best_alignments(log_probs, lambda ids: "".join(names[i - 1] for i in ids))
        for run, cost in runs.items():
            for gaps in itertools.product(["", " "], repeat=len(run)):
                words = "".join(map(str.__add__, run, gaps)).split()
                costs[" ".join(words)] = cost + 0.5 * language_cost(model, words, oov_penalty)
        check(searched(log_probs, names, model, Settings(0.5, 0, 0, oov_penalty, **WIDE), 5), costs)


def test_through_the_public_call():
    names = KINDS["sentencepiece"][0]
    second_pass = rescorer.SecondPass(
        model_of(), tokens=["<blk>", *names], lmwt=0.3, wip=0, blank_penalty=0, beam_width=10_000
    )
    for seed in range(0, 6, 2):
        log_probs, acoustic = alignments("sentencepiece", seed, 0)
        costs = {t: c + 0.3 * language_cost(model_of(), t.split()) for t, c in acoustic.items()}
        check(second_pass.decode(log_probs, nbest=3).nbest, costs)


def test_the_usual_blank_penalty_follows_the_weight():
    log_probs, acoustic = alignments("characters", 0, 0.75 * 0.4)
    costs = {t: c + 0.4 * language_cost(model_of(), t.split()) for t, c in acoustic.items()}
    second_pass = rescorer.SecondPass(model_of(), tokens=["<blk>", "|", "a", "b"], lmwt=0.4)
    check(second_pass.decode(log_probs).nbest, costs)


def test_with_no_model_the_best_path_is_the_greedy_one_even_where_labels_tie():
    for seed in range(20):
        logits = np.random.default_rng(seed).integers(0, 3, (12, 4)).astype(np.float16)
        given = {"u": logits - 5}, ["<blk>", "|", "a", "b"]
        ids = [i for i, _ in itertools.groupby(logits.argmax(1)) if i]
        greedy = " ".join("".join(" ab"[i - 1] for i in ids).split())
        result = rescorer.score(given[0], tokens=given[1], ref={"u": "ab"}, oracle=True)
        assert result.hypotheses == {"u": greedy}
