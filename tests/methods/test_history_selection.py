import numpy as np
import pytest
from support.sausages import sausage
from support.toy_texts import markov_sentences, markov_text

from rescorer.engine.rescoring import Rescorer
from rescorer.engine.weights import Grid, Weights
from rescorer.lm.counts import count_ngrams
from rescorer.methods.augment import history_selection as selection
from rescorer.methods.augment.model import AugmentedBigram, BigramTable
from rescorer.run.pipeline import Pipeline

WEIGHTS = Weights(2, 0.5)


@pytest.fixture(scope="module")
def bigram():
    general = markov_text(0, 400)
    domain = markov_text(1, 12, "abcdefX")
    return AugmentedBigram.of(domain, BigramTable.of(count_ngrams(general, 2)), general.vocabulary)


REFERENCES = {f"u{i}": words for i, words in enumerate(markov_sentences(2, 25, chain=0))}


def decode(bigram):
    random, rivals = np.random.default_rng(0), [*"abcdefghX?", "<eps>"]
    lattices = [
        (0, sausage(key, [[word, *random.choice(rivals, 2)] for word in words], i))
        for i, (key, words) in enumerate(REFERENCES.items())
    ]
    rescorer = Rescorer(bigram.to_model(), "graph")
    pipeline = Pipeline(Grid((WEIGHTS,)), rescorer, references=REFERENCES, keep_lattices=True)
    return list(pipeline.run(lattices, 1)), pipeline


def errors_with(bigram, chosen):
    """Builds the whole model, and rescores every lattice."""
    outcomes, _ = decode(bigram.with_general(selection.alphas_of(chosen, bigram)))
    return sum(int(outcome.decoded.errors[:, :3].sum()) for outcome in outcomes)


def test_the_choice_is_that_of_rescoring_everything_for_each_trial(bigram):
    start = errors_with(bigram, {})
    alone = {history: errors_with(bigram, {history: 1}) for history in ["<s>", *"abcdefgh"]}
    expected, errors = {}, start
    for history in sorted((h for h in alone if alone[h] < start), key=lambda h: (alone[h], h)):
        trials = {m: errors_with(bigram, expected | {history: m}) for m in selection.MULTIPLES}
        if min(trials.values()) < errors:
            expected[history], errors = min(trials, key=trials.get), min(trials.values())
    assert 1 < len(expected) < len(alone)

    outcomes, pipeline = decode(bigram)
    lattices = selection.prepare_lattices(outcomes, bigram, WEIGHTS, pipeline)
    assert sum(lattice.errors for lattice in lattices) == start
    assert selection.select_histories(lattices) == expected
    assert sum(lattice.errors for lattice in lattices) == errors < start
