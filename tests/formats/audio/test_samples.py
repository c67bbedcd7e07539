import gzip

import numpy as np
import pytest

from rescorer.files.input import Input
from rescorer.formats.audio.samples import Clip, windows_of
from rescorer.lattice import LatticeError

soundfile = pytest.importorskip("soundfile")
RATE = 16000


def tone(seconds, rate=RATE):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(round(seconds * rate)) / rate)


def windows(path, *segment):
    return list(windows_of(Clip("u", Input(path), *segment), RATE))


@pytest.mark.parametrize(
    ("name", "rate", "subtype"),
    [("a.wav", 8000, "PCM_16"), ("a.wav", 44100, "PCM_24"), ("a.wav", 8000, "ULAW"),
     ("a.wav", 11025, "FLOAT"), ("a.flac", 96000, "PCM_16"), ("a.ogg", 48000, "OPUS"),
     ("é \udcff.mp3", 22050, "MPEG_LAYER_III")],
)  # fmt: skip
def test_any_format_and_rate_gives_the_same_sound(name, rate, subtype, tmp_path):
    with open(tmp_path / name, "wb") as stream:
        soundfile.write(stream, np.column_stack([tone(2, rate)] * 2), rate, subtype)
    (window,) = windows(tmp_path / name)
    assert window.seconds == 2 and len(window.samples) == 2 * RATE
    # The lossy codecs miss a sample by a few per cent, and by more at the edges.
    assert np.abs(window.samples - tone(2))[2000:-2000].max() < 0.05


def test_a_segment_a_channel_and_a_compressed_file(tmp_path):
    ramp = np.arange(3 * RATE) / (3 * RATE)
    soundfile.write(tmp_path / "a.wav", np.column_stack([0 * ramp, ramp]), RATE, "FLOAT")
    (tmp_path / "a.wav.gz").write_bytes(gzip.compress((tmp_path / "a.wav").read_bytes()))
    for name in ("a.wav", "a.wav.gz"):
        (window,) = windows(tmp_path / name, 1.0, 2.5, 1)
        assert window.samples == pytest.approx(ramp[RATE : 5 * RATE // 2])


@pytest.mark.parametrize("rate", [RATE, 11025])
def test_a_long_recording_is_cut_at_its_pauses_and_nothing_is_lost(rate, tmp_path):
    pauses = [13, 28, 39, 56]
    sound = tone(70, rate)
    for pause in pauses:
        sound[round((pause - 0.25) * rate) : round((pause + 0.25) * rate)] *= 0.01
    soundfile.write(tmp_path / "a.wav", sound, rate, "FLOAT")
    found = windows(tmp_path / "a.wav")
    assert [w.start for w in found[1:]] == pytest.approx(pauses, abs=0.25)
    assert [w.is_last for w in found] == [False] * 4 + [True]
    assert sum(w.seconds for w in found) == pytest.approx(70, abs=1 / rate)
    if rate == RATE:
        assert np.concatenate([w.samples for w in found]) == pytest.approx(sound, abs=1e-7)


def test_a_clip_that_fits_is_never_cut(tmp_path):
    soundfile.write(tmp_path / "a.wav", tone(30), RATE)
    soundfile.write(tmp_path / "b.wav", tone(30.01), RATE)
    assert len(windows(tmp_path / "a.wav")) == 1 < len(windows(tmp_path / "b.wav"))


@pytest.mark.parametrize(
    ("content", "segment", "cause"),
    [(b"", (), "cannot be read as audio"), (b"\0\0\0 ftypM4A " * 9, (), "ffmpeg"),
     (None, (), "cannot be read|No such file|no such file"), ([], (), "no samples"),
     ([0, np.nan], (), "not a number"), (tone(1), (2.0, 3.0), "it has 1.00 s"),
     (tone(1), (0.0, 16000), "in seconds"), (tone(1), (0, 1, 1), "no channel 1")],
)  # fmt: skip
def test_bad_audio_is_a_fault_of_its_utterance(content, segment, cause, tmp_path):
    path = tmp_path / "a.wav"
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif content is not None:
        soundfile.write(path, np.array(content, float), RATE, "FLOAT")
    with pytest.raises(LatticeError, match=cause) as raised:
        windows(path, *segment)
    assert str(path) in str(raised.value)


def test_a_file_that_is_cut_short_gets_a_warning(tmp_path, caplog):
    soundfile.write(path := tmp_path / "a.wav", tone(2), RATE)
    path.write_bytes(path.read_bytes()[: 44 + 2 * RATE])
    assert windows(path)[0].seconds == 1 and "cut short" in caplog.text


def test_an_mp3_is_never_heard_in_part_in_silence(tmp_path, caplog, capfd):
    noise = np.random.default_rng(0).normal(size=5 * RATE) / 5
    soundfile.write(path := tmp_path / "a.mp3", np.append(noise, tone(40)), RATE)
    whole = path.read_bytes()
    assert sum(window.seconds for window in windows(path)) == 45
    assert not caplog.text and not capfd.readouterr().err
    path.write_bytes(whole[: len(whole) // 2])
    assert windows(path) and "cut short" in caplog.text
    path.write_bytes(whole.replace(b"Xing", bytes(4), 1))
    with pytest.raises(LatticeError, match="does not state its length"):
        windows(path)
