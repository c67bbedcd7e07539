import pytest

import rescorer
from rescorer.files.input import Input
from rescorer.formats.documents.subtitles import subtitle_lines


@pytest.fixture
def ctm(tmp_path):
    def write(*words):
        lines = (f"{key} 1 {start:.2f} 0.30 {word}\n" for key, start, word in words)
        (tmp_path / "in.ctm").write_text("".join(lines))
        return tmp_path / "in.ctm"

    return write


def test_cues_end_at_sentences_and_pauses_and_words_stay_text(ctm, tmp_path):
    said = {0.5: "Open", 1: "the", 1.5: "hive.", 2: "AT&T", 2.5: "<b>", 3661: "-->"}
    given = ctm(*(("talk", *item) for item in said.items()))
    rescorer.score(given, hyp=tmp_path / "a.srt")
    assert (tmp_path / "a.srt").read_text() == (
        "1\n00:00:00,500 --> 00:00:01,800\nOpen the hive.\n\n"
        "2\n00:00:02,000 --> 00:00:03,000\nAT&T &lt;b&gt;\n\n"
        "3\n01:01:01,000 --> 01:01:01,300\n--&gt;\n\n"
    )
    rescorer.score(given, hyp=tmp_path / "a.vtt")
    text = (tmp_path / "a.vtt").read_text()
    assert text.startswith("WEBVTT\n\n1\n00:00:00.500 --> 00:00:01.800\n") and "AT&amp;T" in text


def test_long_speech_fits_the_screen_and_is_read_back_whole(ctm, tmp_path):
    words = [f"word{n}" for n in range(200)]
    rescorer.score(ctm(*(("u", n * 0.3, w) for n, w in enumerate(words))), hyp=tmp_path / "a.srt")
    cues = [cue.split("\n")[2:] for cue in (tmp_path / "a.srt").read_text().strip().split("\n\n")]
    assert max(map(len, cues)) == 2 and max(len(line) for cue in cues for line in cue) <= 42
    assert " ".join(subtitle_lines(Input(tmp_path / "a.srt"))).split() == words


def test_each_recording_needs_its_own_file(ctm, tmp_path):
    given = ctm(("a", 0, "one"), ("../b", 0, "two"))
    with pytest.raises(rescorer.RescorerError, match=r"Put \{id\} in the name"):
        rescorer.score(given, hyp=tmp_path / "all.srt")
    rescorer.score(given, hyp=tmp_path / "out" / "{id}.srt")
    assert sorted(p.name for p in tmp_path.rglob("*.srt")) == ["%2E.%2Fb.srt", "a.srt"]


def test_input_with_no_times_is_refused(tmp_path):
    (tmp_path / "text").write_text("u1 open the hive\n")
    with pytest.raises(rescorer.RescorerError, match="subtitles need times"):
        rescorer.score(tmp_path / "text", hyp=tmp_path / "a.srt")
