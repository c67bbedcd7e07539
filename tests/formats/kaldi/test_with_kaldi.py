"""Kaldi and OpenFst read what we write, and we read what they write."""

import random
import shutil

import pytest
from support.brute_force import TABLE, Arpa, random_sentences, sentence_cost, write_table
from support.programs import call, rows

import rescorer
from rescorer.lm.grammar import Grammar

SENTENCES = list(filter(None, random_sentences(0, 25)))
ARPAS = [Arpa.random(random.Random(order), order) for order in (1, 2, 3, 4)]


def with_children_only(arpa):
    """Kaldi's G.carpa forgets a history that has no n-gram after it, with its back-off weight."""
    histories = {ngram[:-1] for ngram in arpa}
    return Arpa({g: (p, backoff * (g in histories)) for g, (p, backoff) in arpa.items()})


def kaldi_costs(program, model):
    """What one of Kaldi's rescoring programs adds to each of SENTENCES."""
    text = ""
    for i, words in enumerate(SENTENCES):
        arcs = "".join(f"{j} {j + 1} {TABLE.index[w]} 0,0,1\n" for j, w in enumerate(words))
        text += f"{i}\n{arcs}{len(words)} 0,0,\n\n"
    best = call(
        "lattice-to-nbest",
        "ark:-",
        "ark,t:-",
        text=call(program, "ark:-", model, "ark,t:-", text=text),
    )
    costs = call("nbest-to-linear", "ark:-", *["ark:/dev/null"] * 2, "ark,t:-", text=best)
    return [float(cost) for (cost,) in rows(costs).values()]


def cheapest_cost(grammar, words):
    scorer = grammar.cheapest.scorer()
    view = type(
        "View",
        (),
        {"vocabulary": grammar.vocabulary, "start": scorer.start, "advance": scorer.advance},
    )
    return sentence_cost(view, words)


@pytest.fixture(params=ARPAS, ids=lambda arpa: f"order {arpa.order}")
def arpa(request, tmp_path):
    write_table(tmp_path / "words.txt")
    return request.param


def test_kaldi_reads_our_carpa(tmp_path, arpa, monkeypatch):
    arpa = with_children_only(arpa)
    for reach in (1 << 29, 0):  # without the overflow table, and with it
        monkeypatch.setattr("rescorer.formats.models.carpa._MAX_OFFSET", reach)
        rescorer.save_model(rescorer.load_model(arpa.save(tmp_path / "lm")), tmp_path / "G.carpa")
        costs = kaldi_costs("lattice-lmrescore-const-arpa", tmp_path / "G.carpa")
        assert costs == pytest.approx(list(map(arpa.cost, SENTENCES)), abs=1e-3)


def test_we_read_kaldis_carpa(tmp_path, arpa):
    (tmp_path / "lm").write_text(arpa.text(lambda word: str(TABLE.index[word])))
    markers = {"bos": "<s>", "eos": "</s>", "unk": "<unk>"}
    options = [f"--{name}-symbol={TABLE.index[word]}" for name, word in markers.items()]
    call("arpa-to-const-arpa", *options, tmp_path / "lm", tmp_path / "G.carpa")
    model = rescorer.load_model(tmp_path / "G.carpa")
    for words in [*SENTENCES, ("a", "<unk>")]:
        assert sentence_cost(model, words) == pytest.approx(arpa.cost(words), abs=1e-3)


def test_openfst_and_kaldi_read_our_fst(tmp_path, arpa):
    ours = tmp_path / "G.fst"
    rescorer.save_model(rescorer.load_model(arpa.save(tmp_path / "lm")), ours)
    info = call("fstinfo", "--fst_verify_properties=true", ours)
    facts = dict(line.rsplit(None, 1) for line in info.splitlines())
    assert facts["input label sorted"] == facts["input deterministic"] == facts["accessible"] == "y"
    printed = [line.split() for line in call("fstprint", ours).splitlines()]
    projected = "".join(" ".join([*f[:2], *f[3:]]) + "\n" for f in printed)
    call("fstcompile", "--acceptor", "-", tmp_path / "projected.fst", text=projected)
    costs = kaldi_costs("lattice-lmrescore", tmp_path / "projected.fst")
    assert costs == pytest.approx(list(map(arpa.cheapest, SENTENCES)), abs=1e-3)


@pytest.mark.parametrize("options", [["--disambig-symbol=#0"], []], ids=["#0", "epsilon"])
def test_we_read_what_arpa2fst_writes(tmp_path, arpa, options):
    table, theirs = tmp_path / "words.txt", tmp_path / "G.fst"
    call("arpa2fst", *options, f"--read-symbol-table={table}", arpa.save(tmp_path / "lm"), theirs)
    grammar = rescorer.load_model(theirs)
    from_arpa = Grammar.from_ngram(rescorer.load_model(tmp_path / "lm"))
    rescorer.save_model(grammar, tmp_path / "back.arpa")
    back = rescorer.load_model(tmp_path / "back.arpa")
    for words in SENTENCES:
        for model in (grammar, back):
            assert sentence_cost(model, words) == pytest.approx(arpa.cost(words), abs=1e-3)
        for model in (grammar, from_arpa):
            assert cheapest_cost(model, words) == pytest.approx(arpa.cheapest(words), abs=1e-3)


@pytest.mark.parametrize(
    "options", [["--fst_type=vector"], ["--fst_type=const"], ["--fst_type=const", "--fst_align"]]
)
def test_an_fst_of_any_layout_may_carry_its_own_symbols(tmp_path, options):
    arpa = ARPAS[2]
    call("arpa2fst", "--disambig-symbol=#0", arpa.save(tmp_path / "lm"), tmp_path / "vector.fst")
    call("fstconvert", *options, tmp_path / "vector.fst", tmp_path / "G.fst")
    grammar = rescorer.load_model(tmp_path / "G.fst")
    for words in SENTENCES:
        assert sentence_cost(grammar, words) == pytest.approx(arpa.cost(words), abs=1e-3)


def best_paths(archive, folder):
    """Alignments, words, graph costs and acoustic costs, as Kaldi finds them at LM weight 10."""
    call("lattice-to-nbest", "--acoustic-scale=0.1", archive, f"ark:{folder}/best")
    names = ("alignments", "words", "graph", "acoustic")
    call("nbest-to-linear", f"ark:{folder}/best", *(f"ark,t:{folder}/{name}" for name in names))
    return [rows((folder / name).read_text()) for name in names]


@pytest.mark.parametrize("form", ["ark", "ark,t"])
def test_kaldi_finds_in_our_lattices_what_it_finds_in_its_own(shared, tmp_path, form):
    digits = shared / "digits"
    source, table = digits / "mono/decode/lat.1.gz", digits / "words.txt"
    (tmp_path / "text").write_text("ikk do tinn chaar\npanj chhe satt\nathth naun sifar ikk ikk\n")
    model = rescorer.train(tmp_path / "text", order=3)
    rescorer.save_model(model, tmp_path / "G.carpa", words=table)
    rescorer.rescore(
        source, lm=model, old_lm=digits / "G.fst", words=table, output=f"{form}:{tmp_path}/ours"
    )
    # The new model has every word, so Kaldi needs no id for unknown ones.
    printed = [
        line.split() for line in call("fstprint", "--numeric", digits / "G.fst").splitlines()
    ]
    projected = "".join(" ".join([*f[:2], *f[3:]]) + "\n" for f in printed)
    call("fstcompile", "--acceptor", "-", tmp_path / "old.fst", text=projected)
    bare, read = f"ark:{tmp_path}/bare", f"ark:gzip -dc {source}|"
    call("lattice-lmrescore", "--lm-scale=-1", read, tmp_path / "old.fst", bare)
    call("lattice-lmrescore-const-arpa", bare, tmp_path / "G.carpa", f"ark:{tmp_path}/theirs")

    ours, theirs = (best_paths(f"ark:{tmp_path}/{name}", tmp_path) for name in ("ours", "theirs"))
    assert len(ours[0]) > 50 and all(ours[0].values())
    assert ours[:2] == theirs[:2]
    for left, right in zip(ours[2:], theirs[2:], strict=True):
        costs = [{key: float(cost) for key, (cost,) in side.items()} for side in (left, right)]
        assert costs[0] == pytest.approx(costs[1], abs=0.01, rel=1e-5)


def test_kaldi_finds_its_own_best_paths_in_our_rescored_books(shared, tmp_path):
    books = shared / "books"
    if shutil.which("lattice-to-nbest") is None:
        pytest.skip("Kaldi is not on PATH")
    models = {"lm": books / "big.arpa.gz", "old_lm": books / "G.fst"}
    rescorer.rescore(books / "test/decode", **models, output=f"ark:{tmp_path}/ours")
    alignments, words, graph, acoustic = best_paths(f"ark:{tmp_path}/ours", tmp_path)
    wanted = rows((books / "test/answers/rescored_best.txt").read_text())
    spelling = (books / "words.txt").read_text().split()[::2]
    assert words.keys() == wanted.keys() and all(alignments.values())
    for key, (their_graph, their_acoustic, *their_words) in wanted.items():
        assert [spelling[int(word)] for word in words[key]] == their_words
        ours = float(graph[key][0]), float(acoustic[key][0])
        assert ours == pytest.approx((float(their_graph), float(their_acoustic)), abs=0.02)
