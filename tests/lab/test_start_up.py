"""What a short command does without, which is what keeps it quick."""

import json
import os
import pickle
import subprocess
import sys

import click
import pytest
from command_line import run_json

from ratchetlab import Setup
from ratchetlab.lab.cli import build_app, main
from ratchetlab.lab.measurements import currents

HEAVY = {
    *("numba", "pydantic", "rich", "sympy", "matplotlib", "h5py", "jinja2", "PySpice"),
    *("scipy.linalg", "scipy.special", "scipy.sparse", "scipy.optimize"),
    *(
        "ratchetlab.netlists",
        "ratchetlab.analysis.passages",
        "ratchetlab.daq.readers",
        "ratchetlab.lab.cli.tolerances",
    ),
}
SCRIPT = """
import atexit, json, sys
from ratchetlab.lab.cli import main
atexit.register(lambda: print(json.dumps(list(sys.modules)), file=sys.stderr))
main()
"""


def test_a_current_loads_no_heavy_library():
    command = [sys.executable, "-c", SCRIPT, "current", "--duration", "6e6", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    # It is long enough for the exact solver to be asked for the board's systematic shift.
    assert json.loads(done.stdout)["shifts"]
    loaded = set(json.loads(done.stderr.splitlines()[-1]))
    assert "llvmlite" in loaded
    assert loaded & HEAVY == set()


def test_only_the_command_that_is_asked_for_is_built():
    assert list(build_app("trace").commands) == ["trace"]
    # A misspelt one is answered with the nearest of them all.
    assert list(build_app("trase").commands) == list(build_app().commands)
    assert all(name == each.name for name, each in build_app().commands.items())


def test_a_whole_number_may_be_written_with_a_point_or_an_exponent():
    result = run_json("current", "--duration", 1e4, "--seed", "1e3", "--paths", "2.0")
    assert (result["seed"], result["paths"]) == (1000, 2)


@pytest.mark.parametrize("seed", ["1.5", "nan", "inf", "1e18", "x"])
def test_what_may_not_be_the_whole_number_that_was_meant_is_refused(seed):
    with pytest.raises(click.BadParameter, match=seed):
        build_app("current")(["current", "--seed", seed], standalone_mode=False)


def test_an_interrupted_command_has_the_status_that_shells_expect(monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(currents, "current", interrupted)
    with pytest.raises(SystemExit, match="130"):
        main(["current"])


def test_a_board_that_is_sent_to_another_process_is_hashed_afresh():
    hash(board := Setup().board())
    script = (
        "import dataclasses, pickle, sys; board = pickle.load(sys.stdin.buffer)\n"
        "print(board in {dataclasses.replace(board)})"
    )
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    command = [sys.executable, "-c", script]
    assert b"True" in subprocess.check_output(command, input=pickle.dumps(board), env=environment)
