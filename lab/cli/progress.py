"""Progress and time left: a bar on a terminal, and a line now and then in a log."""

import bisect
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

_LOG_SECONDS = 5.0
_LEAST_SECONDS = 2.0


class TimeLeft:
    """From the pace of the later half of the work so far, as a run begins by preparing."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._fractions: list[float] = []

    def at(self, elapsed: float, fraction: float) -> float | None:
        """Seconds, or None until the run has shown its pace."""
        if fraction <= 0:
            return None
        if not self._times or elapsed > 1.02 * self._times[-1]:
            self._times.append(elapsed)
            self._fractions.append(fraction)
        since = max(bisect.bisect(self._fractions, fraction / 2) - 1, 0)
        seconds, gained = elapsed - self._times[since], fraction - self._fractions[since]
        if seconds < _LEAST_SECONDS or gained <= 0:
            return None
        return (1 - fraction) * seconds / gained


class Display(NamedTuple):
    """Within `aside`, standard output can be written without spoiling the bar."""

    progress: Callable[[float], None]
    aside: Callable[[], AbstractContextManager[None]]


def display() -> AbstractContextManager[Display]:
    return _bar() if sys.stderr.isatty() else nullcontext(_log())


def in_words(seconds: float) -> str:
    if seconds < 120:
        return f"about {max(seconds, 1):.0f} s left"
    if seconds < 7200:
        return f"about {seconds / 60:.0f} minutes left"
    return f"about {seconds / 3600:.1f} hours left"


@contextmanager
def _bar() -> Iterator[Display]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    began, left = time.monotonic(), TimeLeft()
    columns = (BarColumn(), TaskProgressColumn(), "{task.description}")
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("", total=1.0)

    def progress(fraction: float) -> None:
        seconds = left.at(time.monotonic() - began, fraction)
        bar.update(task, completed=fraction, description=in_words(seconds) if seconds else "")

    @contextmanager
    def aside() -> Iterator[None]:
        bar.stop()
        yield
        bar.start()

    with bar:
        yield Display(progress, aside)


def _log() -> Display:
    began, left, due = time.monotonic(), TimeLeft(), _LOG_SECONDS

    def progress(fraction: float) -> None:
        nonlocal due
        elapsed = time.monotonic() - began
        if (seconds := left.at(elapsed, fraction)) and elapsed > due:
            due = elapsed + max(_LOG_SECONDS, elapsed / 10)
            print(f"{fraction:.0%} done, {in_words(seconds)}", file=sys.stderr, flush=True)

    return Display(progress, nullcontext)
