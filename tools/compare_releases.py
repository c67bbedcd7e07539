"""Runs each benchmark job in this checkout and in another by turns, and compares our own figures.

    python tools/compare_releases.py DATA CHECKOUT PYTHON [JOB...]

CHECKOUT is a clone of the other release, and PYTHON has that installed. Keep the peers off PATH, as
they only add time. The exit status is 1 if a figure here is over 5% worse.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmark import load_jobs

MOST = 1.05


def program(name: str) -> str:
    return os.path.abspath(shutil.which(name) or name)


def figures(python: str, checkout: Path, *arguments: object) -> dict[str, float]:
    """The column "Ours" of a job's table."""
    command = [python, checkout / "tools" / "benchmark.py", *arguments]
    # `python -m` looks in the current folder first, and in a checkout both sides would run that.
    with tempfile.TemporaryDirectory() as empty:
        done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, cwd=empty)
    rows = [line.split(" | ") for line in done.stdout.splitlines()[2:]]
    return {row[0].removeprefix("| "): float(row[2].split()[0].replace(",", "")) for row in rows}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=os.path.abspath)
    parser.add_argument("checkout", type=os.path.abspath)
    parser.add_argument("python", type=program)
    parser.add_argument("jobs", nargs="*", metavar="job", help="default: all")
    parser.add_argument("--rounds", type=int, default=2, help="the best of each side counts")
    work = Path(tempfile.gettempdir(), "rescorer-benchmark")
    parser.add_argument("--work", type=os.path.abspath, default=work)
    given = parser.parse_intermixed_args()
    sides = (
        (sys.executable, Path(__file__).resolve().parents[1]),
        (given.python, Path(given.checkout)),
    )
    print("| Job | Here | There | Ratio |\n|---|---|---|---|")
    passed = True
    for job in given.jobs or [job.name for job in load_jobs()]:
        found: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
        for _ in range(given.rounds):
            for side, runner in enumerate(sides):
                for name, value in figures(*runner, given.data, job, "--work", given.work).items():
                    found[name][side].append(value)
        if not found or not all(here and there for here, there in found.values()):
            print(f"| {job} | did not run on both sides | | |")
            passed = False
            continue
        for name, (here, there) in found.items():
            ratio = min(here) / min(there)
            print(f"| {job}: {name} | {min(here):g} | {min(there):g} | {ratio:.3f} |", flush=True)
            passed &= ratio <= MOST
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
