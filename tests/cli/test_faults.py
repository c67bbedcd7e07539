"""Signals, full disks, closed pipes and bad input: one message, and nothing half written."""

import importlib
import os
import signal
import subprocess
import sys
import time

import pytest
from support.brute_force import Arpa, write_table

from rescorer import RescorerError
from rescorer.files import output

resource = pytest.importorskip("resource")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices and O_TMPFILE")

PROGRAM = [sys.executable, "-m", "rescorer"]
MODEL = Arpa({("<s>",): (-99, 0), ("</s>",): (-1, 0), ("a",): (-1, 0), ("b",): (-0.5, 0)})
RESCORE = ["--lm", "lm.arpa", "--old-lm", "graph", "--words", "words.txt"]


def lattices(count, prefix="u"):
    arcs = "0 1 1 1,2,3\n0 1 2 1,90,3\n1 2 2 1,2,4\n2 0,0,\n"  # one path alone would get a warning
    return "".join(f"{prefix}{i}\n{arcs}\n" for i in range(count))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A small experiment, with the outputs of an earlier run."""
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "words.txt", ["<eps>", "a", "b"])
    MODEL.save(tmp_path / "lm.arpa")
    (tmp_path / "lat").write_text(lattices(40))
    (tmp_path / "ref").write_text("".join(f"u{i} a b\n" for i in range(40)))
    (tmp_path / "out").mkdir()
    for name in ("out/lat.1.gz", "out.ark", "hyp"):
        (tmp_path / name).write_text("earlier")
    return tmp_path


def start(*arguments, program=PROGRAM, **options):
    def as_in_a_terminal():  # a background job inherits Ctrl-C as ignored
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": as_in_a_terminal, **options}
    return subprocess.Popen([*program, *arguments], **options)


def in_mid_run(target):
    """A run that has written part of its outputs, and waits for more input."""
    arguments = "rescore", "-", *RESCORE, "-o", target, "--hyp", "hyp"
    process = start(*arguments, stdin=subprocess.PIPE)
    # The pipe takes this only as it is read, and the outputs open before the second megabyte.
    process.stdin.write(lattices(2400, "u" * 1000))
    process.stdin.flush()
    return process


@pytest.mark.parametrize(
    ("number", "target"),
    [(signal.SIGINT, "out"), (signal.SIGTERM, "new"), (signal.SIGHUP, "out.ark")],
)
def test_a_signal_leaves_everything_as_it_was(folder, number, target):
    before = contents(folder)
    with in_mid_run(target) as process:
        process.send_signal(number)
        assert process.wait(30) == 128 + number
        assert "Traceback" not in process.stderr.read()
    assert contents(folder) == before


@linux
@pytest.mark.parametrize("target", ["out.ark", "out"])
def test_a_killed_run_leaves_no_file(folder, target):
    before = contents(folder)
    with in_mid_run(target) as process:
        process.kill()
    left = contents(folder).items() ^ before.items()
    assert all(path.is_dir() and path.name.endswith(".partial") for path, _ in left)


ENDLESS_CALL = """
import re, time
import rescorer
from rescorer.cli import main
from rescorer import _core
from rescorer.support import forking

def score(*inputs, **options):
    print("begun", flush=True)
    %s

rescorer.score = score
main()
"""


@pytest.mark.parametrize(
    "call",
    [
        "_core.count_errors(b'a b ' * 1_000_000, b'c d e ' * 700_000)",
        "re.match('(a+)+b', 'a' * 99)",
    ],
    ids=["the core", "holding the GIL"],
)
def test_ctrl_c_does_not_wait_for_compiled_code(call):
    """The call would take hours, so an exit of any speed shows that nothing waits for it."""
    program = [sys.executable, "-c", ENDLESS_CALL % call]
    with start("score", "lat", program=program, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == "begun\n"
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert process.wait(10) == 130
        finally:
            process.kill()


@linux
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_forked_workers_end_with_the_command(number):
    call = "list(forking.forked_map(lambda task: print(flush=True) or time.sleep(60), 4, 2))"
    program = [sys.executable, "-c", ENDLESS_CALL % call]
    with start("score", "lat", program=program, stdout=subprocess.PIPE) as process:
        assert [process.stdout.readline() for _ in range(3)] == ["begun\n", "\n", "\n"]
        process.send_signal(number)
        process.communicate(timeout=20)  # the pipes close only when every worker has gone


@pytest.mark.parametrize("target", ["out.ark", "out"])
def test_a_full_disk_harms_no_earlier_output(folder, target):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    before = contents(folder)
    arguments = "rescore", "lat", *RESCORE, "-o", target, "--hyp", "hyp"
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    with start(*arguments, preexec_fn=fill_disk, env=environment) as process:
        message = process.stderr.read()
    assert process.returncode == 2
    assert message.count("\n") == 1 and "free space" in message and ".partial" not in message
    assert contents(folder) == before


@linux
def test_a_full_standard_output_is_one_message():
    with (
        open("/dev/full", "w") as full,
        start("ppl", "lm.arpa", "ref", "--ids", stdout=full) as run,
    ):
        message = run.stderr.read()
    assert run.returncode == 2
    assert message.count("\n") == 1 and "No space left" in message


@pytest.mark.parametrize("options", [["--ref", "ref"], ["-o", "ark:-", "--hyp", "hyp"]])
def test_a_closed_pipe_ends_the_run_quietly(folder, options):
    before = contents(folder)
    reader, writer = os.pipe()
    os.close(reader)
    with start("rescore", "lat", *RESCORE, *options, stdout=writer) as process:
        os.close(writer)
        assert process.stderr.read() == ""
    assert process.returncode == 141
    assert contents(folder) == before


@linux
def test_a_file_that_the_shell_opened_is_not_replaced(folder):
    with open("hyp", "a") as log:
        output.write_lines(f"/dev/fd/{log.fileno()}", [" and more"])
    assert (folder / "hyp").read_text() == "earlier and more\n"


@pytest.mark.parametrize("unnamed", [True, False])
def test_a_file_appears_whole_with_the_mode_and_the_link_that_it_had(folder, monkeypatch, unnamed):
    if not unnamed:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    os.chmod("hyp", 0o640)
    os.symlink("hyp", "link")
    before = contents(folder)
    with pytest.raises(KeyError), output.open_output("link") as stream:
        stream.write(bytes(1 << 20))
        raise KeyError
    assert contents(folder) == before
    output.write_lines("link", ["new"])
    assert contents(folder) == before | {folder / "hyp": b"new\n", folder / "link": b"new\n"}
    assert os.stat("hyp").st_mode & 0o777 == 0o640 and os.path.islink("link")


def test_a_failing_output_command_is_an_error():
    with pytest.raises(RescorerError, match="exit 3"):
        output.write_lines("| exit 3", ["a"] * 100_000)


@pytest.mark.parametrize(
    "arguments",
    [
        ["lat", "-o", "lat"],
        ["lat", "-o", "ark,t:./out/../lat"],
        ["lat", "-o", "link"],
        ["lat", "--hyp", "words.txt"],
        ["lat", "--hyp", "lm.arpa"],
        ["lat", "--ref", "ref", "--ctm", "ref"],
        ["ark:cat la? |", "-o", "ark:lat"],
        ["decode", "-o", "decode/"],
        ["decode", "--hyp", "decode/lat.1.gz"],
        ["decode/lat.1.gz", "-o", "decode"],
    ],
    ids=" ".join,
)
def test_an_output_never_overwrites_an_input(folder, cli, arguments):
    os.link("lat", "link")
    os.mkdir("decode")
    (folder / "decode/lat.1.gz").write_text(lattices(3))
    before = contents(folder)
    done = cli("rescore", *arguments, *RESCORE)
    assert done.status == 2 and "would overwrite an input" in done.err
    assert contents(folder) == before


def test_two_outputs_need_two_names(cli):
    done = cli("score", "lat", "--hyp", "new", "--ctm", "./new")
    assert done.status == 2 and "two outputs" in done.err


def test_one_bad_utterance_costs_only_itself(folder, cli):
    cycle = "bad\n0 1 1 1,2,3\n1 0 2 1,2,4\n1 0,0,\n\n"
    (folder / "lat").write_text(lattices(20) + cycle + lattices(20, "v"))
    done = cli("rescore", "lat", *RESCORE, "-o", "ark,t:out.ark", "--hyp", "hyp", "--json")
    assert done.status == 1 and done.json["failed"] == ["bad"] and "cycle" in done.err
    assert (folder / "hyp").read_text().count(" a b\n") == 40
    assert cli("score", "out.ark", "--json").json["utterances"] == 40


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("lat", lattices(30) + "x\n0 1 9 1,2,\n1 0,0,\n\n", "word id 9"),
        ("lat", lattices(30) + "x\n0 1 1 1,oops,\n", "oops"),
        ("lat", lattices(30) + " " * 300 + "x y\n", "expected an utterance id"),
        ("lat", lattices(30) * 2, "twice"),
        ("lm.arpa", MODEL.text().replace("-0.5", "nan"), "lm.arpa, line 8"),
        ("words.txt", "a\n", "words.txt, line 1"),
    ],
    ids=["word id", "weight", "stray line", "repeated id", "model", "table"],
)
def test_bad_input_is_one_message(folder, cli, name, text, message):
    (folder / name).write_text(text)
    before = contents(folder)
    done = cli("rescore", "lat", *RESCORE, "-o", "out", "--hyp", "hyp")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert done.err.startswith("Error: ") and message in done.err
    assert contents(folder) == before


def test_a_truncated_archive_is_one_message(folder, cli):
    assert cli("rescore", "lat", *RESCORE, "-o", "whole.ark").status == 0
    (folder / "lat").write_bytes((folder / "whole.ark").read_bytes()[:-9])
    before = contents(folder)
    done = cli("rescore", "lat", *RESCORE, "-o", "out.ark")
    assert (done.status, done.err.count("\n")) == (2, 1) and "u39" in done.err
    assert contents(folder) == before


@pytest.mark.parametrize("error", [EOFError, ZeroDivisionError])
def test_a_traceback_needs_debug(cli, monkeypatch, error):
    def fail(*inputs, **options):
        raise error

    monkeypatch.setattr("rescorer.score", fail)
    done = cli("score", "lat")
    assert done.status == 2 and "Traceback" not in done.err and "--debug" in done.err
    with pytest.raises(error):
        cli("score", "lat", "--debug")


@pytest.mark.parametrize(
    "command",
    [
        "train text -o text",
        "train text --vocab words.txt -o words.txt",
        "adapt mdi --background lm.arpa --domain text -o lm.arpa",
        "adapt interpolate --background lm.arpa --domain text --dev hyp -o hyp",
        "convert lat lat",
        "convert lm.arpa ./lm.arpa",
        "convert lat words.txt --to text",
        "info lat --dot lat",
        "score lat --ref ref --sausages ref",
        "rescore lat --lm lm.arpa --old-lm graph --report lat",
    ],
)
def test_no_command_overwrites_an_input(folder, cli, command):
    (folder / "text").write_text("a b\nb a a\n")
    before = contents(folder)
    done = cli(*command.split())
    assert done.status == 2 and "would overwrite an input" in done.err
    assert contents(folder) == before


@pytest.mark.parametrize(
    "command",
    [
        "train ref --ids -o hyp",
        "convert lm.arpa hyp --to rescorer",
        *(f"convert lat out --to {to}" for to in ("slf", "espnet", "kaldi-linear", "fst")),
        "rescore lat --lm lm.arpa --old-lm graph --ref ref --hyp new --report hyp",
    ],
)
def test_a_full_disk_stops_every_kind_of_writer_cleanly(folder, cli, monkeypatch, command):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    importlib.import_module("matplotlib.figure")  # which may want to write its cache
    before, usual = contents(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000 if "--report" in command else 60, usual[1]))
    try:
        done = cli(*command.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert done.status == 2 and "free space" in done.err and ".partial" not in done.err
    assert contents(folder) == before


def test_a_word_with_a_start_and_no_end_gives_no_times(folder, cli):
    (folder / "mlf").write_text('#!MLF!#\n"u.rec"\n0 100000 x a\ny\n100000 200000 z b\n.\n')
    assert cli("convert", "mlf", "ark,t:new", "--words", "words.txt").status == 0
    assert "_" not in (folder / "new").read_text() and cli("score", "new").out == "u a b\n"
    assert not cli("info", "mlf", "--json").json.get("seconds")
