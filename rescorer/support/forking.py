"""Work shared among copies of this process, which hold the loaded models without copying them.

Threads share one interpreter lock, which caps them at a few cores. A fork is safe only in a program
whose threads are all ours, so the command line has to allow it. The standard process pool would
add 10 ms, which is 4% of a short run.
"""

import os
import pickle
import selectors
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeVar

from rescorer.support import progress
from rescorer.support.errors import collected_messages, log

R = TypeVar("R")

MAX_TASKS = 1024  # their numbers must fit into a pipe at once
_allowed = False


def allow() -> None:
    global _allowed
    _allowed = sys.platform == "linux"


def is_allowed() -> bool:
    return _allowed


def forked_map(work: Callable[[int], R], tasks: int, processes: int) -> Iterator[R]:
    """`work(0)`, `work(1)` and so on. A task that fails or is killed is done again in this process,
    so errors are raised here, in order."""
    queue, filler = os.pipe()
    os.write(filler, b"".join(task.to_bytes(2, "little") for task in range(tasks)))
    os.close(filler)
    lifeline, held = os.pipe()
    children: list[int] = []
    with selectors.DefaultSelector() as outputs:
        try:
            for _ in range(processes):
                reader, writer = os.pipe()
                outputs.register(reader, selectors.EVENT_READ)
                try:
                    children.append(os.fork())
                except OSError:
                    children.append(-1)
                if not children[-1]:
                    os.close(held)
                    _serve(work, queue, writer, lifeline)
                os.close(writer)
            yield from _in_order(work, tasks, outputs)
        finally:
            for descriptor in (held, lifeline, queue, *outputs.get_map()):
                os.close(descriptor)  # type: ignore[arg-type]
            for child in children:
                if child > 0:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _in_order(work: Callable[[int], R], tasks: int, outputs: selectors.BaseSelector) -> Iterator[R]:
    done: dict[int, Any] = {}
    said: set[tuple[int, str]] = set()
    for task in range(tasks):
        while task not in done and outputs.get_map():
            for key, _ in outputs.select():
                if (answer := _receive(key.fd)) is None:
                    os.close(outputs.unregister(key.fd).fd)
                else:
                    done[answer[0]] = answer[1]
        if (answer := done.pop(task, None)) is None:
            yield work(task)
            continue
        result, messages = answer
        for level, text in messages:
            if (level, text) not in said:
                said.add((level, text))
                log.log(level, "%s", text)
        yield result


def _receive(descriptor: int) -> Any:
    """The next answer, or None if the child has ended."""
    size = int.from_bytes(os.read(descriptor, 8), "little")
    with open(descriptor, "rb", buffering=0, closefd=False) as pipe:
        data = memoryview(bytearray(size))
        filled = 0
        while filled < size and (count := pipe.readinto(data[filled:])):
            filled += count
    return pickle.loads(data) if 0 < size == filled else None


def _serve(work: Callable[[int], Any], queue: int, output: int, lifeline: int) -> NoReturn:
    def end_with_parent() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    try:
        signal.set_wakeup_fd(-1)
        threading.Thread(target=end_with_parent, daemon=True).start()
        progress.hide()
        log.handlers, log.propagate = [], False
        with open(output, "wb") as pipe:
            while number := os.read(queue, 2):
                task = int.from_bytes(number, "little")
                try:
                    with collected_messages() as messages:
                        data = pickle.dumps((task, (work(task), messages)), -1)
                except Exception:
                    data = pickle.dumps((task, None))
                pipe.write(len(data).to_bytes(8, "little") + data)
                pipe.flush()
    finally:
        os._exit(0)  # past every clean-up, which belongs to the parent
