"""Running seeded units of work on threads or a cluster, in an order that never varies."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ...circuit.checks import ParameterError, require_whole
from ...reference.blas import one_blas_thread
from .folder import RunFolder, noting_failure
from .stamping import release
from .workers import shared_threads

if TYPE_CHECKING:
    from .processes import Processes

POLL_SECONDS = 0.2

_MAX_THREADS = 1024
_UNITS_AHEAD = 8


class Unit(NamedTuple):
    """`function(*arguments)` gives plain JSON values. `key` names the unit within its run."""

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    weight: float = 1.0


class Preview(str):
    """A notice that is the beginning of the result, known before the rest."""


@dataclass
class Watch:
    """A running unit's link with the thread that waits for it."""

    stop: threading.Event = field(default_factory=threading.Event)
    fraction: float = 0.0

    def report(self, fraction: float) -> None:
        """Note progress, and end the unit if the run has been abandoned."""
        self.fraction = fraction
        if self.stop.is_set():
            raise InterruptedError


@dataclass
class _Running:
    unit: Unit
    watch: Watch
    future: Future[Any]
    kept: bool = False


# How many units can run at once just now.
Workers = Callable[[], int]

_local = threading.local()


def current_watch() -> Watch:
    """The watch on the unit that this thread is running."""
    return getattr(_local, "watch", None) or Watch()


def _ignore_progress(fraction: float) -> None:
    """Called with the fraction done. By default it does nothing."""


def _ignore_notice(message: str) -> None:
    """Called with any text worth reading before the end. By default it does nothing."""


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where work runs. It never changes the numbers.

    Args:
        threads: How many batches of work run at once. The default is one for each core.
        scheduler: The address of a Dask scheduler, to run them there instead.
        progress: Called with the fraction done, from 0 to 1.
        notify: Called with any text worth reading before the end.
        shifts: Whether a run on a board also measures how far it sits from its equations.

    Example:
        >>> from ratchetlab import Experiment, Runner, current
        >>> runner = Runner(threads=1, notify=print)
        >>> result = current(Experiment(delta=2), duration=1e4, runner=runner)
    """

    threads: int | None = None
    scheduler: str | None = None
    progress: Callable[[float], None] = _ignore_progress
    notify: Callable[[str], None] = _ignore_notice
    shifts: bool = True

    def __post_init__(self) -> None:
        if self.threads is not None:
            require_whole("threads", self.threads, 1, _MAX_THREADS)


def thread_count(runner: Runner) -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return int(runner.threads or usable or os.cpu_count() or 1)


def stage_of(runner: Runner, start: float, end: float) -> Runner:
    """A runner for one stage of the work, whose progress runs from `start` to `end`."""
    return replace(runner, progress=lambda done: runner.progress(start + (end - start) * done))


def map_units(
    runner: Runner, units: Sequence[Unit], folder: RunFolder | None = None
) -> Iterator[Any]:
    """Each unit's value in order. Those in `folder` are read, and the rest are saved there."""
    if folder and (notice := folder.resuming_notice()):
        runner.notify(notice)
    with (
        noting_interruption(runner, folder),
        noting_failure(folder),
        _executor(runner) as (executor, workers),
    ):
        yield from _in_order(runner, units, folder, executor, workers)


@contextmanager
def noting_interruption(runner: Runner, folder: RunFolder | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if folder:
            runner.notify(f"Stopped. The same command resumes in {folder.path}.")
        raise


def _in_order(
    runner: Runner,
    units: Sequence[Unit],
    folder: RunFolder | None,
    executor: Executor,
    workers: Workers,
) -> Iterator[Any]:
    total, done = sum(unit.weight for unit in units) or 1.0, 0.0
    waiting = deque(units)
    running: deque[_Running] = deque()
    try:
        while waiting or running:
            room = _UNITS_AHEAD * workers() - len(running)
            for _ in range(min(room, len(waiting))):
                running.append(_start(runner, waiting.popleft(), folder, executor))
            wait([running[0].future], POLL_SECONDS)
            for each in running:
                if not each.kept and each.future.done():
                    value = each.future.result()
                    if folder:
                        folder.save_unit(each.unit.key, value)
                    each.kept, each.watch.fraction = True, 1.0
            under_way = sum(each.unit.weight * each.watch.fraction for each in running)
            runner.progress(min((done + under_way) / total, 1.0))
            while running and running[0].kept:
                first = running.popleft()
                done += first.unit.weight
                yield first.future.result()
    finally:
        for each in running:
            each.watch.stop.set()
            each.future.cancel()


def _start(runner: Runner, unit: Unit, folder: RunFolder | None, executor: Executor) -> _Running:
    if folder and (value := folder.load_unit(unit.key)) is not None:
        future: Future[Any] = Future()
        future.set_result(value)
        return _Running(unit, Watch(fraction=1.0), future, kept=True)
    watch = Watch()
    if runner.scheduler:
        return _Running(unit, watch, executor.submit(_run_remotely, unit, release()))
    if processes := getattr(_local, "processes", None):
        return _Running(
            unit, watch, executor.submit(processes.call, unit.function, *unit.arguments)
        )
    return _Running(unit, watch, executor.submit(run_watched, unit, watch))


@contextmanager
def submitting_to(executor: Executor, processes: "Processes | None") -> Iterator[None]:
    """Send this thread's local units to threads and processes that other work shares."""
    _local.executor, _local.processes = executor, processes
    try:
        yield
    finally:
        _local.executor = _local.processes = None


@contextmanager
def _executor(runner: Runner) -> Iterator[tuple[Executor, Workers]]:
    count = thread_count(runner)
    if runner.scheduler:
        from .cluster import cluster_executor

        with cluster_executor(runner.scheduler, runner.notify) as found:
            yield found
    elif shared := getattr(_local, "executor", None):
        yield shared, lambda: count
    else:
        with shared_threads(count) as threads:
            yield threads.executor(0), lambda: count


def _run_remotely(unit: Unit, wanted_release: str) -> Any:
    if release() != wanted_release:
        raise ParameterError(
            f"a worker has Ratchetlab {release()} and this machine has {wanted_release}, which "
            "may give other numbers: install one release everywhere"
        )
    # As in a local run, since BLAS rounds differently on several threads.
    with one_blas_thread():
        return unit.function(*unit.arguments)


def run_watched(unit: Unit, watch: Watch) -> Any:
    """On this thread, with `watch` told of its progress."""
    _local.watch = watch
    try:
        return unit.function(*unit.arguments)
    finally:
        _local.watch = None
