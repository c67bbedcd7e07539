import pytest

import rescorer

REF = "u1 the cat sat\nu2 in new york\nu3 café now\n"
A = "u1 the bat sat down\nu2 in new work\nu3 café now\n"
B = "u1 the cat sat\nu2 in new york\nu3 new york now\n"


@pytest.fixture
def compare(cli, tmp_path):
    def run(*options, a=A, b=B, encoding="utf-8"):
        for name, text in (("a", a), ("b", b), ("ref", REF)):
            (tmp_path / name).write_text(text, encoding)
        return cli("compare", tmp_path / "a", tmp_path / "b", "--ref", tmp_path / "ref", *options)

    return run


def test_each_side_is_counted_as_score_counts_it(compare, tmp_path):
    result = compare("--json").json
    for name in "ab":
        scored = rescorer.score(tmp_path / name, ref=tmp_path / "ref")
        assert result[name] == scored.best.counts.to_dict()
    assert (result["difference"], result["better"], result["worse"]) == (-12.5, 2, 1)
    assert (
        result == rescorer.compare(tmp_path / "a", tmp_path / "b", ref=tmp_path / "ref").to_dict()
    )


def test_the_text_says_what_was_resampled_and_what_follows(compare):
    out = compare().out
    assert "B - A: -12.50 points, 95% interval" in out
    assert "over 3 utterances" in out
    assert "not significant" in out


@pytest.mark.parametrize(
    ("options", "files", "expected"),
    [
        ([], {"b": "u1 the cat sat\n"}, (3, 5, 8)),
        (["--mode", "present"], {"b": "u1 the cat sat\n"}, (2, 0, 3)),
        (["--ignore", "down,now"], {}, (2, 2, 7)),
        (["--unit", "char"], {}, (6, 7, 25)),
        (["--unit", "char", "--encoding", "cp850"], {"encoding": "cp850"}, (6, 7, 25)),
        ([], {"b": B.upper().replace("U", "u")}, (3, 2, 8)),
        (["--case", "keep"], {"b": B.upper().replace("U", "u")}, (3, 9, 8)),
    ],
)
def test_options_change_what_is_counted(compare, options, files, expected):
    result = compare("--json", *options, **files).json
    assert (result["a"]["errors"], result["b"]["errors"], result["a"]["words"]) == expected


def test_phrases_are_counted_for_both(compare, tmp_path):
    (tmp_path / "list").write_text("New York\t2.5\ncat\n")
    result = compare("--json", "--phrases", tmp_path / "list").json
    figures = [(result[x]["phrases"]["recall"], result[x]["phrases"]["false_alarms"]) for x in "ab"]
    assert figures == [(0, 0), (100, 1)]
    assert "false alarms" in compare("--phrases", tmp_path / "list").out


@pytest.mark.parametrize(
    ("options", "files", "message"),
    [
        ([], {"a": ""}, "it is empty"),
        ([], {"b": "other words\n"}, "none of its ids"),
        (["--mode", "present"], {"a": "u1 x\n", "b": "u2 x\n"}, "share no utterance"),
        (["--phrases", "absent"], {}, "absent"),
    ],
)
def test_bad_input_is_refused(compare, options, files, message):
    done = compare(*options, **files)
    assert (done.status, done.out, message in done.err) == (2, "", True)
