"""A real Dask scheduler and two worker processes, on loopback."""

import json
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from command_line import refusal
from stored_units import stored_units

from ratchetlab.circuit import Experiment, ParameterError
from ratchetlab.lab import Equations, Runner, Setup, measure, sweep, tolerance

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SWEEP = ("tilt", [0.5, 1, 1.5, 2], Experiment(delta=2))


@pytest.fixture
def cluster(tmp_path):
    processes = []

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *options]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen(command, cwd=tmp_path, **quiet))
        return processes[-1]

    def add_worker():
        return start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", ".")

    try:
        note = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(note))
        while not (note.exists() and note.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(note.read_text())["address"]
        yield SimpleNamespace(address=address, scheduler=scheduler, add_worker=add_worker)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def killing(process, beyond):
    def progress(fraction):
        if beyond < fraction < 1:
            process.kill()

    return progress


def test_the_numbers_are_the_local_ones_though_a_worker_is_killed(cluster):
    doomed, _ = cluster.add_worker(), cluster.add_worker()
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    runner = Runner(scheduler=cluster.address, progress=killing(doomed, 0.2))
    found = sweep(*SWEEP, duration=3e5, runner=runner)
    assert doomed.wait(10) != 0
    assert found.to_dict()["points"] == sweep(*SWEEP, duration=3e5).to_dict()["points"]


@pytest.mark.validate
def test_every_kind_of_unit_runs_on_a_worker_that_joins_late(cluster, monkeypatch):
    notices = []

    def notify(message):
        notices.append(message)
        cluster.add_worker()

    runner = Runner(scheduler=cluster.address, notify=notify)
    for engine in ("exact", "digital"):
        work = ("tilt", [1, 2], Setup(Experiment(delta=2), engine=engine))
        remote, local = (sweep(*work, stderr=0.01, runner=each) for each in (runner, None))
        assert remote.to_dict()["points"] == local.to_dict()["points"]
    assert ["no workers" in notice for notice in notices] == [True]
    monkeypatch.setattr("ratchetlab.lab.runs.runner.release", lambda: "0.0")
    with pytest.raises(ParameterError, match="one release everywhere"):
        sweep(*SWEEP, duration=100, runner=runner)


@pytest.mark.validate
def test_a_run_whose_scheduler_dies_is_finished_locally(cluster, tmp_path):
    cluster.add_worker()
    runner = Runner(scheduler=cluster.address, progress=killing(cluster.scheduler, 0.1))
    with pytest.raises(ConnectionError, match="lost the Dask scheduler"):
        sweep(*SWEEP, duration=1e6, out=tmp_path / "out", runner=runner)
    assert stored_units(tmp_path / "out")
    resumed, unbroken = (sweep(*SWEEP, duration=1e6, out=o) for o in (tmp_path / "out", None))
    assert resumed.to_dict()["points"] == unbroken.to_dict()["points"]


def test_a_scheduler_that_is_gone_is_named(cluster, monkeypatch, tmp_path):
    monkeypatch.setattr("ratchetlab.lab.runs.cluster._CONNECT_SECONDS", 0.3)
    cluster.scheduler.kill()
    cluster.scheduler.wait()
    out = tmp_path / "out"
    assert cluster.address in refusal("sweep", "tilt=1", "--scheduler", cluster.address, "-o", out)
    assert not out.exists()


@pytest.mark.validate
def test_typed_equations_give_the_same_numbers_on_a_worker(cluster):
    cluster.add_worker()
    well = Equations("x' = x - x^3 + 0.7*zeta")
    for engine in ("behavioural", "digital"):
        here, there = (
            measure(Setup(well, engine=engine), duration=2e5, runner=runner).to_dict()
            for runner in (Runner(threads=1), Runner(scheduler=cluster.address))
        )
        assert here | {"seconds": 0} == there | {"seconds": 0}


@pytest.mark.validate
def test_stages_that_run_side_by_side_give_the_same_numbers_on_a_worker(cluster):
    cluster.add_worker()
    options = {"boards": 8, "only": ["C4", "R7"], "band": False, "emulate": 1, "duration": 2e3}
    here, there = (
        tolerance(Experiment(gamma=17.5, delta=1), **options, runner=runner).to_dict()
        for runner in (Runner(threads=1), Runner(scheduler=cluster.address))
    )
    assert here | {"seconds": 0} == there | {"seconds": 0}
