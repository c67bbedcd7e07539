"""Speech for the tests that run a recogniser."""

import shutil

from support.demo_lattices import DEMO
from support.programs import call

WHISPER, WAV2VEC2 = "openai/whisper-tiny", "facebook/wav2vec2-base-960h"


def speak_demo(folder):
    """A few of the demo's sentences, synthesised, under the names that the manual uses."""
    for part, name in (("dev", "dev"), ("test", "audio")):
        (folder / name).mkdir()
        lines = (DEMO / part / "text").read_text().splitlines()[:2]
        (folder / f"{part}.txt").write_text("".join(f"{line}\n" for line in lines))
        for key, text in (line.split(" ", 1) for line in lines):
            call("flite", "-voice", "rms", "-t", text, "-o", folder / name / f"{key}.wav")
    shutil.copy(folder / name / f"{key}.wav", folder / "talk.wav")
    (folder / "documents").mkdir()
    shutil.copy(DEMO / "domain.txt", folder / "documents")
