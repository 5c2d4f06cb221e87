import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter, welch

from ratchetlab.analysis import Welch
from ratchetlab.daq import RecordingError

NOISE = np.random.default_rng(0).normal(size=100_000)


def density(signal, cuts=(), **options):
    accumulator = Welch(**{"segment": 256, "interval": 0.01} | options)
    for block in np.split(signal, cuts):
        accumulator.add(block)
    return accumulator.density()


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.integers(0, 5000), max_size=6).map(sorted))
def test_it_is_welchs_estimate_in_any_blocks(cuts):
    frequency, psd = welch(NOISE[:5000], fs=100, nperseg=256, detrend=False)
    found = density(NOISE[:5000] + 40, cuts)
    assert found.frequency == pytest.approx(frequency[2:-1])
    assert found.psd == pytest.approx(psd[2:-1], rel=1e-9)


def test_the_error_band_covers():
    found = density(np.random.default_rng(0).normal(size=3_000_000), segment=16384)
    assert ((found.psd - 0.02) / found.stderr).std() == pytest.approx(1, abs=0.035)


def test_a_wrapped_drifting_walk_has_its_steep_spectrum():
    found = density(np.cumsum(0.3 * NOISE + 0.1) % math.tau, [999], angle=True)
    expected = 0.02 * 0.09 / (4 * np.sin(math.pi * found.frequency * 0.01) ** 2)
    assert found.psd == pytest.approx(expected, rel=0.15)
    assert (found.psd / expected).mean() == pytest.approx(1, abs=0.015)


def test_aliasing_is_reported():
    assert "aliased" in density(lfilter([1], [1, -0.5], NOISE)).aliasing_warnings("ξ")[0]
    assert density(lfilter([1], [1, -1.8, 0.81], NOISE)).aliasing_warnings("ξ") == ()


def test_too_few_samples():
    with pytest.raises(RecordingError, match="256 samples"):
        density(NOISE[:200])
