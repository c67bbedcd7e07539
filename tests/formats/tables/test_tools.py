"""What speech tools and services write. The words are made up, and the shapes are theirs."""

import json
import math

import pytest
from support.reading import near, only, paths, put, read

import rescorer
from rescorer import RescorerError

ONE, RIVAL, TWO = "we lift a flame", "we lift a frame", "smoke calms bees"
WHOLE, RIGHT = f"{ONE} {TWO}", f"{RIVAL} {TWO}"


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def timed(text):
    return [
        {"word": word, "start": i, "end": i + 1, "conf": 1} for i, word in enumerate(text.split())
    ]


GOOGLE = [
    {"alternatives": [{"transcript": ONE, "confidence": 0.8}, {"transcript": RIVAL}]},
    {"alternatives": [{"transcript": " " + TWO, "confidence": 0.9}], "resultEndTime": "4s"},
    {"alternatives": [{"words": timed(WHOLE)}]},
]
AZURE = [
    {"Confidence": 0.5, "Lexical": ONE, "Display": "We."},
    {"Confidence": 0.6, "Lexical": RIVAL},
]
DEEPGRAM = [{"transcript": WHOLE, "confidence": 0.9}, {"transcript": RIGHT, "confidence": 0.8}]
# Each file is one recording. With rivals, it has a path that is right.
WITH_RIVALS = {
    "google": lines({"results": GOOGLE, "totalBilledTime": "5s"}),
    "google operation": lines({"name": "rec", "done": True, "response": {"results": GOOGLE}}),
    "google batch": lines({"results": {"rec": {"transcript": {"results": GOOGLE}}}}),
    "azure": lines(
        {"Id": "4f", "RecognitionStatus": "Success", "NBest": AZURE},
        {"Id": "5e", "RecognitionStatus": "NoMatch"},
        {"Id": "6d", "RecognitionStatus": "Success", "NBest": [{"Confidence": 1, "Lexical": TWO}]},
    ),
    "azure batch": lines({"source": "x.wav", "recognizedPhrases": [
        {"channel": 0, "offsetInTicks": 9e7, "nBest": [{"confidence": 0.7, "lexical": TWO}]},
        {"channel": 0, "offsetInTicks": 0, "nBest": [
            {name.lower(): value for name, value in entry.items()} for entry in AZURE
        ]},
    ]}),
    "aws": lines({"jobName": "j", "results": {"transcripts": [{"transcript": WHOLE}], "segments": [
        {"start_time": "0.1", "alternatives": [{"transcript": ONE}, {"transcript": RIVAL}]},
        {"start_time": "2.1", "alternatives": [{"transcript": TWO}]},
    ]}}),
    "deepgram": lines({"metadata": {}, "results": {"channels": [{"alternatives": DEEPGRAM}]}}),
    "deepgram stream": lines(
        {"is_final": False, "channel": {"alternatives": [{"transcript": "we", "confidence": 1}]}},
        {"is_final": True, "channel": {"alternatives": DEEPGRAM}},
        {"type": "UtteranceEnd", "channel": [0, 1]},
    ),
    "vosk": lines(
        {"partial": "we"},
        {"alternatives": [{"confidence": 228.4, "text": ONE}, {"confidence": 226, "text": RIVAL}]},
        {"alternatives": [{"confidence": 190.0, "text": TWO, "result": timed(TWO)}]},
    ),
    "deepspeech": lines({"metadata": {"confidence": -5}, "words": timed(WHOLE), "alternatives": [
        {"metadata": {"confidence": -6}, "words": timed(RIGHT)}
    ]}),
    "coqui": lines({"transcripts": [
        {"confidence": -5, "words": timed(WHOLE)}, {"confidence": -6, "words": timed(RIGHT)}
    ]}),
    "pyctcdecode": lines([[WHOLE, None, [], -2.0, -7.0], [RIGHT, None, [], -1.0, -8.0]]),
    "transformers": lines({"text": [WHOLE, RIGHT], "logit_score": [-2, -1], "lm_score": [-7, -8]}),
    "beside": lines({"text": WHOLE, "score": -1, "alternatives": [{"text": RIGHT, "score": -2}]}),
    "returnn": lines({"rec": [[-1.0, WHOLE], [-2.0, RIGHT]]}),
    "nemo": lines(
        {"audio_filepath": "rec", "pred_text": WHOLE, "beams": [[WHOLE, -3], [RIGHT, -4]]}
    ),
    "any name": lines({"id": "rec", "tries": [{"is": RIGHT, "p": -2}, {"is": WHOLE, "p": -1}]}),
}  # fmt: skip
SEGMENTS = [{"id": i, "start": i, "end": i + 1, "text": f" {t}"} for i, t in enumerate((ONE, TWO))]
CHUNKS = [{"timestamp": [0, 2], "text": ONE}, {"timestamp": [2, None], "text": TWO}]
PLAIN = {
    "whisper": lines({"text": " " + WHOLE, "segments": SEGMENTS, "language": "en"}),
    "whisperx": lines({"segments": SEGMENTS, "word_segments": timed(WHOLE)}),
    "chunks": lines({"chunks": CHUNKS}),
    "bare chunks": lines(CHUNKS[::-1]),
    "whisper.cpp": lines({"result": {"language": "en"}, "transcription": SEGMENTS}),
    "vosk": lines(*({"result": timed(text), "text": text} for text in (ONE, TWO)), {"text": ""}),
    "azure simple": lines({"RecognitionStatus": "Success", "DisplayText": WHOLE, "Offset": 7}),
    "azure fast": lines({"combinedPhrases": [{"text": WHOLE}], "phrases": SEGMENTS}),
    "aws": lines({"jobName": "j", "results": {"transcripts": [{"transcript": WHOLE}]}}),
    "lhotse supervisions": lines({"id": "rec", "recording_id": "r", "start": 0, "text": WHOLE}),
    "lhotse cuts": lines({"id": "rec", "start": 0, "supervisions": SEGMENTS[::-1]}),
    "speechbrain": lines({"rec": {"wav": "{root}/a.wav", "length": 2.0, "words": WHOLE}}),
    "speechbrain csv": f"ID, duration, wav, spk_id, wrd\nrec, 2.0, a.wav, s, {WHOLE}\n",
    "wenet": lines({"key": "rec", "wav": "/a.wav", "txt": WHOLE}),
    "seglst": lines([
        {"session_id": "rec", "speaker": 1, "start_time": "2.5", "words": TWO},
        {"session_id": "rec", "speaker": 0, "start_time": 0, "words": ONE},
    ]),
    "seglst without times": lines([{"session_id": "rec", "words": text} for text in (ONE, TWO)]),
}  # fmt: skip


@pytest.mark.parametrize("name", WITH_RIVALS)
def test_the_first_choice_and_its_rivals(tmp_path, caplog, name):
    path = put(tmp_path / "rec.json", WITH_RIVALS[name])
    assert rescorer.score(path).hypotheses == {"rec": WHOLE}
    model = rescorer.train([RIGHT.split()])
    result = rescorer.rescore(path, lm=model, ref={"rec": RIGHT}, lmwt=5, wip=0)
    assert (result.baseline.errors, result.errors) == (1, 0)
    assert not caplog.text


@pytest.mark.parametrize("name", PLAIN)
def test_transcripts_serve_as_either_side(tmp_path, caplog, name):
    path = put(tmp_path / "rec.json", PLAIN[name])
    assert rescorer.score(path).hypotheses == {"rec": WHOLE}
    result = rescorer.score(put(tmp_path / "h", f"rec {RIGHT}\n"), ref=path)
    assert (result.errors, result.best.counts.words) == (1, 7)
    assert "flame" in rescorer.train(path) and not caplog.text


def test_a_folder_of_replies_with_silence_and_two_channels(tmp_path):
    put(tmp_path / "a.json", WITH_RIVALS["google"])
    put(tmp_path / "b.json", '{"totalBilledTime": "1s", "requestId": "77"}')
    results = [result | {"channel_tag": i} for i, result in enumerate(GOOGLE[:2], 1)]
    put(tmp_path / "c.json", lines({"results": results}))
    assert rescorer.score(tmp_path).hypotheses == {"a": WHOLE, "b": "", "c-1": ONE, "c-2": TWO}


def test_the_parts_of_a_reply_are_numbered_if_the_references_are(tmp_path):
    path = put(tmp_path / "a.json", lines({"results": GOOGLE[:2]}))
    assert rescorer.score(path, ref={"1": ONE, "2": TWO}).hypotheses == {"1": ONE, "2": TWO}


def test_pyctcdecodes_total_is_no_second_cost(tmp_path):
    lattice = only(put(tmp_path / "rec", WITH_RIVALS["transformers"]))
    assert paths(lattice) == [(WHOLE, 2, 0), (RIGHT, 1, 0)]


def test_a_manifests_lines_are_utterances_unless_the_references_are_whole(tmp_path):
    pairs = ((0, RIVAL, ONE), (2.5, TWO, TWO))
    manifest = put(tmp_path / "m.json", lines(*(
        {"audio_filepath": "a.wav", "offset": at, "duration": 2, "text": ref, "pred_text": hyp}
        for at, ref, hyp in pairs
    )))  # fmt: skip
    result = rescorer.score(manifest)
    assert (result.hypotheses, result.errors) == ({"a.wav@0": ONE, "a.wav@2.5": TWO}, 1)
    assert rescorer.score(manifest, ref={"a.wav": RIGHT}).hypotheses == {"a.wav": WHOLE}


@pytest.mark.parametrize("text", [
    lines([{"input": [ONE, RIVAL], "output": RIVAL, "score": [-3, -2]},
           {"input": [TWO], "output": TWO, "score": [-1]}]),
    f"u1:\tref={RIVAL.split()}\nu1:\thyp={ONE.split()}\nu1:\ttimestamp_hyp=[0.1]\n"
    f"u2:\tref={TWO.split()}\nu2:\thyp={TWO.split()}\n",
    f"ref={RIVAL.split()}\nhyp={ONE.split()}\nref={TWO.split()}\nhyp={TWO.split()}\n",
], ids=["hyporadise", "icefall", "icefall without ids"])  # fmt: skip
def test_files_with_both_sides(tmp_path, text):
    path = put(tmp_path / "x", text)
    for result in (rescorer.score(path), rescorer.score(path, ref=path)):
        assert (result.errors, result.best.counts.words) == (1, 7)


def test_icefall_prints_words_as_python_does(tmp_path):
    words = ["bee's", 'say"', "a\\b", "it's\"", "x\xa0y", "蜂"]
    text = f"u:\tref=[]\nu:\thyp={words}\n"
    assert paths(only(put(tmp_path / "x", text)))[0][0] == " ".join(words)
    for damaged in (text[:-4], text.partition("\n")[0], text * 2):
        with pytest.raises(RescorerError, match="line"):
            read(put(tmp_path / "x", damaged))


def test_nemos_beams_go_with_the_references_in_order(tmp_path):
    path = put(tmp_path / "x", f"{ONE}\t-2.0\n{RIVAL}\t-1.0\n{TWO}\t-0.5\n\t-9.0\n")
    assert rescorer.score(path, ref={"z": RIVAL, "a": TWO}).hypotheses == {"z": ONE, "a": TWO}
    for ref, message in ((None, "no ids"), (dict.fromkeys("abc", TWO), "do not divide")):
        with pytest.raises(RescorerError, match=message):
            rescorer.score(path, ref=ref)
    with pytest.raises(RescorerError, match="not rivals"):
        rescorer.score(put(path, f"{ONE}\t-2.0\n{TWO}\t-0.5\n"), ref={"z": RIVAL})


LN, BYTELOG = math.log(10), 1024 * math.log(1.0001)


@pytest.mark.parametrize(("text", "wanted"), [
    ("-2.0 -1 2 <s> a -pau- b </s>\n-3 -0.5 0\n", [("a b", 2 * LN, LN), ("", 3 * LN, LN / 2)]),
    ("NBestList1.0\n(-20) a b\n(-30) a\n", [("a b", 20 * BYTELOG, 0), ("a", 30 * BYTELOG, 0)]),
    (
        "NBestList2.0\n(-99) a ( st: 0.00 et: 0.39 g: -4 a: -90 )"
        " ax ( st: 0.00 et: 0.39 g: 0 a: -90 )"
        " b ( st: 0.40 et: 0.80 g: -6 a: -10 )\n",
        [("a b", 100 * BYTELOG, 10 * BYTELOG)],
    ),
])  # fmt: skip
def test_srilm(tmp_path, text, wanted):
    for name in ("u1.score.gz", "u2.nbest"):
        put(tmp_path / name, text)
    found = {key: paths(lattice) for key, lattice in read(tmp_path).items()}
    assert found == {"u1": near(wanted), "u2": near(wanted)}


def test_moses_counts_lines_from_0(tmp_path):
    path = put(
        tmp_path / "x",
        "0 ||| we lift |0-1| a flame |2-3| ||| LM0= -9 TM0= -1 -2 ||| -4 ||| 0-0\n"
        f"0 ||| {RIVAL} ||| LM0= -3 TM0= -1 -2 ||| -5\n1 ||| {TWO} ||| LM0= -1 TM0= 0 0 ||| -1\n",
    )
    for ref in (f"{RIVAL}\n{TWO}\n", f"0 {RIVAL}\n1 {TWO}\n"):
        result = rescorer.score(path, ref=put(tmp_path / "r", ref), weight={"LM0_score": [0, 1]})
        assert [(point.counts.errors, point.counts.words) for point in result.grid] == [
            (1, 7),
            (0, 7),
        ]
