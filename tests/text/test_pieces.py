"""Word pieces in transcripts, lists and lattices."""

import math
import random
from collections import Counter

import pytest
from support.brute_force import Arcs
from support.reading import put
from support.sausages import sausage

import rescorer
from rescorer.engine.rewording import join_pieces
from rescorer.text.pieces import SCHEMES

SENTENCE = "the café hums <unk> now"
PIECES = {
    "▁": "▁the ▁caf <0xC3> <0xA9> ▁ hum s <unk> ▁now",
    "@@": "the c@@ af@@ é hum@@ s <unk> now",
    "##": "the c ##af ##é hum ##s <unk> now",
    "Ġ": "the Ġcaf Ã © Ġhum s <unk> Ġnow",
}


@pytest.mark.parametrize("pieces", [*PIECES.values(), "▁the▁café▁hums <unk> ▁now"])
def test_pieces_are_joined_on_either_side(tmp_path, pieces):
    words, cut = put(tmp_path / "w", f"u1 {SENTENCE}\n"), put(tmp_path / "p", f"u1 {pieces}\n")
    assert rescorer.score(cut).hypotheses == {"u1": SENTENCE}
    for hyp, ref in ((cut, words), (words, cut), (cut, cut)):
        counts = rescorer.score(hyp, ref=ref).best.counts
        assert (counts.errors, counts.words) == (0, 5)
    assert rescorer.wer(SENTENCE, pieces).errors == 0
    assert rescorer.compare(cut, words, ref=words).a.errors == 0
    assert rescorer.score(cut, pieces="keep").hypotheses == {"u1": pieces}
    assert next(rescorer.read_lattices(cut)).best_path().text == pieces
    rescorer.convert(cut, tmp_path / "out.txt", pieces="auto")
    assert (tmp_path / "out.txt").read_text() == words.read_text()


@pytest.mark.parametrize(
    "text", ["Ġanni u Ġorġ marru", "Ġużeppi ra lil Ġanni", "C## and ## or @@ a@@b"]
)
def test_words_that_look_like_pieces_stay(tmp_path, text):
    assert rescorer.score(put(tmp_path / "h", f"u1 {text}\n")).hypotheses == {"u1": text}


@pytest.mark.parametrize("mark", SCHEMES)
def test_each_path_of_a_lattice_becomes_its_words_with_its_cost(mark):
    for seed in range(40):
        rng = random.Random(seed)
        lattice = sausage(
            "u", [rng.sample([*PIECES[mark].split(), "<eps>"], 3) for _ in range(4)], seed
        )
        wanted = [(SCHEMES[mark].join(p.words), p.acoustic) for p in Arcs.of(lattice).paths()]
        found = [
            (list(p.words), p.acoustic) for p in Arcs.of(join_pieces(lattice, (mark,))).paths()
        ]
        assert Counter(tuple(w) for w, _ in found) == Counter(tuple(w) for w, _ in wanted)
        assert [c for _, c in sorted(found)] == pytest.approx(
            [c for _, c in sorted(wanted)], abs=1e-5
        )


LIST = [("▁the ▁f ive", -1.0), ("▁the ▁h ive", -1.3), ("▁the ▁hi ve", -1.4)]


def test_a_model_of_words_sees_words_and_their_cuts_pool():
    model = rescorer.train([["the", "hive"], ["the", "five"]])
    best, _ = rescorer.SecondPass(model, lmwt=1, wip=0).decode(LIST, nbest=5).nbest
    assert best.text == "the hive" and best.lm_score == pytest.approx(model.score("the hive"))
    assert best.acoustic_score == pytest.approx(math.log(math.exp(-1.3) + math.exp(-1.4)))


def test_a_model_of_pieces_sees_pieces():
    model = rescorer.train([["▁the", "▁hi", "ve"]])
    (best,) = rescorer.SecondPass(model, lmwt=1, wip=0).decode(LIST).nbest
    assert best.text == "the hive" and best.lm_score == pytest.approx(model.score("▁the ▁hi ve"))


def test_an_old_model_of_pieces_comes_off_before_they_are_joined(tmp_path):
    old = rescorer.train(
        [["hi@@", "ve"], ["fi@@", "ve"], ["fi@@", "ve"]], order=2, output=tmp_path / "old.arpa"
    )
    words = put(tmp_path / "words.txt", "<eps> 0\nhi@@ 1\nfi@@ 2\nve 3\n")
    first, second = -old.score("hi@@ ve"), -old.score("fi@@ ve")
    arcs = f"u1\n0 1 1 {first},1,1_1_1\n0 1 2 {second},1,1_1_1\n1 2 3 0,0,1_1\n2\n\n"
    new = rescorer.train([["hive"], ["hive"], ["five"]], order=2)
    result = rescorer.rescore(
        put(tmp_path / "in.ark", arcs), words=words, old_lm=tmp_path / "old.arpa", lm=new,
        ctm=tmp_path / "ctm", output=tmp_path / "out.ark",
    )  # fmt: skip
    assert result.hypotheses == {"u1": "hive"}
    assert (tmp_path / "ctm").read_text().startswith("u1 1 0.00 0.05 hive ")
    best = next(rescorer.read_lattices(tmp_path / "out.ark")).best_path(lmwt=10)
    assert best.text == "hive" and best.lm_score == pytest.approx(new.score("hive"), abs=1e-4)
