"""References and hypotheses, and how their errors are counted."""

import pytest
from support.reading import put

import rescorer
from rescorer.formats.transcripts.detect import read_mapping, read_transcripts
from rescorer.support.errors import RescorerError

TEXTS = {"u1": ["a", "b"], "u2": ["10", "c"]}
FORMS = [
    "u1 a b\nu2 10 c\n",
    "u1\ta b\nu2\t10 c\n",
    "a b (u1)\n10 c (u2)\n",
    ";; a comment\na b(u1)\n10 c\t( u2 )\n",
    "<s> a b </s> (u1 -4711)\n<s> 10 <sil> c </s> (u2 -815)\n",
    "a { b / x } (u1)\n10 c (u2)\n",
    '#!MLF!#\n"*/u1.lab"\na\nb\n.\n"*/u2.lab"\n10\nc\n.\n',
    '#!MLF!#\n"/data/u1.rec"\n0 10 sil -1.5\n10 20 a -2.5\n20 30 b -1\n.\n'
    '"C:\\data\\u2.rec"\n0 10 10\n10 20 "c"\n.\n',
    '#!MLF!#\n"*u1.rec"\n0 1 ah -1 a\n1 2 sp -1\n2 3 b -1 b\n3 4 iy -1\n.\n'
    '#!MLF!#\n"u2.lab"\n10\nc\n.\n',
    ";; a comment\nu1 1 0.5 0.2 b 0.9\nu1 1 0.0 0.5 a 1.0\nu2 A 0 1 10\nu2 A 1 1 c\n",
    "utt_id,transcript\nu1,a b\nu2,10 c\n",
    "Test set\nID\tSpeaker\tText\nu1\tx\ta b\nu2\ty\t10 c\n",
    '{"id": "u1", "text": "a b"}\n{"id": "u2", "text": "10 c"}\n',
    '{"u1": "a b", "u2": "10 c"}',
    "# the test set\nutt_id text\nu1 a b\nu2 10 c\n",
    "u1,a b\nu2,10 c\n",
    "u1|a b\nu2|10 c\n",
]


def counts(tmp_path, reference, hypothesis, **options):
    files = put(tmp_path / "hyp", hypothesis), put(tmp_path / "ref", reference)
    found = rescorer.score(files[0], ref=files[1], **options).best.counts
    return found.insertions, found.deletions, found.substitutions, found.words


@pytest.mark.parametrize("text", FORMS)
def test_each_form_serves_as_references_and_as_hypotheses(tmp_path, text):
    assert read_transcripts(put(tmp_path / "x", text)) == TEXTS
    assert counts(tmp_path, FORMS[0], text) == (0, 0, 0, 4)


@pytest.mark.parametrize("files", [
    {"u1.txt": "a\nb\n", "u2.txt": "10 c", "u1.wav": b"RIFF\0\0", ".hidden.txt": "x"},
    {"s1/u1.lab": "0 5 a\n5 9 b\n", "s2/u2.lab": "10\nc\n"},
    {"1/2/1-2.trans.txt": FORMS[0]},
])  # fmt: skip
def test_a_folder_of_files(tmp_path, files):
    for name, content in files.items():
        put(tmp_path / "set" / name, content)
    assert read_transcripts(tmp_path / "set") == TEXTS
    assert rescorer.score(tmp_path / "set", ref=TEXTS).errors == 0


def test_a_table_may_hold_both_references_and_hypotheses(tmp_path):
    path = put(tmp_path / "x", "id,ref,hyp,score\nu,a b,a c,-1\nu,a b,a b,-2\n")
    result = rescorer.score(path, ref=path, oracle=True)
    assert (result.errors, result.oracle.errors) == (1, 0)


@pytest.mark.parametrize("text", [
    "u1 a (laughs)\nu2 b (laughs)\nu3 c (coughs)\n", "u1 a (laughs)\n", "u1 a, b\nu2 c, d\n",
    "u1 1 2 3 4\nu2 5 6 7 8\n", "1 2 3\n2 3 4\n", "u1 at 10.30:15\n", "u1\nu2 1 2\n", "u1 N=3\n",
])  # fmt: skip
def test_kaldi_text_is_not_taken_for_another_format(tmp_path, text):
    expected = {line.split()[0]: line.split()[1:] for line in text.splitlines()}
    assert read_transcripts(put(tmp_path / "x", text)) == expected
    assert rescorer.score(tmp_path / "x", ref=expected).errors == 0


@pytest.mark.parametrize(
    "text", ["u1 a\nu2 b\n", "u1\ta\n\nu2\tb", "u1,a\nu2,b\n", '"u1";"a"\n"u2";"b"\n;\n']
)
def test_tables_of_names(tmp_path, text):
    assert read_mapping(put(tmp_path / "x", text)) == {"u1": "a", "u2": "b"}


def test_an_empty_reference_has_insertions_and_an_empty_hypothesis_deletions(tmp_path):
    assert counts(tmp_path, "u1\nu2 a b\n", "u1 x y z\nu2\n") == (3, 2, 0, 2)


def test_errors_split_as_in_compute_wer(tmp_path):
    assert counts(tmp_path, "u a b\n", "u b c\n") == (1, 1, 0, 2)


def test_a_missing_hypothesis_is_deleted_and_reported(tmp_path, caplog):
    assert counts(tmp_path, "u1 a\nu2 b c\n", "u1 a\n") == (0, 2, 0, 3)
    assert "u2" in caplog.text
    assert counts(tmp_path, "u1 a\nu2 b c\n", "u1 a\n", mode="present") == (0, 0, 0, 1)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "message"),
    [
        ("u1 a\n", "v1 a\n", "u1.*v1"),
        ("u1 a\nu1 b\n", "u1 a\n", "line 2: the id 'u1' occurs twice"),
        ("u1 a\n", "u1 a\nu1 b\n", "'u1' occurs twice"),
        ("a (u1)\nb (u2)\nc (u3)\nd (u4)\ne\n", "u1 a\n", "line 5: the line has no id"),
        (
            '#!MLF!#\n"*/u1.lab"\na\n"*/u2.lab"\nb\n.\n',
            "u1 a\n",
            "line 2: the labels of 'u1' do not end",
        ),
    ],
)
def test_faults_name_the_ids(tmp_path, reference, hypothesis, message):
    with pytest.raises(RescorerError, match=message):
        counts(tmp_path, reference, hypothesis)


def test_characters_case_and_ignored_words(tmp_path, caplog):
    assert counts(tmp_path, "u 你好 世界\n", "u 你 好世 间 <unk>\n", unit="char") == (1, 0, 1, 4)
    assert counts(tmp_path, "u Ab c\n", "u ab C\n") == (0, 0, 2, 2)
    assert "only in case or punctuation" in caplog.text
    caplog.clear()
    assert counts(tmp_path, "u Ab c\n", "u ab C\n", case="lower") == (0, 0, 0, 2)
    assert counts(tmp_path, "u a [noise] b\n", "u uh a b\n", ignore=["[noise],uh"]) == (0, 0, 0, 2)
    listed = put(tmp_path / "ignore", "uh\r\n[noise]\r\n")
    assert counts(tmp_path, "u a [noise] b\n", "u uh a b\n", ignore=listed) == (0, 0, 0, 2)
    assert not caplog.text
    assert counts(tmp_path, "u A B\n", "u a b\n") == (0, 0, 0, 2)
    assert '`case="keep"`' in caplog.text


def test_an_id_cannot_leave_its_folder(tmp_path):
    hyp = put(tmp_path / "in" / "text", "../x a\n/etc/y b\n")
    rescorer.score(hyp, hyp=f"{tmp_path}/out/")
    assert sorted(path.parent.name for path in tmp_path.rglob("*.txt")) == ["out", "out"]
    assert read_transcripts(tmp_path / "out") == {"../x": ["a"], "/etc/y": ["b"]}


@pytest.mark.parametrize(("word", "code"), [("it\u2019s", "U+2019"), ("it\u00a0s", "U+00A0")])
def test_a_lookalike_in_the_references_is_an_error_with_a_warning(tmp_path, caplog, word, code):
    assert counts(tmp_path, f"u {word}\n", f"u {word}\n") == (0, 0, 0, 1) and not caplog.text
    assert counts(tmp_path, f"u {word}\n", "u it's\n") == (0, 0, 1, 1) and code in caplog.text


def test_hypotheses_may_be_word_ids(tmp_path):
    words = put(tmp_path / "w", "<eps> 0\na 1\nb 2\n")
    assert counts(tmp_path, "u1 b a\n", "u1 2 1\n", words=words) == (0, 0, 0, 2)
    put(words, "<eps> 0\n2 1\n1 2\n")
    assert counts(tmp_path, "u1 2 1\n", "u1 2 1\n", words=words) == (0, 0, 0, 2)
