"""`auto` reads its input several times, and says each thing about it once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rescorer.support.errors import log


@contextmanager
def each_said_once() -> Iterator[None]:
    first: dict[str, logging.LogRecord] = {}

    def is_new(record: logging.LogRecord) -> bool:
        return first.setdefault(record.getMessage(), record) is record

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
