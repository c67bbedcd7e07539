import runpy
import shutil

import numpy as np
import pytest
from support.recipes import DEMO, RECIPES

import rescorer
from rescorer.engine.rescoring import OldModelRemover
from rescorer.engine.search import nbest
from rescorer.engine.weights import Weights
from rescorer.formats.base import FormatOptions
from rescorer.formats.source import open_source


@pytest.fixture(scope="module")
def builder():
    pytest.importorskip("pocketsphinx")
    return runpy.run_path(str(RECIPES.parent / "tools/build_demo.py"))


def test_the_set_is_small():
    assert sum(path.stat().st_size for path in DEMO.rglob("*") if path.is_file()) < 3_000_000


def test_no_spoken_sentence_is_in_the_training_text(builder, tmp_path):
    builder["check_held_out"](DEMO)
    leaky = shutil.copytree(DEMO, tmp_path / "leaky")
    key, sentence = (DEMO / "test/text").read_text().splitlines()[0].split(" ", 1)
    with (leaky / "domain.txt").open("a") as text:
        text.write(f"and so {sentence}\n")
    with pytest.raises(SystemExit, match=key):
        builder["check_held_out"](leaky)


def test_the_first_pass_is_that_of_todays_texts(builder, tmp_path):
    builder["build_first_pass"](tmp_path)
    assert (tmp_path / "words.txt").read_text() == (DEMO / "words.txt").read_text()
    built, stored = (
        rescorer.ppl(folder / "first.arpa.gz", DEMO / "domain.txt") for folder in (tmp_path, DEMO)
    )
    assert built.perplexity == pytest.approx(stored.perplexity, rel=1e-5)


@pytest.mark.parametrize("name", ["dev", "test"])
def test_the_graph_costs_are_the_first_pass_models(name):
    take_off, weights = OldModelRemover(rescorer.load_model(DEMO / "G.fst")), Weights(10)
    lattices = list(open_source([DEMO / name / "decode"], FormatOptions()))
    assert len(lattices) == len((DEMO / name / "text").read_text().splitlines())
    for lattice in lattices:
        best = nbest(lattice, weights, 1)
        assert best.graph.sum() > 5
        assert np.abs(take_off(best, weights).lattice.graph.sum()) < 1e-3
