import json
import os

import pytest
from support.recipes import DEMO, run_recipe, write_script

import rescorer

SCRIPT = "faster_whisper/nbest.py"

# Behaves as faster-whisper 1.2.1 on CTranslate2 4.9.4. A token is a word, and an "audio" file is
# JSON: its length, and the finished beams of each language, with their sums.
STAND_IN = """
import json, math, sys
from types import SimpleNamespace
import numpy as np

for name in ("audio", "tokenizer", "transcribe"):
    sys.modules[f"faster_whisper.{name}"] = sys.modules[__name__]
heard = {}

def decode_audio(input_file, sampling_rate=16000):
    heard.update(json.load(input_file))
    return np.zeros(round(heard["seconds"] * sampling_rate), np.float32)

def pad_or_trim(array):
    return np.pad(array, [(0, 0), (0, 3000)])[:, :3000]

def get_suppressed_tokens(tokenizer, suppress_tokens):
    return ("♪",)

class Tokenizer:
    def __init__(self, tokenizer, multilingual, task=None, language=None):
        if multilingual and (task != "transcribe" or language not in ("en", "de")):
            raise ValueError(f"{language!r} is not a valid language code")
        self.language_code = language if multilingual else "en"

    def decode(self, tokens):
        return "".join(" " + token for token in tokens)

class FeatureExtractor:
    sampling_rate, chunk_length, n_samples = 16000, 30, 480000

    def __call__(self, waveform):
        return np.ones((80, len(waveform) // 160 + 1))

class Whisper:
    def detect_language(self, encoded):
        if not self.is_multilingual:
            raise RuntimeError("detect_language can only be called on multilingual models")
        return [[(f"<|{language}|>", 0.5) for language in heard["beams"]]]

    def generate(self, encoded, prompts, *, beam_size=5, num_hypotheses=1, length_penalty=1,
                 max_length=448, return_scores=False, suppress_tokens=(-1,)):
        if (beams := heard["beams"][prompts[0][0]]) is None:
            raise RuntimeError("CUDA failed with error out of memory")
        found = []
        for text, total in beams[:beam_size]:
            tokens = text.split(" ")[: max_length // 2] if text else []
            length = len(tokens) ** length_penalty
            found.append((total / length if length else -math.inf, tokens))
        scores, ids = zip(*sorted(found, reverse=True)[:num_hypotheses])
        return [SimpleNamespace(sequences_ids=list(ids), scores=list(scores) * return_scores)]

class WhisperModel:
    hf_tokenizer, feature_extractor, max_length = None, FeatureExtractor(), 448

    def __init__(self, model_size_or_path, device="auto", compute_type="default"):
        if model_size_or_path not in ("tiny", "tiny.en"):
            raise ValueError(f"Invalid model size {model_size_or_path!r}")
        self.model = Whisper()
        self.model.is_multilingual = model_size_or_path == "tiny"
        self.supported_languages = ["en", "de"] if self.model.is_multilingual else ["en"]

    def encode(self, features):
        assert features.shape == (80, 3000)
        assert features[0].sum() == round(heard["seconds"] * 100), "the clip was cut or lengthened"

    def get_prompt(self, tokenizer, previous_tokens, without_timestamps=False):
        assert without_timestamps, "the times would count in the scores"
        return [tokenizer.language_code]
"""
# The shortest has the best sum, and the second the best mean.
BEAMS = [("find the", -1.5), ("find the green bee", -2.0), ("find the queen bee", -2.2)]


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    write_script(tmp_path / "site/faster_whisper/__init__.py", STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)


def clip(name, seconds=3, **beams):
    with open(name, "w") as file:
        json.dump({"seconds": seconds, "beams": beams or {"en": BEAMS}}, file)
    return name


def decode(*arguments, status=0):
    return run_recipe(SCRIPT, "--model", "tiny", "-o", "out/lists.jsonl", *arguments, status=status)


def scores():
    return {
        lattice.key: {path.text: round(path.score, 4) for path in lattice.nbest(20, lmwt=0)}
        for lattice in rescorer.read_lattices("out/lists.jsonl")
    }


def test_the_scores_are_sums():
    decode(clip("take 1.wav"))
    assert scores() == {"take_1": dict(BEAMS)}


def test_the_baseline_is_whispers_choice_and_a_model_corrects_it():
    decode(clip("a.wav"))
    assert rescorer.score("out/lists.jsonl", ref={"a": "find the green bee"}).errors == 0
    model = rescorer.train(DEMO / "domain.txt")
    result = rescorer.rescore("out/lists.jsonl", lm=model, ref={"a": "find the queen bee"})
    assert (result.baseline.errors, result.errors) == (1, 0)


def test_a_text_is_listed_once_with_its_first_score(tmp_path):
    decode(clip("a.wav", en=[("the  bee", -6.0), ("the bee", -1.0), ("", -2.0), ("a bee", -3.0)]))
    assert json.loads((tmp_path / "out/lists.jsonl").read_text())["hypotheses"] == [
        {"text": "the bee", "score": -1.0, "rank": 1},
        {"text": "a bee", "score": -3.0, "rank": 2},
    ]


@pytest.mark.parametrize("size", [1, 8])
def test_nbest_sets_the_beam_too(size):
    decode(clip("a.wav", en=[(f"hive {n}", -1.0 - n) for n in range(9)]), "--nbest", size)
    assert len(scores()["a"]) == size


@pytest.mark.parametrize(
    ("options", "text"),
    [([], "grüß dich"), (["--language", "en"], "hello"), (["--model", "tiny.en"], "hello")],
)
def test_the_language_is_detected_unless_it_is_known(options, text):
    decode(clip("a.wav", de=[("grüß dich", -1.0)], en=[("hello", -1.0)]), *options)
    assert list(scores()["a"]) == [text]


def test_a_clip_over_30_seconds_is_refused():
    done = decode(clip("long.wav", seconds=30.001), clip("full.wav", seconds=30), status=1)
    assert "long.wav: it lasts 30.01 s" in done.stderr
    assert "--recognizer" in done.stderr
    assert list(scores()) == ["full"]


def test_the_limit_on_tokens_gets_a_warning():
    done = decode(clip("a.wav", en=[("buzz " * 300, -9.0)]), clip("b.wav"))
    assert done.stderr.count("Warning") == 1
    assert "a.wav: Whisper stopped at its limit of 224 tokens" in done.stderr


def test_a_bad_file_costs_its_utterance_alone(tmp_path):
    (tmp_path / "junk.wav").write_text("junk")
    bad = ["junk.wav", "absent.wav", clip("empty.wav", seconds=0), clip("mute.wav", en=[("", -1)])]
    done = decode(clip("a.wav"), *bad, clip("b.wav"), status=1)
    assert all(f"Error: {name}: " in done.stderr for name in bad)
    assert list(scores()) == ["a", "b"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.wav", "crash.wav"], "out of memory"),
        (["absent.wav"], "No file was decoded"),
        (["a.wav", "a.flac"], "a.wav and a.flac have one name"),
        (["a.wav", "--model", "huge"], "huge cannot be loaded"),
        (["a.wav", "--model", "tiny.en", "--language", "de"], "no language 'de'"),
        (["a.wav", "--nbest", "0"], "1 or more"),
        (["a.wav", "-o", "crash.wav"], "ends in .jsonl"),
    ],
)
def test_a_failed_run_leaves_the_old_output(tmp_path, arguments, message):
    clip("a.wav")
    clip("crash.wav", en=None)
    old = write_script(tmp_path / "out/lists.jsonl", "old")
    assert message in decode(*arguments, status=2).stderr
    assert list(old.parent.iterdir()) == [old]
    assert old.read_text() == "old"


def test_without_the_package_there_is_help_and_advice(tmp_path):
    write_script(tmp_path / "site/faster_whisper/__init__.py", "raise ImportError('absent')")
    assert "--nbest" in run_recipe(SCRIPT, "--help").stdout
    assert "pip install faster-whisper" in decode("a.wav", status=2).stderr
