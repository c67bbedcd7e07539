"""A list's first choice, its scores, and whether rows are rivals at all."""

import json
import random

import pytest
from support.reading import near, only, paths, put

import rescorer
from rescorer import RescorerError
from rescorer.formats.columns import Columns


def choices(path, **options):
    return list(rescorer.score(path, **options).hypotheses.values())


def rows(header, *lines):
    return "".join("\t".join(map(str, line)) + "\n" for line in (header.split(), *lines))


def by_the_mean(seed, shuffled=False):
    """Lists as Whisper ranks them, and their first entries."""
    rng, lists = random.Random(seed), []
    for _ in range(12):
        texts = ["we lift" + " a frame" * length for length in rng.sample(range(6), 4)]
        entries = [{"text": t, "score": -rng.uniform(0.2, 0.9) * len(t.split())} for t in texts]
        entries.sort(key=lambda entry: -entry["score"] / len(entry["text"].split()))
        lists.append(rng.sample(entries, 4) if shuffled else entries)
    text = "".join(json.dumps({"id": f"u{i}", "nbest": x}) + "\n" for i, x in enumerate(lists))
    best = [max(entries, key=lambda entry: entry["score"])["text"] for entries in lists]
    return text, [entries[0]["text"] for entries in lists], best


@pytest.mark.parametrize("seed", range(5))
def test_an_order_is_a_ranking_only_if_it_plainly_is(tmp_path, seed):
    text, firsts, best = by_the_mean(seed)
    assert choices(put(tmp_path / "l", text)) == firsts != best
    text, firsts, best = by_the_mean(seed, shuffled=True)
    assert choices(put(tmp_path / "l", text)) == best != firsts


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("to", ["jsonl", "tsv", "espnet", "text"])
def test_a_conversion_keeps_the_first_choice(tmp_path, to, shuffled):
    path = put(tmp_path / "l", by_the_mean(0, shuffled)[0])
    rescorer.convert(path, tmp_path / "out", to=to)
    assert choices(tmp_path / "out") == choices(path)


def test_the_first_choice_is_the_baseline_everywhere(tmp_path, caplog):
    text, firsts, _ = by_the_mean(1)
    path, ref = put(tmp_path / "l", text), {f"u{i}": text for i, text in enumerate(firsts)}
    result = rescorer.rescore(path, lm=rescorer.train([["we", "lift"]]), ref=ref)
    assert (result.baseline.errors, result.errors, result.lmwt) == (0, 0, 0)
    assert rescorer.compare(path, ref, ref=ref).a.errors == 0
    lattices = list(rescorer.read_lattices(path))
    assert (
        [x.best_path().text for x in lattices] == [x.nbest(2)[0].text for x in lattices] == firsts
    )
    assert rescorer.info(path)["costs"] == ["acoustic"]
    rescorer.convert(path, tmp_path / "out.slf")
    assert "the ranks are dropped" in caplog.text


def test_too_few_lists_go_by_their_scores_with_a_warning(tmp_path, caplog):
    path = put(tmp_path / "l", rows("id text score", ("u", "a b c d", -4), ("u", "a b", -3)))
    assert choices(path) == ["a b"] and "too few lists" in caplog.text


def test_ranks_decide_and_scores_that_run_against_them_are_costs(tmp_path, caplog):
    lines = ("u", 2, "a c", 7.5), ("u", 1, "a b", 2.5)
    path = put(tmp_path / "l", rows("id rank text score", *lines))
    assert paths(only(path)) == [("a b", 2.5, 0), ("a c", 7.5, 0)]
    assert "runs against the ranks" in caplog.text
    assert paths(only(path, columns=Columns({"score": "score"})))[0][1] < 0
    path = put(tmp_path / "l", rows("id rank text score", ("u", 0, "a b", -9), ("u", 1, "a c", -1)))
    assert choices(path) == ["a b"] and "does not follow the ranks" in caplog.text


def test_rising_positive_scores_without_ranks_are_a_question(tmp_path):
    lines = ("u", "a b", 2.5), ("u", "a c", 7.5), ("v", "d", 1.5), ("v", "e", 4)
    path = put(tmp_path / "l", rows("id text score", *lines))
    with pytest.raises(RescorerError, match="worst 'score' first"):
        choices(path)
    assert choices(path, column={"cost": "score"}) == ["a b", "d"]
    assert choices(path, column={"score": "score"}) == ["a c", "e"]


@pytest.mark.parametrize(("name", "values", "costs"), [
    ("beam_scores", (-4, -1), (4, 1)), ("x", (-4, -1), (4, 1)), ("nll", (4, 1), (4, 1)),
    ("x", (1.5, 4.5), (1.5, 4.5)), ("posterior_prob", (0.1, 0.5), (2.3026, 0.6931)),
    ("num_tokens", (4, 1), (0, 1)), ("wer", (0.5, 0.25), (0, 1)), ("n", (7, 3), (0, 1)),
    ("gpt_score", (-4, -1), (0, 1)), ("no_speech_prob", (0.1, 0.5), (0, 1)),
    ("model_score", (-4, -1), (4, 1)), ("neg_log_likelihood", (4, 1), (4, 1)),
    ("confidence", (0.9, 0), (0, 1)), ("confidence", (0.9, ""), (0, 1)),
    ("confidence", (0, 0.9), (1, 0)),
])  # fmt: skip
def test_what_is_a_score(tmp_path, name, values, costs):
    lines = [("u", value, text) for value, text in zip(values, ("a b c", "a b d"), strict=True)]
    wanted = near([("a b c", costs[0], 0), ("a b d", costs[1], 0)])
    assert paths(only(put(tmp_path / "l", rows(f"id {name} text", *lines)))) == wanted


def test_two_columns_that_could_be_the_score(tmp_path):
    path = put(tmp_path / "l", rows("id text x y", ("u", "a b", -1, -5), ("u", "a c", -2, -3)))
    with pytest.raises(RescorerError, match="'x' and 'y' could each be"):
        choices(path)
    assert choices(path, column={"score": "y"}) == ["a c"]
    assert choices(path, column={"score": ""}) == choices(path, weight={"y": 0}) == ["a b"]
    lines = ("u", 1, "a b", -1, -5), ("u", 2, "a c", -2, -3)
    path = put(tmp_path / "l", rows("id rank text x y", *lines))
    assert choices(path) == ["a b"]
    with pytest.raises(RescorerError, match="could each be"):
        rescorer.rescore(path, lm=lambda history, word: 0.0)


def test_a_program_may_still_weigh_a_column_by_its_name():
    for more in ({}, {"y": -1}):
        entries = [{"text": "a b", "x": -1, **more}, {"text": "a c", "x": -9, **more, "y": -2}]
        lattice = rescorer.Lattice(entries)
        assert (lattice.best_path().text, lattice.best_path(weight={"x": 5}).text) == ("a b", "a c")


def test_a_second_score_that_would_choose_otherwise_is_named(tmp_path, caplog):
    lines = ("u", "a b", -1, -5), ("u", "a c", -2, -3)
    assert choices(put(tmp_path / "l", rows("id text score final_score", *lines))) == ["a b"]
    assert "'final_score' would give another" in caplog.text


def test_a_total_beside_its_parts_gives_the_first_choice(tmp_path):
    lines = ("u", "a b", -6, -1, -5), ("u", "a c", -9, -8, -1)
    assert choices(put(tmp_path / "l", rows("id text score am_score lm_score", *lines))) == ["a b"]
    assert choices(tmp_path / "l", lmwt=10) == ["a c"]


def test_lists_from_lattices_are_still_tuned(tmp_path):
    lines = ("u", 1, "a b", 1, 5), ("u", 2, "a c", 8, 1)
    assert choices(put(tmp_path / "l", rows("id rank text am_cost lm_cost", *lines))) == ["a c"]


@pytest.mark.parametrize(("header", "lines", "wanted"), [
    ("id start text", [("r", 4, "c d"), ("r", 0, "a b")], "a b c d"),
    ("id begin text score", [("r", "00:00:01,5", "a", -3), ("r", "01:00", "a", -1)], "a a"),
    ("id start end word", [("r", 0, 0.2, "a"), ("r", 0.2, 0.3, "b")], "a b"),
    ("id start end text score", [("r", 0.1, 2, "a b", -3), ("r", 0.2, 2.1, "a c", -1)], "a c"),
    ("id speaker start end text", [("r", "A", 0, 2, "a b"), ("r", "B", 0, 2, "a c")], "a b a c"),
    ("id start text score", [("r", 0, "a", -2), ("r", 0, "b", -1), ("r", 5, "c", -1)], "b c"),
    ("id start text conf", [("r", "noon", "a b", 0.1), ("r", "dusk", "a c", 0.9)], "a b a c"),
    ("id speaker text score", [("r", "A", "a b", -2), ("r", "B", "a c", -1)], "a b a c"),
    ("id word confidence", [("r", "a", 0.1), ("r", "b", 0.9)], "a b"),
    ("start end text", [(0, 2000, "a b"), (2000, 2500, "c")], "a b c"),
])  # fmt: skip
def test_segments_follow_one_another_and_rivals_share_a_time(tmp_path, header, lines, wanted):
    assert choices(put(tmp_path / "r.tsv", rows(header, *lines))) == [wanted]


@pytest.mark.parametrize(("header", "lines", "message"), [
    ("id text", [("r", "we lift"), ("r", "smoke calms")], "share few words"),
    ("id engine text", [("r", "big", "we lift"), ("r", "tiny", "we left")], "'engine' differs"),
    ("id text confidence", [("r", "we lift", 0.5), ("r", "smoke calms", 0.9)], "share few words"),
    ("id snr text", [(key, snr, "we lift") for key in "rs" for snr in (20, 0)], "'snr' differs"),
    ("id hyp ref score", [(n, "we left", "we lift", -n) for n in (1, 2)], "repeat a reference"),
    ("id text rnn_score", [("r", "we lift", -2), ("r", "we left", -1)], "have no score"),
])  # fmt: skip
def test_rows_that_may_be_no_rivals_get_a_warning(tmp_path, caplog, header, lines, message):
    choices(put(tmp_path / "l", rows(header, *lines)))
    assert message in caplog.text


def test_ranked_rows_with_ids_of_their_own_are_a_question(tmp_path):
    lines = ("u-1", 1, "we lift a frame"), ("u-2", 2, "we lift a flame")
    with pytest.raises(RescorerError, match="each has its own id"):
        choices(put(tmp_path / "l", rows("id rank text", *lines)))


@pytest.mark.parametrize("name", ["hypotheses", "turns"])
def test_the_entries_of_a_list_may_be_segments(tmp_path, name):
    entries = [{"start": 2, "end": 3, "text": "c d"}, {"start": 0, "end": 2, "text": "a b"}]
    path = put(tmp_path / "l", json.dumps({"id": "r", name: entries}))
    assert choices(path) == ["a b c d"]
    assert rescorer.score(put(tmp_path / "h", "r a b c d\n"), ref=path).errors == 0
