import json
import shutil
from pathlib import Path

import pytest

import rescorer
from rescorer.experiment import components, selection

DEMO = Path(rescorer.__file__).parent / "demo_data"
FILES = ("hyp.txt", "results.json", "report.html", "system")


def arguments(output, **changes):
    given = {
        "dev": DEMO / "dev/decode",
        "dev_ref": DEMO / "dev/text",
        "test": DEMO / "test/decode",
        "ref": DEMO / "test/text",
        "old_lm": DEMO / "G.fst",
        "background": DEMO / "background.txt",
        "domain": DEMO / "domain.txt",
        "utt2doc": [DEMO / "dev/utt2doc", DEMO / "test/utt2doc"],
        "quick": True,
        "jobs": 1,
        "output": output,
    }
    return given | changes


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("auto")
    return folder, rescorer.auto(**arguments(folder))


def test_it_beats_the_first_pass_and_leaves_four_files(finished):
    folder, result = finished
    assert sorted(path.name for path in folder.iterdir()) == sorted(FILES)
    stored = json.loads((folder / "results.json").read_text())
    assert stored["errors"] == rescorer.score(folder / "hyp.txt", ref=DEMO / "test/text").errors
    assert stored["wer"] < 0.85 * stored["baseline"]["wer"]
    assert stored["comparison"] == json.loads(json.dumps(result.comparison.to_dict()))
    assert not result.warnings


def test_the_choice_is_the_best_on_dev(finished):
    methods = finished[1].methods
    assert [row.chosen for row in methods].count(True) == 1
    assert next(r.dev_wer for r in methods if r.chosen) == min(r.dev_wer for r in methods)


def test_two_runs_give_the_same_bytes_on_any_number_of_threads(finished, tmp_path):
    rescorer.auto(**arguments(tmp_path, jobs=3))
    for name in FILES:
        assert (tmp_path / name).read_bytes() == (finished[0] / name).read_bytes(), name


@pytest.mark.parametrize("change", ["scrambled", "removed"])
def test_the_test_references_do_not_reach_the_hypotheses(finished, tmp_path, change):
    lattices = shutil.copytree(DEMO / "test/decode", tmp_path / "a/b/decode")
    keys = [line.split()[0] for line in (DEMO / "test/text").read_text().splitlines()]
    ref = dict.fromkeys(keys, "the queen") if change == "scrambled" else None
    result = rescorer.auto(**arguments(tmp_path / "out", test=lattices, ref=ref))
    assert result.test.errors != finished[1].test.errors
    for name in ("hyp.txt", "system"):
        assert (tmp_path / "out" / name).read_bytes() == (finished[0] / name).read_bytes()


def test_the_saved_system_reproduces_the_result(finished, tmp_path, cli):
    folder, result = finished
    run = cli(
        "rescore",
        DEMO / "test/decode",
        "--lm",
        folder / "system",
        "--hyp",
        tmp_path / "h",
        "--json",
    )
    assert (tmp_path / "h").read_bytes() == (folder / "hyp.txt").read_bytes()
    assert run.json["baseline"]["errors"] == result.test.baseline.errors


def test_an_interrupted_run_resumes(finished, tmp_path, monkeypatch):
    def interrupt(*given):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("rescorer.experiment.procedure.apply_to_test", interrupt)
        rescorer.auto(**arguments(tmp_path))
    assert not any((tmp_path / name).exists() for name in FILES)
    monkeypatch.setattr(components, "cluster_words", interrupt)
    monkeypatch.setattr(selection, "tune", interrupt)
    rescorer.auto(**arguments(tmp_path))
    assert (tmp_path / "system").read_bytes() == (finished[0] / "system").read_bytes()


def test_without_a_dev_set_it_says_so_and_still_gains(tmp_path):
    result = rescorer.auto(**arguments(tmp_path, dev=None, dev_ref=None))
    assert "no dev set" in result.warnings[0]
    assert result.test.wer < 0.85 * result.test.baseline.wer


def test_a_model_serves_as_background_and_prose_as_domain_text(tmp_path):
    sentences = (DEMO / "domain.txt").read_text().split("\n")
    prose = " ".join(f"{line.capitalize()}." for line in sentences if line)
    (tmp_path / "prose.txt").write_text(prose)
    (tmp_path / "plain.txt").write_text("\n".join(filter(None, sentences)))
    results = [
        rescorer.auto(
            **arguments(
                tmp_path / name,
                background=DEMO / "first.arpa.gz",
                domain=tmp_path / f"{name}.txt",
                dev=None,
                dev_ref=None,
            )
        )
        for name in ("prose", "plain")
    ]
    assert results[0].test.hypotheses == results[1].test.hypotheses
    assert results[0].test.wer < results[0].test.baseline.wer


def test_each_utterance_gets_its_domain_by_table_or_by_its_words(tmp_path):
    (tmp_path / "texts").mkdir()
    shutil.copy(DEMO / "domain.txt", tmp_path / "texts/bees.txt")
    (tmp_path / "texts/ships.txt").write_text("haul the sheet and come about\n" * 20)
    keys = [line.split()[0] for line in (DEMO / "test/text").read_text().splitlines()]
    changes = {
        "domain": tmp_path / "texts",
        "utt2domain": {"other": "ships"},
        "dev": None,
        "dev_ref": None,
    }
    guessed = rescorer.auto(**arguments(tmp_path / "out", **changes)).test

    def told(domain):
        table = dict.fromkeys(keys, domain)
        return rescorer.rescore(DEMO / "test/decode", lm=tmp_path / "out/system", utt2domain=table)

    assert told("bees").hypotheses == guessed.hypotheses != told("ships").hypotheses


def test_leaks_are_announced(tmp_path, cli):
    lines = (DEMO / "test/text").read_text().splitlines()
    (tmp_path / "leaky.txt").write_text(
        "".join(line.split(" ", 1)[1].upper() + "\n" for line in lines)
    )
    test = DEMO / "test/decode"
    run = cli(
        "auto", "--quick", "--dev", test, "--test", test, "--old-lm", DEMO / "G.fst",
        "--background", DEMO / "background.txt", "--domain", tmp_path / "leaky.txt",
        "-o", tmp_path / "out",
    )  # fmt: skip
    kept = [(tmp_path / "out" / name).read_text() for name in ("report.html", "results.json")]
    for text in (run.err, *kept):
        assert "Dev and test share 50 utterances" in text
        assert "The domain text contains" in text
    assert (run.err + run.out).count("Dev and test share") == 1


def test_a_missing_old_model_is_refused_before_any_work(tmp_path):
    with pytest.raises(rescorer.RescorerError, match='`old_lm="graph"`'):
        rescorer.auto(**arguments(tmp_path / "out", old_lm=None))
    assert not (tmp_path / "out").exists()


def test_the_demo_shows_a_gain_and_writes_the_report(tmp_path, cli):
    run = cli("demo", "-o", tmp_path / "demo")
    stored = json.loads((tmp_path / "demo/results.json").read_text())
    assert run.status == 0 and stored["wer"] < stored["baseline"]["wer"]
    assert "before:" in run.out and "model-written" in run.out
    assert (tmp_path / "demo/report.html").is_file() and (tmp_path / "demo/data/G.fst").is_file()


def test_a_system_is_described_and_has_no_perplexity(finished):
    assert rescorer.info(finished[0] / "system")["type"] == "system"
    with pytest.raises(rescorer.RescorerError, match="no perplexity"):
        rescorer.ppl(finished[0], DEMO / "domain.txt")


def test_a_tiny_dev_set_is_announced_and_does_no_harm(tmp_path):
    key, words = (DEMO / "dev/text").read_text().splitlines()[0].split(" ", 1)
    result = rescorer.auto(**arguments(tmp_path, dev_ref={key: words}))
    assert "mostly chance" in result.warnings[0]
    assert result.test.wer < 0.85 * result.test.baseline.wer
