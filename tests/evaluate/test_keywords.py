"""B-WER and U-WER."""

import pytest
from support.brute_force import random_sentences
from support.demo_lattices import DEMO
from support.reading import put

import rescorer
from rescorer import ErrorRate


def split(tmp_path, reference, hypothesis, keywords, **options):
    hyp = put(tmp_path / "h", f"u1 {hypothesis}\n")
    result = rescorer.score(hyp, ref={"u1": reference}, keywords=keywords, **options)
    return result.keywords, result.other_words


def test_an_insertion_goes_by_its_own_word_and_the_rest_by_the_references(tmp_path):
    listed, others = split(
        tmp_path, "we saw varroa on a comb near the brood box",
        "we saw verona on a varroa near the brood box nosema today", ["varroa", "nosema"],
    )  # fmt: skip
    assert listed == ErrorRate(1, 0, 1, 1, 1) and others == ErrorRate(1, 0, 1, 9, 1)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "keywords", "options", "wanted"),
    [
        ("Ask Langstroth, now.", "Ask long, now.", ["langstroth"], {}, (1, 1)),
        ("royal jelly is not royal", "royal belly is not loyal", ["Royal Jelly"], {}, (1, 2)),
        ("the colour of it", "the collar of it", ["Colour"], {"normalize": "english"}, (1, 1)),
        ("蜂王产卵", "风王产软", ["蜂王"], {"unit": "char"}, (1, 2)),
    ],
)
def test_a_list_is_written_as_people_write(
    tmp_path, reference, hypothesis, keywords, options, wanted
):
    listed, _ = split(tmp_path, reference, hypothesis, keywords, **options)
    assert (listed.errors, listed.words) == wanted


def test_the_two_add_up_to_the_whole(tmp_path):
    sides = [{f"u{i}": words for i, words in enumerate(random_sentences(s, 300))} for s in (1, 2)]
    hyp = put(
        tmp_path / "h", "".join(f"{k} {' '.join(w)}\n" for k, w in list(sides[1].items())[5:])
    )
    result = rescorer.score(hyp, ref=sides[0], keywords=["a", "cab"])
    assert result.keywords + result.other_words == result.best.counts + ErrorRate(utterances=300)
    assert result.keywords.words == sum(w in ("a", "cab") for ws in sides[0].values() for w in ws)


def test_the_terminal_the_json_and_the_report_have_them(tmp_path, cli):
    rescorer.train(DEMO / "domain.txt", DEMO / "background.txt", output=tmp_path / "lm.arpa")
    command = (
        "rescore", DEMO / "test/decode", "--old-lm", DEMO / "G.fst", "--lm", tmp_path / "lm.arpa",
        "--keywords", put(tmp_path / "words", "queen\nhive\t2.5\nbrood\n"),
    )  # fmt: skip
    found = cli(*command, "--json", "--report", tmp_path / "report.html").json
    before, after = found["baseline"]["keywords"], found["keywords"]
    assert after["words"] == before["words"] > 5 and after["errors"] < before["errors"]
    assert f"before %B-WER {before['wer']:.2f}" in (printed := cli(*command).out)
    assert f"after  %U-WER {found['other_words']['wer']:.2f}" in printed
    assert (
        f"<td>Keywords (B-WER)</td><td>{after['words']}</td>"
        in (tmp_path / "report.html").read_text()
    )
    assert (
        "--keywords needs references"
        in cli("score", tmp_path / "words", "--keywords", tmp_path / "words").err
    )
