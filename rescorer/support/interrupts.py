"""What must be undone if a signal ends the process."""

from collections.abc import Callable

# A module adds to this on import, so the command line need not import what a run does not use.
CLEAN_UPS: list[Callable[[], None]] = []
