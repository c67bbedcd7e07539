"""Which column is which: from evidence, from --column, or a question."""

import json
import logging

import pytest
from support.reading import put

import rescorer
from rescorer import RescorerError

REF = {"u1": "we lift a frame", "u2": "smoke calms the bees"}
HYP = {"u1": "we lift a flame", "u2": "smoke calms bees"}
TRUTH = (2, 8)


def table(header, delimiter=",", **more):
    """I is the id, R the reference and H the hypothesis."""
    cells = {"I": {key: key for key in REF}, "R": REF, "H": HYP} | more
    names, kinds = zip(*(pair.split("=") for pair in header.split()), strict=True)
    rows = [names, *([str(cells[kind][key]) for kind in kinds] for key in REF)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def counts(path, ref=None, **options):
    found = rescorer.score(path, ref=ref, **options).best.counts
    return found and (found.errors, found.words)


@pytest.mark.parametrize("header", [
    "id=I text=R pred=H", "id=I transcript=H reference=R", "gold_text=R asr_text=H",
    "clip=I truth=R run3=H", "ID=I wrd=R hyp=H", "key=I txt=R predicted_transcript=H",
])  # fmt: skip
def test_both_sides_are_told_apart(tmp_path, header):
    path = put(tmp_path / "t", table(header))
    assert counts(path) == counts(path, path) == TRUTH


@pytest.mark.parametrize("header", ["id=I text=R whisper_output=H", "id=I label=R text=H"])
def test_a_hint_in_a_name_serves_once_the_user_says_that_both_are_there(tmp_path, header):
    path = put(tmp_path / "t", table(header))
    assert (counts(path), counts(path, path)) == (None, TRUTH)


@pytest.mark.parametrize(("header", "message"), [
    ("id=I text=R run3=H", "which side is which.*id, text, run3.*column"),
    ("id=I text=R transcript=H", "which side is which"),
    ("id=I text=H", "scored against itself"),
    ("id=I ref=R hyp=H pred=R", "could each hold the hypotheses"),
    ("id=I ref=R", "no column holds the hypotheses"),
    ("a=I b=R c=H", "a, b, c"),
])  # fmt: skip
def test_two_readings_are_a_question(tmp_path, header, message):
    path = put(tmp_path / "t", table(header))
    with pytest.raises(RescorerError, match=message):
        counts(path, path)


def test_the_references_show_which_column_is_theirs(tmp_path, caplog):
    assert counts(put(tmp_path / "t", table("id=I text=R model_output=H")), REF) == TRUTH
    assert counts(put(tmp_path / "t", table("id=I text=H mine=R")), REF) == TRUTH
    assert not caplog.text
    with pytest.raises(RescorerError, match="'text' equals the references, so 'run3'"):
        counts(put(tmp_path / "t", table("id=I text=R run3=H")), REF)


def test_the_choice_is_printed_once_with_what_is_unused(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    notes = {"u1": "loud room", "u2": "far off"}
    path = put(tmp_path / "t", table("id=I text=R pred=H note=N", N=notes))
    counts(path, path, hyp=tmp_path / "h.txt", nbest=2)  # which takes a second pass
    assert caplog.messages == [f"{path}: columns id=id, text=pred, ref=text. Not used: note."]


def test_a_column_that_could_change_the_result_is_named(tmp_path, caplog):
    other = {"u1": "we left a frame", "u2": "smoke calms the peas"}
    assert counts(put(tmp_path / "t", table("id=I text=H run3=O", O=other)), REF) == TRUTH
    assert "much the same words are in 'run3'" in caplog.text


@pytest.mark.parametrize("delimiter", ",\t;|")
def test_columns_by_name_or_number(tmp_path, cli, delimiter):
    text = table("a=I b=R c=H", delimiter)
    for content, names in ((text, "abc"), (text.partition("\n")[2], "123")):
        roles = zip(("id", "ref", "text"), names, strict=True)
        options = [part for role, name in roles for part in ("--column", f"{role}={name}")]
        done = cli("score", put(tmp_path / "t", content), *options, "--json").json
        assert (done["errors"], done["words"]) == TRUTH


@pytest.mark.parametrize(("column", "message"), [
    ({"text": "pred", "ref": "pred"}, "cannot have two roles"),
    ({"text": "guess"}, "no column 'guess'.*id, text, pred"),
    ({"id": "clip"}, "id=clip fits no table"),
    ({"words": "pred"}, "no role 'words'"),
    ({"score": "a", "cost": "b"}, "both a score and a cost"),
])  # fmt: skip
def test_a_wrong_column_option(tmp_path, column, message):
    with pytest.raises(RescorerError, match=message):
        counts(put(tmp_path / "t", table("id=I text=R pred=H")), REF, column=column)


def test_the_option_reaches_into_a_list(tmp_path):
    records = [
        {"id": k, "best": REF[k], "all": [HYP[k], "x"], "nbest": [{"a": HYP[k], "b": REF[k]}]}
        for k in REF
    ]
    path = put(tmp_path / "t", json.dumps(records))
    for name, errors in (("a", 2), ("nbest.b", 0), ("best", 0), ("all", 2)):
        assert counts(path, REF, column={"text": name}) == (errors, 8)
    with pytest.raises(RescorerError, match=r"columns are.*nbest\.a, nbest\.b"):
        counts(path, REF, column={"text": "c"})


def test_every_reader_takes_the_option(tmp_path):
    path, given = put(tmp_path / "t.csv", table("a=I b=R c=H")), {"id": "a", "text": "c"}
    assert {x.key: x.best_path().text for x in rescorer.read_lattices(path, column=given)} == HYP
    assert rescorer.info(path, column=given)["words"] == 7
    rescorer.convert(path, tmp_path / "h.txt", column=given)
    assert counts(tmp_path / "h.txt", path, column={"id": "a", "ref": "b"}) == TRUTH
    assert rescorer.compare(path, REF, ref=REF, column=given).a.errors == 2
    model = rescorer.train(path, column={"text": "c"})
    assert "flame" in model and "frame" not in model
    assert rescorer.ppl(model, path, column={"text": "b"}).oovs == 2
    mixed = rescorer.adapt("mdi", background=[["we"]], domain=path, column={"text": "b"})
    assert "frame" in mixed and "flame" not in mixed
    assert rescorer.rescore(path, lm=model, column=given | {"ref": "b"}).errors == 2


def test_compare_takes_a_tables_hypotheses_and_not_its_references(tmp_path):
    path = put(tmp_path / "t", table("id=I ref=R hyp=H"))
    assert rescorer.compare(path, REF, ref=path).a.errors == 2


def test_ids_under_any_name_pair_files_in_another_order(tmp_path):
    def saved(name, rows, key):
        records = ({"item_no": key(k), "text": text} for k, text in rows)
        return put(tmp_path / name, "".join(json.dumps(record) + "\n" for record in records))

    for key in (str, lambda name: int(name[1])):
        assert counts(saved("h", HYP.items(), key), saved("r", reversed(REF.items()), key)) == TRUTH


@pytest.mark.parametrize("value", [
    {"id": list(REF), "ref": list(REF.values()), "hyp": list(HYP.values())},
    {"references": list(REF.values()), "predictions": list(HYP.values())},
    {"ref": REF, "hyp": HYP},
    {"hypotheses": list(HYP.values()), "references": list(REF.values()), "wer": 0.25},
    {"text": list(REF.values()), "pred": list(HYP.values())},
    {"wer": 0.25, "samples": [{"id": k, "ref": REF[k], "hyp": HYP[k]} for k in REF]},
    {"columns": ["ref", "hyp"], "data": [[REF[k], HYP[k]] for k in REF]},
    [{"ref": REF[k], "hyp": HYP[k]} for k in REF],
    [{"ref": REF[k], "predictions": [HYP[k], "not at all alike"]} for k in REF],
    [{"id": k, "ref": {"text": REF[k]}, "hyp": {"text": HYP[k]}} for k in REF],
])  # fmt: skip
def test_shapes_of_json(tmp_path, value):
    assert counts(put(tmp_path / "t", json.dumps(value))) == TRUTH


def test_lists_of_words_are_told_from_lists_of_rivals(tmp_path):
    def saved(name, texts):
        return put(tmp_path / name, json.dumps({key: t.split() for key, t in texts.items()}))

    assert counts(saved("h", HYP), saved("r", REF)) == TRUTH
    assert counts(saved("h", {"u": "yet yes"}), {"u": "yes"}) == (1, 1)
    printed = {key: text.split() for key, text in HYP.items()}
    assert counts(put(tmp_path / "t", table("id=I ref=R hyp=P", "\t", P=printed))) == TRUTH
    printed = {key: [text, text] for key, text in HYP.items()}
    with pytest.raises(RescorerError, match="lists of texts"):
        counts(put(tmp_path / "t", table("id=I ref=R hyp=P", "\t", P=printed)))


def test_a_header_below_a_title(tmp_path):
    path = put(
        tmp_path / "t", "Run of 3 May\n\n" + table("clip=I rank=N hyp=H", N={"u1": 1, "u2": 1})
    )
    assert counts(path, REF) == TRUTH


def test_a_table_in_markdown(tmp_path):
    first, *rows = (f"| {line} |" for line in table("id=I ref=R hyp=H", " | ").splitlines())
    assert counts(put(tmp_path / "t", "\n".join([first, "|---|:--|---|", *rows]))) == TRUTH


@pytest.mark.parametrize(("text", "message"), [
    (table("a=I b=R c=H", "\t").partition("\n")[2], "no header names the columns"),
    (table("a=I b=R c=H").partition("\n")[2], "no header names the columns"),
    (table("id=I ref=R hyp=H", " "), "looks like a header"),
    ("id\tscore\tlm_score\nu1\t-1.5\t-2.5\n", "no column holds"),
    ("{'id': 'u1', 'text': 'we lift'}\n", "not JSON"),
    ("WEBVTT\n\n00:01.000 --> 00:02.000\nwe lift\n", "subtitles"),
    ("T-0\twe lift\nH-0\t-0.25\twe left\n", "fairseq"),
    ("%WER = 4.20\nErrors: 1 insertions\n", "a report of errors"),
])  # fmt: skip
def test_no_other_kind_of_file_passes_for_kaldi_text(tmp_path, text, message):
    path, ref = put(tmp_path / "t", text), put(tmp_path / "r", "u1 we lift\n")
    for pair in ((path, ref), (ref, path)):
        with pytest.raises(RescorerError, match=message):
            counts(*pair)


@pytest.mark.parametrize("text", [
    "a\tscore\tthe\tcost\nb\tsay\tthe\tword\n", "a yes,no,ok\nb well,so then,ok\n",
    "a,Well, yes, we did\nb,No, not so, sir\n",
    "a,it was 1,500,000 in all\nb,or 2,500,000 at most\n",
    "a\tword\nb\ttwo words\n", "a 3.5\nb 2.25\n", "a\twe lift\ta frame\nb\tsmoke calms\tthe bees\n",
])  # fmt: skip
def test_kaldi_text_is_still_read(tmp_path, text):
    assert list(rescorer.score(put(tmp_path / "t", text)).hypotheses) == ["a", "b"]


def test_a_target_that_is_a_label_is_no_reference(tmp_path):
    path = put(tmp_path / "t.csv", table("id=I text=R target=L", L={"u1": "work", "u2": "lore"}))
    with pytest.raises(RescorerError, match="seems to hold labels"):
        counts(path, path)
    assert counts(path) is None and counts(path, REF) == (0, 8)
    assert "frame" in rescorer.train(path) and "lore" not in rescorer.train(path)


def test_prose_that_has_the_names_of_columns_is_no_table(tmp_path):
    text = "it was late\nname, sentence, and date were lost\nhe read it, signed it, and left\n"
    model = rescorer.train(put(tmp_path / "t.txt", text))
    assert "late" in model and "left" in model


def test_the_same_sentence_in_other_recordings_is_no_list(tmp_path):
    rows = "".join(f"7,{name}.wav,we lift,we {w}\n" for name, w in (("a", "lift"), ("b", "left")))
    assert counts(put(tmp_path / "t", "id,path,transcription,prediction\n" + rows)) == (1, 4)


@pytest.mark.parametrize("shape", ['{0}\n{1}\n""\n{2}\n', ",0\n0,{1}\n1,\n2,{2}\n"])
def test_a_column_or_a_series_with_an_empty_text(tmp_path, shape):
    sides = (("predictions", HYP), ("references", REF))
    files = [put(tmp_path / f"{n}.csv", shape.format(n, *texts.values())) for n, texts in sides]
    result = rescorer.score(files[0], ref=files[1])
    assert list(result.hypotheses.values()) == [HYP["u1"], "", HYP["u2"]] and result.errors == 2


def test_a_folder_of_references_in_any_format(tmp_path):
    put(tmp_path / "d" / "u1.tsv", "start\tend\ttext\n0\t9\twe lift\n9\t20\ta frame\n")
    words = enumerate(REF["u2"].split())
    put(tmp_path / "d" / "u2.ctm", "".join(f"u2 1 {n}.0 0.5 {word}\n" for n, word in words))
    assert counts(put(tmp_path / "h", table("id=I hyp=H")), tmp_path / "d") == TRUTH


def test_null_is_an_empty_hypothesis(tmp_path, caplog):
    assert counts(put(tmp_path / "t", '{"id": "u", "ref": "we lift", "hyp": null}')) == (2, 2)
    assert "null" in caplog.text
