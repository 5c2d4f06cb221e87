"""The release's files and run folders open whole, and its commands keep their JSON keys."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import run_json
from release import cases
from release.cases import INPUTS, PINS
from release.pins import pinned, unpack_folder
from release.surface import json_keys

from ratchetlab.daq import open_recording

SLOW = ("reproduce", "budget")
# For numbers that are worked out afresh from the board, as for read-backs.
READ_BACK = 5e-4
# Not numbers of the run, or corrected since the release.
MAY_DIFFER = ("version", "warnings", "seconds")


@pytest.fixture(autouse=True)
def _beside_the_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(INPUTS, ".", dirs_exist_ok=True)
    shutil.copy(PINS / "recording.h5", ".")
    # Rendering would take most of the time, and no picture is pinned.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def differences(old, new, rel, path=""):
    """Where `new` lacks or changes a value of `old`. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - MAY_DIFFER:
            yield from differences(old[key], new.get(key, "missing"), rel, f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, rel, f"{path}[{index}]")
    elif new != (pytest.approx(old, rel=rel) if isinstance(old, float) else old):
        yield f"{path}: {old!s:.60} became {new!s:.60}"


def lost_keys(name, printed):
    return sorted(set(pinned("json_keys")[name]) - json_keys(printed))


def units():
    return {unit.name: unit.read_bytes() for unit in Path("out/units").iterdir()}


@pytest.mark.parametrize("name", cases.FOLDERS)
def test_a_finished_folder_reopens_with_the_same_numbers(name):
    unpack_folder(name, Path("out"))
    old, kept = json.loads(Path("out/result.json").read_bytes()), units()
    new = run_json(*cases.FOLDERS[name].split(), "--out", "out")
    assert units() == kept
    assert lost_keys(name, new) == []
    if name == "spectrum":
        # The release also gave the top bins of x, which the ADC's own noise fills.
        bins = sum(value is not None for value in new["x_psd"])
        assert bins >= 0.9 * len(old["x_psd"])
        for key in ("x_psd", "x_psd_stderr"):
            old[key], new[key] = old[key][:bins], new[key][:bins]
    if name == "tolerance":
        # A sentence for the reader, which may be reworded like a warning.
        assert all("exact" in each.pop("engines") for each in (old, new))
    assert list(differences(old.pop("parameters"), new["parameters"], READ_BACK)) == []
    assert list(differences(old, new, READ_BACK if name == "tolerance" else 1e-9)) == []


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.validate] * (n in SLOW)) for n in cases.COMMANDS],
)
def test_a_command_keeps_its_json_keys(name):
    assert lost_keys(name, run_json(*cases.COMMANDS[name].split())) == []


@pytest.mark.parametrize("name", ["run-sweep", "run-current"])
def test_an_experiment_file_means_the_same(name):
    old, new = pinned("results")[name], cases.summary(run_json(*cases.COMMANDS[name].split()))
    # A driven run is now rounded to whole cycles of its drive.
    assert new["stated"]["durations"] == pytest.approx(old["stated"].pop("durations"), rel=0.01)
    if name == "run-sweep":
        # It has white noise, whose null has been corrected.
        del old["stated"]["parameters"]["board"]["parts"]["VNULL.value"]
    assert list(differences(old["stated"], new["stated"], READ_BACK)) == []
    assert [j for j, _ in new["currents"]] == [
        pytest.approx(j, rel=READ_BACK, abs=stderr / 2) for j, stderr in old["currents"]
    ]


def test_a_recording_opens_whole():
    old = pinned("results")
    assert list(differences(old["inspect"], run_json("inspect", "recording.h5"), 1e-12)) == []
    recording = open_recording("recording.h5")
    for name, sums in old["sums"].items():
        volts = recording.channel(name).values()
        assert [volts.sum(), volts @ np.arange(volts.size)] == pytest.approx(sums, rel=1e-9)
    assert list(differences(old["analyse"], run_json("analyse", "recording.h5"), 1e-9)) == []


def test_a_trace_opens_whole_and_is_written_alike():
    old = np.loadtxt(PINS / "trace.csv", delimiter=",", skiprows=1)
    recording = open_recording(PINS / "trace.csv")
    assert recording.sample_interval == pytest.approx(old[0, 0])
    opened = np.column_stack([recording.channel(name).values() for name in ("x", "xi")])
    assert opened == pytest.approx(old[:, 1:], rel=1e-12)

    run_json(*cases.COMMANDS["trace"].split(), "--board", "nominal.toml")
    assert Path("new.csv").read_text(encoding="utf-8").startswith("time,x,xi\n")
    assert np.loadtxt("new.csv", delimiter=",", skiprows=1) == pytest.approx(old, abs=0.05)
    described = json.loads(Path("new.csv.json").read_bytes())
    assert list(differences(pinned("trace.csv"), described, READ_BACK)) == []
