"""Running seeded units of work on threads or a cluster, in an order that never varies."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from threadpoolctl import threadpool_limits

from ..circuit.checks import require_whole
from .folder import RunFolder

_MAX_THREADS = 1024
_UNITS_AHEAD = 8
_POLL_SECONDS = 0.2


class Unit(NamedTuple):
    """`function(*arguments)` gives plain JSON values. `key` names the unit within its run."""

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    weight: float = 1.0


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


_local = threading.local()


def current_watch() -> Watch:
    """The watch on the unit that this thread is running."""
    return getattr(_local, "watch", None) or Watch()


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where work runs. It never changes the numbers.

    `threads` defaults to all cores. `scheduler` is the address of a Dask scheduler. `progress` is
    called with the fraction done, and `notify` with anything worth knowing before the end.
    """

    threads: int | None = None
    scheduler: str | None = None
    progress: Callable[[float], None] = lambda fraction: None
    notify: Callable[[str], None] = lambda message: None

    def __post_init__(self) -> None:
        if self.threads is not None:
            require_whole("threads", self.threads, 1, _MAX_THREADS)

    @property
    def _workers(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
        return int(self.threads or usable or os.cpu_count() or 1)

    def _share(self, start: float, end: float) -> Self:
        """A runner for one stage of the work, whose progress runs from `start` to `end`."""
        return replace(self, progress=lambda done: self.progress(start + (end - start) * done))

    def _map(self, units: Sequence[Unit], folder: RunFolder | None = None) -> Iterator[Any]:
        """Each unit's value in order. Those in `folder` are read, and the rest are saved there."""
        total, done = sum(unit.weight for unit in units), 0.0
        waiting = deque(units)
        running: deque[tuple[Unit, Watch, Future[Any]]] = deque()
        saved: set[str] = set()
        with self._executor() as (executor, workers):
            try:
                while waiting or running:
                    while waiting and len(running) < _UNITS_AHEAD * workers:
                        unit, watch = waiting.popleft(), Watch()
                        future: Future[Any] = Future()
                        if folder and (value := folder.load_unit(unit.key)) is not None:
                            future.set_result(value)
                            saved.add(unit.key)
                        elif self.scheduler:
                            future = executor.submit(unit.function, *unit.arguments)
                        else:
                            future = executor.submit(_run_watched, unit, watch)
                        running.append((unit, watch, future))
                    finished = wait([running[0][2]], _POLL_SECONDS).done
                    for unit, watch, future in running:
                        if future.done() and unit.key not in saved:
                            value, watch.fraction = future.result(), 1.0
                            saved.add(unit.key)
                            if folder:
                                folder.save_unit(unit.key, value)
                    under_way = sum(unit.weight * watch.fraction for unit, watch, _ in running)
                    self.progress((done + under_way) / total)
                    if finished:
                        unit, _, future = running.popleft()
                        saved.discard(unit.key)
                        done += unit.weight
                        yield future.result()
            finally:
                for _, watch, future in running:
                    watch.stop.set()
                    future.cancel()

    def _executor(self) -> AbstractContextManager[tuple[Executor, int]]:
        if self.scheduler:
            from .cluster import cluster_executor

            return cluster_executor(self.scheduler)
        return _thread_executor(self._workers)


@contextmanager
def _thread_executor(workers: int) -> Iterator[tuple[Executor, int]]:
    # Units are the parallelism; threads within BLAS would only compete with them.
    with threadpool_limits(1), ThreadPoolExecutor(workers) as executor:
        yield executor, workers


def _run_watched(unit: Unit, watch: Watch) -> Any:
    _local.watch = watch
    try:
        return unit.function(*unit.arguments)
    finally:
        _local.watch = None
