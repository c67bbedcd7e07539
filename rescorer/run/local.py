"""Runs a pipeline on one machine: a process for each core where that is safe, else threads."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from rescorer.formats.source import Source
from rescorer.lm.grammar import Grammar
from rescorer.lm.ngram import NgramModel
from rescorer.run.pipeline import Numbered, Outcome, Pipeline
from rescorer.support import forking
from rescorer.support.parallel import count_jobs

_WORTH_FORKING = 1 << 19  # bytes of input


def run_locally(
    pipeline: Pipeline, source: Source, items: Iterable[Numbered], jobs: int | None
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
    """Lattices are too large to send back, and a user's model may hold threads or a GPU."""
    rescorer = pipeline.rescorer
    is_built_in = (
        rescorer is None
        or isinstance(rescorer.model, (NgramModel, Grammar))
        or getattr(rescorer, "neural", True) is None
    )
    return (
        forking.is_allowed()
        and is_built_in
        and not pipeline.keep_lattices
        and not source.options.scores
        and all(archive.file.is_file for archive in source.archives)
        and sum(map(os.path.getsize, source.files)) > _WORTH_FORKING
    )
