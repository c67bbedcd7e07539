"""Formats that other packages add. docs/plugins.md describes what a plug-in provides."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, Fst, LatticeFormat, stream_writer
from rescorer.lattice import Lattice
from rescorer.lm.protocol import meets
from rescorer.support import plugins
from rescorer.support.errors import RescorerError, log, usage_error, with_flags


@cache
def installed_formats() -> list[LatticeFormat]:
    """A broken plug-in must not stop work that does not need it."""
    formats = []
    for name in plugins.plugin_names(plugins.FORMATS):
        try:
            formats.append(_PluggedIn(name, plugins.load_plugin(plugins.FORMATS, name)).format())
        except RescorerError as error:
            log.warning("%s", with_flags(error))
    return formats


class _PluggedIn:
    def __init__(self, name: str, plugin: Any) -> None:
        self.name, self.plugin = name, plugin

    def format(self) -> LatticeFormat:
        reads, writes = hasattr(self.plugin, "read"), hasattr(self.plugin, "write")
        if not (reads or writes):
            raise usage_error(f"The plug-in {self.name!r} has no `read` or `write`. Give it one.")
        return LatticeFormat(
            self.name,
            suffixes=tuple(getattr(self.plugin, "suffixes", ())),
            detect=self._detect if reads and hasattr(self.plugin, "detect") else None,
            read=self._read if reads else None,
            open_writer=stream_writer(self._encode) if writes else None,
            holds=("two costs",),
        )

    def _detect(self, file: Input) -> bool:
        head = file.head()
        try:
            return bool(self.plugin.detect(head))
        except Exception:  # it is shown files of every kind, and this one is not its own
            return False

    def _read(self, file: Input, options: FormatOptions) -> Iterator[Lattice]:
        from rescorer.formats import memory

        data = file.read()
        with self._blamed(file.name):
            for key, found in self.plugin.read(data):
                if meets(found, Fst):
                    yield memory.lattice_from_fst(found, str(key), options.words)
                else:
                    yield memory.lattice_from_list(found, str(key))

    def _encode(self, lattice: Lattice) -> bytes:
        from rescorer.formats.lists import hypotheses_of

        rows = [(" ".join(h.words), 0 - h.acoustic, 0 - h.graph) for h in hypotheses_of(lattice)]
        with self._blamed(f"Utterance {lattice.key}"):
            return bytes(memoryview(self.plugin.write(lattice.key, rows)))

    @contextmanager
    def _blamed(self, place: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = with_flags(error) if isinstance(error, RescorerError) else f"{error!r}."
            raise usage_error(
                f"{place}: the plug-in {self.name!r} failed: {cause} --debug shows where."
            ) from error
