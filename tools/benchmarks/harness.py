"""Runs and times processes on a fixed set of cores, and caches the files that they need."""

import json
import multiprocessing
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from benchmarks.table import Row

Command = str | Sequence[object]  # a line for bash, or a program and its arguments
REPEAT_SECONDS = 20  # a command is not run again once it has had this long


class JobError(Exception):
    """A command of a job failed."""


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the peak of the largest single process
    out: str  # of the last stage
    cpu_seconds: float = 0.0  # of a single command, on all cores

    @property
    def json(self) -> Any:
        return json.loads(self.out)


def quote(*words: object) -> str:
    return shlex.join(map(str, words))


def rescorer(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "rescorer", *arguments]


def execute(command: Command) -> Run:
    """Runs a command once, on whatever cores this process has."""
    shell = ["bash", "-e", "-o", "pipefail", "-c"]
    words = [*shell, command] if isinstance(command, str) else list(map(str, command))
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        began = time.perf_counter()
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            err.seek(max(err.tell() - 2000, 0))
            raise JobError(f"{quote(*words)}\n{err.read().decode(errors='replace')}")
        out.seek(0)
        printed, busy = out.read().decode(errors="replace"), usage.ru_utime + usage.ru_stime
        return Run(seconds, usage.ru_maxrss * 1024 / 1e6, printed, busy)


@dataclass(frozen=True)
class Bench:
    """`dataclasses.replace(bench, cores=1)` gives a bench with one core."""

    data: Path
    work: Path
    cores: int
    runs: int
    small: bool  # whether to cut the inputs short

    def has(self, *programs: str) -> bool:
        """Whether a peer is there. If not, says so."""
        missing = [program for program in programs if shutil.which(program) is None]
        if missing:
            print(f"Not on PATH, so not compared with: {', '.join(missing)}", file=sys.stderr)
        return not missing

    def time(self, command: Command) -> Run:
        return self.time_stages([command])

    def time_stages(self, *stages: Sequence[Command]) -> Run:
        """Runs stage after stage, and the commands of a stage side by side, one a core.

        Gives the fastest of a few runs, with the highest peak of memory.
        """
        runs: list[Run] = []
        with self._pinned(), ThreadPoolExecutor(self.cores) as pool:
            while len(runs) < self.runs and sum(run.seconds for run in runs) < REPEAT_SECONDS:
                began = time.perf_counter()
                done = [list(pool.map(execute, stage)) for stage in stages]
                seconds = time.perf_counter() - began
                peak = max(run.megabytes for stage in done for run in stage)
                runs.append(Run(seconds, peak, "".join(run.out for run in done[-1])))
        return Run(min(r.seconds for r in runs), max(r.megabytes for r in runs), runs[-1].out)

    def inflate(self, files: Sequence[Path]) -> Run:
        """The floor under any tool that reads these files."""
        return self.time(f"gzip -dc {quote(*files)} >/dev/null")

    def cached(self, name: str, make: Callable[[Path], object]) -> Path:
        """A file or folder in the work folder, which `make` writes if it is not there yet."""
        path = self.work / name
        if not path.exists():
            print(f"Preparing {path}", file=sys.stderr)
            with self.scratch() as folder:
                # Linux counts a parent's peak memory into its children's, so this one stays small.
                maker = multiprocessing.get_context("fork").Process(
                    target=make, args=(folder / name,)
                )
                maker.start()
                maker.join()
                if maker.exitcode:
                    raise JobError(f"{name} could not be prepared")
                (folder / name).rename(path)
        return path

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="scratch-", dir=self.work) as folder:
            yield Path(folder)

    @contextmanager
    def _pinned(self) -> Iterator[None]:
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(0, sorted(allowed)[: self.cores])
        try:
            yield
        finally:
            os.sched_setaffinity(0, allowed)


JobFunction = Callable[[Bench], Iterator["Row"]]


@dataclass(frozen=True)
class Job:
    group: str
    name: str
    run: JobFunction


JOBS: list[Job] = []


def job(function: JobFunction) -> JobFunction:
    """Registers a job under its function's name, in the group of its module's name."""
    group = function.__module__.rpartition(".")[2]
    JOBS.append(Job(group, function.__name__.replace("_", "-"), function))
    return function
