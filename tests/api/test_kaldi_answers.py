"""`score`, `rescore` and `ppl` on real data, against what Kaldi and KenLM answered."""

import re
from functools import cache

import numpy as np
import pytest
from support.programs import rows

import rescorer
from rescorer.engine.rescoring import Rescorer, list_paths
from rescorer.engine.search import best_path, nbest
from rescorer.engine.weights import Weights
from rescorer.evaluate.error_rate import error_rate
from rescorer.formats.base import FormatOptions
from rescorer.formats.source import open_source
from rescorer.run.inputs import load_symbols

# Kaldi sums a path in float32. A unit in the last place of the sum is up to 1.2e-7 of it.
ROUNDING = 4e-7


@pytest.fixture(scope="module")
def big(shared):
    return rescorer.load_model(shared / "books/big.arpa.gz")


@pytest.fixture(scope="module")
def first(shared):
    return rescorer.load_model(shared / "books/G.fst")


def read_lattices(decode):
    words = load_symbols(decode.parents[1] / "words.txt", None)
    return list(open_source([decode], FormatOptions(words)))


def read_grid(path):
    line = r"wer_(\d+)_([\d.]+):.* / (\d+), (\d+) ins, (\d+) del, (\d+) sub"
    found = re.findall(line, path.read_text())
    return {(int(lmwt), float(wip)): tuple(map(int, counts)) for lmwt, wip, *counts in found}


def tied_strings(lattice, weights):
    """The word strings whose cost is the best within rounding."""
    listed = nbest(lattice, weights, 8)
    costs = listed.acoustic.astype(float) / weights.lmwt + listed.graph
    costs += weights.wip * (listed.word != 0)
    totals = {tuple(listed.words_of(path)): costs[path].sum() for path in list_paths(listed)}
    best = min(totals.values())
    return [words for words, total in totals.items() if total - best <= ROUNDING * abs(best)]


def check_grid(result, answers, lattices, references):
    """Where the counts differ, some choice among tied paths must give exactly Kaldi's."""
    wanted, lattices = read_grid(answers), cache(lattices)
    assert len(result.grid) == len(wanted) == 33
    assert not result.failed and not result.approximate
    for point in result.grid:
        counts = point.counts
        words, *kaldi = wanted[point.lmwt, point.wip]
        assert counts.words == words
        if [counts.insertions, counts.deletions, counts.substitutions] == kaldi:
            continue
        totals = {(0, 0, 0)}
        for lattice in lattices():
            strings = tied_strings(lattice, Weights(point.lmwt, point.wip))
            rates = [error_rate(references[lattice.key], string) for string in strings]
            totals = {
                (i + rate.insertions, d + rate.deletions, s + rate.substitutions)
                for i, d, s in totals
                for rate in rates
            }
        assert {tuple(kaldi), (counts.insertions, counts.deletions, counts.substitutions)} <= totals


@pytest.mark.parametrize("name", ["digits/mono", "digits/tri1", "books/dev", "books/test"])
def test_first_pass_counts(shared, name):
    folder, is_books = shared / name, name.startswith("books")
    text = (folder if is_books else folder.parent) / "text"
    answers = folder / ("answers/first_grid.txt" if is_books else "kaldi_grid.txt")
    result = rescorer.score(folder / "decode")
    check_grid(result, answers, lambda: read_lattices(folder / "decode"), rows(text.read_text()))


@pytest.mark.parametrize(("name", "reachable"), [("dev", 46), ("test", 31)])
def test_oracle_of_each_utterance(shared, name, reachable):
    folder = shared / "books" / name
    result = rescorer.score(folder / "decode", oracle=True, lmwt=10, wip=0.5)
    wanted = rows((folder / "answers/oracle_errors.txt").read_text())
    assert {key: [str(rate.errors)] for key, rate in result.oracle_per_utterance.items()} == wanted
    assert result.subsets["T+"].utterances == reachable
    assert result.subsets["T+"] + result.subsets["T-"] == result.best.counts


@pytest.mark.parametrize("name", ["dev", "test"])
def test_rescored_counts_and_costs(shared, name, big, first):
    folder, swap = shared / "books" / name, Rescorer(big, first)
    lattices = [swap(lattice, Weights(10)).lattice for lattice in read_lattices(folder / "decode")]
    result = rescorer.rescore(folder / "decode", lm=big, old_lm=first)
    references = rows((folder / "text").read_text())
    check_grid(result, folder / "answers/rescored_grid.txt", lambda: lattices, references)

    wanted = rows((folder / "answers/rescored_best.txt").read_text())
    assert len(wanted) == len(lattices)
    for lattice in lattices:
        graph, acoustic, *words = wanted[f"{lattice.key}-1"]
        path = best_path(lattice, Weights(10))
        ours = np.array([lattice.graph[path], lattice.acoustic[path]], float).sum(1)
        if lattice.words_of(path) == words:
            assert ours == pytest.approx([float(graph), float(acoustic)], abs=0.01)
        else:
            assert tuple(words) in tied_strings(lattice, Weights(10))
            assert ours @ [1, 0.1] == pytest.approx(float(graph) + float(acoustic) / 10, abs=0.01)


def test_the_first_pass_as_arpa_comes_off_like_its_fst(shared, big, first):
    archive, words = shared / "books/dev/decode/lat.1.gz", shared / "books/words.txt"
    left, right = (
        rescorer.rescore(archive, lm=big, old_lm=old, words=words, lmwt=10, wip=0).hypotheses
        for old in (first, shared / "books/first.arpa.gz")
    )
    assert left == right


@pytest.mark.parametrize("name", ["dev", "test"])
def test_sentence_scores_are_kenlms(shared, name, big):
    folder = shared / "books" / name
    result = rescorer.ppl(big, folder / "text", ids=True)
    wanted = rows((folder / "answers/kenlm_scores.txt").read_text()).values()
    assert result.sentence_scores == pytest.approx([float(row[0]) for row in wanted], abs=1e-3)
    assert result.oovs == sum(int(row[1]) for row in wanted)
    if name == "test":
        assert result.perplexity == pytest.approx(276.97, abs=0.005)
        assert (result.words + result.sentences, result.oovs) == (10876, 200)
