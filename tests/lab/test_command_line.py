import re
import subprocess
import sys
from importlib.metadata import version

import pytest
import reference_values as known
from command_line import refusal, run, run_json

LARGE = ("--delta", 2, "--tilt", 1)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from ratchetlab.lab.cli import build_app; build_app(); "
        "print(sorted({'numpy', 'rich', 'pydantic', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_current_records_how_it_was_made():
    result = run_json("current", *LARGE, "--duration", 1e5, "--seed", 3, "--set", "ADC.bits=10")
    assert result["j"] == pytest.approx(known.LARGE_CURRENT, abs=3 * result["stderr"])
    assert result["duration"] == pytest.approx(1e5, rel=1e-3)
    assert (result["seed"], result["version"], result["warnings"]) == (3, version("ratchetlab"), [])
    assert result["parameters"]["experiment"]["tilt"] == 1
    assert result["parameters"]["board"]["parts"]["ADC.bits"] == 10
    assert 0 < result["seconds"] < 60


def test_warnings_go_to_standard_error():
    outcome = run("current", *LARGE, "--duration", 1e3, "--set", "reset.enabled=off")
    assert "left the AD639's range" in outcome.err
    assert "Warning" not in outcome.out


def test_spectrum(tmp_path):
    result = run_json("spectrum", "--duration", 2e4, "-o", "out")
    assert result["psd"] == pytest.approx(result["theory"], rel=0.12)
    assert len(result["frequency"]) == len(result["psd"])
    assert (tmp_path / "out/spectrum.png").exists()


@pytest.mark.parametrize(
    ("over", "values"),
    [
        ("gamma=2:6:3", [2, 4, 6]),
        ("gamma=1:100:3:log", [1, 10, 100]),
        ("NOISE.taps=31,28;47,42", ["31,28", "47,42"]),
    ],
)
def test_sweep(over, values, tmp_path):
    result = run_json("sweep", over, *LARGE, "--duration", 1e3)
    assert [point[result["parameter"]] for point in result["points"]] == values
    assert "ratchetlab sweep" in (tmp_path / result["folder"] / "report.html").read_text()


def test_board_lists_draws_and_saves(tmp_path):
    outcome = run("board", "--gamma", 3, "--set", "R7=102k", "-o", "out", "--save", "b.toml")
    assert "102 kΩ" in outcome.out
    drawn = {f"{name}.{kind}" for name in ("schematic", "block_diagram") for kind in ("svg", "png")}
    assert drawn <= {file.name for file in (tmp_path / "out").iterdir()}
    saved = run_json("current", "--board", "b.toml", "--duration", 1e4)
    assert (
        saved["j"] == run_json("current", "--gamma", 3, "--set", "R7=102k", "--duration", 1e4)["j"]
    )


def test_actions():
    result = run_json("actions", "--gamma", 17.5)
    found = result["optimal_path"]
    assert (found["plus"], found["minus"]) == pytest.approx((5.577, 4.941), abs=0.003)
    assert result["series"]["plus_integrals"] == pytest.approx(known.TABLE1_PLUS, abs=0.005)


def test_measured_actions_have_the_exact_rates_slope():
    from ratchetlab.lab import Experiment
    from ratchetlab.lab.measurements.escape_actions import expected_slopes

    result = run_json("actions", "--measure", "--duration", 2e6)
    expected = expected_slopes(Experiment(), result["optimal_path"]["plus"])
    for side, slope in zip(("plus", "minus"), expected, strict=True):
        assert result["measured"][f"{side}_stderr"] < 0.09
        assert result["measured"][side] == pytest.approx(
            slope, abs=3 * result["measured"][f"{side}_stderr"]
        )


def test_actions_give_what_they_can_for_two_wells():
    result = run_json("actions", "--potential", "cos(2*x)+0.3*sin(x)+0.1*sin(3*x)")
    assert result["series"] is None
    assert any("one well" in warning for warning in result["warnings"])


def test_compare_gives_a_verdict_and_a_status():
    result = run_json("compare", "tilt=1,2", "--delta", 2, "--duration", 1e5)
    assert result["verdict"] == "agree"
    assert sum(point["z"] is not None for point in result["points"]) == 4
    faulty = run("compare", *LARGE, "--duration", 1e5, "--set", "RESET.enabled=off")
    assert faulty.status == 1
    assert "disagree" in faulty.out


@pytest.mark.needs_ngspice
def test_the_circuit_engines_are_compared_path_by_path(tmp_path):
    result = run_json(
        "compare", "--engines", "spice,behavioural", *LARGE, "--duration", 5, "-o", "c"
    )
    assert [check["agrees"] for check in result["checks"]] == [True] * 6
    assert (tmp_path / "c/traces.png").exists()


@pytest.mark.needs_ngspice
def test_spice_sees_the_same_noise_through_the_same_analysis():
    options = ("--delta", 2, "--tilt", 3, "--duration", 4, "--paths", 2)
    ours, theirs = (run_json("current", "--engine", e, *options) for e in ("behavioural", "spice"))
    assert theirs["j"] == pytest.approx(ours["j"], abs=0.1)


def test_without_ngspice_there_is_a_hint(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "install" in refusal("trace", "-o", "a.csv", "--engine", "spice")


def test_a_netlist_does_not_replace_another_file(tmp_path):
    assert [run("netlist", "-o", "b.cir").status for _ in range(2)] == [0, 0]
    assert "already exists" in refusal("netlist", "-o", "b.cir", "--gamma", 2)
    assert (tmp_path / "b.cir").read_text().rstrip().endswith(".end")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["current", "--gamma", "-1"], "gamma = -1 is out of range"),
        (["current", "--omega0", "0"], "omega0 = 0"),
        (["current", "--delta", "nan"], "delta = nan"),
        (["current", "--duration", "inf"], "duration"),
        (["current", "--threads", "0"], "threads"),
        (["current", "--engine", "spise"], "did you mean spice"),
        (["current", "--board", "idael"], "did you mean ideal"),
        (["current", "--set", "R7"], "needs a value"),
        (["current", "--set", "R70=1k"], "did you mean R7"),
        (["current", "--potential", "x^2"], "not periodic"),
        (["current", "--opamp-model", "a.lib"], "only the SPICE engine"),
        (["trace", "-o", "a.xlsx"], ".csv or .h5"),
        (["trace", "-o", "nowhere/a.csv"], "no folder"),
        (["sweep", "gamma"], "cannot read the sweep"),
        (["compare", "--engines", "exact"], "two engines"),
        (["reproduce", "--stderr", "-1"], "stderr"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(arguments, message, tmp_path):
    error = refusal(*arguments)
    assert message in error
    # A mistake in a formula is shown again below the message, with a caret under it.
    assert re.fullmatch(r"Error: .+\n( +.+\n +\^+\n)?", error)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("typed", ["many", "1.5", "inf", "1e20"])
def test_a_count_must_be_a_whole_number(typed):
    assert f"'{typed}' is not a whole number" in refusal("current", "--threads", typed)
