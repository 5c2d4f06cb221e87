import numpy as np
import pytest

from ratchetlab.circuit.checks import ParameterError
from ratchetlab.reference import fit_action

DELTAS = np.array([0.25, 0.4, 0.5, 0.7, 1.0])
RATES = 0.35 * np.exp(-4.6 / DELTAS)


def test_errors_are_calibrated_even_with_empty_points():
    counts = np.random.default_rng(2).poisson(RATES * 2e5, size=(500, DELTAS.size))
    assert (counts[:, 0] == 0).mean() > 0.9
    fits = [fit_action(DELTAS, row, 2e5) for row in counts]
    for scores in (
        [(fit.action - 4.6) / fit.stderr for fit in fits],
        [(fit.prefactor - 0.35) / fit.prefactor_stderr for fit in fits],
    ):
        assert abs(np.mean(scores)) < 0.15
        assert np.std(scores) == pytest.approx(1, abs=0.1)


def test_two_points_give_their_slope():
    fit = fit_action([0.5, 1], [100, 400], [1e6, 1e5])
    assert fit.action == pytest.approx(np.log(40))
    assert fit.stderr == pytest.approx(np.sqrt(1 / 100 + 1 / 400))
    assert "3.7 times" in fit.warnings[0]


def test_a_bent_line_warns_and_widens_the_error():
    counts = np.round(RATES * 1e8)
    straight, bent = (fit_action(DELTAS, c, 1e8) for c in (counts, counts * [1, 1, 2, 1, 1]))
    assert straight.warnings == ()
    assert "χ²" in bent.warnings[0]
    assert bent.stderr > 5 * straight.stderr


@pytest.mark.parametrize(
    ("delta", "escapes", "duration", "message"),
    [
        ([0.5, 1], [0, 9], 1, "two or more"),
        ([1, 1], [5, 9], 1, "two or more"),
        ([], [], 1, "two or more"),
        ([0.5, 1], [5], 1, "for each delta"),
        ([0.5, 1], [5, 9], [1, 2, 3], "for each delta"),
        ([0.5, -1], [5, 9], 1, "delta must be positive"),
        ([0.5, 1], [5, 9], np.nan, "duration must be positive"),
        ([0.5, 1], [5, 0.1], 1, "whole numbers"),
        (["a", 1], [5, 9], 1, "lists of numbers"),
        ([1, 1.0001], [5, 9], 1, "too close"),
    ],
)
def test_bad_data(delta, escapes, duration, message):
    with pytest.raises(ParameterError, match=message):
        fit_action(delta, escapes, duration)
