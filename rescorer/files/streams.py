"""Streams of bytes: inflated, counted, or from and to a shell command."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import RawIOBase
from typing import IO, Any

from rescorer.support.errors import usage_error


def inflating(stream: IO[bytes], kind: str) -> Any:
    if kind == "gz":
        with suppress(ImportError):  # xopen would pick the same, but takes long to import
            from isal.igzip import IGzipFile

            return IGzipFile(fileobj=stream, mode="rb")  # type: ignore[no-untyped-call]
    from xopen import xopen

    return xopen(stream, "rb", threads=0, format=kind)  # type: ignore[call-overload, unused-ignore]


class Counted(RawIOBase):
    """Counts the bytes read, and shows the first few even where a pipe delivers them singly."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.first = self._unread = stream.read(8)
        self._stream = stream
        self.count = 0
        self.report: Any = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = min(len(self._unread), len(buffer))
        if size:
            buffer[:size], self._unread = self._unread[:size], self._unread[size:]
        else:
            size = self._stream.readinto(buffer)  # type: ignore[attr-defined]
        self.count += size
        if self.report:
            self.report(size)
        return size


@contextmanager
def run_pipe(command: str, mode: str) -> Iterator[IO[bytes]]:
    """The output ("r") or input ("w") of a shell command. Its failure is an error."""
    import shutil
    import subprocess

    bash = shutil.which("bash")
    pipes: Any = {"stdout" if mode == "r" else "stdin": subprocess.PIPE}
    arguments: Any = [bash, "-o", "pipefail", "-c", command] if bash else command
    with subprocess.Popen(arguments, shell=bash is None, **pipes) as process:
        try:
            yield process.stdout or process.stdin  # type: ignore[misc]
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise usage_error(
            f"The command {command.strip()!r} failed with status {process.returncode}. "
            "Run it alone to see why."
        )
