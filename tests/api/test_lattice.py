"""The public `Lattice`, against all its paths and against Kaldi."""

import math
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from support.recipes import DEMO

import rescorer
from rescorer import Lattice, RescorerError, read_lattices, write_lattices

DECODE = DEMO / "test/decode"
TEXT = b"u\n0 1 a 1,2,1_1\n0 1 b 0.5,4,1_1\n1 2 <eps> 0.1,0,\n"
TEXT += b"1 3 c 2,1,1\n2 3 d 1,3,1\n2 3 c 3,1,1\n3 0.5,0,\n\n"
LIST = Lattice([("a b", -1.0), ("a", -2.0)])


def all_paths(lattice, lmwt, wip):
    """The text, score and arcs of each."""
    arcs = lattice.arcs()

    def onward(state):
        leaving = [i for i, arc in enumerate(arcs) if arc.source == state]
        return [[i, *rest] for i in leaving for rest in onward(arcs[i].target)] or [[]]

    def score(arc):
        return arc.acoustic_score + lmwt * (arc.lm_score - wip * bool(arc.word))

    return [
        (" ".join(filter(None, (arcs[i].word for i in p))), sum(score(arcs[i]) for i in p), p)
        for p in onward(0)
    ]


def test_arcs_are_those_of_the_file():
    arcs = Lattice(TEXT).arcs()
    assert len(arcs) == 7 and all(arc.source < arc.target for arc in arcs)
    assert arcs[0] == (0, 1, "a", -2.0, -1.0, 0.0, pytest.approx(0.02))
    assert (arcs[-1].word, arcs[-1].lm_score) == (None, -0.5)
    assert LIST.arcs()[0].start is None


@pytest.mark.parametrize(("lmwt", "wip"), [(1, 0), (7, 0.5), (20, -1)])
def test_each_search_equals_brute_force(lmwt, wip):
    lattice, weights = Lattice(TEXT), {"lmwt": lmwt, "wip": wip}
    paths = sorted(all_paths(lattice, lmwt, wip), key=lambda path: path[1])
    best = sorted({text: score for text, score, _ in paths}.items(), key=lambda pair: -pair[1])
    listed = lattice.nbest(10, **weights)
    assert [(h.text, h.score) for h in listed] == [(t, pytest.approx(s)) for t, s in best]
    assert lattice.best_path(**weights) == listed[0]

    mass = np.zeros(len(lattice.arcs()))
    for _, score, arcs in paths:
        mass[arcs] += math.exp(score / lmwt)
    assert lattice.posteriors(**weights) == pytest.approx(mass / mass[-1], abs=1e-5)  # float32

    near = {i for _, score, arcs in paths if score >= best[0][1] - lmwt for i in arcs}
    assert len(lattice.prune(beam=1, **weights).arcs()) == len(near) < len(mass)


def test_by_default_a_lists_best_path_is_the_recognisers_own():
    lattice = Lattice([("a", -1.0), ("a b c", -1.1)])
    assert lattice.best_path() == lattice.best_path(lmwt=10) == rescorer.Hypothesis("a", -1, -1, 0)
    assert rescorer.score(lattice).hypotheses == {"utterance": "a"}


def test_an_fst_has_the_best_path_and_comes_back():
    pywrapfst = pytest.importorskip("pywrapfst")
    lattice = Lattice(TEXT)
    fst, best = lattice.to_fst(lmwt=7, wip=1), lattice.best_path(lmwt=7, wip=1)
    distance = pywrapfst.shortestdistance(fst, reverse=True)[fst.start()]
    assert float(distance) == pytest.approx(-best.score)
    assert Lattice(fst).best_path(wip=0).text == best.text


def test_the_librarys_calls_give_kaldis_count(shared):
    books = shared / "books"
    line = r"wer_10_0.0:.* / (\d+), (\d+) ins, (\d+) del, (\d+) sub"
    kaldi = re.search(line, (books / "test/answers/first_grid.txt").read_text()).groups()
    references = dict(row.split(" ", 1) for row in (books / "test/text").read_text().splitlines())
    total = sum(
        rescorer.wer(references[lattice.key], lattice.best_path(lmwt=10, wip=0).text)
        for lattice in read_lattices(books / "test/decode", words=books / "words.txt")
    )
    ours = total.words, total.insertions, total.deletions, total.substitutions
    assert ours == tuple(map(int, kaldi))


@pytest.mark.parametrize("name", ["out.slf", "out.ark", "lat.1.gz", "decode", "ark,t:text"])
def test_written_lattices_come_back(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lattices(read_lattices(DECODE), name)
    before, after = (
        {x.key: x.best_path().text for x in read_lattices(place, words=DEMO / "words.txt")}
        for place in (DECODE, name)
    )
    assert len(before) == 50 and after == before


def test_one_list_is_written_with_a_table_of_its_own(tmp_path):
    for name in "lists.jsonl", "lists.ark":
        write_lattices(LIST, tmp_path / name)
        (back,) = read_lattices(tmp_path / name)
        assert back.nbest(5, lmwt=1, wip=0) == LIST.nbest(5, lmwt=1, wip=0)


def test_lattices_in_memory_serve_wherever_files_do(tmp_path):
    lattices = (
        pickle.loads(pickle.dumps(list(read_lattices(DECODE))[:1]))
        + list(read_lattices(DECODE))[1:]
    )
    models = {"lm": DEMO / "first.arpa.gz", "old_lm": DEMO / "G.fst"}
    settings = {"ref": DEMO / "test/text", "ctm": tmp_path / "ctm", **models}
    expected = rescorer.rescore(DECODE, **settings)
    assert rescorer.rescore(iter(lattices), **settings) == expected
    second_pass = rescorer.SecondPass(**models, lmwt=expected.lmwt, wip=expected.wip)
    assert {x.key: second_pass.decode(x).text for x in lattices} == expected.hypotheses


def test_an_unusable_utterance_is_announced_and_has_no_path(tmp_path, caplog):
    (tmp_path / "lat").write_bytes(b"loop\n0 1 a 1,1,\n1 0 a 1,1,\n1\n\n" + TEXT)
    broken, sound = read_lattices(tmp_path / "lat")
    assert "loop failed" in caplog.text and sound.key == "u"
    assert (broken.best_path().text, broken.best_path().score) == ("", -math.inf)
    assert broken.nbest(3) == broken.prune(1).arcs() == broken.posteriors().tolist() == []
    assert broken._repr_svg_() is None


def test_a_small_lattice_draws_itself_and_its_words_stay_text():
    words = ["<script>", "a&b", "你好", "\x01\udce9"]
    root = ElementTree.fromstring(Lattice([words, words[:1]])._repr_svg_())
    shown = {text.text for text in root.iterfind(".//{*}text")}
    assert shown == {*words[:3], "‹01›‹E9›", "ε"}
    large = Lattice(["a " * 500])
    assert large._repr_svg_() is None and "501 arcs" in repr(large)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Lattice([]), RescorerError, "`source` is empty"),
        (lambda: Lattice(7), RescorerError, "cannot be decoded"),
        (lambda: Lattice([3]), RescorerError, "entry 1"),
        (lambda: Lattice(["a"], key=1), TypeError, "`key` must be a string"),
        (lambda: LIST.nbest(0), RescorerError, "`n` is 0"),
        (lambda: LIST.nbest(2.5), TypeError, "`n` must be a whole number"),
        (lambda: LIST.best_path(lmwt=[1, 2]), RescorerError, "`lmwt` is"),
        (lambda: LIST.best_path(lmwt=object()), TypeError, "`lmwt` must be a number"),
        (lambda: LIST.best_path(wip=math.nan), RescorerError, "`wip` is nan"),
        (lambda: LIST.posteriors(weight={"ctc": 1}), RescorerError, "no score named 'ctc'"),
        (lambda: LIST.posteriors(weight=1), TypeError, "`weight` must be a dictionary"),
        (lambda: LIST.prune(-1), RescorerError, "`beam` is -1"),
        (lambda: LIST.prune(beam="wide"), TypeError, "`beam` must be a number"),
        (lambda: LIST.prune(None), TypeError, "`beam` must be a number"),
        (lambda: read_lattices(), RescorerError, "no input"),
        (lambda: read_lattices(None), TypeError, "`inputs` must be"),
        (lambda: read_lattices("missing"), RescorerError, "cannot be read"),
        (lambda: read_lattices("empty"), RescorerError, "no utterances"),
        (lambda: read_lattices("ids"), RescorerError, "as `words`"),
        (lambda: read_lattices("ids", words=["a"]), TypeError, "`words` must be"),
        (lambda: write_lattices([], "out.slf"), RescorerError, "`lattices` is empty"),
        (lambda: write_lattices([LIST, "a b"], "out.slf"), TypeError, "`lattices` must be"),
        (lambda: write_lattices("out.slf", [LIST]), TypeError, "`output` must be"),
        (lambda: write_lattices([LIST, LIST], "out.slf"), RescorerError, "occurs twice"),
        (lambda: write_lattices(LIST, "out", to="wav"), RescorerError, "'wav' is unknown"),
        (lambda: write_lattices(LIST, "out.arpa"), RescorerError, "Name one with `to`"),
        (lambda: write_lattices(LIST, ""), TypeError, "`output` must be"),
        (lambda: rescorer.score([]), RescorerError, "no input"),
    ],
)
def test_bad_input_gets_a_sentence_and_writes_nothing(call, error, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").write_text("")
    (tmp_path / "ids").write_text("u\n0 1 5 1,1,\n1\n\n")
    with pytest.raises(error, match=message):
        call()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty", "ids"]
