"""The estimator, against the closed forms of linear regression."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from ratchetlab.lab.fitting.estimation import Estimator
from ratchetlab.lab.fitting.measurements import Measurements
from ratchetlab.lab.fitting.result import sign_runs
from ratchetlab.lab.fitting.solved import current_slopes, log_rates

X = np.linspace(0, 1, 9)
SHAPES = {"level": np.ones(9), "slope": X, "idle": np.zeros(9)}
DESIGN = np.column_stack([np.ones(9), X])
Y = 1 + 2 * X + 0.1 * np.random.default_rng(1).standard_normal(9)


class Linear:
    def __init__(self, covariance, high):
        self._covariance, self._high = covariance, high

    def bounds(self, fault):
        return -5.0, self._high

    def covariance(self, sizes):
        return self._covariance

    def mean_currents(self, sizes):
        return sum(np.outer(size, SHAPES[name]) for name, size in sizes.items())

    def currents(self, sizes):
        j = self.mean_currents(sizes)
        return j, np.broadcast_to(self._covariance.diagonal(), j.shape)


def estimate(names, stderr=None, covariance=None, high=5.0):
    data = Measurements("test", {}, (None,) * 9, Y, stderr, ())
    engine = SimpleNamespace(name="any", has_paths=covariance is not None)
    faults = [SimpleNamespace(name=n, engine=engine, value=float, options=str) for n in names]
    predictor = Linear(np.zeros((9, 9)) if covariance is None else covariance, high)
    return Estimator(data, predictor, stderr is None, 3).estimate(faults)


def assert_intervals(hypothesis, centres, halves):
    for parameter, centre, half in zip(hypothesis.parameters, centres, halves, strict=True):
        expected = (centre, centre - half, centre + half)
        assert parameter[1:4] == pytest.approx(expected, abs=0.01 * half)
        assert parameter.flag == ""


def test_without_errors_the_intervals_are_students_and_the_score_is_corrected():
    centres, [squares], *_ = np.linalg.lstsq(DESIGN, Y)
    errors = np.sqrt(np.linalg.inv(DESIGN.T @ DESIGN).diagonal() * squares / 7)
    found = estimate(["level", "slope"])
    assert_intervals(found, centres, stats.t.ppf(0.975, 7) * errors)
    corrected = 9 * math.log(squares / 9) + 9 + 2 * 3 + 2 * 3 * 4 / (9 - 3 - 1)
    assert found.score == pytest.approx(corrected + 2 * math.log(3), abs=1e-3)


@pytest.mark.parametrize("model", [None, 0.02 * np.exp(-np.abs(np.subtract.outer(X, X)))])
def test_with_errors_it_is_generalised_least_squares(model):
    stderr = np.linspace(0.05, 0.2, 9)
    precision = np.linalg.inv(np.diag(stderr**2) + (0 if model is None else model))
    covariance = np.linalg.inv(DESIGN.T @ precision @ DESIGN)
    centres = covariance @ DESIGN.T @ precision @ Y
    found = estimate(["level", "slope"], stderr, model)
    assert_intervals(found, centres, 1.96 * np.sqrt(covariance.diagonal()))
    residuals = Y - DESIGN @ centres
    assert found.chi2 == pytest.approx(residuals @ precision @ residuals, abs=1e-3)
    assert found.p_value == pytest.approx(stats.chi2.sf(found.chi2, 7))


def test_flags():
    assert [p.flag for p in estimate(["level", "idle"]).parameters] == ["", "not constrained"]
    assert estimate(["level"], high=1.5).parameters[0].flag == "at a bound"
    assert estimate(["level"], high=Y.mean() + 0.1).parameters[0].flag == "open-ended"


def test_the_runs_test_against_enumeration():
    orders = set(itertools.permutations([1, 1, 1, 1, -1, -1, -1]))
    results = [sign_runs(np.array(order)) for order in orders]
    for runs, chance in results:
        assert chance == pytest.approx(np.mean([other <= runs for other, _ in results]))


def test_log_rates_keep_the_current_and_are_the_rates_of_random_hops():
    j, diffusion = np.array([1e-3, -2.0, 0.0]), np.array([0.02, 1e-4, 1e-9])
    assert current_slopes(log_rates(j, diffusion)).sum(axis=-1) == pytest.approx(j, abs=1e-14)
    hops = log_rates(np.array(math.tau * 2e-4), np.array(2 * math.pi**2 * 8e-4))
    assert np.exp(hops) == pytest.approx([5e-4, 3e-4], rel=1e-3)
