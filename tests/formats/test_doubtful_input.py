"""Small files that could be taken two ways, and tables that fit nothing."""

import pytest
from support.reading import put

import rescorer
from rescorer.files.input import Input
from rescorer.formats.phrase_list import read_phrase_list


@pytest.mark.parametrize(("said", "wanted"), [("plno sil", (0, 2)), ("plno", (0, 1))])
def test_a_label_of_silence_is_a_word_if_the_other_side_has_it(tmp_path, said, wanted):
    labels = put(tmp_path / "l", '#!MLF!#\n"*/u1.lab"\nsp\nplno\nsil\n.\n')
    text = put(tmp_path / "t", f"u1 {said}\n")
    for hyp, ref in ((text, labels), (labels, text)):
        scored, compared = rescorer.score(hyp, ref=ref), rescorer.compare(hyp, hyp, ref=ref)
        for found in (scored.best.counts, compared.a):
            assert (found.errors, found.words) == wanted


def test_one_word_does_not_make_every_silence_a_word(tmp_path):
    labels = "".join(f'"*/u{n}.lab"\nsil\nano\nsil\n.\n' for n in (1, 2))
    ref, hyp = (
        put(tmp_path / "l", "#!MLF!#\n" + labels),
        put(tmp_path / "t", "u1 ano\nu2 sil ano\n"),
    )
    found = rescorer.score(hyp, ref=ref).best.counts
    assert (found.errors, found.words) == (1, 2)


def test_a_comma_in_one_phrase_makes_no_table(tmp_path):
    entries = read_phrase_list(Input(put(tmp_path / "p", "queen cell\nwax\nbox,19\n")), bool)
    assert [entry.words for entry in entries] == [("queen", "cell"), ("wax",), ("box,19",)]


@pytest.mark.parametrize(("name", "text"), [
    ("p", "Keyword;Boost\nqueen cell;2,5\nhive 12;3\nwax;\n"),
    ("p", "weight\tnote\tterm\n2.5\tx\tqueen cell\n3\t\thive 12\n\t\twax\n"),
    ("p.csv", '"queen cell",2.5\nhive 12,3\nwax\n'),
    ("p", '{"queen cell": 2.5, "hive 12": 3, "wax": null}'),
    ("p", '[{"phrase": "queen cell", "boost": 2.5}, ["hive 12", 3], "wax"]'),
])  # fmt: skip
def test_phrases_in_cells(tmp_path, name, text):
    entries = read_phrase_list(Input(put(tmp_path / name, text)), lambda word: False)
    found = [(" ".join(entry.words), entry.weight) for entry in entries]
    assert found == [("queen cell", 2.5), ("hive 12", 3), ("wax", None)]


def test_ids_come_off_only_the_texts_that_have_them(tmp_path):
    plain = put(tmp_path / "plain", "smoke calms bees\nwax melts\n")
    keyed = put(tmp_path / "keyed", "rec_1 we lift\nrec_2 we rest\n")
    single = put(tmp_path / "single", "rec_3 they hum\n")
    lists = put(tmp_path / "l.tsv", "id\ttext\tscore\nu\twe lift\t-1\nu\twe left\t-2\n")
    texts = {"background": plain, "domain": keyed, "ids": True}
    for model in (
        rescorer.train(plain, keyed, single, ids=True),
        rescorer.train(plain, keyed, ids=True, weights=[1, 2]),
        rescorer.auto(test=lists, output=tmp_path / "out", quick=True, **texts).system,
    ):
        assert (
            "smoke" in model and "lift" in model and "rec_1" not in model and "rec_3" not in model
        )


def test_a_table_of_recordings_that_fits_nothing_is_named(tmp_path, caplog):
    lists = put(tmp_path / "l.tsv", "id\ttext\nu\twe lift\nu\twe left\n")
    rescorer.score(lists, utt2doc={"u": "r"})
    assert not caplog.text
    rescorer.score(lists, utt2doc={"v": "r"})
    assert "`utt2doc` has none of the ids" in caplog.text


def test_info_says_why_an_utterance_failed(tmp_path, caplog):
    assert rescorer.info(put(tmp_path / "l", "u\n0 1 a 1,1,\n1 0 b 1,1,\n1\n\n"))["failed"] == ["u"]
    assert "cycle" in caplog.text
