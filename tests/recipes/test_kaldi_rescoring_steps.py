import shutil
import sys

import pytest
from support.recipes import DEMO, run_recipe, write_script

import rescorer

# Treats its arguments as Kaldi's queue scripts do: they are pasted into a shell command.
QUEUE = """
import subprocess, sys
arguments, jobs = sys.argv[3:], 1
if arguments[0].startswith("JOB="):
    jobs = int(arguments.pop(0).split(":")[1])
command = " ".join(f'"{word}"' if " " in word else word for word in arguments[1:])
for job in range(1, jobs + 1):
    with open(arguments[0].replace("JOB", str(job)), "w") as log:
        print("queued with", *sys.argv[1:3], file=log, flush=True)
        script = command.replace("JOB", str(job))
        subprocess.run(["bash", "-c", script], stdout=log, stderr=log, check=True)
"""
OLD, NEW, INPUT = "old lang", "new's $lang", "first pass"


@pytest.fixture(scope="module")
def model():
    return rescorer.train(DEMO / "background.txt", DEMO / "domain.txt")


@pytest.fixture(scope="module")
def expected(model):
    return rescorer.rescore(DEMO / "dev/decode", lm=model, old_lm=DEMO / "G.fst")


@pytest.fixture
def egs(tmp_path, model):
    """An experiment with awkward folder names, and no Kaldi."""
    for lang in (OLD, NEW):
        (tmp_path / lang).mkdir()
        shutil.copyfile(DEMO / "words.txt", tmp_path / lang / "words.txt")
    shutil.copyfile(DEMO / "G.fst", tmp_path / OLD / "G.fst")
    for name in ("G.fst", "G.carpa"):
        rescorer.save_model(model, tmp_path / NEW / name)
    shutil.copytree(DEMO / "dev/decode", tmp_path / INPUT)
    (tmp_path / "data").mkdir()
    shutil.copyfile(DEMO / "dev/text", tmp_path / "data/text")
    shutil.copyfile(DEMO / "dev/utt2doc", tmp_path / "data/utt2spk")
    return tmp_path


def step(name, egs, *options, output="out", status=0):
    arguments = (*options, OLD, NEW, "data", INPUT, output)
    return run_recipe(f"kaldi/{name}.sh", *arguments, cwd=egs, status=status)


def errors_in(decode):
    assert (decode / "num_jobs").read_text() == "2\n"
    assert sorted(path.name for path in decode.glob("lat.*")) == ["lat.1.gz", "lat.2.gz"]
    return int((decode / "scoring_kaldi/best_wer").read_text().split()[3])


@pytest.mark.parametrize("name", ["lmrescore", "lmrescore_const_arpa"])
def test_it_rescores_and_scores_without_kaldi(egs, expected, name):
    step(name, egs, output="second pass")
    assert errors_in(egs / "second pass") == expected.errors < expected.baseline.errors


def test_cmd_runs_a_job_for_each_archive(egs, expected):
    write_script(egs / "utils/queue.pl", f"#!{sys.executable}{QUEUE}")
    (egs / "path.sh").write_text("export PATH=$PWD/utils:$PATH\n")
    (egs / "out").mkdir()
    shutil.copyfile(egs / INPUT / "lat.1.gz", egs / "out/lat.3.gz")  # from an earlier run
    (egs / INPUT / "frame_subsampling_factor").write_text("3\n")
    step("lmrescore", egs, "--cmd", "queue.pl --mem 4G", "--mode", "3", "--self_loop_scale", "1.0")
    assert (egs / "out/frame_subsampling_factor").read_text() == "3\n"
    assert errors_in(egs / "out") == expected.errors
    for log in ("log/rescorelm.1.log", "log/rescorelm.2.log", "scoring_kaldi/log/score.log"):
        assert (egs / "out" / log).read_text().startswith("queued with --mem 4G")


def test_the_experiments_own_scoring_script_is_used(egs):
    write_script(egs / "local/score.sh", '#!/bin/sh\nprintf "%s|" "$@" >called\n')
    step("lmrescore_const_arpa", egs, "--stage", "2", "--skip-scoring", "true")
    assert not (egs / "called").exists()
    step("lmrescore_const_arpa", egs, "--stage", "2", "--scoring-opts", "--min-lmwt 5")
    assert (egs / "called").read_text() == f"--cmd|run.pl|--min-lmwt|5|data|{NEW}|out|"
    assert not list(egs.glob("out/lat.*"))


def test_a_new_lang_with_other_ids_gives_the_same_result(egs, model, expected):
    (egs / NEW / "words.txt").unlink()
    rescorer.save_model(model, egs / NEW / "G.carpa")
    assert "words.txt differ" in step("lmrescore_const_arpa", egs).stderr
    assert errors_in(egs / "out") == expected.errors


def test_adapting_and_rescoring_in_one_call(egs, expected):
    arguments = (OLD, DEMO / "domain.txt", "data", INPUT, "out")
    run_recipe("kaldi/adapt_and_rescore.sh", *arguments, cwd=egs)
    again = rescorer.rescore(DEMO / "dev/decode", lm=egs / "out/adapted.rlm", old_lm=DEMO / "G.fst")
    assert errors_in(egs / "out") == again.errors < expected.baseline.errors


def test_the_references_are_refused_as_domain_text(egs):
    arguments = (OLD, "data/text", "data", INPUT, "out")
    done = run_recipe("kaldi/adapt_and_rescore.sh", *arguments, cwd=egs, status=1)
    assert "holds the references" in done.stderr


def test_a_broken_installation_is_not_taken_for_a_few_failed_utterances(egs):
    write_script(egs / "bin/rescorer", f"#!{sys.executable}\nimport absent_package\n")
    write_script(egs / "bin/queue.pl", f"#!{sys.executable}{QUEUE}")
    (egs / "path.sh").write_text("export PATH=$PWD/bin:$PATH\n")
    for cmd in ("run.pl", "queue.pl --mem 4G"):
        shutil.copytree(egs / INPUT, egs / "out", dirs_exist_ok=True)
        step("lmrescore", egs, "--cmd", cmd, "--skip-scoring", "true", status=1)


def test_bad_input_stops_the_recipe(egs):
    assert "also the input" in step("lmrescore", egs, output=f"{INPUT}/.", status=1).stderr
    archive = egs / INPUT / "lat.2.gz"
    archive.write_bytes(archive.read_bytes()[:2000])
    assert "lat.2.gz" in step("lmrescore", egs, status=1).stderr
    archive.unlink()
    assert "lat.2.gz is missing" in step("lmrescore", egs, status=1).stderr
    assert not list(egs.glob("out/lat.*"))
