"""What is found out about an array, what is refused, and its greedy path."""

import json
import logging
import re

import numpy as np
import pytest
from support.demo_lattices import DEMO
from support.posteriors import (
    LETTERS,
    literal_greedy,
    log_softmax,
    saying,
    spelling,
    text_of,
    texts_of,
)

import rescorer
from rescorer import RescorerError
from rescorer.formats.posteriors.arrays import posteriors_of
from rescorer.formats.posteriors.tokens import read_tokens
from rescorer.lm.base import BaseModel
from rescorer.run.inputs import Reading

TEXT = "a bad egg had a deaf head " * 3
LOGITS = spelling(TEXT)
LOGS = log_softmax(LOGITS.astype(float) / 3)  # not sharp, so that a wrong scale shows


def read(values, tokens=None):
    return posteriors_of(values, tokens or read_tokens(LETTERS), "u", "f", 0.02, print)


@pytest.mark.parametrize("seed", range(40))
def test_greedy_equals_the_literal_version_on_random_arrays(seed):
    rng = np.random.default_rng(seed)
    labels = LETTERS[: rng.integers(3, 11)]
    logits = rng.normal(size=(rng.choice([1, 2, 3, 5, 10, 400]), len(labels))) * rng.choice([1, 5])
    path = rescorer.Lattice(logits, tokens=labels).best_path()
    assert path.text == literal_greedy(logits, labels)
    assert path.score == pytest.approx(log_softmax(logits).max(1).sum(), abs=1e-3)  # float32


@pytest.mark.parametrize(
    ("name", "wer"),
    [
        ("calls/dev", 49.13),
        ("calls/test", 43.59),
        ("learners/dev", 51.22),
        ("learners/test", 44.83),
    ],
)
def test_greedy_on_real_posteriors(name, wer, shared):
    tokens, folder = shared / "calls" / "vocab.json", shared / name
    result = rescorer.score(folder / "wav2vec2.npz", tokens=tokens, ref=folder / "text")
    assert round(result.wer, 2) == wer


def test_a_word_runs_from_its_first_label_to_its_last():
    values = np.eye(10)[[0, 2, 2, 0, 3, 0, 1, 1, 4, 4, 0]]
    arcs = rescorer.Lattice(values, tokens=LETTERS, frame_shift=0.5).arcs()
    assert [(arc.word, arc.start, arc.end) for arc in arcs] == [
        (None, 0, 0.5), ("ab", 0.5, 2.5), (None, 2.5, 4), ("c", 4, 5), (None, 5, 5.5),
        (None, 5.5, 5.5),
    ]  # fmt: skip


@pytest.mark.parametrize(
    "values",
    [
        np.zeros((0, 10)),
        np.zeros((1, 0, 10)),
        np.array([]),
        saying([0, 0], 10),
        np.full((4, 10), -100.0),
    ],
)
def test_no_frames_and_only_blanks_give_an_empty_hypothesis(values):
    lattice = rescorer.Lattice(values, tokens=LETTERS)
    assert lattice.arcs() and lattice.best_path().text == ""
    result = rescorer.score(
        {"u": values, "v": spelling("a")}, tokens=LETTERS, ref={"u": "a", "v": "a"}
    )
    assert (result.wer, result.failed) == (50, {})


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize(
    ("scale", "values"),
    [
        ("logits", LOGS + np.arange(len(LOGS))[:, None] % 5),
        ("logits", LOGS - LOGS.max(1, keepdims=True)),
        ("log probabilities", LOGS),
        ("probabilities", np.exp(LOGS)),
        ("minus log probabilities", -LOGS),
        ("log10 probabilities", LOGS / np.log(10)),
    ],
)
def test_each_kind_of_value_gives_the_same_log_probabilities(scale, values, dtype):
    posteriors = read(values.astype(dtype))
    assert posteriors.scale == scale
    np.testing.assert_allclose(next(posteriors.blocks()), LOGS, atol=0.01)  # float16


def test_sharp_logits_are_not_taken_for_log10():
    assert read(np.eye(10)[[2, 0, 3] * 9] * 4 - 4).scale == "logits"


def test_a_probability_may_be_zero():
    with np.errstate(divide="ignore"):
        for values in (np.eye(10)[[2, 0, 3]], np.log(np.eye(10)[[2, 0, 3]])):
            assert text_of(values) == "ab"
            assert np.isfinite(next(read(values).blocks())).all()


@pytest.mark.parametrize("padding", [-100, 0, -np.inf])
def test_padding_at_the_end_is_dropped(padding):
    labels = ["a", "b", "|"]  # so that a row of equal values would write a letter
    values = log_softmax(saying([1, 2, 1], 4, blank=3))
    padded = np.concatenate([values, np.full((7, 4), padding)])
    assert text_of(padded, labels) == "b b"
    assert len(read(padded, read_tokens(labels)).values) == len(values)


def changed(at, value):
    values = LOGS.copy()
    values[at] = value
    return values


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (LOGS[:, :8], "a frame has 8 values, but there are 10 labels.*--tokens"),
        (np.pad(LOGS, [(0, 0), (0, 1)], constant_values=-30), "11 values, but there are 10"),
        (LOGS.T, "labels by frames. Transpose"),
        (LOGS[:10].T, "labels by frames. Transpose"),
        (np.exp(LOGS[:10].T), "labels by frames. Transpose"),
        (changed((17, 3), np.nan), "frame 17 holds NaN"),
        (changed((17, 3), np.inf), "frame 17 holds infinity"),
        (changed(17, -np.inf), "frame 17 gives every label the probability 0"),
        (LOGS.argmax(1), "whole numbers.*before argmax"),
        (LOGS[0], r"shape \(10,\)"),
        (np.stack([LOGS, LOGS]), "each utterance of a batch apart"),
        (np.array([["a", "b"]]), "not floats"),
        (np.roll(LOGS, -1, axis=1), "'h' in column 9 wins 67%.*another order"),
    ],
)
def test_bad_arrays_are_refused_by_file_and_utterance(values, message, tmp_path, cli):
    np.savez(tmp_path / "set.npz", odd=values)
    (tmp_path / "v.json").write_text(json.dumps(LETTERS))
    done = cli("score", tmp_path / "set.npz", "--tokens", tmp_path / "v.json")
    assert done.status == 2
    assert re.search(f"set.npz, utterance odd: .*{message}", done.err)


def test_nan_is_found_late_in_a_set():
    arrays = {f"u{i}": LOGS for i in range(9)} | {"last": changed((201, 1), np.nan)}
    with pytest.raises(RescorerError, match="utterance last: frame 201 holds NaN"):
        texts_of(arrays)


def test_labels_with_no_blank_are_refused():
    with pytest.raises(RescorerError, match="none of the 3 labels is a blank"):
        text_of(saying([1, 2], 3), ["a", "b", "|"])


@pytest.mark.parametrize("form", ["memory", "folder", "pipe"])
def test_a_short_utterance_is_read_as_its_set_is(form, tmp_path):
    """Alone, it would have its blank last."""
    arrays = {"a": saying([2], 4), "b": saying([2, 1, 3] * 9, 4)}
    for key, values in arrays.items():
        np.save(tmp_path / key, values)
    np.savez(stream := (tmp_path / "all").open("wb"), **arrays)
    stream.close()
    given = {"memory": arrays, "folder": tmp_path, "pipe": f"cat {tmp_path}/all|"}[form]
    assert texts_of(given, tokens=["|", "a", "b"])["a"] == "a"
    assert text_of(arrays["a"], ["|", "a", "b"]) == "b"


def test_a_frame_of_logits_that_happens_to_add_up_is_read_as_its_set_is():
    tokens, odd = read_tokens(LETTERS), -LOGS[:1]
    assert read(odd).scale == "minus log probabilities"
    assert read(LOGITS, tokens).scale == read(odd, tokens).scale == "logits"


def test_what_was_found_is_said_once(caplog):
    with caplog.at_level(logging.INFO, "rescorer"):
        texts_of({"u": LOGITS, "v": LOGITS[:2], "w": LOGITS}, frame_shift=0.04)
    assert caplog.messages == [
        "Posteriors: logits of 10 labels; the blank is column 0, '<pad>'; words end at '|'; "
        "a frame is 0.04 s."
    ]


def test_words_are_not_counted_silently_where_labels_have_no_boundary(caplog):
    labels = ["<blk>", *"蜜蜂在花园里采集花粉"]
    rescorer.score({"u": saying(range(1, 11), 11)}, tokens=labels, ref={"u": "蜜蜂 在 花园 里"})
    assert 'unit="char"' in caplog.text


def test_tensors_of_torch():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(LOGITS, requires_grad=True)
    for given in (tensor * 1, tensor.bfloat16(), tensor.half()[None], tensor[:, None]):
        assert text_of(given) == texts_of({"u": given})["u"] == TEXT.strip()


def test_arrays_without_ids_get_a_remedy(tmp_path):
    for given in (LOGS, [LOGS, LOGS], np.stack([LOGS, LOGS])):
        with pytest.raises(RescorerError, match="dictionary from id to array"):
            rescorer.score(given, tokens=LETTERS)
    with pytest.raises(RescorerError, match="one utterance's at a time"):
        rescorer.Lattice([LOGS, LOGS], tokens=LETTERS)
    np.savez(tmp_path / "a.npz", u=LOGS)
    with np.load(tmp_path / "a.npz") as arrays:
        assert texts_of(arrays) == {"u": TEXT.strip()}


def test_a_model_may_bring_the_labels():
    class Tuned(BaseModel):
        labels, frame_shift = tuple(LETTERS), 0.08
        _score_side_by_side = None

    models = [None, DEMO / "G.fst", Tuned()]
    (from_set,) = Reading().open([{"u": LOGS}], models)
    for lattice in (from_set, Reading().one(LOGS, "u", models)):
        posteriors = lattice.payload.posteriors
        assert (posteriors.labels.names, posteriors.frame_shift) == (tuple(LETTERS), 0.08)
    with pytest.raises(RescorerError, match="`tokens`"):
        Reading().one(LOGS, "u", models[:2])
