"""The posteriors that the CTC jobs read, and the models that all decoders share."""

import json
import random
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from benchmarks.harness import Bench, execute, quote, rescorer
from benchmarks.inputs import Books, read_table, write_table

FRAME_SHIFT = 0.02
_DOMAIN_TEXTS = {"calls": "spoken.txt.gz", "learners": "domain.txt"}
_SMALL_UTTERANCES = 3


@dataclass(frozen=True)
class Domain:
    """`calls` or `learners`. Each property prepares its file on first use."""

    bench: Bench
    name: str

    @property
    def folder(self) -> Path:
        return self.bench.data / self.name

    @property
    def tokens(self) -> Path:
        return self.folder / "vocab.json"

    @property
    def labels(self) -> list[str]:
        """In the model's case, which the peers need."""
        numbers = json.loads(self.tokens.read_text())
        return [label.lower() for label in sorted(numbers, key=numbers.get)]

    def posteriors(self, part: str) -> Path:
        return self._part(part) / "wav2vec2.npz"

    def text(self, part: str) -> Path:
        return self._part(part) / "text"

    def _part(self, part: str) -> Path:
        whole = self.folder / part

        def cut(folder: Path) -> None:
            import numpy as np

            kept = dict(islice(read_table((whole / "text").read_text()).items(), _SMALL_UTTERANCES))
            folder.mkdir()
            write_table(kept, folder / "text")
            with np.load(whole / "wav2vec2.npz") as file:
                np.savez(folder / "wav2vec2.npz", **{key: file[key] for key in kept})

        return self.bench.cached(f"{self.name}-{part}", cut) if self.bench.small else whole

    @property
    def arpa(self) -> Path:
        """The domain's 4-gram, mixed with the books model by weights tuned on dev."""
        command = rescorer(
            "adapt", "interpolate", "--background", Books(self.bench).big_gz,
            "--domain", self.folder / _DOMAIN_TEXTS[self.name], "--order", 4,
            "--normalize", "none",
        )  # fmt: skip
        dev = f"<(cut -d' ' -f2- {quote(self.folder / 'dev' / 'text')})"
        return self.bench.cached(
            f"{self.name}.arpa", lambda path: execute(f"{quote(*command, '-o', path)} --dev {dev}")
        )

    @property
    def saved(self) -> Path:
        """The same model in our own format."""
        arpa = self.arpa
        return self.bench.cached(
            f"{self.name}.rlm", lambda path: execute(rescorer("convert", arpa, path))
        )

    def boosted(self, count: int) -> Path:
        """The model with phrases of one to three words, drawn from the domain's text."""
        source, saved = self.folder / _DOMAIN_TEXTS[self.name], self.saved

        def draw(path: Path) -> None:
            words, chance = execute(["gzip", "-dcf", source]).out.split(), random.Random(0)
            phrases: dict[str, None] = {}
            while len(phrases) < count:
                at = chance.randrange(len(words) - 3)
                phrases[" ".join(words[at : at + chance.randint(1, 3)])] = None
            path.write_text("".join(f"{phrase}\n" for phrase in phrases))

        listed = self.bench.cached(f"{self.name}-{count}-phrases.txt", draw)
        command = rescorer("adapt", "boost", "--background", saved, "--domain", listed, "-o")
        return self.bench.cached(
            f"{self.name}-{count}-phrases.rlm", lambda path: execute([*command, path])
        )

    def recording(self, minutes: float) -> Path:
        """One utterance: those of test, end to end and over again."""
        frames, source = round(minutes * 60 / FRAME_SHIFT), self.posteriors("test")

        def join(path: Path) -> None:
            import numpy as np

            with np.load(source) as file:
                once = np.concatenate(list(file.values()))
            path.mkdir()
            np.save(path / "recording.npy", np.resize(once, (frames, once.shape[1])))

        return self.bench.cached(f"{self.name}-{frames}-frames", join)
