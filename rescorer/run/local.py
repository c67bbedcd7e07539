"""Runs a pipeline on one machine: a process for each core where that is safe, else threads."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from rescorer.evaluate.outcome import Outcome
from rescorer.formats.source import Source
from rescorer.run.pipeline import Numbered, Pipeline
from rescorer.support import forking
from rescorer.support.parallel import count_jobs

_WORTH_FORKING = 1 << 19  # bytes of input


def run_locally(
    source: Source, jobs: int | None, pipeline: Pipeline, items: Iterable[Numbered]
) -> Iterator[Outcome]:
    """`items` are the source's. The outcomes are the same either way."""
    cores, count = count_jobs(jobs), len(source.archives)
    if cores == 1 or count == 1 or not _can_fork(pipeline, source):
        return pipeline.run(items, cores)
    # What is built on first use is then built once, for all.
    list(pipeline.run(islice(items, 1), 1))
    tasks = min(count, forking.MAX_TASKS, 32 * cores)
    processes = min(cores, tasks)

    def work(task: int) -> list[Outcome]:
        first, end = count * task // tasks, count * (task + 1) // tasks
        part = replace(source, archives=source.archives[first:end])
        numbered = ((first + number, item) for number, item in part.numbered())
        return list(pipeline.run(numbered, cores // processes))

    return each_once(chain.from_iterable(forking.forked_map(work, tasks, processes)), source)


def each_once(outcomes: Iterable[Outcome], source: Source) -> Iterator[Outcome]:
    """Refuses an id that two archives hold, which their separate readers cannot see."""
    seen: set[str] = set()
    for outcome in outcomes:
        if outcome.key in seen:
            raise source.repeated(outcome.key, outcome.archive)
        seen.add(outcome.key)
        yield outcome


def _can_fork(pipeline: Pipeline, source: Source) -> bool:
    """Lattices are too large to send back."""
    return (
        forking.is_allowed()
        and (pipeline.rescorer is None or pipeline.rescorer.can_fork)
        and not pipeline.keep_lattices
        and not source.options.scores
        and all(archive.file.is_file for archive in source.archives)
        and sum(map(os.path.getsize, source.files)) > _WORTH_FORKING
    )
