"""What a worker does. Tasks read their input from, and write their result to, a shared folder."""

import hashlib
import logging
import os
import pickle
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

from rescorer.engine.rescoring import Rescoring
from rescorer.files.input import Input
from rescorer.files.partial import PermissiveInput
from rescorer.formats.base import FormatOptions
from rescorer.formats.registry import format_named
from rescorer.formats.source import Archive, Source
from rescorer.run.cluster.records import write_records
from rescorer.run.inputs import load_symbols
from rescorer.run.models import Models
from rescorer.run.pipeline import Numbered, Pipeline
from rescorer.support.errors import collected_messages, input_error, usage_error
from rescorer.support.version import __version__

_LOADING = threading.RLock()  # or each thread of a worker would load the model


def environment() -> dict[str, str]:
    """What must be the same on every machine for the results to be the same."""
    limits = {k: v for k, v in sorted(os.environ.items()) if k.startswith("RESCORER_MAX_")}
    return {"rescorer": __version__, **limits}


@dataclass(frozen=True)
class Parcel:
    """A pickle in the shared folder. Its digest comes through Dask, and is checked first."""

    path: str
    digest: str

    def open(self) -> Any:
        try:
            data = Path(self.path).read_bytes()
        except OSError as error:
            cause = f"a worker cannot read it ({error.strerror})"
            remedy = "Set RESCORER_CACHE to a folder that all machines share"
            raise input_error(self.path, None, cause, remedy) from None
        if hashlib.sha256(data).hexdigest() != self.digest:
            raise input_error(self.path, None, "it changed during the run", "Run again")
        return pickle.loads(data)


@dataclass(frozen=True)
class Setup:
    """What a worker loads once for a run."""

    models: Models | None  # with their files named so that any machine finds them
    words: str | None
    options: FormatOptions  # without the symbol table, which `words` names
    folder: str  # where the run was started, for `py:` models
    environment: Mapping[str, str]


@dataclass(frozen=True)
class Part:
    """An archive, as another machine can open it."""

    format: str
    name: str  # as the user wrote it, for messages
    location: str
    frame_shift: float | None
    is_permissive: bool

    @classmethod
    def of(cls, archive: Archive, location: str) -> "Part":
        is_permissive = isinstance(archive.file, PermissiveInput)
        return cls(
            archive.format.name, archive.file.name, location, archive.frame_shift, is_permissive
        )

    def open(self, encoding: str | None) -> Archive:
        file = (PermissiveInput if self.is_permissive else Input)(
            self.location, encoding, commands=False
        )
        file.name = self.name
        return Archive(format_named(self.format), file, self.frame_shift)


@dataclass(frozen=True)
class Task:
    """`before` and `after` are the other archives that hold some of `recordings`."""

    parts: Sequence[Part]
    recordings: frozenset[str] = frozenset()
    before: Sequence[Part] = ()
    after: Sequence[Part] = ()


@lru_cache(2)
def _load(parcel: Parcel) -> tuple[FormatOptions, Rescoring | None]:
    setup: Setup = parcel.open()
    if setup.environment != environment():
        raise usage_error(
            f"A worker has {environment()}, and this machine {setup.environment}. "
            "Start the workers with the same release and limits."
        )
    options = replace(setup.options, words=load_symbols(setup.words, setup.options.encoding))
    if setup.models is None:
        return options, None
    if str(setup.models.lm).startswith("py:") and setup.folder not in sys.path:
        sys.path.append(setup.folder)
    return options, setup.models.load(options.words)


_open_pipeline = lru_cache(2)(Parcel.open)


def _read(parts: Sequence[Part], options: FormatOptions) -> Iterator[Numbered]:
    return Source("", [part.open(options.encoding) for part in parts], options).numbered()


def list_keys(setup: Parcel, task: Task, result: Path) -> None:
    with _LOADING:
        options, _ = _load(setup)
    write_records(result, [tuple(item.key for _, item in _read(task.parts, options))], None)


def decode(setup: Parcel, steps: Parcel, task: Task, result: Path) -> None:
    """Writes the task's outcomes, and then its warnings."""
    if result.exists():  # its worker was lost after it had finished
        return
    with _LOADING:
        options, rescorer = _load(setup)
        pipeline: Pipeline = replace(_open_pipeline(steps), rescorer=rescorer)

    def related(parts: Sequence[Part]) -> Iterator[Numbered]:
        items = (item for _, item in _read(parts, options))
        return ((-1, i) for i in items if pipeline.recordings.get(i.key) in task.recordings)

    # The user would not see them in a worker's log.
    with collected_messages(threading.get_ident()) as messages:
        warnings = (text for level, text in messages if level >= logging.WARNING)
        items = _read(task.parts, options)
        if rescorer is not None and rescorer.looks_ahead:
            if task.recordings:
                whole = related([*task.before, *task.parts, *task.after])
                rescorer.collect_counts((item for _, item in whole), pipeline.recordings, 1)
        else:  # the earlier utterances are decoded again, since their words are the context
            items = chain(related(task.before), items)
        outcomes = (outcome for outcome in pipeline.run(items, 1) if outcome.archive >= 0)
        write_records(result, chain(outcomes, warnings), options.words)
