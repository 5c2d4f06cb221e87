"""Faults planted on a board, and found again."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from command_line import run, run_json
from stored_units import stored_units

from ratchetlab.circuit import Experiment, design, realised
from ratchetlab.circuit.ratchet.noise_filter import NoiseFilter
from ratchetlab.lab import Runner, Setup, current, sweep
from ratchetlab.lab.cli.options import Hardware, Model
from ratchetlab.lab.fitting import fit, solved
from ratchetlab.lab.fitting.faults import choose_faults, merged_options

EXAMPLE = Path(__file__).parents[2] / "examples" / "currents.csv"
# Its equations solve in a millisecond, and its currents are large.
QUICK = Experiment(noise="exponential", correlation_time=0.2)
TILTS = [-0.6, -0.3, -0.1, 0.1, 0.3, 0.6]


def solved_currents(settings, stderr=2e-5):
    columns = {"tilt": TILTS, "delta": [1.2, 2.0, 1.5] * 2, "stderr": [stderr] * 6, "j": []}
    for tilt, delta in zip(columns["tilt"], columns["delta"], strict=True):
        setup = Setup(QUICK.changed(delta=delta), engine="exact", settings=settings)
        columns["j"].append(sweep("tilt", [tilt], setup).points[0].j)
    return columns


def assert_found(hypothesis, **planted):
    assert hypothesis.faults == tuple(planted)
    for parameter in hypothesis.parameters:
        assert parameter.low <= planted[parameter.fault] <= parameter.high, parameter
        assert parameter.flag == ""


def board_from(options, gamma):
    return Hardware(settings=options.split()[1::2]).setup(Model(gamma=gamma)).board()


def test_two_faults_that_change_one_part_are_merged():
    sound = design(Experiment(gamma=2))
    (noise, clock), _ = choose_faults(["noise", "clock"], [sound])
    model = realised(board_from(merged_options([noise.options(0.8), clock.options(0.5)]), 2))
    assert (model.delta, model.gamma) == pytest.approx((0.654 * 0.8 * 0.5, 1), rel=5e-3)


@pytest.mark.parametrize(
    ("name", "value", "factors", "tilt"),
    [
        ("noise", 0.8, (1, 1, 0.8, 1), 0),
        ("clock", 0.5, (0.5, 0.5, 0.5, 0.5), 0),
        ("integrator", 0.8, (1, 1, 0.64, 0.8), 0),
        ("offset", 0.03, (1, 1, 1, 1), 0.03),
        ("clipping", 6.0, (1, 1, 1, 1), 0),
    ],
)
def test_the_printed_options_and_the_model_plant_what_the_fault_means(name, value, factors, tilt):
    sound = design(Experiment(gamma=2))
    [fault], _ = choose_faults(name, [sound])
    assert fault.value(fault.size(value)) == pytest.approx(value)

    def figures(board):
        model = realised(board)
        return np.array([model.omega0, model.gamma, model.delta, model.potential.cosines[0]])

    for board in (fault.planted(sound, value), board_from(fault.options(value), 2)):
        assert figures(board) / figures(sound) == pytest.approx(factors, rel=5e-3)
        assert realised(board).tilt == pytest.approx(tilt, abs=2e-5)
        if name == "clipping":
            room = board.swing(board["U3"]) / NoiseFilter(board).rms("xi")
            assert room * realised(board).noise_variance ** 0.5 == pytest.approx(value, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "planted"),
    [
        ({"R8": "+0%"}, {}),
        ({"NOISE.level": "-10%"}, {"noise": 0.81}),
        ({"capacitors": "+300%", "NOISE.level": "+100%"}, {"clock": 0.25}),
        ({"multipliers.gain_error": -0.2}, {"distortion": -0.20075}),
        ({"C4": "12n", "NOISE.level": "+10%"}, {"noise": 1.21, "integrator": 1 / 1.2}),
    ],
)
def test_a_fault_in_the_equations_is_found(settings, planted):
    faults = {"clock", *(planted or ["noise"]), *["offset"] * ("clock" in planted)}
    result = fit(solved_currents(settings), QUICK, faults=faults, pairs=len(planted) == 2)
    assert_found(result.best, **planted)
    assert all(p.high - p.low < 0.05 for p in result.best.parameters)
    assert len(result.hypotheses) == (7 if len(planted) == 2 else 1 + len(faults))
    assert sum(each.weight for each in result.hypotheses) == pytest.approx(1)
    assert "consistent with the errors" in result.unexplained()
    assert result.warnings == ()


def test_an_offset_is_found_in_an_emulated_sweep_by_the_command(tmp_path):
    model = ["--noise", "exponential", "--correlation-time", 0.2, "--delta", 1.5]
    made = ["tilt=-0.4:0.4:5", *model, "--set", "U4.offset=20m", "--duration", 4e5]
    run_json("sweep", *made, "--out", tmp_path / "sweep")
    planted = realised(Setup(QUICK.changed(delta=1.5), settings={"U4.offset": "20m"}).board()).tilt
    arguments = ["fit", tmp_path / "sweep" / "sweep.csv", *model, "--out", tmp_path / "fit"]
    arguments += ["--faults", "noise,offset=-0.3:0.3"]
    found = run_json(*arguments)
    [offset] = found["hypotheses"][0]["parameters"]
    assert (found["best"], found["warnings"]) == ("offset", [])
    assert 0.8 * planted < offset["low"] < planted < offset["high"] < 1.2 * planted
    assert found["hypotheses"][0]["check"] < 0.1 * found["rows"][0]["stderr"]

    folder = tmp_path / "fit"
    assert json.loads((folder / "result.json").read_text())["rows"] == found["rows"]
    assert {path.name for path in folder.glob("fit_*")} == {
        *(f"fit_{name}.csv" for name in ("faults", "hypotheses", "residuals")),
        *(f"fit_{name}.png" for name in ("currents", "ranking")),
    }
    assert all(key.startswith("fit-") for key in stored_units(folder))
    assert "a different run" in run(*arguments, "--no-pairs").err


def test_skew_is_found_and_neither_threads_nor_resuming_change_it(tmp_path, monkeypatch):
    subject = QUICK.changed(delta=1.0)
    faulty = Setup(subject, settings={"NOISE.inverter": "off"})
    table = sweep("correlation_time", [0.1, 0.15, 0.2, 0.3], faulty, duration=2e5).table()
    options = {"faults": ["clock", "skew"], "pairs": False, "effort": 0.3}
    result = fit(table, subject, **options, runner=Runner(threads=1))
    assert_found(result.best, skew=1.0)
    assert result.best.engine == "behavioural"
    assert "is the noise skewed " in result.finding()
    assert result.best.parameters[0].options == "--set NOISE.inverter=off"
    assert (result.best.model_stderr > 1e-3 * np.abs(result.best.j)).all()

    again = fit(table, subject, **options, runner=Runner(threads=3), out=tmp_path)
    monkeypatch.setattr(solved, "solve_stationary", None)
    monkeypatch.setattr("ratchetlab.lab.measurements.measuring.observe_batch", None)
    resumed = fit(table, subject, **options, out=tmp_path)
    assert result.to_dict() == again.to_dict() == resumed.to_dict()


def test_a_fault_that_is_not_on_the_list_stays_unexplained():
    result = fit(solved_currents({"U4.offset": "20m"}), QUICK, faults=["noise", "clock"])
    assert "No hypothesis fits within the stated errors" in result.warnings[0]
    assert "beyond the stated errors" in result.unexplained()
    assert result.best.scatter > 100 * 2e-5


def test_a_fault_beyond_its_range_is_flagged():
    result = fit(solved_currents({"NOISE.level": "-10%"}), QUICK, faults={"noise": (0.85, 0.95)})
    [noise] = result.best.parameters
    assert (noise.value, noise.flag) == (pytest.approx(0.85), "at a bound")
    assert any(
        re.search("the noise at .* at the edge of the range", each) for each in result.warnings
    )


def test_a_range_that_no_board_reaches_is_narrowed_aloud():
    subject = Setup(QUICK, settings={"multipliers.gain_error": 0.3})
    columns = solved_currents({"multipliers.gain_error": 0.3})
    result = fit(columns, subject, faults={"distortion": (-0.4, 0.4)})
    assert any(
        "a gain error of 40% in the multipliers could be built" in warning
        for warning in result.warnings
    )
    assert result.best.faults == ()


def test_too_few_escapes_to_judge_a_sampled_fault_is_said():
    columns = {"delta": [0.25, 0.3], "j": [0, 0], "stderr": [1e-6, 1e-6]}
    result = fit(columns, QUICK, faults="clipping", effort=0.01)
    assert any("escapes were seen with clipping" in warning for warning in result.warnings)


def test_four_rows_without_errors_are_too_few_for_pairs():
    columns = solved_currents({"NOISE.level": "-10%"})
    columns = {name: columns[name][:4] for name in ("tilt", "delta", "j")}
    result = fit(columns, QUICK, faults=["noise", "offset"])
    assert result.best.parameters[0].value == pytest.approx(0.81, abs=1e-3)
    assert "too few to fit pairs" in result.warnings[0]
    assert len(result.hypotheses) == 3


@pytest.mark.validate
def test_the_emulated_example_gives_back_its_two_faults():
    result = fit(EXAMPLE)
    force = realised(Setup(Experiment(gamma=1, delta=0.8), settings={"VTILT": "10m"}).board()).tilt
    print(result)
    pair = result.hypothesis("integrator", "offset")
    for parameter, planted in zip(pair.parameters, (1 / 1.1, force), strict=True):
        stderr = (parameter.high - parameter.low) / 3.92
        assert abs(parameter.value - planted) < 3 * stderr < abs(planted) * 0.6
    assert pair.score < 4
    assert all(each.score > 10 for each in result.hypotheses if len(each.faults) < 2)


@pytest.mark.validate
def test_planted_clipping_is_found():
    # Along Γ alone, a slow clock and an offset can mimic it.
    columns = {"gamma": [2, 2, 3.5, 5, 5, 8], "delta": [0.8, 1.5, 1.1, 0.8, 1.5, 1.1]}
    points = []
    for seed, (gamma, delta) in enumerate(zip(*columns.values(), strict=True)):
        model = Experiment(gamma=gamma, delta=delta)
        faulty = Setup(model, settings={"R8": "200k"}, trim=["noise", "offset"])
        points.append(current(faulty, duration=1.5e7, seed=seed))
    columns |= {"j": [p.j for p in points], "stderr": [p.stderr for p in points]}
    result = fit(columns, effort=2)
    print(result, result.warnings)
    # 14 V of swing, through 200 kΩ into 10 nF, in radians per millisecond.
    assert_found(result.best, clipping=14 / (200e3 * 10e-9) * 1e-3 / 1.1459)


@pytest.mark.validate
def test_the_papers_currents_point_to_a_slow_integrator():
    result = fit("paper")
    print(result)
    assert result.best.faults == ("integrator",)
    assert result.best.rms < 0.5e-4
    assert result.best.check < 0.05 * result.best.rms
    # Found apart from this package, by least squares on another solver's currents.
    for name, value, rms in (("noise", 0.80, 1.0e-4), ("clock", 0.24, 0.9e-4)):
        assert result.hypothesis(name).parameters[0].value == pytest.approx(value, abs=0.01)
        assert result.hypothesis(name).rms == pytest.approx(rms, abs=0.05e-4)
