"""A method, a format and a column each take one file or one entry, as docs/architecture.md says."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support.recipes import DEMO

import rescorer
from rescorer import methods
from rescorer.formats import nbest, registry
from rescorer.system import columns

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")
METHOD, FORMAT, COLUMN = re.findall(r"^```py\n(.*?)^```$", PAGE, re.M | re.S)


@pytest.fixture
def add_file(tmp_path, monkeypatch):
    """As if it lay in the package's folder."""
    before = set(sys.modules)

    def add(package, name, source):
        (tmp_path / "added").mkdir()
        (tmp_path / "added" / f"{name}.py").write_text(source)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / "added")])
        registry._formats_in.cache_clear()

    monkeypatch.chdir(tmp_path)
    yield add
    for name in set(sys.modules) - before:
        if str(tmp_path) in str(getattr(sys.modules[name], "__file__", "")):
            del sys.modules[name]
    registry._formats_in.cache_clear()


def test_a_method_is_one_file(add_file, cli):
    add_file(methods, "pooled_text", METHOD)
    assert "pooled-text" in cli("adapt", "--help").out
    help = " ".join(cli("adapt", "pooled-text", "--help").out.split())
    assert "--repeats N How often the domain's text counts. Default: 2." in help
    assert "--order N Of the models" in help
    texts = {"background": DEMO / "background.txt", "domain": DEMO / "domain.txt"}
    flags = [f"--{name}={path}" for name, path in texts.items()]
    assert cli("adapt", "pooled-text", *flags, "--repeats", 3, "--order", 2, "-o", "lm").status == 0
    expected = rescorer.train(texts["background"], *[texts["domain"]] * 3, order=2)
    for model in (
        rescorer.load_model("lm"),
        rescorer.adapt("pooled-text", **texts, repeats=3, order=2),
    ):
        assert model.score("the queen lays eggs") == expected.score("the queen lays eggs")


def test_a_format_is_one_file(add_file, cli):
    Path("list").write_text("#bars\nu1|-1.0|a b\nu1|-2.5|a c\nu2|-0.5|d\n")
    add_file(nbest, "bars", FORMAT)
    assert rescorer.info("list")["format"] == "bars"
    assert rescorer.score("list").hypotheses == {"u1": "a b", "u2": "d"}
    # Its detector is also asked where text or references are expected.
    assert "lattices (bars), not like text" in cli("train", "list", "-o", "lm").err
    assert "not like transcripts" in cli("score", "list", "--ref", "list").err


def test_a_column_is_one_entry(tmp_path):
    entry = eval(COLUMN.strip().removesuffix(","), vars(columns))
    columns.COLUMNS.append(entry)
    try:
        given = {"test": DEMO / "test/decode", "background": DEMO / "background.txt"}
        given |= {"old_lm": DEMO / "G.fst", "quick": True}
        tuned = rescorer.auto(**given, dev=DEMO / "dev/decode", output=tmp_path / "tuned")
        result = rescorer.auto(**given, output=tmp_path)
        saved = rescorer.load_model(tmp_path / "system")
        again = rescorer.rescore(given["test"], lm=saved)
        linear = {**saved.combination.linear, entry.name: 5.0}
        heavier = replace(saved, combination=replace(saved.combination, linear=linear))
        other = rescorer.rescore(given["test"], lm=heavier)
    finally:
        columns.COLUMNS.remove(entry)
    assert tuned.methods[-1].name.startswith(entry.candidate) and tuned.methods[-1].dev_wer
    assert result.to_dict()["combination"]["linear"][entry.name] == entry.weight
    assert again.hypotheses == result.test.hypotheses != other.hypotheses
