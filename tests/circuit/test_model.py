import math

import numpy as np
import pytest
import reference_values as known
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from ratchetlab.circuit import Experiment, ParameterError, Potential
from ratchetlab.circuit.equations.potential import PAPER_POTENTIAL

X = np.linspace(-7, 7, 57)
coefficients = st.lists(st.floats(-50, 50).filter(lambda v: v == 0 or abs(v) > 1e-6), max_size=8)


def test_the_papers_well_and_barrier():
    [well], [barrier] = PAPER_POTENTIAL.stationary_points()
    assert (well, barrier) == pytest.approx((known.WELL, known.BARRIERS[0]), abs=1e-6)
    assert PAPER_POTENTIAL(well, 2) == pytest.approx(known.WELL_CURVATURE, abs=1e-6)
    height = PAPER_POTENTIAL(barrier) - PAPER_POTENTIAL(well)
    assert height == pytest.approx(known.BARRIER_HEIGHT, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*cos(x)+sin(x)+cos(2*x)/3+cos(3*x)/10", PAPER_POTENTIAL(X)),
        ("2 cos x + sin x + cos(2x)/3 + 0.1cos(3x)", PAPER_POTENTIAL(X)),
        ("−SIN(X − π/4)", -np.sin(X - np.pi / 4)),
        ("sin(x)^3 * cos(-2*x)", np.sin(X) ** 3 * np.cos(2 * X)),
        ("1 - cos(x)", -np.cos(X)),
        ("cos(x)²", np.cos(2 * X) / 2),
        ("1e-1*cos(2*(x+1))", 0.1 * np.cos(2 * X + 2)),
        ("0", 0 * X),
        ("sin 2x - cos x^2", np.sin(2 * X) - np.cos(2 * X) / 2),
        ("1/2cos(x) + cos x (1 + sin x)", np.cos(X) * (1.5 + np.sin(X))),
        ("1_0*cos(0x2*x,)", 10 * np.cos(2 * X)),
        pytest.param("(" * 100 + "sin(x)" + ")" * 100, np.sin(X), id="brackets"),
        ("2⁴ sin(x)", 16 * np.sin(X)),
        ("sqrt(3)*cos(x)", np.sqrt(3) * np.cos(X)),
    ],
)
def test_expressions(text, expected):
    assert Potential.parse(text)(X) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x**2", "not periodic"),
        ("cos(x/2)", "period 2π"),
        ("cos(x*x)", "n\\*x \\+ phase"),
        ("cos(33*x)", "32 harmonics"),
        ("sin(x)**1000000000", "32 harmonics"),
        ("9**9**9*cos(x)", "overflows"),
        ("cos(x)/0", "divides by zero"),
        ("1/cos(x)", "plain number"),
        ("__import__('os').getcwd()", "is missing"),
        ("cos(y)", "'y' is not allowed"),
        ("tan(x)", "not allowed"),
        ("cos(x", "a '\\)' is missing"),
        ("", "is missing"),
        ("1e6*cos(x)", "out of range"),
        pytest.param("-" * 3000 + "cos(x)", "nested", id="deep"),
        pytest.param("cos(x)+" * 1000, "4000 characters", id="long"),
    ],
)
def test_bad_expressions(text, cause):
    with pytest.raises(ParameterError, match=cause):
        Potential.parse(text)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(coefficients, coefficients)
def test_a_printed_potential_reads_back_exactly(cosines, sines):
    potential = Potential(tuple(cosines), tuple(sines))
    assert Potential.parse(str(potential)) == potential


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*"x()+-*/^2. ,[", "sin(", "cos(", "pi", "1e308"]), max_size=12))
def test_any_text_is_read_or_refused(pieces):
    try:
        potential = Potential.parse("".join(pieces))
    except ParameterError:
        return
    assert np.isfinite(potential(X)).all()


def test_the_sawtooth_approaches_its_corners():
    potential = Potential.sawtooth(0.5, height=4, harmonics=32)
    assert potential([0, 0.75 * math.tau]) == pytest.approx([-2, 2], abs=0.04)
    assert potential(0.375 * math.tau) == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize("name", ["omega0", "gamma", "delta"])
@pytest.mark.parametrize("value", [1e-9, -1, math.nan, math.inf, 1e30, "3", None, True])
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ParameterError, match=name):
        Experiment(**{name: value})


def test_a_misspelt_parameter_gets_a_suggestion():
    with pytest.raises(ParameterError, match="did you mean gamma"):
        Experiment().changed(gama=1)


@pytest.mark.parametrize("values", [{"gamma": 2}, {"gamma": 30}, {"noise": "exponential"}])
def test_the_spectrum_integrates_to_the_variance(values):
    experiment = Experiment(**values)
    total = quad(lambda f: float(experiment.noise_spectrum(f)), 0, np.inf, limit=200)[0]
    assert total == pytest.approx(experiment.noise_variance, rel=1e-6)


def test_a_second_well_lengthens_the_settling_time():
    double = Experiment(potential="2*cos(2*x)+0.3*sin(x)")
    assert double.settling_time > 20 * Experiment().settling_time


@pytest.mark.parametrize("cosines", ["cos(x)", 1])
def test_a_potential_that_is_not_given_lists_says_what_it_takes(cosines):
    with pytest.raises(ParameterError, match=r"Potential\.parse"):
        Potential(cosines)
