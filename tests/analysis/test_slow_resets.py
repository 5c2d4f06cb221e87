import math

import numpy as np
import pytest
from synthetic_captures import TAU, as_recorded, escaping_path

from ratchetlab.analysis import Unwrapper
from ratchetlab.analysis.periodic.slow_resets import ResetSearch


def undone(times, x, even=True, block=5000):
    def points():
        return ((times[i : i + block], x[i : i + block]) for i in range(0, x.size, block))

    if not (sharpen := ResetSearch(points(), even=even).sharpener()):
        return Unwrapper()(x), 0
    return Unwrapper()(np.concatenate([piece for _, piece in sharpen(points())])), sharpen.count


def counted(x):
    return np.arange(x.size, dtype=float)


@pytest.mark.parametrize("shape", ["ramp", "exponential"])
@pytest.mark.parametrize("length", [2, 3, 5, 12, 40])
@pytest.mark.parametrize("tilt", [1.2, -1.2])
def test_a_reset_over_many_samples_is_undone(shape, length, tilt):
    true = escaping_path(tilt=tilt)
    x, resets = as_recorded(true, length, shape)
    found, _ = undone(counted(x), x)
    assert resets > 20
    assert np.abs(found - true).max() < 1.5 or length <= 3
    assert found[-1] - found[0] == pytest.approx(true[-1] - true[0], abs=0.4)


def test_resets_in_both_directions_are_undone():
    true = escaping_path(tilt=0.0, noise=2.0)
    x, resets = as_recorded(true, 6)
    found, count = undone(counted(x), x)
    assert count == resets > 10
    assert np.abs(found - true).max() < 1.5


@pytest.mark.parametrize("block", [1, 7, 64, 100_000])
def test_the_blocks_do_not_matter(block):
    x = as_recorded(escaping_path(tilt=1.2)[:12_000], 9)[0]
    found, count = undone(counted(x), x, block=block)
    assert count > 0
    np.testing.assert_array_equal(found, undone(counted(x), x)[0])


@pytest.mark.parametrize("stride", [1, 10, 50])
@pytest.mark.parametrize(("tilt", "noise"), [(1.2, 0.3), (0.0, 2.0), (1.01, 0.002), (0.9, 0.05)])
def test_escapes_are_not_taken_for_resets(stride, tilt, noise):
    true = escaping_path(tilt=tilt, noise=noise)
    for x in (true, as_recorded(true, 1)[0]):
        # Short pieces hold one escape or two, and no reset to compare them with.
        for piece in [x[::stride], *np.array_split(x[::stride], 12)]:
            assert undone(counted(piece), piece)[1] == 0


def test_a_simulators_many_points_within_a_reset_are_judged_by_time():
    true = escaping_path(tilt=1.2)
    x = as_recorded(true, 20)[0]
    kept = np.abs(np.diff(x, append=0)) > 0.2
    kept = kept | np.roll(kept, 1) | (np.arange(x.size) % 25 == 0)
    found, count = undone(np.flatnonzero(kept) / 25, x[kept], even=False)
    assert count > 20
    assert found[-1] - found[0] == pytest.approx(true[-1] - true[0], abs=0.4)


def test_the_survey_finds_the_well_and_knows_an_unwrapped_x():
    true = escaping_path(tilt=0.6, noise=0.5)
    whole, wrapped = (ResetSearch([(counted(x), x)], even=True) for x in (true, true % TAU))
    assert (whole.unwrapped, wrapped.unwrapped) == (True, False)
    assert whole.well == pytest.approx(math.pi + math.asin(0.6), abs=0.25)
    assert wrapped.jump == pytest.approx(TAU, rel=0.02)
