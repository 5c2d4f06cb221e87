"""Threads that several callers share, with the most urgent caller's work taken first."""

import heapq
import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...reference.blas import one_blas_thread


class SharedThreads:
    def __init__(self, threads: ThreadPoolExecutor) -> None:
        self._threads, self._lock, self._arrivals = threads, threading.Lock(), itertools.count()
        self._queue: list[tuple[int, int, Future[Any], Callable[[], Any]]] = []

    def executor(self, rank: int) -> Executor:
        """Its work starts only when none of a lower `rank` is waiting."""
        return _Ranked(self, rank)

    def submit(self, rank: int, work: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        with self._lock:
            heapq.heappush(self._queue, (rank, next(self._arrivals), future, work))
        # What to run is chosen only when a thread is free for it.
        self._threads.submit(self._run_most_urgent)
        return future

    def _run_most_urgent(self) -> None:
        with self._lock:
            _, _, future, work = heapq.heappop(self._queue)
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)


class _Ranked(Executor):
    def __init__(self, threads: SharedThreads, rank: int) -> None:
        self._threads, self._rank = threads, rank

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._rank, partial(fn, *args, **kwargs))


@contextmanager
def shared_threads(count: int) -> Iterator[SharedThreads]:
    # Units are the parallelism; threads within BLAS would only compete with them.
    with one_blas_thread(), ThreadPoolExecutor(count) as threads:
        yield SharedThreads(threads)
