import gzip
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.demo_lattices import DEMO, FIRST_PASS, RECORDINGS, demo_system, demo_utterances

import rescorer
from rescorer import RescorerError, SecondPass

UTTERANCES = demo_utterances()
KEY, DATA = next(iter(UTTERANCES.items()))
DECODE = DEMO / "test" / "decode"


@pytest.fixture(scope="module")
def model():
    return rescorer.train(DEMO / "domain.txt", order=3)


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    return rescorer.load_model(demo_system(tmp_path_factory.getbasetemp()))


@pytest.fixture(scope="module")
def topical():
    texts = {"background": DEMO / "background.txt", "domain": DEMO / "domain.txt"}
    return rescorer.adapt("tmm", **texts, topics=4, weight=0.3)


def by_length(batch):
    return [-len("".join(words)) for words in batch]


def streamed(second_pass, keys):
    streams = {recording: second_pass.stream() for recording in RECORDINGS.values()}
    return {key: streams[RECORDINGS[key]].decode(UTTERANCES[key]) for key in keys}


@pytest.mark.parametrize("mbr", [False, True])
def test_words_times_and_confidences_are_those_of_rescore(model, mbr, tmp_path):
    options = {"lmwt": 9, "wip": 0.5, "mbr": mbr, **FIRST_PASS}
    expected = rescorer.rescore(DECODE, lm=model, ctm=tmp_path / "ctm", **options)
    found = list(map(SecondPass(model, **options).decode, UTTERANCES.values()))
    assert {transcript.key: transcript.text for transcript in found} == expected.hypotheses
    rows = [line.split() for line in (tmp_path / "ctm").read_text().splitlines()]
    words = [word for transcript in found for word in transcript.words]
    for word, (_, _, start, length, text, confidence) in zip(words, rows, strict=True):
        assert word.text == text
        numbers = [float(start), float(length), float(confidence)]
        assert [word.start, word.end - word.start, word.confidence] == pytest.approx(
            numbers, abs=0.011
        )


def test_bytes_and_files_agree(model, tmp_path):
    second_pass = SecondPass(model, old_lm=DEMO / "G.fst")  # words.txt is beside it
    (tmp_path / "one.gz").write_bytes(gzip.compress(DATA))
    expected = second_pass.decode(DATA)
    for given in (bytearray(DATA), gzip.compress(DATA), tmp_path / "one.gz", f"{tmp_path}/one.gz"):
        assert second_pass.decode(given) == expected


def test_a_list_gets_scores_that_add_up():
    second_pass = SecondPass(by_length, lmwt=0.5, wip=1)
    found = second_pass.decode([("a long one", -1.0), (["a", "be"], -2.0)], key="k", nbest=5)
    scores = [(h.text, h.score, h.acoustic_score, h.lm_score) for h in found.nbest]
    assert scores == [("a be", -4.5, -2, -3), ("a long one", -6.5, -1, -8)]
    assert (found.key, found.text, found.approximate) == ("k", "a be", False)
    assert [w.confidence for w in found.words] == pytest.approx([1, 1 / (1 + math.exp(-2))])
    assert found.words[0].start is None


def test_an_fst():
    pywrapfst = pytest.importorskip("pywrapfst")
    symbols = pywrapfst.SymbolTable()
    for word in ("<eps>", "a", "long", "be"):
        symbols.add_symbol(word)
    compiler = pywrapfst.Compiler(
        isymbols=symbols, osymbols=symbols, keep_isymbols=True, keep_osymbols=True
    )
    compiler.write("0 1 a a 1\n1 2 long long 0.5\n1 2 be be 1\n2 0.25\n")
    found = SecondPass(by_length, lmwt=1, wip=0).decode(compiler.compile(), nbest=2)
    assert [(h.text, h.score) for h in found.nbest] == [("a be", -5.25), ("a long", -6.75)]


def test_an_empty_list_has_no_words(model):
    found = SecondPass(model).decode([])
    assert (found.text, found.nbest) == ("", ())


@pytest.mark.parametrize("kind", ["model", "system", "topical"])
def test_threads_get_the_results_of_one(kind, request):
    second_pass = SecondPass(request.getfixturevalue(kind), **FIRST_PASS)
    work = [[key for key in UTTERANCES if RECORDINGS[key] == r][:2] for r in {*RECORDINGS.values()}]
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda keys: streamed(second_pass, keys), work * 2))
    assert found == [streamed(second_pass, keys) for keys in work] * 2


def test_a_stream_carries_topics_as_rescore_does(topical, tmp_path):
    second_pass = SecondPass(topical, **FIRST_PASS)
    keys = list(UTTERANCES)[:12]
    found = streamed(second_pass, keys)
    (tmp_path / "lats").write_bytes(b"".join(map(UTTERANCES.get, keys)))
    expected = rescorer.rescore(
        tmp_path / "lats", lm=topical, utt2doc=RECORDINGS, lmwt=10, wip=0, **FIRST_PASS
    )
    assert {key: transcript.text for key, transcript in found.items()} == expected.hypotheses
    assert found[keys[0]] == second_pass.decode(UTTERANCES[keys[0]])
    assert found[keys[1]].nbest != second_pass.decode(UTTERANCES[keys[1]]).nbest


def test_a_stream_carries_a_systems_cache_from_its_own_past_only(system):
    second_pass = SecondPass(system)
    listed = [("the queen", 0), ("the smoker", 0)]

    def margin(decoder):
        scores = {h.text: h.lm_score for h in decoder.decode(listed, nbest=2).nbest}
        return scores["the smoker"] - scores["the queen"]

    alone, stream, other = margin(second_pass), second_pass.stream(), second_pass.stream()
    for _ in range(5):
        stream.decode([("light the smoker", 0)])
    assert margin(stream) > alone
    assert margin(other) == margin(second_pass) == alone


def test_a_system_brings_its_weights_and_its_old_model(system):
    second_pass = SecondPass(system, words=DEMO / "words.txt")
    (best,) = second_pass.decode(DATA).nbest
    language = best.lm_score - system.wip * len(best.text.split())
    assert best.score == pytest.approx(best.acoustic_score + system.lmwt * language)


def test_a_failure_leaves_a_stream_as_it_was():
    class Recorder:
        def for_utterance(self, earlier):
            self.earlier = earlier

        def score_sentences(self, batch):
            return [math.nan if "bad" in words else 0 for words in batch]

    stream = SecondPass(recorder := Recorder()).stream()
    stream.decode([("one two", 0)])
    with pytest.raises(RescorerError, match="In utterance second, the model Recorder"):
        stream.decode([("bad", 0)], key="second")
    stream.decode([("three", 0)])
    assert list(recorder.earlier) == [["one", "two"]]


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        (FIRST_PASS, DATA + UTTERANCES[max(UTTERANCES)], "more than one utterance"),
        (FIRST_PASS, b"", "no utterance"),
        (FIRST_PASS, DATA[:-40], KEY),
        (FIRST_PASS, 7, "cannot be decoded"),
        (FIRST_PASS, "no such file", "cannot be read"),
        ({"old_lm": "graph"}, DATA, "hold word ids.*`words`"),
        ({"words": DEMO / "words.txt"}, DATA, "`old_lm`"),
        ({"lmwt": [1, 2]}, [], "one number for each"),
        ({"lmwt": -1}, [], "lmwt"),
        ({"domain": "bees"}, [], "Only a system"),
        ({"weight": {"ctc": 1}}, [("a", 0)], "no score named 'ctc'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_explained(model, options, given, message):
    with pytest.raises(RescorerError, match=message):
        SecondPass(model, **options).decode(given)
