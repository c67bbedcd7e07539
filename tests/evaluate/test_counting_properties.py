"""Error counts and the oracle, against brute force and against Kaldi's own routine."""

import random

import pytest
from support.brute_force import Arcs, edit_distance, random_sentences
from support.programs import call, rows

from rescorer.evaluate.error_rate import align, error_rate
from rescorer.evaluate.oracle import oracle_words
from rescorer.text.normalizer import Normalizer

PAIRS = list(zip(random_sentences(1, 2000), random_sentences(2, 2000), strict=True))


def test_errors_are_split_as_kaldi_splits_them():
    kaldialign = pytest.importorskip("kaldialign")
    for reference, hypothesis in filter(lambda pair: pair[0], PAIRS):
        ours, theirs = (
            error_rate(reference, hypothesis),
            kaldialign.edit_distance(reference, hypothesis),
        )
        counts = ours.insertions, ours.deletions, ours.substitutions
        assert counts == (theirs["ins"], theirs["del"], theirs["sub"])


def test_alignments_are_those_of_align_text(tmp_path):
    for side, name in enumerate(("ref", "hyp")):
        lines = (f"{i} {' '.join(pair[side])}\n" for i, pair in enumerate(PAIRS))
        (tmp_path / name).write_text("".join(lines))
    wanted = rows(call("align-text", f"ark:{tmp_path}/ref", f"ark:{tmp_path}/hyp", "ark,t:-"))
    for i, pair in enumerate(PAIRS):
        ours = [word or "<eps>" for column in align(*pair) for word in column]
        assert ours == [word for word in wanted[str(i)] if word != ";"]


def test_errors_are_the_edit_distance():
    for reference, hypothesis in PAIRS:
        assert error_rate(reference, hypothesis).errors == edit_distance(reference, hypothesis)


@pytest.mark.parametrize("unit", ["word", "char"])
@pytest.mark.parametrize("ignored", [(), ("b",)])
def test_the_oracle_is_the_nearest_path(unit, ignored):
    def units(words):
        kept = [word for word in words if word not in ignored]
        return list("".join(kept)) if unit == "char" else kept

    for seed, words in enumerate(random_sentences(3, 150, ("a", "b", "ab", "cab", "x"))):
        arcs, reference = Arcs.random(random.Random(seed)), units(words)
        errors = {p.words: edit_distance(reference, units(p.words)) for p in arcs.paths()}
        found = oracle_words(
            arcs.lattice(), reference, Normalizer("keep", unit, frozenset(ignored))
        )
        assert errors[tuple(found)] == min(errors.values())
