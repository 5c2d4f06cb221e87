"""What a user waits for: start-up, a given error, all of Table 2, and runs ten times the size."""

import json
import os
import re
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from common import COMMAND, REPEATS, mean, ratio, usage

from ratchetlab.lab import Experiment, Setup, Table, current
from ratchetlab.lab.published import TABLE2


def _table2_seconds(engine: str) -> float:
    current(Setup(engine=engine), duration=1e5)
    began = time.perf_counter()
    for row in TABLE2:
        current(Setup(Experiment(gamma=row.gamma, delta=row.delta), engine=engine), stderr=2e-5)
    return time.perf_counter() - began


def _peak_megabytes(process: int) -> float:
    """The sum of the peaks so far of a process and its workers, which counts shared pages twice."""
    workers = [
        int(child)
        for listing in Path(f"/proc/{process}/task").glob("*/children")
        for child in listing.read_text().split()
    ]
    peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process}/status").read_text())
    return (int(peak[1]) / 1024 if peak else 0) + sum(map(_peak_megabytes, workers))


def _reproduction() -> dict[str, float]:
    found, began, before = {"peak MB": 0.0}, time.perf_counter(), os.times()
    with tempfile.TemporaryDirectory() as folder:
        command = [*COMMAND, "reproduce", "--out", folder]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            for line in process.stdout:
                now = time.perf_counter() - began
                if line.startswith("Table 2."):
                    found["seconds to Table 2"] = now
                if left := re.search(r"about (\d+) (s|minutes) left", line):
                    seconds = int(left[1]) * (1 if left[2] == "s" else 60)
                    found.setdefault("seconds in all, as first estimated", now + seconds)
                    with suppress(OSError):
                        found["peak MB"] = max(found["peak MB"], _peak_megabytes(process.pid))
        found["files left"] = sum(path.is_file() for path in Path(folder).rglob("*"))
    found["seconds"] = time.perf_counter() - began
    found["cores busy"] = (sum(os.times()[2:4]) - sum(before[2:4])) / found["seconds"]
    return found


def main() -> None:
    # An installed package has its bytecode, so start-up is measured with it.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    usage("current", "--duration", 1e5)
    runs = {
        name: [usage(*arguments) for _ in range(REPEATS)]
        for name, arguments in {
            "--help": ["--help"],
            "current, 1e7 time units": ["current", "--json"],
            "current, 1e8 time units": ["current", "--json", "--duration", 1e8],
            "current, to an error of 2e-5": ["current", "--json", "--stderr", 2e-5],
        }.items()
    }
    seconds = {name: mean([run.seconds for run in each]) for name, each in runs.items()}
    memory = {name: mean([run.megabytes for run in each]) for name, each in runs.items()}
    rows = [[name, str(seconds[name]), f"{memory[name].value:.0f}"] for name in runs]
    usual, large = "current, 1e7 time units", "current, 1e8 time units"
    computing = {n: [json.loads(run.output)["seconds"] for run in runs[n]] for n in (usual, large)}
    idle = [run.seconds - busy for run, busy in zip(runs[usual], computing[usual], strict=True)]
    rows.append(["current, all but computing", str(mean(idle)), ""])
    for engine in ("behavioural", "digital", "exact"):
        rows.append([f"Table 2 to 2e-5, {engine}, once", f"{_table2_seconds(engine):.1f}", ""])
    print(Table(["all cores", "seconds", "peak MB"], rows))
    print(
        f"Ten times the size takes {ratio(mean(computing[large]), mean(computing[usual]))} times "
        f"the computing and {ratio(memory[large], memory[usual])} times the memory.\n"
    )
    papers = [_reproduction() for _ in range(3)]
    rows = [[name, *(f"{paper[name]:.3g}" for paper in papers)] for name in papers[0]]
    print(Table(["reproduce", "first run", "second", "third"], rows), "\n")


if __name__ == "__main__":
    main()
