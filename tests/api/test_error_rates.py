"""`wer` and `align`, against jiwer and kaldialign."""

import unicodedata
from pathlib import Path

import jiwer
import kaldialign
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rescorer
from rescorer import ErrorRate, RescorerError, align, wer

WORDS = st.lists(st.sampled_from("abcd"), max_size=7)
PAIRS = st.lists(
    st.tuples(WORDS.filter(lambda words: len(words) > 1), WORDS), min_size=1, max_size=5
)


@given(PAIRS)
def test_every_form_gives_the_peers_counts(pairs):
    references, hypotheses = ([" ".join(pair[i]) for pair in pairs] for i in (0, 1))
    total = wer(references, hypotheses)
    assert total.wer == pytest.approx(100 * jiwer.wer(references, hypotheses))
    theirs = [kaldialign.edit_distance(*pair) for pair in pairs]
    split = [sum(counts[kind] for counts in theirs) for kind in ("ins", "del", "sub")]
    assert [total.insertions, total.deletions, total.substitutions] == split
    assert total.utterances == len(pairs)
    assert total == sum(map(wer, references, hypotheses))
    assert total == wer(*zip(*pairs, strict=True)) == wer(iter(references), np.array(hypotheses))
    assert total == wer(dict(enumerate(references)), dict(reversed(list(enumerate(hypotheses)))))


@given(WORDS, WORDS)
def test_an_alignment_holds_both_sides_and_the_fewest_errors(reference, hypothesis):
    pairs = align(reference, " ".join(hypothesis))
    assert [[pair[i] for pair in pairs if pair[i]] for i in (0, 1)] == [reference, hypothesis]
    assert sum(a != b for a, b in pairs) == kaldialign.edit_distance(reference, hypothesis)["total"]


def test_a_flat_list_of_words_is_read_by_the_evidence_or_refused():
    assert wer(["open", "the", "gate"], ["open", "gate"]) == ErrorRate(0, 1, 0, 3, 1)
    assert wer("open the gate", ["open", "a", "gate"]) == ErrorRate(0, 0, 1, 3, 1)
    assert wer(["yes", "no"], ["yes", "so"]) == ErrorRate(0, 0, 1, 2, 2)
    with pytest.raises(RescorerError, match=r"with 2 errors.* with 3"):
        wer(list("abc"), list("bcd"))
    assert wer([list("abc")], [list("bcd")]).errors == 2
    assert wer([[w] for w in "abc"], [[w] for w in "bcd"]).errors == 3


def test_text_is_read_as_a_file_would_be():
    assert wer("a b\nc\r\n", "a\tb c") == ErrorRate(0, 0, 0, 3, 1)
    assert wer("a c", "a\nb c").insertions == 1
    assert wer("déjà vu", unicodedata.normalize("NFD", "déjà vu")).errors == 0
    assert rescorer.compare({"u": "a\nb"}, {"u": "a b"}, ref={"u": "a b\n"}).a.errors == 0


def test_the_options_of_score():
    assert wer("OPEN THE GATE", "open the gate").errors == 0
    assert wer("OPEN THE GATE", "open the gate", case="keep").errors == 3
    assert wer("a gate", "a late", unit="char") == ErrorRate(0, 0, 1, 5, 1)
    assert wer("a gate", "uh a gate", ignore=["uh"]).errors == 0
    assert align("ab", "uh B", unit="char", case="lower", ignore="uh") == [("a", None), ("b", "b")]


def test_unpaired_ids_are_counted_as_score_does_and_named(caplog):
    references, hypotheses = {"u1": "a b", "u2": "c"}, {"u1": "a b", "u3": "d"}
    assert wer(references, hypotheses) == ErrorRate(0, 1, 0, 3, 2)
    assert "first: u2" in caplog.text and "first: u3" in caplog.text
    assert wer(references, hypotheses, mode="present") == ErrorRate(0, 0, 0, 2, 1)


def test_an_utterance_may_have_no_words():
    assert sum([wer("", ""), wer("", "a"), wer("a b", "")]) == ErrorRate(1, 2, 0, 2, 3)
    assert align("", "") == []


def test_only_error_rates_add_up():
    for other in (1, "a", None):
        with pytest.raises(TypeError):
            ErrorRate() + other
        with pytest.raises(TypeError):
            other + ErrorRate()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: wer(None, "a"), TypeError, "`reference` must be a string, a list"),
        (lambda: wer("a", b"a"), TypeError, "`hypothesis` must be"),
        (lambda: wer(Path("a"), Path("b")), TypeError, "`reference` must be"),
        (lambda: wer(["a b", 3], ["a", "b"]), TypeError, r"`reference\[1\]` must be"),
        (lambda: wer({"a b"}, {"a b"}), TypeError, "not set"),
        (lambda: wer({"u": "a"}, ["a"]), TypeError, "both be dictionaries"),
        (lambda: wer("a", "a", ignore=3), TypeError, "`ignore` must be"),
        (lambda: wer([], []), RescorerError, "`reference` is empty"),
        (lambda: wer({"u": "a"}, {}), RescorerError, "`hypothesis` is empty"),
        (lambda: wer(["a b", "c"], ["a b"]), RescorerError, "2 utterances and `hypothesis` 1"),
        (lambda: wer({"u": "a"}, {"v": "a"}), RescorerError, "none of its ids"),
        (lambda: wer("a", "a", unit="phone"), RescorerError, "`unit` is 'phone'"),
        (lambda: wer(__file__, rescorer.__file__), RescorerError, "are files"),
        (lambda: align([1, 2], "a"), TypeError, "`reference` must be"),
        (lambda: align("a", [["a"]]), TypeError, "`hypothesis` must be"),
    ],
)
def test_bad_input_gets_a_sentence(call, error, message):
    with pytest.raises(error, match=message):
        call()
