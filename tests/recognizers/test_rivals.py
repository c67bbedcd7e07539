import itertools

import numpy as np
import pytest
from support.decoders import TOKENS, tokens_of

from rescorer.engine.search import best_path, nbest_strings
from rescorer.engine.weights import Weights
from rescorer.formats.lists import timed_words
from rescorer.recognizers.rivals import Hypothesis, Stretch, lattice_of, rivals_of
from rescorer.recognizers.word_times import token_edges, without_pauses


def rivals(*scored):
    found = [Hypothesis(tokens_of(text), score, True) for text, score in scored]
    return rivals_of(found, TOKENS, "en")


def texts(found):
    return [" ".join(rival.words) for rival in found]


def test_whispers_choice_stays_the_cheapest_and_keeps_its_score():
    own, better, worse = rivals((" The hive.", -2), (" the bee", -0.1), (" the bees", -8))
    assert own.cost == 2 < better.cost < 2.1
    assert worse.cost == pytest.approx(8 / 4 * 5)  # its mean, over five tokens


def test_of_spellings_of_the_same_words_the_best_stays():
    found = rivals((" The hive.", -1), (" the hive", -0.5), (" the bee", -9), (" The bee,", -5))
    assert texts(found) == ["The hive.", "The bee,"]


def test_a_rival_may_not_skip_a_clause():
    scored = (" the hive is open", -1), (" the hive", -1), (" the", -1)
    assert texts(rivals(*scored)) == ["the hive is open", "the hive"]


def test_bytes_join_into_characters():
    assert texts(rivals((" Café  北京", -1))) == ["Café 北京"]


def test_windows_follow_one_another_with_their_times():
    first = Stretch(rivals((" a b", -1), (" c", -5)), 10.0, [[1, 2, 2, 3], [1, 3]])
    silent, last = Stretch(rivals(("", -1)), 8.0, [[]]), Stretch(rivals((" d", -1)), 5.0, [[2, 4]])
    lattice = lattice_of("u", [first, silent, last])
    assert nbest_strings(lattice, Weights(0), 9) == [b"a b d", b"c d"]
    path = best_path(lattice, Weights(0))
    words = timed_words(lattice.keep_paths(path, np.array([0, len(path)])))
    assert [word[:3] for word in words] == [("a", 1, 2), ("b", 2, 3), ("d", 20, 22)]
    assert lattice.seconds == 23


@pytest.mark.parametrize("seed", range(5))
def test_token_edges_are_those_of_trying_every_alignment(seed, monkeypatch):
    monkeypatch.setattr("rescorer.recognizers.word_times._SMOOTHING", 1)
    attention = np.random.default_rng(seed).random((1, 4, 9)).astype(np.float32)
    standard = (attention[0] - attention[0].mean(0)) / attention[0].std(0)

    def gain(edges):
        spans = itertools.pairwise((0, *edges, 9))
        return sum(row[a:b].sum() for row, (a, b) in zip(standard, spans, strict=True))

    best = max(itertools.combinations_with_replacement(range(10), 3), key=gain)
    assert token_edges(attention).tolist() == [0, *best]


def test_a_word_gives_up_the_pauses_around_it():
    loudness = np.full(100, -70.0)
    loudness[10:30] = loudness[68:90] = -20
    edges = without_pauses(np.array([0, 70, 95]), np.array([70, 95, 100]), loudness)
    assert edges.tolist() == [[10, 30], [70, 90], [95, 100]]


def test_a_rival_may_add_a_clause_only_if_whisper_likes_it_as_well():
    longer = " the hive and a few minutes later, the bees"
    assert len(rivals((" the hive", -1), (longer, -30))) == 1
    assert len(rivals((" the hive", -1), (longer, -3))) == 2


def test_a_loop_is_told_from_a_refrain():
    verse, refrain = list(range(30)), list(range(100, 120))
    assert Hypothesis(verse + refrain * 9, -1, False).loops
    assert not Hypothesis(refrain + verse + refrain, -1, True).loops
    assert not Hypothesis([7] * 20, -1, True).loops
