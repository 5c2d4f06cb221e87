"""A result on a board says how far that board sits from its equations, and why."""

import functools
import json

import numpy as np
import pytest
from random_experiments import draw_experiment
from scipy.stats import chi2
from stored_units import stored_units

from ratchetlab.circuit import ParameterError
from ratchetlab.lab import Equations, Experiment, Runner, Setup, compare, current, measure, sweep
from ratchetlab.lab.measurements import shift_check
from ratchetlab.lab.setups import engine_of
from ratchetlab.reference import ConvergenceError, solve_exact

RIPPLED = Experiment(noise="white", potential="cos(x)+0.5*cos(5*x)", delta=0.3, tilt=1.2)
MARGINAL = Experiment(noise="white", potential="cos(x)", delta=1e-6, tilt=1.002)
WASHBOARD = Experiment(noise="white", potential="cos(x)", delta=1, tilt=2)


def lasting(setup, seconds):
    return seconds / engine_of(setup).sampler().rough_seconds(1e3) * 1e3


@functools.cache
def longer_run(seed, duration):
    experiment = draw_experiment(np.random.default_rng(seed))
    return current(experiment, duration=3 * duration, seed=seed + 100, runner=Runner(shifts=False))


def shift_warnings(result):
    return [each for each in result.warnings if "from its equations by" in each]


@pytest.mark.parametrize(
    ("experiment", "duration", "board", "exact"),
    [(RIPPLED, 4e5, 0.2636, 0.2796), (MARGINAL, 1e7, 0.0696, 0.0633)],
    ids=["rippled", "marginal"],
)
def test_a_distorted_force_is_not_silent(experiment, duration, board, exact):
    found = current(experiment, duration=duration)
    shift = found.shifts["j"]
    assert shift.value == pytest.approx(board - exact, abs=3 * shift.stderr + 3e-4)
    assert shift.cause == "force distortion"
    assert "The main cause is force distortion" in shift_warnings(found)[0]
    assert "shifts j from its equations" in found.finding()
    assert found.to_dict()["shifts"][0]["shift"] == shift.value


def test_the_switch_changes_no_number_and_a_finished_run_gains_no_work(tmp_path):
    plain = current(RIPPLED, duration=4e5, out=tmp_path, runner=Runner(shifts=False))
    units = stored_units(tmp_path)
    reopened = current(RIPPLED, duration=4e5, out=tmp_path)
    assert stored_units(tmp_path) == units
    assert not plain.shifts.numbers
    assert "finished without" in reopened.shifts.note
    assert current(RIPPLED, duration=4e5).j == plain.j == reopened.j


def test_a_short_run_says_that_it_has_no_shift_and_keeps_the_rough_warning():
    found = current(Setup(settings={"R11": "+10%"}), duration=1e3)
    assert "too short" in found.to_dict()["shifts_note"]
    assert any("off the design" in each for each in found.warnings)


def test_a_shift_that_is_too_noisy_to_judge_keeps_the_rough_warning(monkeypatch):
    monkeypatch.setattr(shift_check, "solve_within", lambda *_: {})
    setup = Setup(draw_experiment(np.random.default_rng(22)))
    found = current(setup, duration=lasting(setup, 0.8), seed=22)
    assert found.shifts["j"].stderr > 0.03 * abs(found.j)
    assert any("off the design" in each for each in found.warnings)


@pytest.mark.validate
def test_sweeps_and_comparisons_state_each_points_shift(tmp_path):
    swept = sweep("tilt", [1.2, 1.3], RIPPLED, duration=4e5, out=tmp_path)
    assert list(swept.table()["shift"]) == [point.shifts["j"].value for point in swept]
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["points"][0]["shifts"][0]["cause"] == "force distortion"
    assert "How far the board is" in (tmp_path / "report.html").read_text()
    assert (
        sweep("tilt", [1.2, 1.3], RIPPLED, duration=4e5, out=tmp_path)[0].shifts == swept[0].shifts
    )
    compared = compare(RIPPLED, engines=["behavioural", "exact"], duration=4e5)
    assert [bool(each["shifts"]) for each in compared.to_dict()["points"]] == [True, False]
    assert "force distortion" in str(compared)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"RESET.dead_time": 3e-4}, "the reset"),
        ({"converters.output_offset": 1.0}, "offset"),
        ({"C4": "+15%"}, "force distortion"),
    ],
)
@pytest.mark.parametrize("method", ["exact", "twins"])
def test_a_planted_fault_is_named(settings, cause, method, monkeypatch):
    if method == "twins":
        monkeypatch.setattr(shift_check, "solve_within", lambda *_: {})
    setup = Setup(WASHBOARD, settings=settings)
    found = current(setup, duration=lasting(setup, 1))
    shift, true = found.shifts["j"], found.j - solve_exact(WASHBOARD).j
    assert (shift.cause, shift.method) == (cause, method)
    assert shift.value == pytest.approx(true, abs=4 * np.hypot(shift.stderr, found.stderr))


@pytest.mark.validate
def test_a_register_with_two_taps_is_named():
    symmetric = Experiment(potential="2*cos(x)", delta=1)
    setup = Setup(symmetric, settings={"NOISE.taps": "47,42", "NOISE.inverter": "off"})
    assert "shift register" in current(setup, duration=4e7).shifts["j"].cause


@pytest.mark.validate
@pytest.mark.parametrize(
    ("settings", "cause"), [({"ADC.gain_error": 0.05}, "the ADC"), ({"SUPPLY": 4}, "clipping")]
)
def test_typed_equations_are_set_against_their_ideal_board(settings, cause):
    setup = Setup(Equations("x' = -x + sqrt(2)*zeta"), settings=settings)
    found = measure(setup, ["var(x)", "mean(x)"], duration=lasting(setup, 1))
    shift = found.shifts["var(x)"]
    assert shift.cause == cause
    # The ideal board's low-pass takes 0.3% off a variance.
    assert shift.value == pytest.approx(found[0].value - 1, abs=4 * shift.stderr + 0.005)
    assert len(shift_warnings(found)) == 1


@pytest.mark.validate
@pytest.mark.parametrize("method", ["exact", "twins"])
def test_random_experiments_are_near_exact_or_warn_and_state_their_true_shift(method, monkeypatch):
    """The true shift comes from a longer run, on other bits, and from the solver."""
    if method == "twins":
        monkeypatch.setattr(shift_check, "solve_within", lambda *_: {})
    scores, warned = [], 0
    for seed in range(56):
        setup = Setup(draw_experiment(np.random.default_rng(seed)))
        try:
            exact, duration = solve_exact(setup.experiment, operations=3e9), lasting(setup, 0.8)
            found = current(setup, duration=duration, seed=seed)
        except (ConvergenceError, ParameterError):
            continue
        near = abs(found.j - exact.j) <= 0.03 * abs(exact.j) + 4 * found.stderr + exact.stderr
        assert near or found.warnings, seed
        warned += bool(shift_warnings(found))
        if shift := found.shifts.numbers.get("j"):
            other = longer_run(seed, duration)
            # Twins share the engine's step and the noise's low-pass, which are allowed 1%.
            shared = 0.01 * abs(exact.j) * (shift.method == "twins")
            miss = max(abs(shift.value - (other.j - exact.j)) - shared, 0)
            scores.append(miss / np.hypot(shift.stderr, other.stderr))
    print(f"\n{method}: {len(scores)} shifts, {warned} warned, scores {np.round(scores, 1)}")
    assert len(scores) >= 28
    assert max(scores) < 4
    assert np.mean(np.square(scores)) < chi2.ppf(0.99, len(scores)) / len(scores)
