"""Keeps what a recogniser has heard on disk, for later passes and for a run that is resumed."""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rescorer.files.output import open_output, write_lines
from rescorer.support.arrays import Array
from rescorer.support.errors import RescorerError, log
from rescorer.support.fingerprints import fingerprint

_STALE_SECONDS = 30 * 86400


def _home() -> Path:
    """A user who can write nowhere else still gets a run, though not one that resumes."""
    with suppress(OSError, RuntimeError):
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rescorer"
        home.mkdir(0o700, parents=True, exist_ok=True)
        if os.access(home, os.W_OK):
            return home
    return Path(tempfile.mkdtemp(prefix="rescorer-"))


class Memory:
    """Each entry's name is a fingerprint of all that it depends on. One that cannot be written, or
    that another run deletes, only costs the time to make it again."""

    def __init__(self, *run: object) -> None:
        home = _home()
        self.folder = home / f"unfinished-{fingerprint(*run)}"
        for folder in home.glob("unfinished-*"):
            with suppress(OSError):
                if folder.stat().st_mtime < time.time() - _STALE_SECONDS:
                    shutil.rmtree(folder)
        if self.folder.is_dir():
            log.info("Resuming from what was heard before, in %s.", self.folder)

    def _path(self, key: object, suffix: str) -> Path:
        return self.folder / (fingerprint(key) + suffix)

    def get(self, key: object) -> Any:
        """None if there is none."""
        with suppress(OSError, ValueError):
            return json.loads(self._path(key, ".json").read_bytes())
        return None

    def put(self, key: object, value: Any) -> Any:
        """Returns it as `get` would."""
        text = json.dumps(value)
        with suppress(RescorerError):
            write_lines(self._path(key, ".json"), [text])
        return json.loads(text)

    def array(self, key: object, compute: Callable[[], Array]) -> Array:
        path = self._path(key, ".npy")
        with suppress(OSError, ValueError, EOFError):
            return np.load(path)
        values = compute()
        with suppress(RescorerError), open_output(path) as stream:
            np.lib.format.write_array(stream, values)
        return values

    def forget(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
