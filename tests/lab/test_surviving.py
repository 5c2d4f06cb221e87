"""Runs that are stopped, killed or starved of disk, and folders that hold something else."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from command_line import refusal, run, run_json
from stored_units import stored_units as units

from ratchetlab.circuit import Experiment, ParameterError
from ratchetlab.lab import Runner, Setup, current, load_board, sweep
from ratchetlab.lab.runs.folder import RunFolder
from ratchetlab.lab.runs.folder_lock import releasing_folders
from ratchetlab.lab.runs.journal import Journal
from ratchetlab.lab.runs.runner import Unit, map_units

STORED = Path(__file__).parents[1] / "release/version1"
SWEEP = ["sweep", "tilt=0.5:1.5:4", "--delta", "2", "--duration", "3e5", "--threads", "1"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def unbroken():
    model = Experiment(delta=2)
    return sweep("tilt", [0.5, 0.833333333333, 1.16666666667, 1.5], model, duration=3e5).to_dict()


def contents(folder="out"):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@contextmanager
def opened(path, identity):
    with releasing_folders():
        yield RunFolder(path, "sweep", identity)


def started(*arguments, before=""):
    script = f"{before}\nfrom ratchetlab.lab.cli import main; main()"
    command = [sys.executable, "-c", script, *arguments, "-o", "out"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def assert_resumes(unbroken):
    kept = units()
    outcome = run(*SWEEP[:-1], 2, "-o", "out", "--json")
    assert json.loads(outcome.out)["points"] == unbroken["points"]
    assert outcome.err.count(f"from {len(kept)} batches of finished work") == 1
    assert len(list(Path("out/units").iterdir())) == 1
    assert 0 < len(kept) < len(units())
    assert kept.items() <= units().items()
    assert not list(Path("out").rglob("*.partial"))


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_stopped_sweep_resumes_to_the_same_numbers(name, status, unbroken):
    # A test run in the background inherits an ignored SIGINT.
    listening = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with started(*SWEEP, before=listening) as process:
        while len(units()) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(getattr(signal, name))
        _, err = process.communicate()
    assert process.returncode == status
    assert "Traceback" not in err
    Path("out/units/.half.json.0.partial").write_text("{")
    assert_resumes(unbroken)


def test_a_sweep_resumes_after_the_disk_fills(unbroken, monkeypatch):
    append = Journal.append

    def filling(journal, key, value):
        append(journal, key, value)
        if len(units()) <= 3:
            return
        [file] = Path("out/units").iterdir()
        os.truncate(file, file.stat().st_size - 10)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "append", filling)
        assert "make room" in refusal(*SWEEP, "-o", "out")
    assert "different run" in refusal(*SWEEP, "--seed", 1, "-o", "out")
    assert_resumes(unbroken)


@posix
@pytest.mark.validate
def test_a_report_that_the_system_refuses_is_written_next_time(unbroken):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    with started(*SWEEP, before=limit) as process:
        _, err = process.communicate()
    assert (process.returncode, "make room" in err) == (2, True)
    assert not list(Path("out").rglob("*.partial"))
    assert run_json(*SWEEP, "-o", "out")["points"] == unbroken["points"]
    assert Path("out/report.html").exists()


def test_a_run_to_a_standard_error_resumes_even_with_a_damaged_unit():
    options = {"subject": Experiment(delta=2, tilt=1), "stderr": 3e-3}

    def stop(_):
        if any("pilot" not in name for name in units()):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        current(**options, out="out", runner=Runner(threads=1, progress=stop))
    assert any("pilot" in name for name in units())
    [journal] = Path("out/units").iterdir()
    first, *others = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join([first[:50], bytes(20), first[70:], *others]))
    assert current(**options, out="out").transport.current == current(**options).transport.current


def test_another_run_is_refused_and_nothing_changes():
    with opened("out", {"experiment": {"gamma": 1}}) as folder:
        folder.save_unit("a", 1)
    before = contents()
    with pytest.raises(ParameterError, match=r"differs in experiment\.gamma"), releasing_folders():
        RunFolder("out", "sweep", {"experiment": {"gamma": 2}})
    assert "different run" in refusal(*SWEEP, "-o", "out")
    assert contents() == before


@releasing_folders()
def test_without_locks_only_the_first_run_to_write_gets_the_folder(monkeypatch):
    def unsupported(*_, **__):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("filelock.lock_descriptor", unsupported)
    first, second = (RunFolder("out", "sweep", {"seed": seed}) for seed in (1, 2))
    first.save_unit("a", 1)
    assert second.load_unit("a") is None
    with pytest.raises(ParameterError, match="different run"):
        second.save_unit("a", 2)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("report.html", "mine", "results of its own"),
        ("run.json", "[1]", "not Ratchetlab's"),
        ("run.json", '{"format_version": 4}', "newer release"),
    ],
)
def test_a_folder_with_other_results_is_refused(name, text, words):
    Path("out").mkdir()
    Path("out", name).write_text(text)
    assert words in refusal(*SWEEP, "-o", "out")
    assert "is a file" in refusal(*SWEEP, "-o", Path("out", name, "below"))
    assert contents() == {Path("out", name): text.encode()}


def test_a_users_file_is_kept_and_its_name_is_free_once_it_is_moved():
    Path("sweep.csv").write_text("mine")
    with opened(".", {}) as folder:
        folder.save_unit("a", 1)
    with opened(".", {}) as folder, pytest.raises(ParameterError, match="move it"):
        folder.write("sweep.csv", b"ours")
    Path("sweep.csv").rename("mine.csv")
    for _ in range(2):
        with opened(".", {}) as folder:
            folder.write("sweep.csv", b"ours")
    assert Path("mine.csv").read_text() == "mine"


@pytest.mark.parametrize("effort", [["--duration", "0.01"], ["--stderr", "1e-11"]])
def test_a_refused_run_leaves_no_folder(effort):
    refusal("sweep", "tilt=1", "--delta", 2, *effort, "-o", "out")
    assert not Path("out").exists()


def test_a_run_that_failed_midway_is_set_aside_for_the_corrected_one():
    def impossible():
        time.sleep(0.3)
        raise ParameterError("no")

    work = [Unit("a", int, (1,)), Unit("b", impossible, ())]
    with opened("out", {"gamma": 1}) as folder, pytest.raises(ParameterError):
        list(map_units(Runner(threads=1), work, folder))
    with opened("out", {"gamma": 2}) as corrected:
        assert list(map_units(Runner(), [Unit("a", int, (2,))], corrected)) == [2]
    assert [units(aside) for aside in Path("out").glob("failed-*")] == [{"a": 1}]


def test_a_folder_of_version_1_resumes():
    shutil.copytree(STORED / "sweep", "out")
    kept = units()
    found = sweep("tilt", [1, 2], Experiment(delta=2), duration=100, out="out")
    [stored] = kept.values()
    assert found.points[0].j == stored["tally"]["paths"][1]
    assert (len(kept), len(units())) == (1, 2)
    assert kept.items() <= units().items()
    kept = units()
    again = sweep("tilt", [1, 2], Experiment(delta=2), duration=100, out="out")
    assert (again.table(), units()) == (found.table(), kept)


def test_a_folder_of_version_2_resumes():
    shutil.copytree(STORED.with_name("version2") / "sweep", "out")
    kept = units()
    found = sweep("tilt", [1, 2], Experiment(delta=2), duration=100, out="out")
    [stored] = kept.values()
    assert found.points[0].j == stored["tally"]["paths"][1]
    assert kept.items() < units().items()


def test_a_unit_of_another_run_is_never_used():
    ours, theirs = (Experiment(delta=2, tilt=tilt) for tilt in (1, -1))
    wanted = current(ours, duration=100, out="out").j
    assert current(theirs, duration=100, out="other").j != wanted
    shutil.rmtree("out/units")
    shutil.copytree("other/units", "out/units")
    for key, value in units("other").items():
        Path(f"out/units/{key}.json").write_text(json.dumps(value))
    assert current(ours, duration=100, out="out").j == wanted


def test_a_board_file_of_version_1_opens():
    board = load_board(STORED / "board.toml")
    assert (board["R7"].value, board.experiment.gamma, board.adc.bits) == (102e3, 3.0, 10)
    assert Setup(board=STORED / "board.toml").board() == board


def test_a_driven_run_that_was_planned_without_its_cycles_keeps_its_units(monkeypatch):
    experiment = Experiment(delta=2, drive_amplitude=1)
    with monkeypatch.context() as earlier:
        earlier.setattr("ratchetlab.lab.engines.system.Ratchet.drive_period", None)
        first = current(experiment, duration=2e3, out="out")
    kept = units()
    assert current(experiment, duration=2e3, out="out").j == first.j
    assert units() == kept
