"""Today's tree beside the last release, on this machine and in turns.

    python benchmarks/against_release.py [--repeats N] [CASE ...]

It needs the repository's history, and the `bench` extra, which has the release's own libraries.
Both trees run as new processes. Each case is run once beforehand, so its kernels are compiled.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from common import REPEATS, mean, ratio

from ratchetlab.lab import Experiment, Table, record

RELEASE = "15a3b47"
ROOT = Path(__file__).parents[1]
FOLDERS = ("analysis", "circuit", "daq", "lab", "netlists", "reference")
_SCRATCH = tempfile.TemporaryDirectory()


class Tree:
    """A copy of the source, laid out as it is when installed, with caches of its own."""

    def __init__(self, home: Path, commit: str | None) -> None:
        self.home, package = home, home / "ratchetlab"
        package.mkdir(parents=True)
        if commit:
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, *FOLDERS])
            subprocess.run(["tar", "-x", "-C", package], input=archive, check=True)
            (package / "__init__.py").touch()
        else:
            for folder in FOLDERS:
                shutil.copytree(ROOT / folder, package / folder, ignore=lambda *_: ["__pycache__"])
            shutil.copy(ROOT / "ratchetlab/__init__.py", package)

    def run(self, *arguments: object, cold: bool = False) -> tuple[float, dict]:
        """The wall time of a command, and what it printed."""
        environment = os.environ | {"PYTHONPATH": str(self.home)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        with tempfile.TemporaryDirectory() as folder:
            environment["NUMBA_CACHE_DIR"] = str(Path(folder if cold else self.home, "cache"))
            command = [sys.executable, "-m", "ratchetlab.lab.cli", *map(str, arguments), "--json"]
            began = time.perf_counter()
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, check=True
            )
            return time.perf_counter() - began, json.loads(done.stdout)


def _computing(*arguments: object) -> Callable[[Tree], float]:
    return lambda tree: tree.run("current", "--threads", 1, *arguments)[1]["seconds"]


def _whole(*arguments: object) -> Callable[[Tree], float]:
    return lambda tree: tree.run(*arguments)[0]


@cache
def _long_csv() -> Path:
    """Ten million rows of time, x and ξ."""
    path = Path(_SCRATCH.name, "long.csv")
    record(path, Experiment(delta=2, tilt=1), duration=1e7 / 32)
    return path


def _overhead(tree: Tree) -> float:
    seconds, printed = tree.run("current", "--duration", 1e6)
    return seconds - printed["seconds"]


CASES: dict[str, Callable[[Tree], float]] = {
    "board": _computing("--duration", 3e7),
    "board, long step": _computing("--gamma", 29.167, "--delta", 0.863, "--duration", 3e7),
    "digital": _computing("--engine", "digital", "--duration", 3e7),
    "first current": lambda tree: tree.run("current", "--duration", 1e6, cold=True)[0],
    "warm current": _whole("current", "--duration", 1e6),
    "warm overhead": _overhead,
    "reproduce": _whole("reproduce"),
    "first reproduce": lambda tree: tree.run("reproduce", cold=True)[0],
    "10,000 boards": _whole("tolerance", "--boards", 10_000),
    "long CSV": lambda tree: tree.run("analyse", _long_csv())[0],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--repeats", type=int, default=REPEATS)
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        trees = Tree(Path(folder, "release"), RELEASE), Tree(Path(folder, "today"), None)
        for name in options.cases:
            turns = [[CASES[name](tree) for tree in trees] for _ in range(1 + options.repeats)]
            then, now = (mean(list(seconds)) for seconds in zip(*turns[1:], strict=True))
            rows.append([name, str(then), str(now), str(ratio(then, now))])
            print(f"{name}: {rows[-1][-1]} times as fast", file=sys.stderr, flush=True)
    print(Table(["case", f"{RELEASE}, seconds", "today, seconds", "times as fast"], rows), "\n")


if __name__ == "__main__":
    main()
