import gzip

import numpy as np
import pytest
from support import dense_ngrams as dense
from support.methods import (
    BACKGROUND,
    DOMAIN,
    HELD_OUT,
    assert_is_distribution,
    distribution,
    write_text,
)

import rescorer


@pytest.fixture
def text(tmp_path):
    return write_text(tmp_path / "text.txt", BACKGROUND)


def scores(model, folder):
    return rescorer.ppl(model, write_text(folder / "held_out.txt", HELD_OUT)).sentence_scores


def test_equals_lmplz_on_the_books(shared):
    model = rescorer.train(shared / "books/background.txt.gz", order=4)
    assert np.diff(model.trie.offsets)[1:].tolist() == [84_059, 2_200_891, 6_945_612, 10_395_768]
    result = rescorer.ppl(model, shared / "books/test/text", ids=True)
    assert (result.perplexity, result.oovs) == (pytest.approx(283.24, abs=0.01), 168)


@pytest.mark.parametrize("smoothing", ["kneser-ney", "katz", "shift-beta", "witten-bell"])
def test_a_fixed_vocabulary_gives_each_of_its_words_mass(cli, text, tmp_path, smoothing):
    (tmp_path / "vocab").write_text("<eps> 0\nwab 1\nwac 2\nunseen 3\n#0 4\n")
    output = tmp_path / "lm.arpa"
    done = cli("train", text, "--smoothing", smoothing, "--vocab", tmp_path / "vocab", "-o", output)
    assert done.status == 0 and "count as <unk>" in done.err
    model = rescorer.load_model(output)
    probs = distribution(model, ["wab"])
    assert set(probs) == {"<unk>", "</s>", "wab", "wac", "unseen"} and min(probs.values()) > 1e-12
    assert_is_distribution(model, BACKGROUND)


def test_a_weight_of_2_is_the_text_twice(text, tmp_path):
    other = write_text(tmp_path / "other.txt", DOMAIN)
    weighted, twice = rescorer.train(text, other, weights="1,2"), rescorer.train(text, other, other)
    assert scores(weighted, tmp_path) == pytest.approx(scores(twice, tmp_path))


@pytest.mark.parametrize(("longest", "order", "lower"), [(3, 3, True), (4, 2, True), (2, 2, False)])
def test_counts_give_the_model_of_their_text(text, tmp_path, longest, order, lower):
    counts = dense.count(BACKGROUND, longest).items()
    lines = [f"{' '.join(gram)}\t{c / 2}\n" for gram, c in counts if lower or len(gram) == longest]
    (tmp_path / "counts.gz").write_bytes(gzip.compress("".join(lines * 2).encode()))
    model = rescorer.train(tmp_path / "counts.gz", order=order, counts=True)
    assert scores(model, tmp_path) == pytest.approx(
        scores(rescorer.train(text, order=order), tmp_path)
    )


def test_cutoffs_and_pruning_shrink_the_model(text):
    full = rescorer.train(text).trie.size
    assert rescorer.train(text, cutoffs="0,0,1").trie.size < 0.7 * full
    assert rescorer.train(text, prune=1e-4).trie.size < 0.7 * full


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--order", "0"], "--order"),
        (["--prune", "-1"], "--prune"),
        (["--cutoffs", "1,1"], "starting with 0"),
        (["--cutoffs", "0,x"], "--cutoffs"),
        (["--weights", "1,2"], "--weights"),
        (["--counts"], "text.txt, line 1"),
    ],
)
def test_bad_options_leave_no_file(cli, text, tmp_path, arguments, message):
    done = cli("train", text, *arguments, "-o", tmp_path / "lm.arpa")
    assert done.status == 2 and message in done.err and not (tmp_path / "lm.arpa").exists()


def test_a_text_in_a_folder_is_not_overwritten(cli, text):
    done = cli("train", text.parent, "-o", text)
    assert done.status == 2 and "overwrite" in done.err
