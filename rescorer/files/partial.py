"""Inputs that are a part of a file: all before a fault, or all after an offset."""

from collections.abc import Generator, Iterator
from contextlib import suppress

from rescorer.files.input import Input
from rescorer.support.errors import RescorerError


class PermissiveInput(Input):
    """For Kaldi's option `p`. It ends where its data is damaged or its command fails."""

    fault: RescorerError | None = None

    def _inflate(self, size: int) -> Generator[bytes, None, None]:
        given = 0
        try:
            for chunk in super()._inflate(size):
                given += len(chunk)
                yield chunk
        except RescorerError as error:
            rest = self._last_of_gzip(given, size) if self.is_file else b""
            if not (given or rest):
                raise
            self.fault = error
            if rest:
                yield rest

    def _last_of_gzip(self, start: int, size: int) -> bytes:
        """The sound part of the chunk that held the fault."""
        import gzip
        import zlib

        rest = bytearray()
        with suppress(OSError, EOFError, zlib.error), gzip.open(self.location) as stream:
            stream.seek(start)
            while piece := stream.read1(min(size - len(rest), 4096)):
                rest += piece
        return bytes(rest)


class Remainder(Input):
    """The rest of a file that is being read, so that it can be taken as text from there on."""

    def __init__(self, file: Input, chunks: Iterator[bytes]) -> None:
        super().__init__("", file.encoding)
        self.name, self._chunks = file.name, chunks

    def chunks(self) -> Iterator[bytes]:
        return self._chunks
