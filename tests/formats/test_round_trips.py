"""Whatever is written is read back with the same paths and costs."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.brute_force import Arcs
from support.reading import near, paths, put, read

import rescorer
from rescorer.engine.search import nbest
from rescorer.engine.weights import Weights
from rescorer.formats.base import FormatOptions
from rescorer.formats.lists import hypotheses_of
from rescorer.formats.lossy import LossyConverter
from rescorer.formats.registry import format_named
from rescorer.formats.source import open_writer
from rescorer.formats.transcripts.detect import read_transcripts
from rescorer.lattice import Lattice

LATTICES = {
    "kaldi": "out.ark", "kaldi-text": "out.txt", "kaldi-dir": "out", "slf": "out.slf.gz",
    "fst": "out", "fst-text": "out.txt", "plf": "out.plf",
}  # fmt: skip
LISTS = {
    "kaldi-nbest": "out.ark", "kaldi-linear": "out", "espnet": "out", "jsonl": "out.jsonl",
    "tsv": "out.tsv", "csv": "out.csv",
}  # fmt: skip
TRANSCRIPTS = {"text": "text", "trn": "h.trn", "mlf": "h.mlf", "ctm": "h.ctm", "text-dir": "out"}
AWKWARD = [
    "'em", '"', '"a"', "it's", "a\\b", "=1+1", "-", "'=x", "null", "nan", "12", "0.5", "-1", "a,b",
    "à", "你\u3000好", "a\u00a0b", "(um)", "a(2)", "sil", "[noise]", "<unk>", "#x", "%d", "!NULL",
    ".", "W=x", "<script>", ";", "]",
]  # fmt: skip


def rewrite(lattices, name, path):
    kind = format_named(name)
    with open_writer(path, kind, FormatOptions()) as write:
        for lattice in lattices:
            write(LossyConverter(kind)(lattice, Weights(1), Weights(1)), 0)
    return read(path, known=[lattice.key for lattice in lattices])


def expected(lattice, name):
    apart = "two costs" in format_named(name).holds
    return near([(w, a, g) if apart else (w, a + g, 0) for w, a, g in paths(lattice)])


def renamed(lattice, key, words):
    vocabulary = type(lattice.vocabulary)(("<eps>", *words, *lattice.vocabulary.words[5:]))
    return Lattice(**{**vars(lattice), "key": key, "vocabulary": vocabulary})


@pytest.mark.parametrize("name", LATTICES)
def test_random_lattices_with_awkward_words(tmp_path, name):
    rng = random.Random(1)
    for trial in range(25):
        words = [w for w in AWKWARD if w != "<unk>"]
        lattices = [
            renamed(Arcs.random(rng).lattice(), f"u{i}x", rng.sample(words, 4))
            for i in range(rng.randint(2, 3))
        ]
        back = rewrite(lattices, name, tmp_path / str(trial) / LATTICES[name])
        assert list(back) == [lattice.key for lattice in lattices]
        for lattice in lattices:
            assert paths(back[lattice.key]) == expected(lattice, name)


sentences = st.lists(st.sampled_from(AWKWARD), max_size=4)
costs = st.floats(-500, 500, width=32)
keys = st.sampled_from(["a1", "../x", "=2", "spk.1_utt", "é", "007", "a'b", "a(1)", "x,y"])


@pytest.mark.parametrize("name", LISTS)
@settings(max_examples=30)
@given(
    st.dictionaries(
        keys,
        st.lists(st.tuples(sentences, costs, costs), min_size=1, max_size=3),
        min_size=1,
        max_size=3,
    )
)
def test_random_lists(tmp_path_factory, name, lists):
    lattices = [
        Lattice.from_hypotheses(k, *zip(*rows, strict=True), costs="lm")
        for k, rows in lists.items()
    ]
    back = rewrite(lattices, name, tmp_path_factory.mktemp("lists") / LISTS[name])
    assert set(back) == set(lists)
    for lattice in lattices:
        assert [h.words for h in hypotheses_of(back[lattice.key])] == [
            r[0] for r in lists[lattice.key]
        ]
        assert paths(back[lattice.key]) == expected(lattice, name)


@pytest.mark.parametrize("name", TRANSCRIPTS)
@settings(max_examples=40)
@given(st.dictionaries(keys, sentences.filter(bool), min_size=1, max_size=3))
def test_random_transcripts(tmp_path_factory, name, texts):
    texts = {"first1": ["plain", "words"], "second1": ["more"], "third1": ["and", "more"], **texts}
    lattices = [
        Lattice.from_hypotheses(k, [words], [0], costs="none") for k, words in texts.items()
    ]
    path = tmp_path_factory.mktemp("texts") / TRANSCRIPTS[name]
    back = rewrite(lattices, name, path)
    assert {key: paths(lattice)[0][0] for key, lattice in back.items()} == {
        k: " ".join(w) for k, w in texts.items()
    }
    assert read_transcripts(path) == texts


@pytest.mark.parametrize("name", [*LATTICES, "jsonl"])
def test_an_empty_lattice_and_an_empty_hypothesis_stay_apart(tmp_path, name):
    lattices = [
        Lattice.from_hypotheses("none1", [], [], costs="lm"),
        Lattice.from_hypotheses("silent1", [[]], [2.5], costs="lm"),
        Lattice.from_hypotheses("spoken1", [["a"]], [1.5], costs="lm"),
    ]
    back = rewrite(lattices, name, tmp_path / (LATTICES | LISTS)[name])
    assert list(map(paths, back.values())) == [[], [("", 2.5, 0)], [("a", 1.5, 0)]]


def summary(lattice):
    """The number of paths, and the 30 best strings with their costs."""
    count = np.zeros(lattice.num_states)
    count[0] = 1
    for source, target in zip(lattice.source, lattice.target, strict=True):
        count[target] += count[source]
    best = hypotheses_of(nbest(lattice, Weights(1), 30))
    return count[-1], [h.acoustic + h.graph for h in best], best[0].words if best else None


@pytest.mark.parametrize("name", LATTICES)
@pytest.mark.parametrize("sample", ["slf", "plf"])
def test_the_samples(shared, tmp_path, sample, name):
    source = shared / "samples" / "slf"
    if sample == "plf":
        lines = (shared / "samples/plf/callhome.plf").read_bytes().splitlines(keepends=True)
        source = put(tmp_path / "part.plf", b"".join(lines if name == "plf" else lines[130:180]))
    rescorer.convert(source, tmp_path / LATTICES[name], to=name)
    before, after = read(source), read(tmp_path / LATTICES[name])
    assert set(before) == set(after)
    for key, lattice in before.items():
        (count, costs, words), found = summary(lattice), summary(after[key])
        assert found == (count, pytest.approx(costs, rel=1e-5, abs=1e-4), words)
        if "times" in format_named(name).holds and sample == "slf":
            assert after[key].state_times()[-1] == pytest.approx(
                lattice.state_times()[-1], abs=0.011
            )


def test_every_sample_is_described(shared, cli):
    for path in sorted((shared / "samples").glob("*/*")):
        done = cli("info", path, "--json")
        if path.name == "kaldi-missing_bos.arpa" and done.status == 2:
            assert "<s>" in done.err
        else:
            kind = {"arpa": "model"}.get(
                path.parent.name, "text" if "1best" in path.name else "lattices"
            )
            assert (done.status, done.json["kind"]) == (0, kind)


def test_the_plf_sample_is_scored_against_lines_with_no_ids(shared):
    folder = shared / "samples" / "plf"
    result = rescorer.score(folder / "callhome.plf", ref=folder / "callhome.1best")
    assert len(result.hypotheses) == 300
    assert result.hypotheses["1"] == "sí para eso no me importa"
    assert result.wer < 5
