import gzip
import json
from itertools import pairwise

import pytest
from support.reading import near, only, paths, put, read

import rescorer

LATTICE = "u1\n0 1 a 1,10,7_7\n0 1 b 2,4,8_8\n1 2 c 0,0,9\n1 2 d 1,0,9\n2\n\n"
ARPA = "\\data\\\nngram 1=3\nngram 2=1\n"
ARPA += "\\1-grams:\n-99 <s> -0.2\n-0.5 </s>\n-0.7 a\n\\2-grams:\n-0.1 <s> a\n\\end\\\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(tmp_path / "lat.txt", LATTICE)
    put(tmp_path / "lm.arpa", ARPA)


@pytest.mark.parametrize(("output", "name", "lost"), [
    ("x.ark", "kaldi", []),
    ("x.slf", "slf", ["alignments"]),
    ("x.fst", "fst", ["alignments", "times", "two costs"]),
    ("x.jsonl.gz", "jsonl", ["structure", "alignments", "times"]),
    ("x.ctm", "ctm", ["structure", "alignments", "two costs"]),
])  # fmt: skip
def test_what_is_lost_is_said(caplog, output, name, lost):
    written = rescorer.convert("lat.txt", output)
    assert written == {"format": name, "utterances": 1, "failed": [], "lost": lost}
    assert ("cannot hold" in caplog.text) == bool(lost)


def test_the_lm_weight_chooses_paths_and_adds_costs():
    rescorer.convert("lat.txt", "x.plf", nbest=2, lmwt=2)
    assert paths(only("x.plf")) == near([("b c", 8, 0), ("b d", 10, 0)])
    rescorer.convert("lat.txt", "x.tsv", nbest=1)
    assert paths(only("x.tsv")) == [("a c", 10, 1)]


def test_nbest_lattices_have_kaldis_ids_and_keep_their_alignments(tmp_path):
    rescorer.convert("lat.txt", "ark,t:x.txt", nbest=2)
    entries = read("x.txt", known=["u1-1"])
    assert [paths(entry) for entry in entries.values()] == [[("a c", 10, 1)], [("b c", 4, 2)]]
    rescorer.convert("x.txt", "tables", to="kaldi-linear", input_format="kaldi-nbest")
    assert (tmp_path / "tables" / "ali").read_text() == "u1-1 7 7 9\nu1-2 8 8 9\n"


def test_a_model_goes_through_every_format(tmp_path, cli):
    names = ["lm.arpa", "G.fst", "G.carpa", "lm.rlm", "back.arpa.gz"]
    for before, after in pairwise(names):
        assert cli("convert", before, after).status == 0
    assert "--lm" in cli("score", "G.fst").err
    text = put(tmp_path / "sentences", "a a\na\n")
    assert rescorer.ppl(names[-1], text).perplexity == pytest.approx(
        rescorer.ppl(names[0], text).perplexity
    )
    assert [rescorer.info(name)["format"] for name in names] == [
        "arpa",
        "fst",
        "carpa",
        "rescorer",
        "arpa",
    ]


@pytest.mark.parametrize(("arguments", "message"), [
    ("lat.txt x.arpa", "not a language model"),
    ("lm.arpa x.slf", "is a language model"),
    ("lat.txt x --to k2", "cannot be written"),
    ("lat.txt x --to wav", "unknown"),
    ("lat.txt lat.txt", "overwrite"),
    ("decode/lat.1.gz decode", "overwrite"),
    ("scp:lat.scp lat.txt", "overwrite"),
    ("two.txt x.fst", "Give a folder"),
    ("missing x.slf", "cannot be read"),
])  # fmt: skip
def test_refusals_leave_nothing_behind(tmp_path, cli, arguments, message):
    put(tmp_path / "decode" / "lat.1.gz", gzip.compress(LATTICE.encode()))
    put(tmp_path / "lat.scp", "u1 lat.txt:2\n")
    put(tmp_path / "two.txt", LATTICE + LATTICE.replace("u1", "u2"))
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    done = cli("convert", *arguments.split())
    assert done.status == 2 and message in done.err
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_failed_utterance_is_left_out(tmp_path, cli):
    put(tmp_path / "two.txt", LATTICE + "u2\n0 1 a 0,0,\n1 0 a 0,0,\n1\n")
    done = cli("convert", "two.txt", "x.jsonl")
    assert (done.status, list(read("x.jsonl"))) == (1, ["u1"])


def test_info_counts(tmp_path, cli):
    assert cli("info", "lat.txt", "--json").json == {
        "kind": "lattices", "format": "kaldi", "files": 1, "utterances": 1, "empty": 0,
        "failed": [], "states": 3, "arcs": 4, "vocabulary": 4, "case": "lower",
        "costs": ["acoustic", "graph"], "seconds": 0.03, "alignments": True,
    }  # fmt: skip
    assert rescorer.info("lm.arpa")["ngrams"] == [3, 1]
    assert rescorer.info(put(tmp_path / "w", "<eps> 0\na 1\n"))["kind"] == "symbols"
    text = rescorer.info(put(tmp_path / "t", "a b\nb\n\nc\n"))
    assert [text[name] for name in ("documents", "sentences", "words", "vocabulary")] == [
        2,
        3,
        4,
        3,
    ]
    assert "utterances    1\n" in cli("info", "lat.txt").out


def test_a_drawing_keeps_words_as_text(tmp_path, cli):
    drawing = cli("info", put(tmp_path / "q.txt", LATTICE.replace(" d ", ' "\\ ')), "--dot").out
    assert drawing.startswith("digraph {") and drawing.count("->") == 4
    assert '0 -> 1 [label="a\\na=10\\ng=1"]' in drawing and 'label="\\"\\\\\\na=0' in drawing


@pytest.mark.parametrize(("name", "content"), [
    ("hyp.txt", "u1 a c\n"), ("hyp.trn", "a c (u1)\n"),
    ("hyp.mlf", '#!MLF!#\n"*/u1.lab"\na\nc\n.\n'),
    ("hyp.ctm", "u1 1 0.00 0.02 a 0.60\nu1 1 0.02 0.01 c 0.73\n"),
])  # fmt: skip
def test_hypotheses_follow_their_suffix(tmp_path, name, content):
    rescorer.score("lat.txt", ref={"u1": "a c"}, lmwt=[1, 10], wip=0, hyp=name)
    assert (tmp_path / name).read_text() == content


def test_lists_are_written_at_the_best_weights(tmp_path):
    rescorer.score("lat.txt", ref={"u1": "b c"}, lmwt=[10, 1], wip=0, nbest=2, hyp="x.tsv")
    assert (tmp_path / "x.tsv").read_text().splitlines() == [
        "id\trank\ttext\tacoustic_cost\tgraph_cost", "u1\t1\tb c\t4.0\t2.0", "u1\t2\tb d\t4.0\t3.0",
    ]  # fmt: skip


def test_rescored_lists_in_a_format_of_one_cost_keep_the_tuned_choice(tmp_path):
    lists = put(tmp_path / "x.csv", "id,text,score\nu,b,-1\nu,a,-2\n")
    result = rescorer.rescore(
        lists,
        lm=lambda batch: [-5.0 * ("b" in words) for words in batch],
        ref={"u": "a"},
        output="out",
        to="espnet",
    )
    assert result.errors == 0
    assert (tmp_path / "out/logdir/output.1/1best_recog/text").read_text() == "u a\n"


def test_confusion_networks(tmp_path):
    rescorer.score("lat.txt", sausages="x.sau")
    assert (tmp_path / "x.sau").read_text() == "u1 [ a 0.5987 b 0.4013 ] [ c 0.7311 d 0.2689 ]\n"
    rescorer.score("lat.txt", sausages="x.jsonl")
    second = json.loads((tmp_path / "x.jsonl").read_text())["slots"][1][0]
    assert second == {"word": "c", "posterior": 0.7311, "start": 0.02, "end": 0.03}


@pytest.mark.parametrize(("text", "warning"), [
    ("u\n0 1 a 0,0,1_1_1\n1 2 b 0,0,\n2 0,0,1_1\n", "lattice-align-words"),
    ("u\n0 1 <eps> 0,0,1_1_1\n1 2 b 0,0,2_2\n2\n", None),
    ("id,text,score\nu,a,-1\n", "no times"),
])  # fmt: skip
def test_doubtful_times_get_a_warning(tmp_path, caplog, text, warning):
    rescorer.score(put(tmp_path / "x", text), ctm="x.ctm")
    assert warning in caplog.text if warning else not caplog.text


def test_absurd_times_do_not_become_gigabytes_of_alignments(tmp_path, cli):
    links = "".join(f"J={i} S=0 E=1 W=w{i}\n" for i in range(100))
    done = cli(
        "convert", put(tmp_path / "u.slf", f"N=2 L=100\nI=0 t=0\nI=1 t=1e8\n{links}"), "x.ark"
    )
    assert done.status == 2 and "in seconds" in done.err


@pytest.mark.parametrize("skip_cost", [0.4055, -0.4055])
def test_confidences_survive_a_path_that_skips_many_words(tmp_path, skip_cost):
    chain = "".join(f"{i} {i + 1} w{i} 0,0,\n" for i in range(50))
    ending = "".join(f"{100 + i} {101 + i} w{i} 0,0,\n" for i in range(40, 50))
    text = f"u\n{chain}10 140 <eps> {skip_cost},0,\n{ending}50\n150\n"
    rescorer.score(put(tmp_path / "x", text), ctm="x.ctm")
    confidences = [line.split()[5] for line in (tmp_path / "x.ctm").read_text().splitlines()]
    assert confidences == ["1.00"] * 10 + ["0.60"] * 30 * (skip_cost > 0) + ["1.00"] * 10


@pytest.mark.parametrize(("first", "second", "name"), [
    ("a.ark", "b.txt", "kaldi-text"), ("a.ark", "b", "kaldi-dir"), ("a.ark", "lat.1.gz", "kaldi"),
    ("a.fst", "b.txt", "fst-text"), ("a.slf", "b", "slf"), ("a.slf", "b.lat", "kaldi"),
    ("a.csv", "b.txt", "text"),
])  # fmt: skip
def test_a_name_that_says_little_follows_the_input(first, second, name):
    rescorer.convert("lat.txt", first)
    assert rescorer.convert(first, second)["format"] == name


def test_htks_lat_files_stay_slf():
    rescorer.convert("lat.txt", "a.lat", to="slf")
    assert rescorer.convert("a.lat", "b.lat")["format"] == "slf"


def test_a_text_stream_with_no_table_gets_words(cli):
    assert cli("convert", "lat.txt", "ark,t:-").out.startswith("u1 \n0\t1\ta\t1,10,7_7\n")
