"""Word lists give what their file gives, wherever text is taken."""

import math

import pytest
from support.recipes import DEMO

import rescorer
from rescorer import RescorerError

ROWS = {
    name: [line.split() for line in (DEMO / f"{name}.txt").read_text().splitlines() if line]
    for name in ("background", "domain")
}
DOMAIN = ROWS["domain"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, rows in ROWS.items():
        (tmp_path / name).write_text("".join(" ".join(row) + "\n" for row in rows))


def saved(model, tmp_path):
    rescorer.save_model(model, tmp_path / "model")
    return (tmp_path / "model").read_bytes()


@pytest.mark.parametrize(
    "options", [{}, {"weights": [1, 3]}, {"case": "upper"}, {"vocab": ["the", "bees"]}]
)
def test_train(options, tmp_path):
    expected = saved(rescorer.train("background", "domain", **options), tmp_path)
    marked = (["<s>", " ".join(row), "</s>"] for row in DOMAIN)
    for texts in ROWS.values(), ("background", marked), (ROWS["background"], [[], *DOMAIN]):
        assert saved(rescorer.train(*texts, **options), tmp_path) == expected


def test_ppl_and_adapt(tmp_path):
    model = rescorer.adapt("mdi", background="background", domain="domain", dev="domain")
    halves = [DOMAIN[:50], DOMAIN[50:]]
    ours = rescorer.adapt("mdi", background=ROWS["background"], domain=halves, dev=iter(DOMAIN))
    assert saved(ours, tmp_path) == saved(model, tmp_path)
    assert (
        rescorer.ppl(model, DOMAIN) == rescorer.ppl(model, halves) == rescorer.ppl(model, "domain")
    )


def test_auto(tmp_path):
    given = {"test": DEMO / "test/decode", "old_lm": DEMO / "G.fst", "quick": True}
    rescorer.auto(**given, **ROWS, output="lists")
    rescorer.auto(**given, background="background", domain="domain", output="files")
    assert (tmp_path / "lists/system").read_bytes() == (tmp_path / "files/system").read_bytes()
    assert not rescorer.auto(**given, background="domain", domain=[], output="none").system.domains


def test_ppl_counts_the_words_of_a_vocabulary():
    model = rescorer.train(DOMAIN)
    result = rescorer.ppl(model, [["the", "queen", "zyzzyva"]], vocab={"queen", "zyzzyva"})
    steps = [("queen", "the"), ("zyzzyva", "the queen"), ("</s>", "the queen zyzzyva")]
    mean = sum(model.log_prob(*step) for step in steps) / 3
    assert (result.oovs, result.perplexity) == (1, pytest.approx(math.exp(-mean)))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: rescorer.train([]), RescorerError, "`texts` has no words"),
        (lambda: rescorer.train([[], [""]]), RescorerError, "`texts` has no words"),
        (lambda: rescorer.train(["open the gate"]), TypeError, "list of word lists, such as"),
        (lambda: rescorer.train([[1, 2]]), TypeError, "`texts` must be"),
        (lambda: rescorer.train(None), TypeError, "`texts` must be"),
        (lambda: rescorer.train(DOMAIN, counts=True), RescorerError, "`counts` reads files"),
        (lambda: rescorer.train(DOMAIN, vocab=[]), RescorerError, "`vocab` is empty"),
        (lambda: rescorer.ppl(DEMO / "G.fst", []), RescorerError, "`text` has no words"),
        (lambda: rescorer.ppl(DEMO / "G.fst", ["a b"]), RescorerError, "as word lists"),
        (lambda: rescorer.ppl(DEMO / "G.fst", None), RescorerError, "`text` is empty"),
        (lambda: rescorer.ppl(lambda batch: [], DOMAIN, vocab=["a"]), RescorerError, "`vocab` out"),
        (lambda: rescorer.adapt("mdi", background=DOMAIN, domain=[[3]]), TypeError, "`domain`"),
    ],
)
def test_bad_input_gets_a_sentence(call, error, message):
    with pytest.raises(error, match=message):
        call()
