"""A system of much text is packed. Here the threshold is lowered, so that the demo's is."""

import pytest
from support.ctc import LETTERS, misheard
from support.recipes import DEMO

import rescorer
from rescorer.lm.packed import PackedNgrams

GIVEN = {"test": DEMO / "test/decode", "ref": DEMO / "test/text", "domain": DEMO / "domain.txt"}
GIVEN |= {"old_lm": DEMO / "G.fst", "quick": True}


def both(folder, monkeypatch, **given):
    plain = rescorer.auto(**given, output=folder / "plain")
    monkeypatch.setattr("rescorer.experiment.components._PACKED_WORDS", 0)
    packed = rescorer.auto(**given, output=folder / "packed")
    assert not isinstance(plain.system.general.ngrams, PackedNgrams)
    assert isinstance(packed.system.general.ngrams, PackedNgrams)
    return plain.test, packed.test


@pytest.mark.parametrize("background", ["background.txt", "first.arpa.gz"])
def test_it_is_small_and_nearly_the_same_and_its_file_gives_the_same_again(
    tmp_path, monkeypatch, background
):
    plain, packed = both(tmp_path, monkeypatch, **GIVEN, background=DEMO / background)
    differing = [key for key, text in plain.hypotheses.items() if packed.hypotheses[key] != text]
    assert len(differing) <= len(plain.hypotheses) / 20  # rounding turns a near tie
    sizes = [(tmp_path / name / "system").stat().st_size for name in ("plain", "packed")]
    assert sizes[1] < 0.7 * sizes[0]  # the rest of so small a system is G.fst and the words
    assert rescorer.rescore(GIVEN["test"], lm=tmp_path / "packed").hypotheses == packed.hypotheses


def test_packed_n_grams_guide_the_search_of_posteriors(tmp_path, monkeypatch):
    lines = [line.split() for line in GIVEN["domain"].read_text().splitlines() if line]
    arrays, references = misheard(lines[:10], 1)
    plain, packed = both(
        tmp_path, monkeypatch, test=arrays, ref=references, tokens=LETTERS, quick=True,
        background=DEMO / "background.txt", domain=GIVEN["domain"],
    )  # fmt: skip
    assert packed.hypotheses == plain.hypotheses and packed.errors < packed.baseline.errors / 4
