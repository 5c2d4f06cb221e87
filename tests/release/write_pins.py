"""Wrote the folder 15a3b47, with that release imported in place of this tree:

    git worktree add ../release 15a3b47
    python -m venv ../release/.venv && ../release/.venv/bin/pip install ../release
    PYTHONPATH=tests ../release/.venv/bin/python -m release.write_pins

With commit 8bc12c6 imported in the same way, and given as the argument, it wrote that folder.
The pins record the past. A failing test is never mended by writing them with a later tree.
"""

import contextlib
import gzip
import json
import lzma
import shutil
import sys
import tempfile
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from command_line import run_json
from release import cases, surface
from release.cases import INPUTS, PINS
from release.pins import ADDITIONS, pinned

from ratchetlab.daq import open_recording
from ratchetlab.lab import load_board, record, save_board


def write_table(name, table, folder=PINS):
    """JSON with one entry a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def surfaces():
    names = {
        f"{package}.{name}": value
        for package in surface.PACKAGES
        for name, value in surface.python_names(package).items()
    }
    board = cases.setup("driven").board()
    one_of_each = {type(part): part.name for part in reversed(board.parts)}
    parts = surface.part_members(board, sorted(one_of_each.values()))
    return {"python": names, "parts": parts, "commands": surface.commands()}


def write_additions():
    if not (
        find_spec("ratchetlab.lab.runs") and find_spec("ratchetlab.circuit.equations.expression")
    ):
        raise SystemExit("The Ratchetlab that is imported is not commit 8bc12c6.")
    ADDITIONS.mkdir(exist_ok=True)
    for name, table in surfaces().items():
        old = pinned(name).items()
        write_table(name, dict(each for each in table.items() if each not in old), ADDITIONS)


def write_boards():
    boards = {name: cases.setup(name).board() for name in cases.KINDS}
    for name, board in boards.items():
        text = cases.short_netlist(board, name).encode()
        (PINS / f"netlists/{name}.cir.gz").write_bytes(gzip.compress(text, mtime=0))
    boards |= {name: load_board(INPUTS / f"{name}.toml") for name in cases.PARTIAL_BOARDS}
    for name, board in boards.items():
        save_board(board, PINS / f"boards/{name}.toml")
        again = load_board(PINS / f"boards/{name}.toml")
        assert (again.values(), asdict(again.scales)) == (board.values(), asdict(board.scales))
    write_table("wiring", {name: cases.wiring(board) for name, board in boards.items()})


def write_behaviour():
    boards = {name: cases.setup(name).board() for name in cases.BOARDS}
    write_table("read_backs", {name: cases.read_backs(board) for name, board in boards.items()})
    write_table("currents", {" ".join(c): cases.seeded_current(*c) for c in cases.CURRENTS})
    traces = {name: cases.short_trace(name).astype(np.float32) for name in boards}
    np.savez_compressed(PINS / "traces.npz", **traces)


def write_files():
    """Runs in a scratch folder, so that no path is stored."""
    shutil.copytree(INPUTS, ".", dirs_exist_ok=True)
    record("recording.h5", cases.setup("no-fault"), duration=40, seed=2)
    printed = {name: run_json(*line.split()) for name, line in cases.COMMANDS.items()}
    for name, line in cases.FOLDERS.items():
        printed[name] = run_json(*line.split(), "--out", name)
        files = {
            file.relative_to(name).as_posix(): file.read_text(encoding="utf-8")
            for file in sorted(Path(name).rglob("*.json"))
        }
        (PINS / f"folders/{name}.json.xz").write_bytes(lzma.compress(json.dumps(files).encode()))
    for source, name in [("new.csv", "trace.csv"), ("new.csv.json", "trace.csv.json")]:
        shutil.copy(source, PINS / name)
    shutil.copy("recording.h5", PINS)
    write_table("json_keys", {name: sorted(surface.json_keys(v)) for name, v in printed.items()})
    codes = {c.name: c.values() for c in open_recording("recording.h5").channels}
    results = {"inspect": printed["inspect"]}
    results |= {name: cases.summary(printed[name]) for name in ("run-sweep", "run-current")}
    results["analyse"] = {key: printed["analyse"][key] for key in ("j", "stderr", "resets")}
    results["sums"] = {name: [v.sum(), v @ np.arange(v.size)] for name, v in codes.items()}
    write_table("results", results)


def write_release():
    if find_spec("ratchetlab.lab.setups") is None or find_spec("ratchetlab.lab.runs"):
        raise SystemExit("The Ratchetlab that is imported is not release 15a3b47.")
    shutil.rmtree(PINS, ignore_errors=True)
    for folder in ("boards", "netlists", "folders"):
        Path(PINS, folder).mkdir(parents=True)
    for name, table in surfaces().items():
        write_table(name, table)
    write_boards()
    write_behaviour()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_files()


if __name__ == "__main__":
    if sys.argv[1:] == [ADDITIONS.name]:
        write_additions()
    else:
        write_release()
