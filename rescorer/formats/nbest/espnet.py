"""ESPnet's decode directories: `logdir/output.JOB/RANKbest_recog/{text,score}`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rescorer.files.input import Input
from rescorer.files.output import output_directory
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.keyed_text import parse_keyed_lines, plain_key
from rescorer.formats.lists import Hypothesis, hypotheses_of, list_of
from rescorer.lattice import Failure, Lattice
from rescorer.support.arguments import PathLike
from rescorer.text.vocabulary import encode

_SCORE = re.compile(r"(?:tensor|np\.float\d+)\(\[?([^\],)]*).*")
_FLUSH_LINES = 100_000


def _numbered(folder: Path, before: str, after: str = "") -> list[Path]:
    pattern = re.compile(rf"{re.escape(before)}(\d{{1,9}}){after}")
    found = ((pattern.fullmatch(path.name), path) for path in folder.glob(f"{before}*{after}"))
    return [path for _, path in sorted((int(m[1]), path) for m, path in found if m)]


def find_jobs(folder: Path) -> list[Path]:
    for jobs in (_numbered(folder / "logdir", "output."), _numbered(folder, "output."), [folder]):
        if done := [job for job in jobs if (job / "1best_recog").is_dir()]:
            return done
    return []


def _table(folder: Path, name: str, options: FormatOptions) -> Input:
    compressed = sorted(folder.glob(f"{name}.[gbxz][zs]*"))
    plain = folder / name
    return Input(compressed[0] if compressed and not plain.exists() else plain, options.encoding)


def read_job(job: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    lists: dict[str, list[Hypothesis]] = defaultdict(list)
    ranks = _numbered(job.path, "", "best_recog") if job.path.is_dir() else []
    if not ranks:
        raise job.error(None, "there is no 1best_recog here", "Give ESPnet's decode directory")
    for rank in ranks:
        text, score = _table(rank, "text", options), _table(rank, "score", options)
        texts, scores = parse_keyed_lines(text), parse_keyed_lines(score)
        if texts.keys() != scores.keys():
            key = min(texts.keys() ^ scores.keys())
            lacking = score if key in texts else text
            raise lacking.error(None, f"the utterance {key} is missing", "Decode this job again")
        for key, words in texts.items():
            field = " ".join(scores[key])
            try:
                value = float(match[1] if (match := _SCORE.fullmatch(field)) else field)
            except ValueError:
                cause = f"{field[:40]!r} is not a score"
                remedy = "Give a number, or one as tensor(-4.06)"
                raise score.error(f"utterance {key}", cause, remedy) from None
            lists[key].append(Hypothesis(words, -value))
    for key, hypotheses in lists.items():
        # A search that ran out of hypotheses pads its list with ones of probability 0.
        possible = [h for h in hypotheses if h.acoustic != float("inf")]
        yield list_of(job.name, key, possible, "score", ranked=True)


@contextmanager
def open_decode_directory(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    pending: dict[tuple[int, int, str], list[str]] = defaultdict(list)
    count = 0
    with ExitStack() as stack:
        stale = "logdir/output.*/*best_recog/*"
        folder = stack.enter_context(output_directory(location, replaces=stale))

        def flush() -> None:
            for (job, rank, name), lines in pending.items():
                path = folder / "logdir" / f"output.{job}" / f"{rank}best_recog" / name
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("ab") as file:
                    file.write(encode("".join(lines)))
            pending.clear()

        def write(lattice: Lattice, archive: int) -> None:
            nonlocal count
            job, key = min(archive + 1, options.archives), plain_key(lattice.key)
            for rank, h in enumerate(hypotheses_of(lattice) or [Hypothesis(())], 1):
                pending[job, rank, "text"].append(" ".join([key, *h.words]) + "\n")
                pending[job, rank, "score"].append(f"{key} {0.0 - h.acoustic}\n")
                if (count := count + 1) % _FLUSH_LINES == 0:
                    flush()

        yield write
        flush()


FORMATS = [LatticeFormat("espnet", (), None, find_jobs, read_job, open_decode_directory, turn=20)]
