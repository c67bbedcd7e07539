"""Swapping models on random lattices, against the definition applied to each path."""

import random

import numpy as np
import pytest
from support.brute_force import (
    TABLE,
    WORDS,
    Arcs,
    Arpa,
    random_sentences,
    sentence_cost,
    write_table,
)

import rescorer
from rescorer.engine.rescoring import OldModelRemover, Rescorer
from rescorer.engine.weights import Weights
from rescorer.lm.grammar import Grammar
from rescorer.lm.mixture import Mixture
from rescorer.text.vocabulary import Vocabulary

WEIGHTS = Weights(10)


def check(arcs, result, change):
    """Each path keeps its words and acoustic cost, and gets `change(words)` on its graph cost."""
    lattice = result.lattice
    found = {tuple(lattice.origin[list(p.arcs)]): p for p in Arcs.of(lattice).paths()}
    assert len(found) == len(Arcs.of(lattice).paths()) == len(arcs.paths())
    for path in arcs.paths():
        words, acoustic, graph, _ = found[path.arcs]
        assert words == path.words
        wanted = path.acoustic, path.graph + change(words)
        assert (acoustic, graph) == pytest.approx(wanted, abs=1e-3)
    assert not result.approximate


@pytest.fixture
def load(tmp_path):
    return lambda arpa: rescorer.load_model(arpa.save(tmp_path / "lm.arpa"))


@pytest.mark.parametrize("closed", [True, False])
def test_the_new_model_goes_on_with_exact_back_off(load, closed):
    for rng in map(random.Random, range(100)):
        arcs, new = Arcs.random(rng), Arpa.random(rng, closed=closed)
        model = load(new)
        for form in (model, Grammar.from_ngram(model)):
            check(arcs, Rescorer(form, "none")(arcs.lattice(), WEIGHTS), new.cost)


def test_the_old_model_comes_off_by_its_cheapest_path(load):
    shortcuts = 0
    for rng in map(random.Random, range(200)):
        arcs, old, new = Arcs.random(rng), Arpa.random(rng), Arpa.random(rng)
        result = Rescorer(load(new), Grammar.from_ngram(load(old)))(arcs.lattice(), WEIGHTS)
        check(arcs, result, lambda words, old=old, new=new: new.cost(words) - old.cheapest(words))
        shortcuts += any(old.cheapest(p.words) < old.cost(p.words) - 0.1 for p in arcs.paths())
    assert shortcuts > 50, "the cases should tell the cheapest path from exact back-off"


def test_a_mixture_is_mixed_word_by_word(load):
    for rng in map(random.Random, range(60)):
        arcs, parts = Arcs.random(rng), [Arpa.random(rng) for _ in range(3)]
        first, second, third = map(load, parts)
        nested = Mixture([Mixture([first, second], [0.25, 0.75]), third], [0.8, 0.2])

        def cost(words, parts=parts):
            return -np.log([0.2, 0.6, 0.2] @ np.exp([p.log_probs(words) for p in parts])).sum()

        check(arcs, Rescorer(nested, "none")(arcs.lattice(), WEIGHTS), cost)


def test_an_expansion_past_the_limit_keeps_every_path_and_says_so(load, monkeypatch):
    monkeypatch.setenv("RESCORER_MAX_EXPANDED_ARCS", "1")
    flagged = 0
    for rng in map(random.Random, range(50)):
        arcs, new = Arcs.random(rng), Arpa.random(rng, 4)
        result = Rescorer(load(new), "none")(arcs.lattice(), WEIGHTS)
        strings = sorted(path.words for path in Arcs.of(result.lattice).paths())
        assert strings == sorted(path.words for path in arcs.paths())
        flagged += result.approximate
        if not result.approximate:
            check(arcs, result, new.cost)
    assert flagged > 20


def random_grammar(fst, rng):
    """Ambiguous, with cycles, ε arcs and #0 arcs. State 0 accepts any string."""
    grammar, size = fst.VectorFst(), rng.randint(1, 5)
    grammar.add_states(size)
    grammar.set_start(0)
    shape = [(0, 0, word) for word in WORDS]
    for _ in range(3 * size):
        shape.append(
            (rng.randrange(size), rng.randrange(size), rng.choice(("<eps>", "#0", *WORDS)))
        )
    for source, target, word in shape:
        label = TABLE.index[word]
        grammar.add_arc(source, fst.Arc(label, label * (word != "#0"), rng.uniform(0, 4), target))
    for state in sorted({0, rng.randrange(size)}):
        grammar.set_final(state, rng.uniform(0, 2))
    return grammar


@pytest.mark.parametrize("kind", ["vector", "const"])
def test_any_grammar_comes_off_as_openfst_composes_it(tmp_path, kind):
    fst = pytest.importorskip("pywrapfst")
    write_table(tmp_path / "words.txt")
    for rng in map(random.Random, range(60)):
        arcs, grammar = Arcs.random(rng), random_grammar(fst, rng)
        fst.convert(grammar, kind).write(str(tmp_path / "G.fst"))
        acceptor = grammar.copy().project("output").arcsort()

        def change(words, acceptor=acceptor):
            string = fst.VectorFst()
            string.add_states(len(words) + 1)
            string.set_start(0).set_final(len(words))
            for i, label in enumerate(TABLE.ids(words).tolist()):
                string.add_arc(i, fst.Arc(label, label, 0, i + 1))
            both = fst.compose(string, acceptor)
            return -float(fst.shortestdistance(both, reverse=True)[both.start()])

        remove = OldModelRemover(rescorer.load_model(tmp_path / "G.fst"))
        check(arcs, remove(arcs.lattice(), WEIGHTS), change)


def test_a_grammar_is_taken_for_n_grams_only_if_it_scores_like_them():
    """Each state backs off to state 0, but the arcs lead anywhere."""
    vocabulary = Vocabulary(("<unk>", "<s>", "</s>", "a", "b"))
    verdicts = set()
    for seed, rng in enumerate(map(random.Random, range(150))):
        shape = [(0, 0, 2), (0, 1, 3), (0, 2, 4), (1, 0, -1), (2, 0, -1)]
        shape += [(state, rng.randrange(3), rng.choice((3, 4))) for state in (1, 2)]
        costs = np.array([rng.uniform(0, 3) for _ in shape], np.float32)
        grammar = Grammar(vocabulary, 0, *np.array(shape, np.int32).T.copy(), costs)
        model = grammar.to_ngram()
        verdicts.add(model is None)
        for words in random_sentences(seed, 10, "ab") if model else ():
            assert sentence_cost(model, words) == pytest.approx(
                sentence_cost(grammar, words), abs=1e-4
            )
    assert verdicts == {True, False}
