"""A neural model's scores on a lattice's arcs, against ordinary forward passes."""

import numpy as np
import pytest
from support.neural import HEADS, SMALL, libraries, network, plain, tokenizer

from rescorer.engine.binding import SKIP
from rescorer.engine.search import nbest_arcs, split_paths
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.lm.neural.growing_tree import Contexts, can_grow
from rescorer.lm.neural.model import NeuralModel
from rescorer.lm.neural.word_scorer import WordScorer
from rescorer.system.histories import split_by_history
from rescorer.system.neural import word_scores as module
from rescorer.text.vocabulary import Vocabulary

libraries()
WEIGHTS = Weights(1)
LLAMA = {**HEADS, "max_position_embeddings": 512}


def scorer(kind="llama", sizes=LLAMA):
    made = WordScorer(NeuralModel(network(kind, **sizes), tokenizer(), kind))
    made.seen = []
    embeddings = made.model.network.module.get_input_embeddings()
    embeddings.register_forward_pre_hook(lambda _, inputs: made.seen.append(inputs[0].numel()))
    return made


def sausage(text, rival_cost=0.5):
    """`a/b` is a choice, and `-` is no word. It is expanded as a system's lattices are."""
    slots = [slot.replace("-", "<eps>").split("/") for slot in text.split()]
    rows = [(i, i + 1, w, rival_cost * k) for i, ws in enumerate(slots) for k, w in enumerate(ws)]
    source, target, words, cost = map(
        np.array, zip(*rows, (len(slots), -1, "<eps>", 0), strict=True)
    )
    table = Vocabulary(dict.fromkeys(["<eps>", *words.tolist()]))
    ids = table.ids(words.tolist())
    lattice = Lattice.from_arcs("u", table, 0, source, target, ids, cost, 0 * cost, costs="lm")
    labels = np.where(lattice.word, lattice.word, SKIP).astype(np.int32)
    return split_by_history(lattice, labels, 3, WEIGHTS, 10**6)[0]


@pytest.fixture(autouse=True)
def exact(monkeypatch):
    """No floor and next to no ridge, which leaves the network's own log probabilities."""
    monkeypatch.setattr(module, "_NGRAM_SHARE", 1e-30)
    monkeypatch.setattr(module, "_RIDGE", 1e-6)
    monkeypatch.setattr(module, "_RIVAL_BEAM", 1e3)


def arc_scores(lattice, made, context=(), paths=30):
    known = np.where((lattice.word != 0) | lattice.is_final, np.float32(-8), np.float32(0))
    scores = module.word_scores(lattice, WEIGHTS, known, paths, made, context)
    return known + scores.excess, scores.doubt


def paths_of(lattice):
    return split_paths(*nbest_arcs(lattice, WEIGHTS.costs(lattice), 100))


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [("gpt2", {}), ("llama", HEADS), ("granite", {**HEADS, "logits_scaling": 4.0})],
)
def test_a_tree_that_grows_in_rounds_gives_the_scores_of_plain_passes(kind, sizes):
    made, untouched, rng = scorer(kind, sizes), network(kind, **sizes), np.random.default_rng(0)
    assert can_grow(made.model.network)
    tree = Contexts(made.model.network).tree_after(((0,), (5, 6, 7), (8,), (9, 3)))
    for _ in range(3):
        asked = [
            [rng.integers(1, 4, rng.integers(n, 9)).tolist() for n in (0, 1)] for _ in range(20)
        ]
        for prefix, tokens in asked:
            tree.ask(prefix, [tokens[:1], [], tokens[1:]])
        expected = [plain(untouched, [0, 5, 6, 7, 8, 9, 3, *prefix], row) for prefix, row in asked]
        np.testing.assert_allclose(tree.answers().reshape(-1, 3).sum(1), expected, atol=1e-3)
    assert not len(tree.answers())


def test_a_network_that_takes_no_tree_cannot_grow_one():
    assert not can_grow(scorer("bloom", {**SMALL, "num_attention_heads": 2}).model.network)


@pytest.mark.parametrize("context", [[], [["it", "is", "spring"], ["LOOK"]]])
def test_where_every_arc_is_asked_about_a_path_has_the_score_of_its_sentence(context):
    made, lattice = scorer(), sausage("the/a/- queen/london/beekeepers")
    scores, doubt = arc_scores(lattice, made, context, paths=300)
    paths = paths_of(lattice)
    sentences = list(map(lattice.words_of, paths))
    first, rows = made.model.for_utterance(context).tokens(sentences)
    expected = [plain(network("llama", **LLAMA), first, row) for row in rows]
    assert len(paths) == 9 and not doubt.any()
    np.testing.assert_allclose([scores[path].sum() for path in paths], expected, atol=1e-3)


def differences(lattice, made, **options):
    """Of each path from the first: by its arcs, and by a plain pass over its whole sentence."""
    scores, paths = arc_scores(lattice, made, **options)[0], paths_of(lattice)
    found = np.array([scores[path].sum() for path in paths])
    exact = made.model.score_sentences(list(map(lattice.words_of, paths)))
    return found - found[0], exact - exact[0]


@pytest.mark.parametrize("choice", ["queen/hive/london", "queen/-", "-/queen", "in/- the/-"])
def test_a_rival_differs_from_the_best_path_as_its_whole_sentence_does(choice):
    found, exact = differences(sausage(f"it is {choice} and the bees are in a hive"), scorer())
    # Two choices side by side have paths that bring no new bigram, and are only estimated.
    count = 3 if choice == "in/- the/-" else len(found)
    assert np.count_nonzero(np.abs(found - exact) < 1e-3) >= count  # float32


def test_so_does_each_entry_of_a_list():
    texts = [
        "the queen is in the hive",
        "a queen is in the hive",
        "the queen is in a hive now",
        "so",
    ]
    lattice = Lattice.from_hypotheses("u", [t.split() for t in texts], [0, 1, 2, 3], costs="score")
    np.testing.assert_allclose(*differences(lattice, scorer()), atol=1e-3)


def test_a_rival_is_followed_only_for_a_few_words_after_it_meets_the_best_path():
    work = []
    for tail in (10, 40):
        made = scorer()
        made.seen.clear()
        arc_scores(sausage("the queen/hive" + " is in the" * tail), made)
        work.append(sum(made.seen))
    assert work[0] == work[1] < 25


def test_a_settled_utterance_costs_nothing(monkeypatch):
    monkeypatch.undo()
    made = scorer()
    made.seen.clear()
    arc_scores(sausage("the queen/hive is in/and the hive", rival_cost=30), made, [["a", "b"]])
    assert made.seen == []


def test_fewer_paths_are_less_work():
    lattice, work = sausage("the/a/an/- queen/hive/comb/bees/frame " * 6), []
    for paths in (4, 30):
        made = scorer()
        made.seen.clear()
        arc_scores(lattice, made, paths=paths)
        work.append(sum(made.seen))
    assert 0 < work[0] < work[1] / 3


def test_the_next_utterance_reads_only_what_is_new_and_gets_the_same_bits():
    earlier = [["the", "bees", "are", "in"], ["the", "hive"], ["and", "the", "queen"]]
    lattice, warm, cold = sausage("the/a queen"), scorer(), scorer()
    for count in range(3):
        arc_scores(lattice, warm, earlier[:count])
    warm.seen.clear()
    assert np.array_equal(*(arc_scores(lattice, made, earlier)[0] for made in (warm, cold)))
    assert warm.seen[0] == len(warm.model.tokenize([" And the queen."])[0])
    assert warm.seen[1:] == cold.seen[-len(warm.seen) + 1 :]


def test_the_context_grows_and_then_starts_again():
    said, made = [[str(i)] * 50 for i in range(7)], scorer()
    starts = [made.context(said[:count])[0][0] for count in range(1, 8)]
    assert starts == list("0022446") and made.context([[], []]) == []


@pytest.mark.parametrize(("kind", "sizes"), [("gpt2", {}), ("llama", LLAMA)])
def test_an_utterance_far_longer_than_the_window_is_scored_to_its_end(kind, sizes):
    made, lattice = scorer(kind, sizes), sausage("the/a queen/hive is/and in/on " * 80)
    scores, doubt = arc_scores(lattice, made, [["the", "bees"] * 300])
    assert np.isfinite(scores).all() and not doubt[paths_of(lattice)[0]].any()
