"""What the benchmarks share: rates with errors, and runs in a process of their own."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

from ratchetlab.analysis import Estimate

REPEATS = 5
COMMAND = [sys.executable, "-m", "ratchetlab.lab.cli"]


def mean(values: list[float]) -> Estimate:
    return Estimate(statistics.fmean(values), statistics.stdev(values) / len(values) ** 0.5)


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    value = top.value / bottom.value
    return Estimate(
        value, value * abs(complex(top.stderr / top.value, bottom.stderr / bottom.value))
    )


def rates(cases: dict[str, Callable[[], float]], repeats: int = REPEATS) -> dict[str, Estimate]:
    """Work per second of each case. They take turns, so a drift in speed touches all alike."""
    found: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(1 + repeats):
        for name, case in cases.items():
            began = time.perf_counter()
            found[name].append(case() / (time.perf_counter() - began))
    return {name: mean(values[1:]) for name, values in found.items()}


def _pin(count: int) -> None:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])


def on_cores(count: int, function: Callable[[], Any]) -> Any:
    """Call `function` in a new process that may use only `count` cores."""
    with ProcessPoolExecutor(1, get_context("spawn"), _pin, (count,)) as pool:
        return pool.submit(function).result()


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes


def usage(*arguments: object) -> Usage:
    """The wall time and peak memory of one command."""
    began = time.perf_counter()
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return Usage(time.perf_counter() - began, used.ru_maxrss / 1024, output)
