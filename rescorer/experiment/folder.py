"""Keeps `auto`'s output folder to one run at a time."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rescorer.support.errors import input_error
from rescorer.support.interrupts import CLEAN_UPS

# A file, since NFS cannot lock a folder. The lock is the kernel's, so it ends with its process.
_LOCK = ".lock"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Refuses a folder that another run holds. One that is made here and stays empty is removed."""
    path = folder / _LOCK
    made = [f for f in (folder, *folder.parents) if not os.path.lexists(f)]
    descriptor = _acquire(path)

    def tidy() -> None:
        with suppress(OSError):
            path.unlink()
            for empty in made:
                empty.rmdir()

    CLEAN_UPS.append(tidy)
    try:
        yield
    finally:
        CLEAN_UPS.remove(tidy)
        if sys.platform == "win32":  # which cannot remove an open file
            os.close(descriptor)
            tidy()
        else:
            tidy()
            os.close(descriptor)


def _acquire(path: Path) -> int:
    while True:
        try:
            os.makedirs(os.path.realpath(path.parent), exist_ok=True)
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
        except OSError as error:
            cause = f"it cannot be written ({error.strerror or error})"
            remedy = "Check the name, the permissions and the free space"
            raise input_error(path.parent, None, cause, remedy) from error
        if not _lock(descriptor):
            os.close(descriptor)
            cause = "another run of `auto` is using this folder"
            raise input_error(path.parent, None, cause, "Wait for it, or choose another --output")
        # A run that ended meanwhile has removed the file that was opened.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _lock(descriptor: int) -> bool:
    """False if another holds it. A file system that has no locks stops nobody."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
