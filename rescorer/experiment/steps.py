"""Keeps the results of finished steps on disk, so that an interrupted run can resume."""

import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from rescorer.files.input import Input
from rescorer.files.output import write_lines
from rescorer.formats.models.detect import write_model
from rescorer.formats.models.native import read_native
from rescorer.lm.storable import storable
from rescorer.support.errors import RescorerError, log

T = TypeVar("T")


@storable("step")
@dataclass
class _Step:
    """Lets a part of a system stand as a model file of its own."""

    value: Any


def _read_step(path: Path) -> Any:
    return read_native(Input(path), _Step, is_lazy=False).value


class Steps:
    """Each file's name holds a fingerprint of its inputs, so a changed input is never missed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._told = False

    def _exists(self, path: Path) -> bool:
        if path.is_file() and not self._told:
            self._told = True
            log.info("Resuming from the finished steps in %s.", self.folder)
        return path.is_file()

    def model(self, key: str, build: Callable[[], T]) -> T:
        """The model comes back mapped from its file, which keeps it out of the way in memory."""
        path = self.folder / f"{key}.model"
        if self._exists(path):
            with suppress(RescorerError):
                return _read_step(path)
        write_model(_Step(build()), path, "rescorer")
        return _read_step(path)

    def value(self, key: str, compute: Callable[[], Any]) -> Any:
        """Anything that JSON can hold."""
        path = self.folder / f"{key}.json"
        if self._exists(path):
            with suppress(ValueError):
                return json.loads(path.read_bytes())
        text = json.dumps(compute())
        write_lines(path, [text])
        return json.loads(text)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
