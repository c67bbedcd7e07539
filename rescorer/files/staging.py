"""Files and folders that must not outlive the process, even if a signal ends it."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rescorer.support.interrupts import CLEAN_UPS

_unfinished: set[Path] = set()

# Held while names are made or moved, so that a signal finds that work done or not begun.
renaming = threading.RLock()


@contextmanager
def staging(folder: Path, name: str) -> Iterator[Path]:
    """A hidden, unused name in the folder. Whatever has that name afterwards is removed."""
    staged = folder / f".{name[:50]}.{os.urandom(6).hex()}.partial"
    with renaming:
        folder.mkdir(parents=True, exist_ok=True)
        _unfinished.add(staged)
    try:
        yield staged
    finally:
        _remove(staged)
        _unfinished.discard(staged)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Like `tempfile.TemporaryDirectory`, which Ctrl-C on the command line would leave behind."""
    import tempfile

    with staging(Path(tempfile.gettempdir()), "rescorer") as folder:
        with renaming:
            folder.mkdir(0o700)
        yield folder


def discard_unfinished() -> None:
    """For a process that is about to be cut short. No other thread stages anything afterwards."""
    renaming.acquire()
    for path in list(_unfinished):
        _remove(path)


CLEAN_UPS.append(discard_unfinished)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
