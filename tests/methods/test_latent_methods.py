"""`adapt tmm`, `adapt augment` and `adapt maxent`, from files to models."""

import numpy as np
import pytest
from support.recipes import DEMO
from support.sausages import path_costs, sausage
from support.toy_texts import markov_sentences, next_word_probs, random_histories, write_text

import rescorer
from rescorer.engine.rescoring import Rescorer
from rescorer.engine.weights import Weights
from rescorer.lm.perplexity import perplexity
from rescorer.text.corpus import Corpus

BACKGROUND = markov_sentences(0, 300)
DOMAIN, DEV = (markov_sentences(seed, 60, "abcdefxy", chain=7) for seed in (1, 2))
SYSTEMS = {
    "tmm": ("tmm", {"topics": 4}),
    "static tmm": ("tmm", {"topics": 4, "recording": DEV[:5]}),
    "A0": ("augment", {"system": "A0"}),
    "A1": ("augment", {}),
    "A1 raw": ("augment", {"vectors": "raw", "neighbours": 77, "decay": 1}),
    "maxent": ("maxent", {}),
    "pooled": ("maxent", {"baseline": "pooled-ngram"}),
    "mixed ngram": ("maxent", {"baseline": "interpolated-ngram"}),
    "mixed maxent": ("maxent", {"baseline": "interpolated-maxent"}),
}
DOMAINS = {
    "usual": DOMAIN,
    "three sentences": DOMAIN[:3],
    "one line repeated": [["a", "b", "c"]] * 500,
    "new words": [["p", "q"], ["r"]],
    "one word": [["a"]],
}


def adapt(name, domain=DOMAIN, background=BACKGROUND, **more):
    method, options = SYSTEMS[name]
    return rescorer.adapt(method, background=background, domain=domain, **options | more)


def on_dev(model, sentences=DEV):
    return perplexity(model, Corpus.from_sentences(sentences)).perplexity


def assert_distribution(model):
    for history in [*random_histories(model.vocabulary, 12), ["a", "b"]]:
        assert next_word_probs(model, history).sum() == pytest.approx(1, abs=1e-5)


@pytest.fixture
def files(tmp_path):
    background = write_text(tmp_path / "background.txt", BACKGROUND)
    return "--background", background, "--domain", write_text(tmp_path / "domain.txt", DOMAIN)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", SYSTEMS)
def test_any_text_gives_a_distribution(name, domain):
    model = adapt(name, DOMAINS[domain])
    assert_distribution(model)
    assert {word for sentence in DOMAINS[domain] for word in sentence} <= set(model.vocabulary)
    assert on_dev(model) < 1e5


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_tiny_background_will_do(name):
    assert_distribution(adapt(name, background=[["z"]]))


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_saved_model_is_the_same_and_so_is_a_second_run(name, tmp_path):
    model = adapt(name, output=tmp_path / "m.rlm")
    assert on_dev(rescorer.load_model(tmp_path / "m.rlm")) == on_dev(model) == on_dev(adapt(name))


@pytest.mark.parametrize("name", SYSTEMS)
def test_kenlm_reads_the_export(name, tmp_path):
    kenlm = pytest.importorskip("kenlm")
    model = adapt(name, output=tmp_path / "m.arpa")
    theirs = kenlm.Model(str(tmp_path / "m.arpa"))
    written = model.to_ngram() if hasattr(model, "to_ngram") else model
    expected = perplexity(written, Corpus.from_sentences(DEV)).sentence_scores
    assert [theirs.score(" ".join(words)) for words in DEV] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("suffix", ["arpa", "carpa", "fst"])
@pytest.mark.parametrize("name", ["A0", "A1", "maxent"])
def test_an_exact_export_gives_the_callbacks_path_costs(name, suffix, tmp_path):
    model = adapt(name, output=tmp_path / f"G.{suffix}")

    class Callback:
        vocabulary, start, advance = model.vocabulary, model.start, model.advance

    lattice = sausage("u", ["abx", "cgy", "ahx", "def"], 0)
    ours, exported = (
        path_costs(Rescorer(lm, "graph")(lattice, Weights(1)).lattice)
        for lm in (rescorer.load_model(Callback()), rescorer.load_model(tmp_path / f"G.{suffix}"))
    )
    assert len(ours) == 81
    assert [exported[words][0] for words in ours] == pytest.approx(
        [cost for cost, _ in ours.values()], abs=1e-3
    )


@pytest.mark.parametrize("name", ["tmm", "maxent"])
@pytest.mark.parametrize("base", ["tmm", "A1", "mixed ngram"])
def test_any_adapted_model_can_be_the_background(name, base):
    before = adapt(base, markov_sentences(3, 50, "abcdefxy"))
    model = adapt(name, background=before, dev=DEV)
    assert_distribution(model)
    assert on_dev(model) < on_dev(before)


@pytest.mark.parametrize("method", ["tmm", "augment", "maxent"])
def test_the_recognisers_confidences_weigh_its_words(method, files, tmp_path, cli):
    rows = [
        f"u{i} 1 {t} 1 {word} {sure}"
        for i in range(8)
        for t, (word, sure) in enumerate([("a", 1), ("p" if i % 2 else "q", i % 2 or 0.01)])
    ]
    ctm, output = write_text(tmp_path / "first.ctm", map(str.split, rows)), tmp_path / "m.rlm"
    assert cli("adapt", method, *files[:3], ctm, "-o", output).status == 0
    model = rescorer.load_model(output)
    assert_distribution(model)
    sure, unsure = next_word_probs(model, ["a"])[model.vocabulary.ids("pq")]
    assert sure > 2 * unsure


def test_static_tmm_from_saved_topics_reports_its_gap(files, tmp_path, cli):
    saved, static = tmp_path / "tmm.rlm", tmp_path / "G.fst"
    assert "Tuned: --weight" in cli("adapt", "tmm", *files, "--topics", 3, "-o", saved).err
    heard = write_text(tmp_path / "hyp.txt", [[f"utt{i}", *s] for i, s in enumerate(DEV[:5])])
    again = ["adapt", "tmm", *files[:3], saved, "--recording", heard, "-o"]
    done = cli(*again, static)
    assert done.status == 0
    assert "back-off approximation" in done.err
    cli(*again, tmp_path / "static.rlm")
    expected = rescorer.load_model(saved).fixed(Corpus.from_sentences(DEV[:5]))
    assert on_dev(rescorer.load_model(tmp_path / "static.rlm")) == pytest.approx(on_dev(expected))


def test_a_tree_of_files_lets_a_domain_learn_from_its_group(files, tmp_path, cli):
    write_text(tmp_path / "tree/near/small.txt", DOMAIN[:3])
    write_text(tmp_path / "tree/near/large.txt", DOMAIN[3:])
    write_text(tmp_path / "tree/far.txt", markov_sentences(4, 60, "abcdefxy"))
    command = ["adapt", "maxent", *files[:3], tmp_path / "tree", "-o", tmp_path / "m.rlm"]
    command += ["--sigma-global", 2, "--sigma-background", 0.5, "--order", 2]
    values = {}
    for target in "near/small", "near", "far":
        assert cli(*command, "--target", target).status == 0
        values[target] = on_dev(rescorer.load_model(tmp_path / "m.rlm"))
    assert max(values["near/small"], values["near"]) < 0.8 * values["far"]
    assert "far, near, near/large, near/small" in cli(*command, "--target", "small").err
    write_text(tmp_path / "tree/near.txt", DOMAIN)
    assert "has its name" in cli(*command, "--target", "near").err


def test_a2_lowers_the_errors_of_its_dev_lattices(files, tmp_path, cli):
    random, truths = np.random.default_rng(0), markov_sentences(9, 40, chain=0)
    lists, ref = tmp_path / "lat.txt", {f"u{i}": words for i, words in enumerate(truths)}
    with lists.open("w") as stream:
        for key, words in ref.items():
            arcs = [*enumerate(words[:-1]), *((len(words) - 1, word) for word in "abcdefgh")]
            lines = [f"{i} {i + 1} {word} 0,{10 * random.random()}," for i, word in arcs]
            print(key, *lines, len(words), "", sep="\n", file=stream)
    models = adapt("A1"), adapt("A1", system="A2", dev_lattices=lists, dev_ref=ref, old_lm="graph")
    before, after = (rescorer.rescore(lists, lm=m, old_lm="graph", ref=ref).errors for m in models)
    assert after < before
    assert_distribution(models[1])
    done = cli(
        "adapt",
        "augment",
        *files,
        "--system",
        "A2",
        "--old-lm",
        "graph",
        "--dev-lattices",
        lists,
        "-o",
        tmp_path / "m",
    )
    assert (done.status, "--dev-ref" in done.err) == (2, True)


@pytest.mark.parametrize(
    "arguments",
    [
        "tmm --topics 0",
        "tmm --weight 1.5",
        "tmm --weight nan",
        "tmm --iterations -1",
        "augment --neighbours -1",
        "augment --decay 0",
        "augment --rank 0",
        "augment --old-lm graph",
        "maxent --sigma-domain 0",
        "maxent --sigma-global 1e9",
        "maxent --min-count -1",
        "maxent --order 0",
        "maxent --target x --baseline pooled-ngram",
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(arguments, files, tmp_path, cli):
    done = cli("adapt", *arguments.split(), *files, "-o", tmp_path / "m.arpa")
    assert done.status == 2
    assert arguments.split()[1] in done.err
    assert not (tmp_path / "m.arpa").exists()


def test_a_static_tmm_has_the_first_words_topic_weights_throughout():
    background, domain = markov_sentences(0, 200), markov_sentences(1, 60)
    moving = rescorer.adapt("tmm", background=background, domain=domain, topics=3, weight=0.9)
    static = rescorer.adapt("tmm", background=moving.background, domain=moving, static=True)
    first, *rest = max(domain, key=len)
    assert static.log_prob(first) == pytest.approx(moving.log_prob(first), abs=1e-5)  # float32
    assert static.score([first, *rest]) != pytest.approx(moving.score([first, *rest]), abs=1e-3)


def test_saved_histories_make_the_same_model(tmp_path):
    settings = {"background": DEMO / "background.txt", "domain": DEMO / "domain.txt"}
    settings |= {"system": "A2", "neighbours": 8, "decay": 0.2}
    listed = tmp_path / "histories"
    dev = {"dev_lattices": DEMO / "dev/decode", "old_lm": DEMO / "G.fst"}
    rescorer.adapt("augment", **settings, **dev, save_histories=listed, output=tmp_path / "chosen")
    listed.write_text(listed.read_text() + "zyzzyva\t4\n")
    rescorer.adapt("augment", **settings, histories=listed, output=tmp_path / "given")
    rescorer.adapt("augment", **settings, histories={}, output=tmp_path / "none")
    chosen, given, none = ((tmp_path / name).read_bytes() for name in ("chosen", "given", "none"))
    assert chosen == given != none
    with pytest.raises(rescorer.RescorerError, match="chosen already"):
        rescorer.adapt("augment", **settings, **dev, histories=listed)
