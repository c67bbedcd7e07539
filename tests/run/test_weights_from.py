import json
from dataclasses import replace

import pytest
from support.demo_lattices import DEMO, demo_system

import rescorer

MODELS = {"lm": DEMO / "first.arpa.gz", "old_lm": "none"}
FLAGS = "--lm", MODELS["lm"], "--old-lm", "none"
DEV, TEST = DEMO / "dev/decode", DEMO / "test/decode"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_both_sides_get_the_point_that_dev_chose(cli, tmp_path, encoding):
    dev = cli("rescore", DEV, *FLAGS, "--json")
    (tmp_path / "dev.json").write_text(dev.out, encoding)
    chosen, before = ({k: r[k] for k in ("lmwt", "wip")} for r in (dev.json, dev.json["baseline"]))
    assert chosen != before
    test = cli("rescore", TEST, *FLAGS, "--weights-from", tmp_path / "dev.json", "--json").json
    assert test["grid"] == rescorer.rescore(TEST, **MODELS, **chosen).to_dict()["grid"]
    assert test["baseline"] == rescorer.score(TEST, **before).to_dict()


def test_a_result_serves_and_brings_the_weights_of_extra_scores(tmp_path):
    rows = [
        {"text": "a", "score": -1, "ctc_score": -9},
        {"text": "b", "score": -2, "ctc_score": -1},
    ]
    (path := tmp_path / "lists.jsonl").write_text(json.dumps({"id": "u", "hypotheses": rows}))
    dev = rescorer.score(path, ref={"u": "b"}, weight={"ctc_score": [0, 0.5]})
    assert dev.best.weights == {"ctc_score": 0.5}
    assert rescorer.score(path, weights_from=dev).hypotheses == {"u": "b"}
    assert rescorer.score(path).hypotheses == {"u": "a"}


def test_a_weight_of_0_for_a_new_model_is_announced(tmp_path, caplog):
    (tmp_path / "dev.json").write_text('{"lmwt": 0, "wip": 0}')
    rescorer.rescore(TEST, **MODELS, weights_from=tmp_path / "dev.json")
    assert "the model has no effect" in caplog.text


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ('{"lmwt": 9, "wip": 0}', ["--lmwt", 9], "not both"),
        ('{"lmwt": 9, "wip": 0}', ["--hyp", "dev.json"], "overwrite an input"),
        ('{"lmwt": 9, "wip": 0}', ["--scores", "nn=table"], "no weight for the score 'nn'"),
        ("", [], "not one JSON object"),
        ("\nbefore %WER 18.57", [], "dev.json, line 2"),
        ("[9, 0]", [], "numbers lmwt and wip"),
        ('{"lmwt": "9", "wip": 0}', [], "numbers lmwt and wip"),
        ('{"lmwt": 9, "wip": 0, "baseline": 3}', [], "numbers lmwt and wip"),
        ('{"lmwt": NaN, "wip": 0}', [], "out of range"),
        ('{"lmwt": 10, "wip": 0, "errors": null}', [], "chose no weights"),
    ],
)
def test_bad_input_is_explained(cli, tmp_path, monkeypatch, content, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dev.json").write_text(content)
    done = cli("score", TEST, "--weights-from", "dev.json", *flags)
    assert done.status == 2 and message in done.err


@pytest.mark.parametrize("mbr", [None, False, True])
def test_rescore_and_the_second_pass_set_a_system_up_alike(tmp_path_factory, mbr):
    system = rescorer.load_model(demo_system(tmp_path_factory.getbasetemp()))
    system = replace(system, mbr=True, utt2doc={})
    second_pass = rescorer.SecondPass(system, mbr=mbr)
    ours = {x.key: second_pass.decode(x).text for x in rescorer.read_lattices(TEST)}
    assert rescorer.rescore(TEST, lm=system, mbr=mbr).hypotheses == ours
    assert (rescorer.rescore(TEST, lm=system).hypotheses == ours) == (mbr is not False)
