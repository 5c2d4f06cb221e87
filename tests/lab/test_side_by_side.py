"""Parts of one run that share its threads, and the estimate of the time left."""

import functools
import os
import signal
import sys
import threading
import time

import pytest

from ratchetlab.circuit import Experiment, ParameterError
from ratchetlab.lab import Runner, current
from ratchetlab.lab.cli.progress import TimeLeft
from ratchetlab.lab.runs.processes import Processes
from ratchetlab.lab.runs.runner import Unit, current_watch, map_units
from ratchetlab.lab.runs.side_by_side import Part, side_by_side
from ratchetlab.lab.runs.workers import shared_threads


def part(function, count, rank=0):
    units = [Unit(str(number), function, (number,)) for number in range(count)]
    return Part(lambda runner: list(map_units(runner, units)), 1.0, rank)


def endless(_):
    while True:
        current_watch().report(0.5)
        time.sleep(0.001)


def test_urgent_work_overtakes_what_is_waiting():
    order, free = [], threading.Event()
    with shared_threads(1) as threads:
        threads.executor(0).submit(free.wait)
        for rank, name in ((2, "last"), (1, "first"), (1, "second")):
            threads.executor(rank).submit(order.append, name)
        free.set()
    assert order == ["first", "second", "last"]


@pytest.mark.parametrize("threads", [1, 3])
def test_parts_share_the_threads_and_callbacks_stay_on_the_callers(threads):
    workers, callers, fractions, finished = set(), set(), [], {}

    def square(number):
        workers.add(threading.get_ident())
        time.sleep(0.002)
        return number**2

    def told(news):
        callers.add(threading.get_ident())
        fractions.append(news)

    parts = [part(square, 5), part(square, 9, 1), Part(lambda runner: runner.notify("hi"), 0, 2)]
    interval = sys.getswitchinterval()
    runner = Runner(threads=threads, progress=told, notify=told)
    values = side_by_side(runner, parts, None, finished.__setitem__)
    assert values == [[n**2 for n in range(5)], [n**2 for n in range(9)], None]
    assert finished == dict(enumerate(values))
    assert (len(workers), callers) == (threads, {threading.get_ident()})
    fractions.remove("hi")
    assert (fractions, fractions[-1]) == (sorted(fractions), 1)
    assert sys.getswitchinterval() == pytest.approx(interval, rel=1e-3)


def test_one_parts_error_stops_the_others():
    def impossible(_):
        raise ParameterError("no")

    with pytest.raises(ParameterError, match="no"):
        side_by_side(Runner(threads=2), [part(endless, 1), part(impossible, 1)], None, print)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interruption_stops_every_part(threads):
    def interrupt(_):
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        side_by_side(
            Runner(threads=threads, progress=interrupt), [part(endless, 9)] * 3, None, print
        )
    assert threading.active_count() <= before


def test_processes_give_the_same_numbers_as_threads():
    def work(runner):
        [worker] = map_units(runner, [Unit("whose", os.getpid, ())])
        return worker, current(Experiment(delta=2), duration=1e4, runner=runner).j

    [(worker, j)] = side_by_side(
        Runner(threads=2), [Part(work, 1, 0)], None, print, in_processes=True
    )
    assert worker != os.getpid()
    assert work(Runner()) == (os.getpid(), j)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_process_passes_errors_on_and_its_death_is_explained(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit('the user\\'s own file was imported')")
    monkeypatch.chdir(tmp_path)
    processes = Processes()
    try:
        assert processes.call(print, "this is no answer") is None
        with pytest.raises(ParameterError, match="threads"):
            processes.call(functools.partial(Runner, threads=0))
        with pytest.raises(ChildProcessError, match="fewer threads"):
            processes.call(signal.raise_signal, signal.SIGKILL)
        survivor = processes.call(os.getpid)
    finally:
        processes.close()
    with pytest.raises(ProcessLookupError):
        os.kill(survivor, 0)


@pytest.mark.parametrize("preparing", [0, 4, 40])
def test_a_slow_start_does_not_inflate_the_time_left(preparing):
    left, estimates = TimeLeft(), {}
    for tenths in range(1, 10 * (preparing + 59)):
        working = tenths / 10 - preparing
        if seconds := left.at(tenths / 10, working / 60):
            estimates[60 - working] = seconds
    assert max(estimates) > 55
    assert list(estimates.values()) == pytest.approx(list(estimates))
