"""Tolerance studies that run every board, against closed forms and ngspice."""

import csv
import json
import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from command_line import refusal, run_json

from ratchetlab.circuit import Equations, Experiment, ParameterError, design, realised
from ratchetlab.lab import Runner, Setup, measure
from ratchetlab.lab.tolerances import tolerance
from ratchetlab.lab.tolerances.lanes.bench import Bench
from ratchetlab.lab.tolerances.statistics import Specification, joint_yield
from ratchetlab.reference import solve_exact

NOISY = Setup(Equations("x' = -x + sqrt(2)*zeta"), board="ideal")
LORENZ = Equations(["x' = 10*(y - x)", "y' = x*(28 - z) - y", "z' = x*y - 8/3*z"], start={"x": 1})
WASHBOARD = Experiment(noise="white", delta=1.0, tilt=1.0)

LOW_PASS = """A divider with a capacitor, driven near its corner
V1 in 0 SIN(0 5 300)
R1 in out 10k
R2 out 0 10k
C1 out 0 100n
.tran 10u 50m
"""
CLIPPER = """A low-pass that one diode clips
V1 in 0 SIN(0 3 300)
R1 in out {r1}
C1 out 0 {c1}
D1 out k small
R2 k 0 {r2}
.model small D(IS=2.5n N=1.75)
.tran 5u 20m
"""


def circuit(tmp_path, text):
    (tmp_path / "mine.cir").write_text(text)
    return Setup(circuit=tmp_path / "mine.cir")


def variance_of(board):
    """Of the noisy integrator, up to a factor: the noise's gain squared over the damping."""
    r1, r2, r4, c1 = (board[name].value for name in ("R1", "R2", "R4", "C1"))
    return r1 / (c1 * (r2 + r4) ** 2)


@pytest.fixture(scope="module")
def noisy():
    return tolerance(NOISY, limits={"var(x)": "0.98:1.03"}, boards=128, duration=2e4)


def test_the_same_noise_resolves_a_spread_no_larger_than_the_sampling_error(noisy):
    found, nominal = noisy["var(x)"], NOISY.board()
    exact = np.array([variance_of(noisy.board(k)) for k in range(128)]) / variance_of(nominal)
    assert found.nominal.value == pytest.approx(1, abs=3 * found.nominal.stderr)
    assert found.values / found.nominal.value == pytest.approx(exact, abs=1.5e-3)
    assert found.std == pytest.approx(exact.std(ddof=1), rel=0.04)
    assert found.sampling.shared == pytest.approx(math.sqrt(2 / 2e4), rel=0.3)
    assert found.sampling.own < 0.1 * found.sampling.shared
    assert noisy.yield_ == np.mean((found.values >= 0.98) & (found.values <= 1.03)) < 1
    assert noisy.regimes == {"fluctuating": 1}


def test_sensitivities_shares_and_corners_of_a_noisy_integrator(noisy):
    found, nominal = noisy[0], NOISY.board()
    part = nominal["R2"].value / (nominal["R2"].value + nominal["R4"].value)
    powers = {"C1": -1, "R1": 1, "R2": -2 * part, "R4": -2 * (1 - part)}
    relative = {name: found.sensitivities[name] / found.nominal.value for name in powers}
    assert relative == pytest.approx(powers, abs=0.035)
    effects = {name: abs(p) * (0.05 if name == "C1" else 0.01) for name, p in powers.items()}
    assert found.shares[0].share == pytest.approx(
        0.05**2 / math.hypot(*effects.values()) ** 2, 0.02
    )
    reach = [math.log(corner.value / found.nominal.value) for corner in found.corners]
    assert reach == pytest.approx(np.array([-1, 1]) * sum(effects.values()), rel=0.04)


def test_a_filters_gain_and_lag_match_their_closed_forms(tmp_path):
    omega = math.tau * 300
    observe = [f"amplitude(v(out), {omega})", f"lag(v(out), {omega})"]
    study = tolerance(circuit(tmp_path, LOW_PASS), observe=observe, boards=60, duration=0.3)
    r1, r2, c1 = (
        np.array([study.board(k)[n].value for k in range(60)]) for n in ("R1", "R2", "C1")
    )
    gains = 5 / (1 + r1 / r2 + 1j * omega * r1 * c1)
    assert study[0].values == pytest.approx(np.abs(gains), rel=1e-3)
    assert study[0].std == pytest.approx(np.abs(gains).std(ddof=1), rel=0.01)
    assert study[1].std == pytest.approx(np.angle(gains).std(ddof=1), rel=0.01)
    wrc = omega * 1e-3
    slopes = np.array([-(1 + 1j * wrc), 1, -1j * wrc]) / (2 + 1j * wrc)
    for found, exact in ((study[0], slopes.real * 5 / abs(2 + 1j * wrc)), (study[1], -slopes.imag)):
        assert [found.sensitivities[n] for n in ("R1", "R2", "C1")] == pytest.approx(
            exact, abs=0.01
        )
    assert study.regimes == {"oscillating": 1}


def test_in_chaos_the_sampling_error_is_taken_off_and_slopes_come_from_regression():
    # Every capacitor alike only changes the pace, so no average has any spread.
    setup = Setup(LORENZ, board="ideal")
    options = {"observe": "var(x)", "boards": 192, "duration": 100}
    paced = tolerance(setup, only=["capacitors"], matched={"capacitors": "1ppm"}, **options)[0]
    scatter = paced.values.std(ddof=1)
    assert paced.sampling.own == pytest.approx(scatter, rel=0.2)
    assert paced.std < min(0.6 * scatter, 3 * paced.summary.std_stderr)
    # The resistor of x·y only rescales x and y, so var(x) is in proportion to it.
    [name] = [part.name for part in setup.board().parts if part.role == "x*y term"]
    study = tolerance(setup, only=[name], parts={name: "3%"}, **options)
    found, slope = study[0], study[0].slopes[name]
    assert study.to_dict()["observables"][0]["sensitivities_from"] == "regression"
    assert slope.value == pytest.approx(found.mean, abs=3 * slope.stderr)
    assert slope.stderr < 0.2 * found.mean
    assert found.std == pytest.approx(0.01 * found.mean, abs=3 * found.summary.std_stderr)
    assert study.regimes == {"chaotic": 1}


WIEN = """A Wien oscillator whose gain is barely enough
R1 out a 10k
C1 a p 10n
R2 p 0 10k
C2 p 0 10n
R3 n 0 10k
R4 n d 15k
R5 d out 5.3k
D1 d out small
D2 out d small
E1 out 0 p n 1e5
.model small D(IS=2.5n N=1.75)
.ic v(p)=0.3
.tran 2u 100m
"""


def test_an_oscillator_starts_on_the_boards_that_have_enough_gain(tmp_path):
    setup = circuit(tmp_path, WIEN)
    options = {"only": ["R3"], "parts": {"R3": "10%"}, "skip": 0.1, "duration": 0.05}
    study = tolerance(setup, observe="var(v(out))", boards=64, out=tmp_path / "run", **options)
    rows = csv.DictReader((tmp_path / "run/boards.csv").read_text().splitlines())
    for k, row in enumerate(rows):
        spare = 20.3e3 / study.board(k)["R3"].value - 2
        if abs(spare) > 0.03:
            assert row["regime"] == ("oscillating" if spare > 0 else "at a fixed point")
    assert min(study.regimes["oscillating"], study.regimes["at a fixed point"]) > 0.15
    assert any("different regimes" in warning for warning in study.warnings)


def test_an_integrator_that_nothing_holds_sticks_at_its_rail():
    board = design(WASHBOARD.changed(tilt=8, delta=0.1)).changed({"RESET.enabled": "off"})
    study = tolerance(
        board, observe="mean(cos(x))", only=["C4"], trims=[], boards=4, duration=500, skip=200
    )
    assert study.regimes == {"stuck at a rail": 1}
    assert any("4 of 4 boards" in warning for warning in study.warnings)


@pytest.mark.validate
def test_lanes_and_the_surrogate_agree_on_the_ratchet_before_and_after_trimming():
    options = {
        "boards": 32,
        "only": ["C4", "R9"],
        "parts": {"R9": "3%"},
        "trims": ["gain", "noise"],
    }
    solved = tolerance(WASHBOARD, emulate=0, **options)
    run = tolerance(WASHBOARD, observe="drift(x)", duration=4e4, **options)
    for exact, found in ((solved.as_built, run.as_built), (solved.trimmed, run.trimmed)):
        assert found.std == pytest.approx(exact.std, rel=0.12)
        assert np.corrcoef(found.values, exact.values)[0, 1] > 0.9
        assert found.mean == pytest.approx(exact.mean, abs=3 * found.summary.mean_stderr)
    assert solved.to_dict()["observables"][0]["std"] == solved.j_std


def test_the_trim_of_gain_restores_the_force():
    options = {"boards": 40, "only": ["C4"], "parts": {"C4": "20%"}, "emulate": 0}
    old = tolerance(WASHBOARD, trims=["offset", "noise"], **options)
    new = tolerance(WASHBOARD, **options)
    assert new.trimmed.std < 1e-3 * old.trimmed.std
    farads = [new.board(k, trimmed=True)["C4"].value for k in (3, 4)]
    assert farads[0] == pytest.approx(farads[1], rel=1e-6, abs=0) != new.board(3)["C4"].value
    rough = tolerance(WASHBOARD, trims=["gain"], bench={"gain": "3%"}, **options)
    direct = [solve_exact(realised(rough.board(k, trimmed=True))).j for k in range(20, 24)]
    assert rough.trimmed.values[20:24] == pytest.approx(direct, rel=1e-3)
    assert rough.trimmed.shares[0][:2] == ("bench", pytest.approx(1, abs=1e-4))
    assert rough.trimmed.linear_share > 0.99


def test_a_folder_begun_before_the_trim_of_gain_keeps_its_trims(tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    options = {"boards": 5, "only": ["C4"], "emulate": 0, "out": tmp_path}
    old = tolerance(WASHBOARD, trims=["offset", "noise", "frequency", "damping"], **options)
    assert tolerance(WASHBOARD, **options).to_dict() == old.to_dict()


@pytest.mark.validate
def test_the_budget_is_the_loosest_that_the_closed_form_allows():
    options = {"only": ["C1", "R3"], "distribution": "uniform", "boards": 64, "duration": 5e3}
    plan = tolerance(NOISY, limits={"var(x)": "2.5%"}, budget="99%", **options).budget
    assert plan.grades == {"C1": "2%", "R3": "5%"}
    assert plan.achieved.value == 1


def test_a_board_that_cannot_run_fails_alone(monkeypatch):
    honest, nominal = Bench._observed, NOISY.board()["C1"].value

    def fussy(bench, boards, pieces):
        if any(board["C1"].value > 1.025 * nominal for board in boards):
            raise ParameterError("unstable")
        return honest(bench, boards, pieces)

    monkeypatch.setattr(Bench, "_observed", fussy)
    study = tolerance(NOISY, limits={"var(x)": "0:"}, only=["C1"], boards=40, duration=2e3)
    dead = sum(study.board(k)["C1"].value > 1.025 * nominal for k in range(40))
    assert study.yield_ == (40 - dead) / 40 < 1
    assert study.regimes["not working"] == dead / 40
    json.dumps(study.to_dict(), allow_nan=False)


def test_the_command_resumes_and_saves_boards_that_run_again(tmp_path):
    (tmp_path / "t.toml").write_text(
        'version = 2\nobserve = ["mean(x^2)"]\n[limits]\n"var(x)" = [0.5, inf]\n'
        '[matched]\n"R1,R2" = "0.1%"\n'
    )
    options = [tmp_path / "t.toml", "-e", "x' = -x + sqrt(2)*zeta", "--limit", "mean(x^2)=1%"]
    options += ["--boards", 70, "--duration", 2e3, "--save-board", 66, "-o", tmp_path / "run"]
    found = run_json("tolerance", *options, "--threads", 1)
    first, second = found["observables"]
    assert {"name", "nominal", "mean", "std", "yield", "sensitivities"} <= first.keys()
    assert (first["name"], second["limits"], second["yield"]) == ("mean(x^2)", [0.5, None], 1)
    assert 0 < found["yield"] == first["yield"] < 1
    assert "R1+R2" in first["variance_shares"]
    [journal] = (tmp_path / "run/units").glob("*.jsonl")
    lines = journal.read_text().splitlines(keepends=True)
    kept = [line for line in lines if "boards-1" not in json.loads(line)[0]]
    assert len(kept) == len(lines) - 1
    journal.write_text("".join(kept))
    assert run_json("tolerance", *options, "--threads", 2) == found
    rows = list(csv.DictReader((tmp_path / "run/boards.csv").read_text().splitlines()))
    again = measure(Setup(board=tmp_path / "run/board-66.toml"), "var(x)", duration=2e3, paths=1)
    assert again[0].value == pytest.approx(float(rows[66]["var(x)"]), rel=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--observe", "density(x)"), "is a curve"),
        (("--limit", "var(x)=2:1"), "run upwards"),
        (("--limit", "var(x)=2"), "cannot read the limit"),
        (("--limit", "var(y)=1:2"), "y"),
        (("--part", "CLOCK=1%"), "share one ADC and one clock"),
        (("--bench", "noise=1%"), "those of the ratchet's board"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(tmp_path, options, message):
    assert message in refusal("tolerance", "-e", "x' = -x + zeta", *options, "-o", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_board_must_pass_every_limit():
    wide = Specification(1, 0, 0.03, 0)
    tests = [
        (wide.limited((0.0, 2.5)), np.array([1, 2, 3, 2.0]), 0.0),
        (wide.limited((5.0, math.inf)), np.array([4, 5.05, 9, 7]), 0.1),
    ]
    assert joint_yield(tests)[::3] == (0.5, 0.25)


@pytest.mark.validate
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_a_diode_clipper_matches_ngspices_own_monte_carlo(tmp_path):
    """ngspice draws its own parts and takes its own means, with none of our code."""
    nominal, runs = {"r1": 10e3, "c1": 47e-9, "r2": 2e3}, 600
    draws = "\n".join(f"alter {k} = {v}*exp(0.1/3*sgauss(0))" for k, v in nominal.items())
    steps = "\n".join(
        f"alter {k} = {v * factor}\nmeasured\nalter {k} = {v}"
        for k, v in nominal.items()
        for factor in (math.exp(-0.01), math.exp(0.01))
    )
    control = f".control\nsetseed 1\n{steps}\nrepeat {runs}\n{draws}\nmeasured\nend\nquit\n.endc\n"
    # Its `avg` runs on to the next time step, which biases a mean over one cycle by 0.2%.
    measured = "tran 5u 13.4m\nmeas tran level integ v(out) from=10m to=13.33333m\ndestroy all"
    text = CLIPPER.format(**nominal)
    (tmp_path / "theirs.cir").write_text(text + control.replace("measured", measured) + ".end\n")
    printed = subprocess.run(
        ["ngspice", "-b", "theirs.cir"], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    levels = 300 * np.array(re.findall(r"^level\s*=\s*(\S+)", printed, re.MULTILINE), dtype=float)
    slopes, theirs = np.diff(levels[:6].reshape(3, 2))[:, 0] / 0.02, levels[6:]
    assert theirs.size == runs

    ours = tolerance(
        circuit(tmp_path, text),
        observe="mean(v(out))",
        parts={"resistors": "10%", "capacitors": "10%"},
        boards=1000,
        runner=Runner(threads=1),
    )[0]
    error = theirs.std() * math.sqrt(1 / runs + 1 / 1000)
    assert ours.mean == pytest.approx(theirs.mean(), abs=3 * error)
    assert ours.std == pytest.approx(theirs.std(ddof=1), abs=3 * error / math.sqrt(2))
    found = [ours.sensitivities[name.upper()] for name in nominal]
    assert found == pytest.approx(slopes, abs=0.02 * np.abs(slopes).max())
