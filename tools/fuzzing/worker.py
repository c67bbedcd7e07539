"""Feeds parsers in this process, which a finding may end. tools/fuzz.py starts it."""

import faulthandler
import gc
import json
import logging
import os
import resource
import shutil
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING, Any

from fuzzing import mutations
from fuzzing.sanitizers import MEGABYTES, load_core
from rescorer import RescorerError
from rescorer.support.limits import WORD_ID

if TYPE_CHECKING:
    from fuzzing.targets import Target

SECONDS = 10
CURRENT = "current"  # a file that names the input in hand


@dataclass
class Tally:
    inputs: int = 0
    accepted: int = 0  # the rest were refused with a message
    findings: int = 0
    seconds: float = 0.0  # of processor time
    places: list[str] = field(default_factory=list)  # where exceptions came from


def load_tallies(folder: Path) -> dict[str, Tally]:
    path = folder / "tallies.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    return {name: Tally(**fields) for name, fields in stored.items()}


def save_tally(folder: Path, name: str, tally: Tally) -> None:
    tallies = {**load_tallies(folder), name: tally}
    (folder / "tallies.new").write_text(json.dumps({n: asdict(t) for n, t in tallies.items()}))
    os.replace(folder / "tallies.new", folder / "tallies.json")


def keep_input(folder: Path, name: str, number: int, location: Path) -> None:
    kept = folder / "findings" / f"{name}.{number}"
    kept.parent.mkdir(exist_ok=True)
    if location.is_dir():
        shutil.copytree(location, kept, dirs_exist_ok=True)
    else:
        shutil.copyfile(location, kept)
    print(f"Finding: input {number} of {name}, kept as {kept}\n", file=sys.stderr)


def _overwrite(path: Path, data: bytes) -> None:
    """Opening with truncation would make some file systems write to disk each time."""
    descriptor = os.open(path, os.O_WRONLY)
    os.write(descriptor, data)
    os.ftruncate(descriptor, len(data))
    os.close(descriptor)


def _suited(data: bytes) -> Sequence[mutations.Mutation]:
    if data.startswith((b"{", b"[{", b"[[")):
        return mutations.JSON_LINES
    return mutations.BINARY if b"\0" in data else mutations.TEXT


def _inputs(target: "Target", seed: int, numbers: range) -> Iterator[tuple[int, Path, Random]]:
    """Damages the seeds in place. An input depends on its number, not on those before it."""
    files = []
    for location in target.seeds():
        for attempt in range(20):  # a seed that is refused would prove little
            try:
                target.use(location, Random(attempt))
                break
            except Exception:
                if attempt == 19:
                    raise
        parts = sorted(location.rglob("*")) if location.is_dir() else [location]
        files += [(location, part, part.read_bytes()) for part in parts if part.is_file()]
    if not files:
        sys.exit(f"There is no sound file for {target.name}. Add one to fuzzing/samples.py.")
    for number in numbers:
        rng = Random(seed << 32 | number)
        # A table with an id just inside the usual limit takes a thousand times as long as others.
        os.environ[WORD_ID.variable] = "20000" if number % 50 else str(WORD_ID.default)
        location, file, data = rng.choice(files)
        _overwrite(file, mutations.mutate(rng, data, target.damage or _suited(data)))
        yield number, location, rng
        if file != location:
            _overwrite(file, data)


def _fault(target: "Target", location: Path, rng: Random, tally: Tally) -> BaseException | None:
    from rescorer.lm.checks import ModelError

    # Processor time, so that a busy machine makes no finding. The clock catches a blocked read.
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    signal.alarm(60 * SECONDS)
    try:
        target.use(location, rng)
        tally.accepted += 1
    except RescorerError as error:
        # The wrapper meant for users' models would hide a fault of a built-in one.
        cause = error if isinstance(error, ModelError) else error.__cause__
        return cause.__cause__ if isinstance(cause, ModelError) else None
    except Exception as error:
        return error
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.alarm(0)
    return None


def _run(target: "Target", job: dict[str, Any], deadline: float) -> None:
    folder = Path(job["folder"])
    tally = load_tallies(folder).get(target.name, Tally())
    if tally.inputs >= job["inputs"] or time.monotonic() > deadline:
        return
    begun = time.process_time() - tally.seconds
    with open(CURRENT, "wb", buffering=0) as current:
        for number, path, rng in _inputs(target, job["seed"], range(tally.inputs, job["inputs"])):
            os.pwrite(current.fileno(), f"{target.name}\n{number}\n{path}\n".encode(), 0)
            if fault := _fault(target, path, rng, tally):
                tally.findings += 1
                frames = traceback.extract_tb(fault.__traceback__)
                last = [f for f in frames if "site-packages" not in f.filename][-1]
                place = f"{type(fault).__name__} at {Path(last.filename).name}:{last.lineno}"
                if place not in tally.places:
                    tally.places.append(place)
                    traceback.print_exception(fault, limit=-4)
                    keep_input(folder, target.name, number, path)
            tally.inputs = number + 1
            if number % 100 == 99:
                if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > MEGABYTES << 10:
                    sys.exit(f"One of the last 100 inputs took over {MEGABYTES} MB.")
                if time.monotonic() > deadline:
                    break
    os.remove(CURRENT)
    tally.seconds = time.process_time() - begun
    save_tally(folder, target.name, tally)


def _prepare(core: str | None) -> None:
    if core is not None:
        load_core(core)
    from rescorer.files import input as opener
    from rescorer.support import parallel

    # Threads and megabyte buffers would cost far more than parsing does.
    parallel.count_jobs = lambda jobs: 1
    opener.CHUNK_BYTES = 1 << 12
    logging.getLogger("rescorer").addHandler(logging.NullHandler())
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's would reach the user with a code line
    for timer in (signal.SIGPROF, signal.SIGALRM):
        faulthandler.register(timer, chain=True)  # shows where it hangs, then ends


def main(job: dict[str, Any]) -> None:
    deadline = time.monotonic() + job["seconds"]
    _prepare(job["core"])
    from fuzzing.targets import all_targets
    from fuzzing.uses import Workbench

    targets = {target.name: target for target in all_targets(Workbench(Path.cwd()))}
    if not targets.keys() >= set(job["parsers"]):
        sys.exit(f"The parsers are: {' '.join(targets)}")
    gc.freeze()
    for name in job["parsers"] or targets:
        _run(targets[name], job, deadline)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
