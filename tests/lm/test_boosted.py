import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rescorer
from rescorer.engine.rescoring import Rescorer, list_paths
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.lm.boosted import Boosted
from rescorer.lm.counts import count_ngrams
from rescorer.lm.mixture import Mixture
from rescorer.lm.smoothing import kneser_ney
from rescorer.support.errors import RescorerError
from rescorer.text.corpus import Corpus


def text(seed, words="abcdef"):
    draw = random.Random(seed)
    return [draw.choices(words, k=draw.randint(1, 7)) for _ in range(40)]


def train(order, seed=0, words="abcdef"):
    return kneser_ney(count_ngrams(Corpus.from_sentences(text(seed, words)), order))


BACKGROUNDS = {order: train(order) for order in (1, 2, 3)}
SENTENCES = [list(s) for n in range(5) for s in itertools.product("abx", repeat=n)]  # x is new
lists = st.dictionaries(
    st.lists(st.sampled_from("abx"), min_size=1, max_size=4).map(tuple),
    st.floats(-3, 6),
    min_size=1,
    max_size=5,
)


def walk(model, sentence):
    state, total = np.array([model.start()]), 0.0
    for word in [*sentence, "</s>"]:
        state, log_prob = model.advance(state, model.vocabulary.ids([word], 0))
        total += float(log_prob[0]) + (0 if word in model.vocabulary else model.unknown_offset)
    return total


def brute_force(background, weights, sentence):
    spans = itertools.combinations(range(len(sentence) + 1), 2)
    return walk(background, sentence) + sum(weights.get(tuple(sentence[i:j]), 0) for i, j in spans)


def rescored(model, sentences):
    lattice = Lattice.from_hypotheses("u", sentences, [0.0] * len(sentences), costs="graph")
    result = Rescorer(model, "graph")(lattice, Weights(1)).lattice
    found = {tuple(result.words_of(p)): -float(result.graph[p].sum()) for p in list_paths(result)}
    return [found[tuple(sentence)] for sentence in sentences]


@given(lists, st.sampled_from([1, 2, 3]))
def test_every_occurrence_of_every_phrase_earns_its_weight(weights, order):
    model, sentences = Boosted.of(BACKGROUNDS[order], weights), SENTENCES[::3]
    expected = [brute_force(BACKGROUNDS[order], weights, s) for s in sentences]
    assert rescored(model, sentences) == pytest.approx(expected, abs=1e-3)
    assert [walk(model, s) for s in sentences[::4]] == pytest.approx(expected[::4], abs=1e-3)


def test_an_unfinished_phrase_earns_nothing():
    background = BACKGROUNDS[2]
    model = Boosted.of(background, {("a", "x", "c"): 5.0})
    sentences = [list(s) for s in ("ax", "axb", "xc", "aaxc")]
    gains = np.subtract(rescored(model, sentences), rescored(background, sentences))
    assert gains == pytest.approx([0, 0, 0, 5], abs=1e-4)


def test_the_background_may_be_a_mixture_or_boosted_itself():
    mixture = Mixture([BACKGROUNDS[3], train(2, 1, "abg")], [0.6, 0.4])
    model = Boosted.of(Boosted.of(mixture, {("a", "b"): 1.0}), {("b", "x"): 2.0})
    expected = [brute_force(mixture, {("a", "b"): 1, ("b", "x"): 2}, s) for s in SENTENCES]
    assert rescored(model, SENTENCES) == pytest.approx(expected, abs=1e-3)


@given(lists, st.sampled_from([1, 2, 3]))
def test_an_export_that_claims_to_be_exact_is(weights, order):
    model = Boosted.of(BACKGROUNDS[order], weights)
    ngram = model.to_ngram()
    assert ngram.log_probs.max() <= 0
    if model.exact_export:
        assert np.ptp(np.subtract(rescored(ngram, SENTENCES), rescored(model, SENTENCES))) < 1e-3


@pytest.mark.parametrize("suffix", ["rlm", "arpa", "fst", "carpa"])
def test_files_keep_a_bonus_that_lifts_a_word_above_probability_one(tmp_path, suffix):
    weights = {("a", "b", "a", "x"): 6.0, ("b", "b"): 0.5, ("x", "b"): 4.0}
    model = Boosted.of(BACKGROUNDS[2], weights)
    assert model.exact_export
    rescorer.save_model(model, tmp_path / f"G.{suffix}")
    expected = [brute_force(BACKGROUNDS[2], weights, s) for s in SENTENCES]
    loaded = rescorer.load_model(tmp_path / f"G.{suffix}")
    assert rescored(loaded, SENTENCES) == pytest.approx(expected, abs=2e-3)
    if suffix == "arpa":
        other = pytest.importorskip("kenlm").Model(str(tmp_path / "G.arpa"))
        scores = [other.score(" ".join(s)) * math.log(10) for s in SENTENCES]
        assert scores == pytest.approx(expected, abs=2e-3)


@pytest.fixture
def boost(cli, tmp_path):
    rescorer.save_model(train(2, 0, ["new", "york", "work", "route", "66"]), tmp_path / "lm.rlm")

    def run(listed, *options, output="out.rlm"):
        (tmp_path / "list").write_text(listed)
        files = "--background", tmp_path / "lm.rlm", "--domain", tmp_path / "list"
        return cli("adapt", "boost", *files, "-o", tmp_path / output, *options)

    return run


def test_the_list_gives_phrases_and_weights(boost, tmp_path):
    listed = "New York\n\nroute 66\nroute 9\t1\nwork -1.5\nnew work :3\nyork 4\n"
    done = boost(listed, "--weight", "0.5")
    model = rescorer.load_model(tmp_path / "out.rlm")
    assert dict(zip(map(" ".join, model.phrases), model.weights, strict=True)) == {
        "new york": 0.5, "route 66": 0.5, "route 9": 1, "work": -1.5, "new work": 3, "york": 4,
    }  # fmt: skip
    assert "lacks 1 of the listed words, such as '9'" in done.err
    assert "line 7: 4 is taken as a weight" in done.err


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ("\n", "it is empty"),
        ("york\nnew\tyork\n", "line 2: 'york' follows a tab"),
        ("york\tnan\n", "line 1: 'nan' follows a tab"),
        ("york\t1e999\n", "line 1: the weight is inf"),
        ("york </s>\n", "</s> cannot be boosted"),
        ("york " * 40, "the phrase has 40 words"),
    ],
)
def test_a_bad_list_is_refused(boost, tmp_path, listed, message):
    done = boost(listed)
    assert (done.status, message in done.err) == (2, True)
    assert not (tmp_path / "out.rlm").exists()


def test_an_export_that_cannot_be_exact_says_so(boost):
    done = boost("york\t20\n", output="out.arpa")
    assert (done.status, "approximation" in done.err) == (0, True)
    assert "approximation" not in boost("york\t0.5\n", output="out.arpa").err


def test_the_function_takes_a_dictionary():
    model = rescorer.adapt("boost", background=BACKGROUNDS[2], domain={"a b": 1, "c": None})
    assert (model.phrases, model.weights) == ([("a", "b"), ("c",)], [1, 2])
    with pytest.raises(RescorerError, match="no list of phrases"):
        rescorer.adapt("boost", background=BACKGROUNDS[2], domain=BACKGROUNDS[1])


@pytest.mark.parametrize(
    ("phrases", "weights"), [([], []), ([[]], [1]), ([["a"]], [1, 2]), ([["a"]], [math.nan])]
)
def test_fields_that_do_not_fit_are_refused(phrases, weights):
    with pytest.raises(ValueError, match="phrase"):
        Boosted(BACKGROUNDS[1], phrases, weights)


def test_rescore_reports_recall_and_false_alarms(boost, cli, tmp_path):
    boost("new york\t50\n")
    (tmp_path / "text").write_text("u new york\nv new work\nw new york\n")
    (tmp_path / "lat").write_text(
        "".join(f"{u}\n0 1 new 0,0,\n1 2 work 0,0,\n1 2 york 0,9,\n2 0,0,\n\n" for u in "uvw")
    )
    arguments = ["rescore", tmp_path / "lat", "--lm", tmp_path / "out.rlm", "--old-lm", "graph"]
    arguments += ["--ref", tmp_path / "text", "--lmwt", "1", "--wip", "0"]
    result = cli(*arguments, "--json", "--report", tmp_path / "report.html").json
    assert result["baseline"]["phrases"]["recall"] == 0
    assert result["phrases"] == {
        "occurrences": 2, "found": 2, "false_alarms": 1, "recall": 100, "precision": 200 / 3,
    }  # fmt: skip
    assert cli(*arguments).out.split()[-5:] == ["after", "2", "2", "100.0%", "1"]
    assert "The boosted phrases" in (tmp_path / "report.html").read_text()


def test_a_list_alone_scores_only_its_phrases(tmp_path):
    rescorer.adapt("boost", domain={"Queen excluder": 3, "Varroa": 1}, output=tmp_path / "m.rlm")
    assert rescorer.load_model(tmp_path / "m.rlm").score("the Queen excluder and Varroa") == 4
    said = [("A clean excluder, 2 varoa.", -1.0), ("A queen excluder, 2 varroa.", -8.0)]
    best = rescorer.SecondPass(tmp_path / "m.rlm").decode(said).nbest[0]
    assert (best.text, best.score) == (said[1][0], pytest.approx(-8 + 2 * 4))
    with pytest.raises(rescorer.RescorerError):
        rescorer.adapt("boost", domain=[["Varroa"]], output=tmp_path / "m.arpa")
    with pytest.raises(rescorer.RescorerError, match="`background` is missing"):
        rescorer.adapt("interpolate", domain=[["Varroa"]])
