from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.decoders import END, START, TEXTS, TIMESTAMP, added, fusion_of, tokens_of

import rescorer

WORDS = ["the", "then", "bee", "bees", "bee's", "hive", "x-ray", "x", "café", "b2b"]
SENTENCES = [[WORDS[(i * j + j // 3) % len(WORDS)] for j in range(2 + i % 7)] for i in range(40)]
MODEL = rescorer.train([*SENTENCES, WORDS], order=3)
GENERAL = rescorer.train([*SENTENCES, WORDS], order=1)
ROUNDING = 2e-3  # of float32, over a hundred differences of sums near 100


def total(fusion, text, choose=max):
    return sum(added(fusion, [*tokens_of(text, choose), END]))


@st.composite
def written(draw, words=WORDS):
    """Words, how Whisper might write them, and a way to split that into tokens."""
    said = draw(st.lists(st.sampled_from(words), max_size=7))
    forms = st.sampled_from([" {}", " {},", " {}.", ' "{}"', " '{}'", " {}...", "  ({})?"])
    cases = st.sampled_from([str.lower, lambda word: word[0].upper() + word[1:]])
    text = "".join(draw(forms).format(draw(cases)(word)) for word in said)
    return said, text, draw(st.randoms(use_true_random=False)).choice


@given(written())
def test_the_scores_of_a_sentence_add_up_to_the_models(sentence):
    words, text, choose = sentence
    assert total(fusion_of(MODEL), text, choose) == pytest.approx(MODEL.score(words), abs=ROUNDING)


@given(written())
def test_weights_and_the_general_model_count_as_documented(sentence):
    words, text, choose = sentence
    fusion = fusion_of(MODEL, 0.8, GENERAL, wip=-2.5, ratio=0.6)
    expected = 0.8 * (MODEL.score(words) - 0.6 * GENERAL.score(words) + 2.5 * len(words))
    assert total(fusion, text, choose) == pytest.approx(expected, abs=ROUNDING)


@given(written([*WORDS, "varroa", "mite", "zzz"]))
def test_a_list_alone_adds_the_weights_of_whole_phrases(sentence):
    words, text, choose = sentence
    weights = {"Varroa": 3.0, "varroa mite": 2.0, "the bee hive": 1.5, "X-ray": -1.0}
    expected = sum(
        weight
        for phrase, weight in weights.items()
        for n in range(len(words))
        if words[n : n + len(phrase.split())] == phrase.lower().split()
    )
    fusion = fusion_of(rescorer.adapt("boost", domain=weights))
    assert total(fusion, text, choose) == pytest.approx(expected, abs=ROUNDING)


def test_a_boosted_model_adds_its_own_score():
    model = rescorer.adapt("boost", background=MODEL, domain={"the hive": 3.0, "bees": 1.0})
    expected = MODEL.score("the hive bees") + 4
    assert total(fusion_of(model), " The hive, bees.") == pytest.approx(expected, abs=ROUNDING)


def test_an_unknown_word_costs_what_it_does_in_rescoring():
    rescored = rescorer.SecondPass(MODEL, lmwt=1, wip=0).decode([("the wasp hive", 0.0)]).nbest[0]
    assert total(fusion_of(MODEL), " The wasp hive") == pytest.approx(rescored.score, abs=ROUNDING)


@pytest.mark.parametrize(
    ("text", "words"),
    [(" bee-hive", "bee hive"), (" x-ray-hive", "x-ray hive"), (" x--hive", "x hive"),
     (" bees'", "bees"), (" the/bee", "the bee"), (" “bee’s” hive", "bee's hive")],
)  # fmt: skip
def test_a_mark_parts_words_unless_the_model_has_them_as_one(text, words):
    assert total(fusion_of(MODEL), text) == pytest.approx(MODEL.score(words), abs=ROUNDING)


def test_a_script_without_spaces_is_split_into_the_longest_words():
    model = rescorer.train(
        [["北京", "大学"], ["北京大学", "很", "大"], ["北京", "很", "大"]], order=2
    )
    for words in (["北京大学", "很", "大"], ["北京", "大", "很"]):
        found = total(fusion_of(model), "".join(words))
        assert found == pytest.approx(model.score(words), abs=ROUNDING)


def test_digits_that_the_model_lacks_add_nothing():
    fusion = fusion_of(GENERAL, wip=-3)
    assert total(fusion, " the $2,500 hive") == pytest.approx(total(fusion, " the hive"), abs=1e-4)


def test_a_prompt_and_timestamps_are_no_words():
    tokens = [TIMESTAMP, *tokens_of(" the"), TIMESTAMP, TIMESTAMP, *tokens_of("bee"), END]
    found = added(fusion_of(MODEL), tokens, prompt=[*tokens_of(" hive hive"), START])
    assert sum(found) == pytest.approx(MODEL.score("the bee"), abs=ROUNDING)


def test_a_listed_word_earns_part_of_its_bonus_while_it_is_spelt():
    fusion = fusion_of(rescorer.adapt("boost", domain={"mite": 4.0}))
    assert added(fusion, tokens_of(" mits ")) == pytest.approx([0, 1, 1, 1, -3, 0])


def test_only_what_the_decoder_favours_is_let_through():
    fusion, row = fusion_of(rescorer.adapt("boost", domain={"x": 100.0})), np.array([[START]])
    scores = np.full((1, len(TEXTS) + 5), -30, np.float32)  # wider than the tokenizer
    (the,), (x,) = tokens_of(" the"), tokens_of(" x")
    scores[0, [the, x, END, len(TEXTS)]] = 0, -13, -4, -5
    assert np.flatnonzero(fusion(row, scores) > -np.inf).tolist() == [the, len(TEXTS)]
    scores[0, [x, END]] = -11, -1
    assert fusion(row, scores)[0, [x, END]].tolist() == [89, -1]
    assert (fusion_of(MODEL, 0)(row, scores) == scores).all()


def test_a_search_with_no_rivals_starts_only_as_the_decoder_would():
    scores = np.full((1, len(TEXTS)), -30, np.float32)
    (the,), (bee,) = tokens_of(" the"), tokens_of(" bee")
    scores[0, [the, bee]] = -3, 0
    alone = replace(fusion_of(MODEL), has_rivals=False)
    assert alone(np.array([[START, TIMESTAMP]]), scores)[0, the] == -np.inf
    assert alone(np.array([[START, bee]]), scores)[0, the] > -np.inf
    assert fusion_of(MODEL)(np.array([[START]]), scores)[0, the] > -np.inf
