"""wav2vec2, long recordings with either kind of recogniser, and checkpoints of other kinds."""

import numpy as np
import pytest
from support.audio import WAV2VEC2, WHISPER
from support.programs import rows

import rescorer

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")
soundfile = pytest.importorskip("soundfile")
pytestmark = pytest.mark.usefixtures("unfinished")


@pytest.fixture(scope="module")
def clips(shared):
    return sorted((shared / "chapters" / "dev" / "audio").iterdir())[:3]


def test_the_posteriors_are_transformers_own_and_can_be_stored(clips, cli, tmp_path):
    processor = transformers.AutoProcessor.from_pretrained(WAV2VEC2)
    network = transformers.AutoModelForCTC.from_pretrained(WAV2VEC2)
    inputs = processor(soundfile.read(clips[0])[0], sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        expected = network(**inputs).logits[0].softmax(-1)
    assert cli("convert", clips[0], tmp_path / "a.npz", "--recognizer", WAV2VEC2).status == 0
    found = np.exp(np.load(tmp_path / "a.npz")[clips[0].stem])
    assert found == pytest.approx(expected.numpy(), abs=1e-3)  # float32, in another order
    greedy = rescorer.score(tmp_path / "a.npz", tokens=WAV2VEC2).hypotheses
    assert greedy == {clips[0].stem: processor.decode(expected.argmax(-1))}


def test_a_system_for_wav2vec2_needs_only_the_audio_afterwards(clips, shared, cli, tmp_path):
    book = shared / "books" / "domains" / "book2688.txt.gz"
    rescorer.auto(test=clips[1], recognizer=WAV2VEC2, domain=book, quick=True, output=tmp_path)
    done = cli("rescore", clips[1], "--lm", tmp_path)
    assert done.out == (tmp_path / "hyp.txt").read_text() and "GATHERCOLE" in done.out


def test_a_long_recording_has_its_clips_words_and_times(clips, shared, tmp_path):
    """The two recognisers find times in different ways, so each is a check on the other."""
    sounds = [soundfile.read(clip)[0] for clip in clips]
    hiss = np.random.default_rng(0).normal(size=500_000) / 500
    soundfile.write(tmp_path / "talk.flac", np.concatenate([*sounds, hiss]), 16000)
    said = rows((shared / "chapters" / "dev" / "text").read_text())
    options = {"normalize": "english", "ctm": tmp_path / "words.ctm", "hyp": tmp_path / "talk.srt"}
    reference, middles = {"talk": [word for clip in clips for word in said[clip.stem]]}, []
    for name in (WAV2VEC2, WHISPER):
        result = rescorer.score(tmp_path / "talk.flac", recognizer=name, ref=reference, **options)
        assert result.wer < 10  # they make 1% and 6% errors on the clips
        assert "--> 00:00:4" in (tmp_path / "talk.srt").read_text()
        lines = map(str.split, (tmp_path / "words.ctm").read_text().lower().splitlines())
        middles.append({w.strip(".,"): float(t) + float(d) / 2 for _, _, t, d, w, _ in lines})
        assert max(middles[-1].values()) < sum(map(len, sounds)) / 16000
    gaps = [abs(middles[0][w] - middles[1][w]) for w in middles[0].keys() & middles[1].keys()]
    assert len(gaps) > 50 and np.percentile(gaps, 90) < 0.2


def test_segments_are_heard_apart_and_placed_in_their_recording(clips, tmp_path):
    (tmp_path / "wav.scp").write_text(f"talk cat {clips[0]} |\n")
    (tmp_path / "segments").write_text("u1 talk 0 2.5\nu2 talk 2.5 4.8\n")
    result = rescorer.score(
        tmp_path, recognizer=WAV2VEC2, allow_commands=True, ctm=tmp_path / "out.ctm"
    )
    assert result.hypotheses["u2"] == "I HAVE THE GREATEST ADMIRATION IN THE WORLD"
    *_, last = map(str.split, (tmp_path / "out.ctm").read_text().splitlines())
    assert last[0] == "talk" and 4.3 < float(last[2]) < 4.6


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("Wav2Vec2ForPreTraining", "is a Wav2Vec2ForPreTraining"), ("GPT2LMHeadModel", "is a GPT2"),
     ("WhisperForAudioClassification", "is a WhisperForAudio"), ("Wav2Vec2ForCTC", "cannot be")],
)  # fmt: skip
def test_a_checkpoint_of_another_kind_is_refused_by_name(kind, cause, cli, tmp_path):
    getattr(transformers, kind).config_class(architectures=[kind]).save_pretrained(tmp_path / "m")
    (tmp_path / "a.wav").touch()
    done = cli("score", tmp_path / "a.wav", "--recognizer", tmp_path / "m")
    assert done.status == 2 and f"{tmp_path / 'm'} {cause}" in done.err
