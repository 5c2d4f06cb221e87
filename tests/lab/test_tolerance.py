"""Whole studies. Most use exponential or white noise, which the exact solver does quickly."""

import csv
import itertools
import json

import numpy as np
import pytest
from command_line import refusal, run_json
from stored_units import stored_units

from ratchetlab.circuit import Experiment, ParameterError, realised
from ratchetlab.lab import Runner, Setup, load_board
from ratchetlab.lab.tolerances import tolerance
from ratchetlab.lab.tolerances.ratchet import coordinates, monte_carlo
from ratchetlab.reference import solve_exact

COLOURED = Experiment(noise="exponential", delta=1.0)
WASHBOARD = Experiment(noise="white", delta=1.0, tilt=1.0)
WITHOUT_GAIN = ["offset", "noise", "frequency", "damping"]
WASHBOARD_OPTIONS = ("--noise", "white", "--delta", 1, "--tilt", 1)


def exact(board):
    return solve_exact(realised(board), tolerance=1e-5, diffusion=False).j


@pytest.fixture(scope="module")
def study():
    return tolerance(COLOURED, boards=200, trims=WITHOUT_GAIN, emulate=0, seed=3)


def test_currents_match_direct_solves_of_boards_that_were_not_checked(study):
    for outcome in (study.as_built, study.trimmed):
        direct = [exact(study.board(k, trimmed=outcome.trimmed)) for k in range(50, 56)]
        assert np.abs(outcome.currents[50:56] - direct).max() < 0.01 * outcome.j.std
        assert outcome.check.method == "surrogate"
        assert outcome.check.share_of_spread < 0.01
    assert study.as_built.realised["delta"][50] == pytest.approx(realised(study.board(50)).delta)


def test_yield_is_the_share_near_the_ideal_current_and_trimming_raises_it(study):
    ideal = solve_exact(COLOURED).j
    for outcome in (study.as_built, study.trimmed):
        assert outcome.yield_.value == np.mean(np.abs(outcome.currents / ideal - 1) <= 0.03)
    assert study.as_built.yield_.high < 0.1 < 0.6 < study.trimmed.yield_.low


def test_the_parameter_behind_a_parts_share_is_named(study):
    found = study.to_dict()
    own = {name: v for name, v in found["parameter_shares"].items() if name.startswith("U1.")}
    assert sum(own.values()) == pytest.approx(found["variance_shares"]["U1"])
    assert f"U1.offset as built ({own['U1.offset']:.0%})" in study.finding()
    [row] = [line for line in str(study).splitlines() if line.startswith("U1 ")]
    assert "U1.offset" in row


def test_sensitivities_match_changing_the_part(study):
    nominal = study._findings.ground.population.nominal
    for name in ("R8", "R3", "C4", "R11"):
        down, up = (exact(nominal.changed({name: step})) for step in ("-0.5%", "+0.5%"))
        assert study.sensitivities[name] == pytest.approx((up - down) / 0.01, rel=0.01)
    sizes = np.abs(list(study.sensitivities.values()))
    assert sizes.tolist() == sorted(sizes, reverse=True)


@pytest.mark.validate
def test_a_share_is_the_variance_left_when_that_part_alone_varies(study):
    leader = study.trimmed.shares[0]
    alone = tolerance(
        COLOURED, boards=200, only=[leader.part], trims=WITHOUT_GAIN, emulate=0, seed=3
    )
    assert (leader.part, study.as_built.shares[0].part) == ("C4", "U1")
    assert (alone.trimmed.j.std / study.trimmed.j.std) ** 2 == pytest.approx(leader.share, abs=0.1)
    assert sum(each.share for each in study.trimmed.shares) == pytest.approx(1)


def test_corners_are_the_extremes_of_all_corners_even_where_slopes_flip():
    weak = Experiment(noise="white", delta=0.7)
    names = ["U4.offset", "C4", "R8", "R11"]
    found = tolerance(weak, boards=20, only=names, trims=[], emulate=0)
    boards = found._findings.ground.population
    rows = np.array(list(itertools.product((-1.0, 1.0), repeat=len(names))))
    every = [exact(boards.board(row, False)) for row in rows]
    low, high = found.as_built.corners
    assert (low.j, high.j) == pytest.approx((min(every), max(every)), rel=1e-3)
    assert (low.row == high.row).sum() == 3


def test_perfect_parts_give_no_spread():
    nothing = {"resistors": 0, "capacitors": "0%"}
    found = tolerance(Setup(WASHBOARD, board="ideal"), boards=5, parts=nothing, emulate=0)
    assert (found.j_std, found.yield_) == (0, 1)
    assert found.j_nominal == pytest.approx(0.22561, abs=1e-5)
    assert found.j_mean == pytest.approx(found.j_nominal, rel=1e-6)
    assert "variance" not in found.finding()
    json.dumps(found.to_dict(), allow_nan=False)


def test_where_there_is_no_current_the_floor_decides():
    found = tolerance(Experiment(noise="white", delta=1.0), boards=50, emulate=0, floor=1e-3)
    assert abs(found.j_nominal) < 1e-8
    assert 0 < found.yield_ == np.mean(np.abs(found.as_built.currents) <= 1e-3) < 0.5
    assert found.trimmed.yield_.value == 1


def test_a_surrogate_that_fails_its_check_is_replaced_by_direct_solves(monkeypatch):
    honest = monte_carlo.Surrogate.__call__
    monkeypatch.setattr(monte_carlo.Surrogate, "__call__", lambda *a: 1.02 * honest(*a))
    told = []
    found = tolerance(WASHBOARD, boards=14, trims=[], emulate=0, runner=Runner(notify=told.append))
    assert found.as_built.check.method == "direct solves"
    assert found.as_built.currents[13] == pytest.approx(exact(found.board(13)), rel=1e-4)
    assert "solved directly" in told[0]


def test_boards_that_cannot_work_fail_and_are_reported(monkeypatch):
    def fussy(board):
        if board["C4"].value > 10.2e-9:
            raise ParameterError("unstable")
        return realised(board)

    monkeypatch.setattr(coordinates, "realised", fussy)
    monkeypatch.setattr(coordinates, "realised_together", lambda *_: None)
    found = tolerance(WASHBOARD, boards=60, only=["C4"], accuracy="90%", trims=[], emulate=0)
    dead = sum(found.board(k)["C4"].value > 10.2e-9 for k in range(60))
    assert found.yield_ == (60 - dead) / 60 < 1
    assert np.isfinite(found.j_std)
    assert f"As built, {dead} boards are unstable" in " ".join(found.warnings)
    assert "corner is unstable" in found.warnings[-1]


def test_the_behavioural_engine_finds_what_the_equations_cannot():
    step = {"RESET.step_error": "10°"}
    found = tolerance(
        WASHBOARD, boards=50, parts=step, only=list(step), trims=[], duration=1e5, emulate=1
    )
    values = found.to_dict()
    assert values["realised"]["tilt"]["std"] == 0
    assert values["sources"][0]["engine"] == "behavioural"
    # Each reset moves x by the error, where the analysis assumes a whole period.
    errors = np.array([found.board(k).reset.step_error for k in range(50)])
    slope = np.polyfit(errors, found.as_built.currents, 1)[0]
    assert -0.2256 / 360 * 2.5 < slope < -0.2256 / 360 * 0.5
    assert abs(values["behavioural"]["boards"][0]["z"]) < 3
    unseen = tolerance(WASHBOARD, boards=5, parts=step, only=list(step), trims=[], emulate=0)
    assert "with the tolerances of RESET.step_error" in unseen.warnings[0]


def test_skewed_noise_shifts_every_board():
    symmetric = Experiment(noise="exponential", delta=1.0, potential="2*cos(x)")
    setup = Setup(symmetric, settings={"NOISE.inverter": "off"})
    found = tolerance(setup, boards=10, only=["R8"], trims=[], duration=1e5, emulate=1)
    assert found.j_mean == pytest.approx(found.j_nominal, rel=0.01)
    assert found.j_nominal < -0.05
    assert found.yield_ == 0
    assert any("lopsided" in warning for warning in found.warnings)


@pytest.mark.validate
def test_the_budget_meets_its_yield_and_a_looser_key_part_does_not():
    plan = tolerance(WASHBOARD, boards=10, budget="90%", trims=WITHOUT_GAIN, emulate=0).budget
    assert plan.met
    assert (plan.grades["R1"], plan.grades["C1"]) == ("5%", "20%")
    looser = {"2%": "5%", "1%": "2%", "0.5%": "1%"}[plan.grades["C4"]]
    same, worse = (
        tolerance(
            WASHBOARD, boards=500, parts=parts, trims=WITHOUT_GAIN, emulate=0, seed=1
        ).trimmed.yield_
        for parts in (plan.grades, plan.grades | {"C4": looser})
    )
    assert worse.high < 0.9 < same.high


def test_threads_and_interruptions_change_nothing(tmp_path):
    options = {"boards": 300, "trims": ["offset"], "duration": 3e4, "emulate": 1}
    whole = tolerance(WASHBOARD, runner=Runner(threads=1), **options).to_dict()

    def interrupt(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tolerance(WASHBOARD, out=tmp_path, runner=Runner(progress=interrupt), **options)
    kept = stored_units(tmp_path)
    told = []
    runner = Runner(threads=3, notify=told.append)
    assert tolerance(WASHBOARD, out=tmp_path, runner=runner, **options).to_dict() == whole
    assert kept
    assert kept.items() <= stored_units(tmp_path).items()
    assert len(told) == 1
    with pytest.raises(ParameterError, match="a different run"):
        tolerance(WASHBOARD, out=tmp_path, parts={"R8": "2%"}, **options)


def test_the_command_reports_and_saves_boards_that_run_again(tmp_path):
    options = ("--resistors", "2%", "--part", "C4=1%", "--emulate", 0, "--save-board", 7)
    values = run_json("tolerance", "--boards", 20, *WASHBOARD_OPTIONS, *options, "-o", tmp_path)
    assert {"j_nominal", "j_mean", "j_std", "yield", "sensitivities"} <= values.keys()
    assert {"source": "R8", "tolerance": "±2%"}.items() <= values["sources"][2].items()
    rows = list(csv.DictReader((tmp_path / "boards.csv").read_text().splitlines()))
    assert np.mean([float(row["j"]) for row in rows]) == pytest.approx(values["j_mean"])
    for name, column in (("board-7.toml", "j"), ("board-7-trimmed.toml", "trimmed_j")):
        again = run_json("current", "--engine", "exact", "--board", tmp_path / name)
        assert again["j"] == pytest.approx(float(rows[7][column]), abs=0.02 * values["j_std"])
    assert load_board(tmp_path / "board-7.toml").experiment == WASHBOARD
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") >= 5
    assert "ratchetlab tolerance --boards 20" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--part", "R77=1%"), "did you mean R7"),
        (("--part", "R7"), "needs a value"),
        (("--boards", 10**9), "out of range"),
        (("--boards", 5, "--save-board", 5), "the board to save"),
        (("--duration", 0), "duration"),
        (("absent.toml",), "absent.toml"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(tmp_path, options, message):
    assert message in refusal("tolerance", *options, "-o", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_budget_for_one_part_is_the_grade_that_its_sensitivity_allows():
    options = {"only": ["C4"], "trims": [], "distribution": "uniform", "emulate": 0}
    found = tolerance(WASHBOARD, boards=2, budget="99%", **options)
    allowed = 0.03 * found.j_nominal / abs(found.sensitivities["C4"])
    grade = max(percent for percent in (5, 2, 1, 0.5, 0.25) if percent / 100 < allowed)
    assert found.budget.grades == {"C4": f"{grade:g}%"}
    assert found.budget.achieved.value == 1
