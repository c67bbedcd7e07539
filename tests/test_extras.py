"""The base install, imitated by hiding every optional package."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.demo_lattices import DEMO

OPTIONAL = [
    "torch",
    "transformers",
    "peft",
    "soundfile",
    "dask",
    "distributed",
    "cloudpickle",
    "kenlm",
    "kaldiio",
    "pywrapfst",
    "pynini",
    "pypdf",
    "docx",
]
DECODE, KENLM = DEMO / "test" / "decode", Path(__file__).parent / "data" / "kenlm" / "trie.bin"

BASE_RUN = f"""
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys({OPTIONAL}))
import rescorer
from rescorer.cli.process import run

status = run(sys.argv[1:])
print(*sys.modules)
for module in pkgutil.walk_packages(rescorer.__path__, "rescorer."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
sys.exit(status)
"""


def test_the_base_install_needs_no_extra_and_rescoring_loads_only_what_it_uses():
    arguments = "rescore", DECODE, "--old-lm", DEMO / "G.fst", "--lm", DEMO / "first.arpa.gz"
    done = subprocess.run(
        [sys.executable, "-c", BASE_RUN, *arguments], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "rescorer.engine.rescoring" in loaded
    unused = "run.cluster", "lm.callbacks", "lm.neural", "formats.plugins", "recognizers"
    for name in ("scipy", *(f"rescorer.{name}" for name in unused)):
        assert find_spec(name), "a name that has moved would never be loaded"
        assert name not in loaded


@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        ("neural", ["rescore", DECODE, "--old-lm", "graph", "--lm", "hf:gpt2"]),
        ("neural", ["score", "a.wav", "--recognizer", "openai/whisper-tiny"]),
        ("neural", ["adapt", "neural", "--domain", DEMO / "domain.txt", "-o", "lm.rlm"]),
        ("kenlm", ["rescore", DECODE, "--old-lm", "graph", "--lm", KENLM]),
        ("cluster", ["score", DECODE, "--scheduler", "inproc://none"]),
    ],
)
def test_a_missing_extra_prints_its_install_line(extra, arguments, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("a.wav").touch()
    for name in OPTIONAL:
        monkeypatch.setitem(sys.modules, name, None)
    done = cli(*arguments)
    assert done.status == 2
    assert f"pip install '.[{extra}]'" in done.err
    assert f"\n{extra} = [" in (Path(__file__).parents[1] / "pyproject.toml").read_text()
