import gzip
import json
import logging
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import rescorer
from rescorer.run import local as by_archive
from rescorer.support import forking
from rescorer.support.errors import log

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning"),
]
DEMO = Path(rescorer.__file__).parent / "demo_data"


def test_results_come_in_order_from_other_processes():
    results = list(forking.forked_map(lambda task: (task, os.getpid(), b"x" * 200_000), 9, 3))
    assert [task for task, _, _ in results] == list(range(9))
    assert os.getpid() not in {process for _, process, _ in results}
    assert {len(data) for _, _, data in results} == {200_000}


def test_the_task_of_a_killed_process_is_done_again():
    parent = os.getpid()

    def work(task):
        if task == 2 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return task

    assert list(forking.forked_map(work, 6, 2)) == list(range(6))


def test_the_first_error_is_raised_here():
    def work(task):
        if task >= 3:
            raise KeyError(task)

    with pytest.raises(KeyError, match="3"):
        list(forking.forked_map(work, 8, 2))


def test_a_message_is_passed_on_once(caplog):
    with caplog.at_level(logging.WARNING, log.name):
        list(forking.forked_map(lambda task: log.warning("the same"), 4, 2))
    assert caplog.messages == ["the same"]


@pytest.fixture
def forks(monkeypatch):
    started, fork = [], os.fork
    monkeypatch.setattr(forking, "_allowed", True)
    monkeypatch.setattr(by_archive, "_WORTH_FORKING", 0)
    monkeypatch.setattr(os, "fork", lambda: started.append(1) or fork())
    return started


def test_processes_give_the_result_of_one(forks):
    inputs = DEMO / "dev/decode", DEMO / "test/decode"
    options = {"lm": DEMO / "first.arpa.gz", "old_lm": DEMO / "G.fst", "oracle": True}
    alone, shared = (rescorer.rescore(*inputs, jobs=jobs, **options) for jobs in (1, 2))
    assert len(forks) == 2
    assert json.dumps(shared.to_dict()) == json.dumps(alone.to_dict())
    assert list(shared.hypotheses.items()) == list(alone.hypotheses.items())


def test_faults_in_a_later_archive_are_reported(forks, tmp_path):
    first = next((DEMO / "test/decode").glob("lat.*.gz"))
    again = shutil.copy(first, tmp_path / "again.gz")
    with pytest.raises(rescorer.RescorerError, match=r"again\.gz.*occurs twice"):
        rescorer.score(first, again, words=DEMO / "words.txt", jobs=2)
    other = next((DEMO / "dev/decode").glob("lat.*.gz"))
    (tmp_path / "cut").write_bytes(gzip.decompress(other.read_bytes())[:-50])
    with pytest.raises(rescorer.RescorerError, match=r"cut.*cut short"):
        rescorer.score(first, tmp_path / "cut", words=DEMO / "words.txt", jobs=2)
    assert len(forks) == 4


def test_no_process_outlives_a_killed_parent():
    script = (
        "import os, time; from rescorer.support.forking import forked_map\n"
        "list(forked_map(lambda task: (os.write(1, b'x'), time.sleep(600)), 2, 2))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b"xx"
        parent.kill()
        assert parent.communicate(timeout=60)[0] == b""  # the pipe closes when all have ended
