"""Two files of plain lines, and one table with both sides."""

import io
import sys

import pytest
from support.reading import put

import rescorer


def counts(tmp_path, reference, hypothesis, **options):
    ref, hyp = put(tmp_path / "r.txt", reference), put(tmp_path / "h.txt", hypothesis)
    found = rescorer.score(hyp, ref=ref, **options).best.counts
    return found.errors, found.words


@pytest.mark.parametrize(
    ("reference", "hypothesis", "wanted"),
    [
        ("we fed them\nwe left\n", "we fed men\nhe left\n", (2, 5)),
        ("smoke calms bees\nwax melts\n", "spoke calms bees\nwax melts\n", (1, 5)),
        ("we fed them\nwe left\nwe ran\n", "we fed them\n\nwe ran\n", (2, 7)),
        ("we fed them\nwe left\n", "we fed them\n\n", (2, 5)),
        ("we fed them\n\nwe left\n\n\n", "we fed them\nwe left", (0, 5)),
        ("Yes, we did\nYes, twice\n", "Yes, he did\nYes, twice\n", (1, 5)),
        ("we fed them\nwe left\n", "\n\n", (5, 5)),
        ("yes\nno\n", "yes\nnow\n", (1, 2)),
        ("2 hives hum\nthe bees fly\nthe end\n", "2 hives hum\nthe bees fly\nan end\n", (1, 8)),
        ("I fed them\nI left\n", "I fed men\nI left\n", (1, 5)),
        ("smoke calms bees\nthank you\n", "smoke calms peas\nthank you\n", (1, 5)),
        ("Smoke calms bees.\n", "Smoke calms peas.\n", (1, 3)),
        ("蜂王 产卵\n工蜂 采蜜\n", "蜂王 产软\n工蜂 采蜜\n", (1, 4)),
    ],
)
def test_lines_without_ids_are_paired_in_order(tmp_path, reference, hypothesis, wanted):
    assert counts(tmp_path, reference, hypothesis) == wanted


def test_where_the_first_word_could_be_an_id_the_user_is_told(tmp_path, caplog):
    pair = "ann fed them\nbob left\n", "ann fed men\nbob left\n"
    assert counts(tmp_path, *pair, ids=True) == (1, 3)
    assert counts(tmp_path, *pair, ids=False) == (1, 5)
    assert not caplog.text
    assert counts(tmp_path, *pair) == (1, 3)
    assert counts(tmp_path, pair[0], "bob left\ncat sat\n") == (2, 3)
    assert "'ann'" in caplog.text and "ids=False" in caplog.text


def test_files_of_unequal_length_are_refused(tmp_path):
    with pytest.raises(rescorer.RescorerError, match=r"h\.txt: it has 2 lines and .*r\.txt 3"):
        counts(tmp_path, "we fed\nwe left\nwe ran\n", "we fed\nwe ran\n")


def test_a_pipe_and_compare_take_plain_lines(tmp_path, cli, monkeypatch):
    ref = put(tmp_path / "r", "we fed them\nwe left\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"we fed men\nwe left\n")))
    assert cli("score", "-", "--ref", ref, "--json").json["errors"] == 1
    other = put(tmp_path / "b", "he fed men\nwe left\n")
    done = cli("compare", ref, other, "--ref", ref, "--no-ids", "--json").json
    assert (done["a"]["errors"], done["b"]["errors"], done["b"]["words"]) == (0, 2, 5)


@pytest.mark.parametrize(
    "content",
    [
        "reference,hypothesis\nwe fed them,we fed men\nwe left,we left\n",
        "hyp\tid\tref\nwe fed men\ta\twe fed them\nwe left\tb\twe left\n",
        '{"text": "we fed them", "pred_text": "we fed men"}\n'
        '{"text": "we left", "pred_text": "we left"}\n',
    ],
)
def test_one_table_holds_both_sides(tmp_path, content):
    table = put(tmp_path / "table", content)
    for result in (rescorer.score(table), rescorer.score(table, ref=table)):
        assert (result.errors, result.best.counts.words) == (1, 5)


def test_a_table_with_one_side_is_never_scored_against_itself(tmp_path):
    assert rescorer.score(put(tmp_path / "t.csv", "id,text\na,we left\n")).wer is None
