"""Independent parts of one run at the same time, so that each fills the others' pauses.

A part plans, waits for its units and works on their values in turn. Alone, it leaves all cores but
one idle for much of that. The parts' units share the runner's threads, so the numbers and the count
of busy cores are as if they ran one after another.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, NamedTuple

from .folder import RunFolder
from .processes import Processes
from .runner import POLL_SECONDS, Runner, Watch, noting_interruption, submitting_to, thread_count
from .workers import shared_threads

# A thread that returns from a kernel waits this long for the interpreter, if another is in Python.
# Python's own 5 ms is longer than most calls of a kernel.
_SWITCH_SECONDS = 5e-4
# A process takes about a second to start, and over 100 MB.
_SECONDS_PER_PROCESS = 5


class Part(NamedTuple):
    """`weight` is its share of the time. Units of a lower `rank` go first."""

    work: Callable[[Runner], Any]
    weight: float
    rank: int


def side_by_side(
    runner: Runner,
    parts: Sequence[Part],
    folder: RunFolder | None,
    finished: Callable[[int, Any], None],
    *,
    in_processes: bool = False,
) -> list[Any]:
    """Each part's value. `finished` gets each index and value as soon as there is one.

    That and the runner's callbacks are called on this thread only. With `in_processes`, each thread
    hands its units to a process, and the parts' weights must be rough seconds.
    """
    count, stop = thread_count(runner), threading.Event()
    watches = [Watch(stop) for _ in parts]
    notices: SimpleQueue[str] = SimpleQueue()
    total, processes = sum(part.weight for part in parts), Processes()
    if in_processes := in_processes and count > 1:
        count = min(count, max(2, int(total / _SECONDS_PER_PROCESS)))

    def run(part: Part, watch: Watch, executor: Executor) -> Any:
        watch.report(0.0)
        with submitting_to(executor, processes if in_processes else None):
            return part.work(replace(runner, progress=watch.report, notify=notices.put))

    with (
        noting_interruption(runner, folder),
        _quick_switching(),
        shared_threads(count) as threads,
        ThreadPoolExecutor(len(parts) if count > 1 or runner.scheduler else 1) as planners,
    ):
        try:
            futures = [
                planners.submit(run, part, watch, threads.executor(part.rank))
                for part, watch in zip(parts, watches, strict=True)
            ]
            waiting = set(futures)
            while waiting:
                done, waiting = wait(waiting, POLL_SECONDS, FIRST_COMPLETED)
                while not notices.empty():
                    runner.notify(notices.get())
                for index in sorted(map(futures.index, done)):
                    watches[index].fraction = 1.0
                    finished(index, futures[index].result())
                shares = (p.weight * w.fraction for p, w in zip(parts, watches, strict=True))
                runner.progress(min(sum(shares) / total, 1.0))
        finally:
            stop.set()
            processes.close()
    return [future.result() for future in futures]


@contextmanager
def _quick_switching() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _SWITCH_SECONDS))
    try:
        yield
    finally:
        if usual > _SWITCH_SECONDS:
            sys.setswitchinterval(usual)
