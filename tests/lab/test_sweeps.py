import numpy as np
import pytest

from ratchetlab.circuit import ParameterError
from ratchetlab.lab import Experiment, Setup, Table, current, sweep
from ratchetlab.lab.measurements.reversal import find_reversals

LARGE = Experiment(delta=2, tilt=1)


def test_each_point_can_be_rerun_alone():
    result = sweep("tilt", [0.5, "1"], LARGE, duration=2e4, seed=7)
    assert result.values == [0.5, 1]
    assert result.points[1].j == current(LARGE, duration=2e4, seed=8).j


def test_an_exact_sweep_brackets_the_reversal():
    setup = Setup(Experiment(delta=0.67), engine="exact")
    [reversal] = sweep("gamma", [5, 6, 7, 8], setup).reversals
    assert reversal.low < 6.547 < reversal.high < reversal.low + 0.05


def test_a_parts_values_are_read_as_typed():
    result = sweep("r7", ["90k", "+10%"], LARGE, duration=1e3)
    assert result.table().column("r7") == pytest.approx([90e3, 110e3])


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("gama", [1], "did you mean gamma"),
        ("gamma", [], "1 to 1000"),
        ("gamma", range(1, 10**9), "1 to 1000"),
        ("gamma", [1, -1], "out of range"),
        ("ADC.bits", [12, 99], "out of range"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(name, values, message, tmp_path):
    with pytest.raises(ParameterError, match=message):
        sweep(name, values, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_reversals_interval_covers():
    rng, x = np.random.default_rng(0), np.array([1, 2.4, 5.25, 6.4, 7.7, 9.4, 11.2, 13.5])
    truth = 20 * (np.exp(-(x - 6.5) / 7) - 1) / 0.7
    found = [find_reversals(x, truth + rng.normal(size=8), np.ones(8)) for _ in range(300)]
    assert all(len(each) == 1 for each in found)
    assert 0.93 <= np.mean([each.low < 6.5 < each.high for [each] in found]) <= 0.995


@pytest.mark.parametrize("errors", [[1e-6] * 7, [1e-6, 1e-6, 1e-6, 0.011, 1e-6, 1e-6, 1e-6]])
def test_a_jump_is_placed_between_the_points_that_bracket_it(errors):
    [found] = find_reversals(range(7), [0.5, 0.5, 0.5, 0.027, -0.27, -0.27, -0.27], errors)
    assert found.low <= 3 < found.value < 4 <= found.high


def test_noise_alone_is_no_reversal():
    assert find_reversals([1, 2, 3, 4], [1, -2, 2, -1], [1, 1, 1, 1]) == []


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    Table(["potential", "j"], [["-cos(x)", -1.5], ["=1+1", None]]).to_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "potential,j\n'-cos(x),-1.5\n'=1+1,\n"
