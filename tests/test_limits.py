"""Each limit refuses what is past it, names its variable, and is in the manual."""

import gzip
import random
from pathlib import Path

import pytest
from support.brute_force import TABLE, Arpa, write_table

import rescorer
from rescorer.support import limits

LATTICE = "u\n0 1 1 1,2,3\n1 2 2 1,2,4\n2 3 1 1,2,5\n3 0,0,\n\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "words.txt")
    model = rescorer.load_model(Arpa.random(random.Random(0), 3).save(tmp_path / "lm.arpa"))
    for name in ("G.fst", "G.carpa"):
        rescorer.save_model(model, name)
    Path("text").write_text("a b " * 100 + "\n")
    Path("ref").write_text("u a b\n")
    Path("lat").write_text(LATTICE)
    Path("long").write_text("u\n" + f"0 1 1 1,2,{'3_' * 500}3\n" * 5000 + "1\n\n")
    Path("sparse").write_text(
        "".join(f"{w} {i if i < 3 else 100 * i}\n" for i, w in enumerate(TABLE))
    )


@pytest.mark.parametrize(
    ("name", "value", "command"),
    [
        ("LINE_BYTES", 100, "ppl lm.arpa text"),
        ("ORDER", 2, "ppl lm.arpa text"),
        ("ORDER", 2, "ppl G.carpa text"),
        ("GRAMMAR_ARCS", 5, "ppl G.fst text"),
        ("WORD_ID", 100, "score lat --words sparse"),
        ("LATTICE_ARCS", 2, "score lat"),
        ("LATTICE_MEGABYTES", 1, "score long"),
        ("GRID_POINTS", 20, "score lat --ref ref"),
    ],
)
def test_a_limit_refuses_and_names_its_variable(cli, monkeypatch, name, value, command):
    assert cli(*command.split()).status == 0
    monkeypatch.setenv(f"RESCORER_MAX_{name}", str(value))
    done = cli(*command.split())
    assert done.status in (1, 2) and f"RESCORER_MAX_{name}" in done.err


def test_a_file_that_inflates_without_end_is_refused(cli, monkeypatch):
    monkeypatch.setattr("rescorer.files.input._ALWAYS_INFLATED", 1 << 20)
    Path("bomb.gz").write_bytes(gzip.compress(b"a b\n" * (8 << 20))[:-4])
    done = cli("ppl", "lm.arpa", "bomb.gz")
    # Reading on to the end would have found that the file is cut short.
    assert done.status == 2 and "RESCORER_MAX_INFLATION" in done.err


def test_a_huge_range_is_refused_before_it_is_listed(cli):
    assert "RESCORER_MAX_GRID_POINTS" in cli("score", "lat", "--lmwt", "0:1e6:1e-6").err


@pytest.mark.parametrize("value", ["many", "0", "-1", "1e9", str(2**31)])
def test_a_limit_must_be_a_number(cli, monkeypatch, value):
    monkeypatch.setenv("RESCORER_MAX_ORDER", value)
    done = cli("ppl", "lm.arpa", "text")
    assert done.status == 2 and f"RESCORER_MAX_ORDER is '{value}'" in done.err


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text("utf-8")
    for limit in vars(limits).values():
        if isinstance(limit, limits.Limit):
            assert f"| `{limit.variable}` | {limit.default:,} |" in page
