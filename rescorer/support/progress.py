"""Progress bars. They show only where the command line has turned them on."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")

_display: "Progress | None" = None


@contextmanager
def shown() -> Iterator[None]:
    """Draws the bars of the enclosed work on standard error."""
    global _display
    from rich import progress
    from rich.console import Console

    _display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    try:
        yield
    finally:
        _display.stop()
        _display = None


def hide() -> None:
    """For a forked process, which must leave the bars to its parent."""
    global _display
    _display = None


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """A bar for the enclosed work. Call what it yields with each amount done."""
    display = _display
    if display is None:
        yield lambda amount: None
        return
    display.start()
    bar = display.add_task(description, total=total)
    try:
        yield lambda amount: display.advance(bar, amount)
    finally:
        display.remove_task(bar)
        if not display.tasks:
            display.stop()


def track(items: Iterable[T], description: str, total: float | None = None) -> Iterator[T]:
    with task(description, total) as advance:
        for item in items:
            yield item
            advance(1)


def track_seconds(windows: Iterable[Any], description: str) -> Iterator[Any]:
    """For the windows of a recording. One that has only one gets no bar."""
    with ExitStack() as stack:
        advance = None
        for window in windows:
            if advance is None and not window.is_last:
                advance = stack.enter_context(task(description, window.total))
            yield window
            if advance is not None:
                advance(window.seconds)
