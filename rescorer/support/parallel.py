"""Threads. The core and NumPy release the GIL, so threads can share one model."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_IS_JOB = ContextVar("is_job", default=False)


def count_jobs(jobs: int | None) -> int:
    """The number of threads: as asked, or one for each core that this process may use."""
    if jobs is not None:
        return jobs
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def is_one_of_jobs() -> bool:
    """Whether `ordered_map` called this, so that the other cores are not its to use."""
    return _IS_JOB.get()


def _as_job(function: Callable[[T], R], item: T) -> R:
    token = _IS_JOB.set(True)
    try:
        return function(item)
    finally:
        _IS_JOB.reset(token)


def ordered_map(function: Callable[[T], R], items: Iterable[T], jobs: int | None) -> Iterator[R]:
    """Like `map`, on threads, reading only a few items ahead."""
    threads, function = count_jobs(jobs), partial(_as_job, function)
    if threads == 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    running: deque[Future[R]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 4 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
