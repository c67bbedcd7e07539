"""Hands a run's archives to Dask, and reads the outcomes back in the order of the input."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from pickle import PicklingError
from typing import Any

from rescorer.engine.rescoring import Rescoring
from rescorer.evaluate.outcome import Outcome
from rescorer.files.output import open_output
from rescorer.files.staging import staging
from rescorer.formats.source import Source
from rescorer.posteriors import Tokens
from rescorer.run.cluster import sharing, worker
from rescorer.run.cluster.records import read_records
from rescorer.run.cluster.worker import Parcel, Part, Setup, Task
from rescorer.run.local import each_once
from rescorer.run.models import Models
from rescorer.run.pipeline import Pipeline
from rescorer.support.errors import import_extra, log, usage_error
from rescorer.text.alternatives import tokens_of

_FILES_A_TASK = 100  # where each file is one utterance
_CONNECT_SECONDS = 10


def check_input(source: Source) -> None:
    """Before anything is read or loaded."""
    import_extra("distributed", "cluster")
    for archive in source.archives:
        sharing.absolute(archive.file.location or archive.file.name)


def _labels_stamp(tokens: Tokens | None) -> object:
    """With what the first utterances have shown, by which the workers read the others."""
    return tokens and (tokens.names, tokens.frame_shift, tokens.findings)


class Cluster:
    """One run on Dask. `stack` closes the connection and removes what is not to be kept."""

    def __init__(
        self,
        address: str,
        source: Source,
        models: Models | None,
        rescorer: Rescoring | None,
        stack: ExitStack,
    ) -> None:
        self._address, self._source, self._stack = address, source, stack
        self._scratch = stack.enter_context(staging(sharing.cache_folder(), "run"))
        self._warned: set[str] = set()

        options = source.options
        words = None if options.words is None else sharing.absolute(options.words.name)
        table = [words and sharing.stamp(words), options.encoding]
        scores = {name: sharing.absolute(location) for name, location in options.scores.items()}
        stamps: list[object] = []
        if models and rescorer:
            lm, lm_stamp = sharing.share_model(models.lm, rescorer.model, table)
            old_lm, old_stamp = sharing.share_model(models.old_lm, models.old_lm, table)
            stamps = [lm_stamp, old_stamp]
            models = models._replace(lm=lm, old_lm=old_lm)
        options = replace(options, words=None, scores=scores)
        setup = Setup(models, words, options, os.getcwd(), worker.environment())
        self._setup = self._parcel(setup)

        archives = [sharing.stamp_archive(archive, options) for archive in source.archives]
        can_keep = None not in (*stamps, *archives)
        self._folder = sharing.cache_folder() if can_keep else self._scratch
        if can_keep:
            log.info("Finished archives are kept in %s.", self._folder)
        self._reading = sharing.digest(
            worker.environment(), table, options.frame_shift, type(options.frame_shift).__name__,
            options.references, _labels_stamp(options.tokens),
            options.segments, options.columns.named, sorted(options.columns.weighted),
            {name: sharing.stamp(location) for name, location in scores.items()},
        )  # fmt: skip
        self._models = sharing.digest(stamps, models and models._replace(lm=None, old_lm=None))
        parts = [Part.of(a, sharing.absolute(a.file.location)) for a in source.archives]
        self._stamps = dict(zip(parts, archives, strict=True))
        size = _FILES_A_TASK if source.archives[0].format.one_per_file else 1
        self._tasks = [Task(parts[at : at + size]) for at in range(0, len(parts), size)]

    def run(self, pipeline: Pipeline, items: object) -> Iterator[Outcome]:
        """What `pipeline.run` gives for the items, which the workers read for themselves."""
        return each_once(self._outcomes(pipeline), self._source)

    def _outcomes(self, pipeline: Pipeline) -> Iterator[Outcome]:
        steps = replace(pipeline, rescorer=None)
        grids = [grid and (grid.points, grid.default) for grid in (steps.grid, steps.baseline_grid)]
        normalize = {**vars(steps.normalize), "glm": repr(steps.normalize.glm)}
        others = {**vars(steps), "grid": None, "baseline_grid": None, "normalize": None}
        others["references"] = {key: tokens_of(words) for key, words in steps.references.items()}
        settings = sharing.digest(self._models, grids, normalize, others)
        tasks = self._with_context(pipeline)
        results = [self._result(task, settings) for task in tasks]
        if kept := sum(map(Path.exists, results)):
            log.info("%d of %d archives are done already.", kept, len(tasks))

        first = 0
        decode = partial(worker.decode, self._setup, self._parcel(steps))
        for task, result in zip(tasks, self._complete(decode, tasks, results), strict=True):
            for record in read_records(result, self._source.options.words):
                if isinstance(record, str):
                    self._warn_once(record)
                    continue
                yield replace(record, archive=first + record.archive)
            first += len(task.parts)

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", message)

    def _with_context(self, pipeline: Pipeline) -> list[Task]:
        """Where a model adapts to a recording, a task also reads the rest of its recordings."""
        rescorer, tasks = pipeline.rescorer, self._tasks
        looks_ahead = bool(rescorer and rescorer.looks_ahead)
        if not (rescorer and pipeline.recordings and (looks_ahead or rescorer.model.is_contextual)):
            return tasks
        results = [self._result(task, "keys") for task in tasks]
        held, holders = [], defaultdict(list)
        listed = self._complete(partial(worker.list_keys, self._setup), tasks, results)
        for number, result in enumerate(listed):
            (keys,) = read_records(result, None)
            held.append(frozenset(pipeline.recordings[k] for k in keys if k in pipeline.recordings))
            for recording in held[-1]:
                holders[recording].append(number)

        def widened(number: int) -> Task:
            others = sorted({other for recording in held[number] for other in holders[recording]})
            before = [part for i in others if i < number for part in tasks[i].parts]
            after = [part for i in others if i > number and looks_ahead for part in tasks[i].parts]
            return Task(tasks[number].parts, held[number], before, after)

        return list(map(widened, range(len(tasks))))

    def _result(self, task: Task, settings: str) -> Path:
        """The name holds all that the content depends on."""
        stamps = [
            [self._stamps[p] or p for p in ps] for ps in (task.before, task.parts, task.after)
        ]
        return self._folder / f"{sharing.digest(self._reading, settings, stamps)}.gz"

    def _complete(
        self, work: Callable[[Task, Path], None], tasks: Sequence[Task], results: Sequence[Path]
    ) -> Iterator[Path]:
        """Each result's file, as soon as it and all before it are there."""
        distributed = import_extra("distributed", "cluster")
        futures = [
            None
            if result.exists()
            else self._client.submit(
                partial(work, task, result), key=f"rescorer-{os.urandom(16).hex()}"
            )
            for task, result in zip(tasks, results, strict=True)
        ]
        for task, result, future in zip(tasks, results, futures, strict=True):
            try:
                if future is not None:
                    future.result()
            except distributed.KilledWorker:
                raise usage_error(
                    f"{task.parts[0].name}: each worker that took it died. See the workers' logs; "
                    "they may need more memory."
                ) from None
            except (distributed.CancelledError, OSError) as error:
                raise usage_error(
                    f"{task.parts[0].name}: the cluster at {self._address} did not finish it "
                    f"({error!r}). Check the scheduler and the shared folders, and run again."
                ) from error
            yield result

    @cached_property
    def _client(self) -> Any:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise usage_error(
                f"--scheduler {self._address} cannot be reached ({error}). "
                "Give the address that `dask scheduler` prints."
            ) from None
        self._stack.callback(client.close)
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. The run waits for them.")
        return client

    def _parcel(self, content: object) -> Parcel:
        try:
            data = import_extra("cloudpickle", "cluster").dumps(content)
        except (TypeError, PicklingError) as error:
            raise usage_error(
                f"The model cannot be sent to the workers ({error}). "
                "Give it by name: a file, hf:NAME or py:module:object."
            ) from error
        digest = hashlib.sha256(data).hexdigest()
        with open_output(self._scratch / digest) as stream:
            stream.write(data)
        return Parcel(str(self._scratch / digest), digest)
