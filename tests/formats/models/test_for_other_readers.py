"""What other programs need of the models that we write."""

import math
import struct
from pathlib import Path

import pytest
from support.programs import call
from support.reading import put

import rescorer

WORDS = ["<eps>", "ant", "<SPOKEN_NOISE>", "bee", "cow", "rare", "#0", "<s>", "</s>"]
UNIGRAMS = {"<s>": -99, "</s>": -0.6, "ant": -0.5, "bee": -0.5, "<SPOKEN_NOISE>": -1.0}


def arpa(spell=str):
    unigrams = "".join(f"{p} {spell(word)}\n" for word, p in UNIGRAMS.items())
    bigram = f"-0.4 {spell('ant')} {spell('bee')}\n"
    return (
        f"\\data\\\nngram 1=5\nngram 2=1\n\n\\1-grams:\n{unigrams}\n\\2-grams:\n{bigram}\n\\end\\\n"
    )


def unknown_id(path):
    return struct.unpack_from("<i", Path(path).read_bytes(), 36)[0]


def kaldis_cost(path, word):
    lattice = f"u\n0 1 {WORDS.index(word)} 0,0,1\n1 0,0,\n\n"
    rescored = call("lattice-lmrescore-const-arpa", "ark:-", path, "ark,t:-", text=lattice)
    return sum(float(field.split(",")[0]) for field in rescored.split() if "," in field)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(Path("words.txt"), "".join(f"{word} {i}\n" for i, word in enumerate(WORDS)))
    put(Path("domain.txt"), "ant bee cow\nbee bee ant\ncow ant\n" * 10)


@pytest.fixture
def kaldis():
    put(Path("ids.arpa"), arpa(WORDS.index))
    markers = "--bos-symbol=7", "--eos-symbol=8", "--unk-symbol=2"
    call("arpa-to-const-arpa", *markers, "ids.arpa", "G.carpa")
    return "G.carpa"


def test_convert_keeps_the_unknown_word(kaldis):
    rescorer.convert(kaldis, "direct.carpa")
    rescorer.convert(kaldis, "saved.rlm")
    rescorer.convert("saved.rlm", "saved.carpa")
    for name in (kaldis, "direct.carpa", "saved.carpa"):
        assert unknown_id(name) == 2
        # Kaldi prints six digits.
        assert kaldis_cost(name, "rare") == pytest.approx(1.6 * math.log(10), abs=1e-4)


@pytest.mark.parametrize("method", ["interpolate", "mdi", "maxent", "tmm", "boost"])
@pytest.mark.parametrize("more", ["", "<unk> 9\n"])
def test_adapt_keeps_the_unknown_word(kaldis, method, more):
    put(Path("words.txt"), Path("words.txt").read_text() + more)
    domain = {"cow": 2.0} if method == "boost" else "domain.txt"
    model = rescorer.adapt(method, background=kaldis, domain=domain, output="new.carpa")
    rescorer.save_model(model, "new.rlm")
    rescorer.convert("new.rlm", "saved.carpa")
    assert unknown_id("new.carpa") == unknown_id("saved.carpa") == 2
    assert kaldis_cost("new.carpa", "rare") == kaldis_cost("new.carpa", "<SPOKEN_NOISE>") > 0


@pytest.mark.parametrize(("name", "text"), [("oov.txt", "<SPOKEN_NOISE>\n"), ("oov.int", "2\n")])
def test_the_lang_folder_names_it_for_other_models(name, text):
    rescorer.convert(put(Path("lm.arpa"), arpa()), "none.carpa")
    put(Path(name), text)
    rescorer.convert("lm.arpa", "G.carpa")
    model = rescorer.train("domain.txt", order=1, output="trained.carpa")
    assert [unknown_id(f"{name}.carpa") for name in ("none", "G", "trained")] == [-1, 2, 2]
    assert kaldis_cost("trained.carpa", "rare") == pytest.approx(-model.score("<unk>"), abs=1e-4)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_every_arpa_line_below_the_top_order_has_a_back_off(order):
    rescorer.train("domain.txt", order=order, output="lm.arpa")
    sections = Path("lm.arpa").read_text().split("\n\n")[1:-1]
    fields = [{line.count("\t") + 1 for line in text.split("\n")[1:]} for text in sections]
    assert fields == [{3}] * (order - 1) + [{2}]
