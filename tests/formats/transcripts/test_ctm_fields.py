"""A CTM that is written from a CTM."""

import re

import pytest
from support.programs import call
from support.reading import put

import rescorer

CTM = (
    "farm A 0.125 0.50 light 0.875\n"
    "farm A 0.40 0.0625 the NA\n"  # within the word before
    "farm A * * <ALT_BEGIN>\nfarm A 1.00 0.30 poker 0.25\n"
    "farm A * * <ALT>\nfarm A 1.00 0.30 smoker 0.50\nfarm A * * <ALT_END>\n"
    "farm A 3604.001 0.20 bees 1.00\n"
    "farm B 1.00 0.20 yes 0.00001 lex bob\n"
    "yard B 0.50 0.20 no 0.10\n"
)
STM = (
    "farm A ann 0.10 2.00 light the smoker\nfarm A ann 3600 3606 wasps\n"
    "farm B bob 0.90 3.00 yes\nyard B bob 0.30 1.00 no\n"
)


def copy_in_python(source, output):
    rescorer.write_lattices((each.prune(1) for each in rescorer.read_lattices(source)), output)


@pytest.mark.parametrize("copy", [rescorer.convert, copy_in_python])
def test_every_field_is_kept(tmp_path, copy):
    copy(put(tmp_path / "in.ctm", CTM), tmp_path / "out.ctm")
    assert (tmp_path / "out.ctm").read_text() == CTM


def test_lines_are_sorted_and_numbers_have_a_point(tmp_path):
    given = put(
        tmp_path / "in.ctm", "r 2 1,5 .25 b -3.5\nr 1\t0 1 c\nr 2 0 1e-1 a 1\nr 2 1 1 <sil>\n"
    )
    rescorer.convert(given, tmp_path / "out.ctm")
    assert (tmp_path / "out.ctm").read_text() == (
        "r 2 0.00 0.10 a 1.00\nr 2 1.50 0.25 b -3.50\nr 1 0.00 1.00 c\n"
    )


def test_a_word_has_the_span_of_its_pieces_and_their_least_confidence(tmp_path):
    pieces = (
        "r B 0.5 0.125 ▁bee 0.9\nr B 0.75 0.3 hive 0.4\nr B 1 0.5 ▁hum 0.7\nr B 1.5 0.1 s 0.8\n"
    )
    rescorer.convert(put(tmp_path / "in.ctm", pieces), tmp_path / "out.ctm", pieces="auto")
    assert (tmp_path / "out.ctm").read_text() == (
        "r B 0.50 0.55 beehive 0.40\nr B 1.00 0.60 hums 0.70\n"
    )


def test_sclite_matches_the_copy_to_its_stm(tmp_path):
    plain = CTM.replace(" NA", " 0.5").replace(" lex bob", "")
    rescorer.convert(put(tmp_path / "in.ctm", plain), tmp_path / "out.ctm")
    sides = "-r", put(tmp_path / "r.stm", STM), "stm", "-h", tmp_path / "out.ctm", "ctm"
    report = call("sctk", "sclite", *sides, "-o", "rsum", "stdout")
    total = re.search(r"\| Sum .*", report)[0].replace("|", " ").split()
    assert total[1:7] == ["4", "6", "5", "1", "0", "0"]  # segments, words, right, sub, del, ins


@pytest.mark.parametrize("option", ["ctm", "hyp"])
@pytest.mark.parametrize("has_stm", [False, True])
def test_score_keeps_the_fields_and_adds_no_segments_start(tmp_path, option, has_stm):
    ref = put(tmp_path / "r.stm", STM) if has_stm else None
    rescorer.score(put(tmp_path / "in.ctm", CTM), ref=ref, **{option: tmp_path / "out.ctm"})
    assert (tmp_path / "out.ctm").read_text() == CTM


def test_a_ctm_by_utterance_is_placed_in_its_recording(tmp_path):
    put(tmp_path / "data/segments", "u1 farm 10.1 12\n")
    ref, hyp = (
        put(tmp_path / "data/text", "u1 a\n"),
        put(tmp_path / "h.ctm", "u1 1 0.205 0.5 a 0.3\n"),
    )
    rescorer.score(hyp, ref=ref, ctm=tmp_path / "out.ctm")
    assert (tmp_path / "out.ctm").read_text() == "farm 1 10.305 0.50 a 0.30\n"
