import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from ratchetlab.analysis import Estimate, Follower, Unwrapper
from ratchetlab.analysis.periodic.follower import Tally
from ratchetlab.analysis.periodic.rhythm import Rhythm

INTERVAL, JITTER = 0.1, 0.4


def hopping(seed, samples, paths, right=0.03, left=0.01):
    """Poisson hops of 2π, each drawn out over eight samples, with jitter in the well."""
    rng = np.random.default_rng(seed)
    hops = [rng.poisson(rate * INTERVAL, (samples, paths)) for rate in (right, left)]
    walk = math.tau * np.cumsum(lfilter(np.full(8, 1 / 8), 1, hops[0] - hops[1], axis=0), axis=0)
    kicks = rng.normal(0, JITTER * math.sqrt(1 - 0.9**2), (samples + 50, paths))
    return walk + lfilter([1], [1, -0.9], kicks, axis=0)[50:]


def wrapped(x):
    return (x + math.pi) % math.tau - math.pi


def tally(x, cuts=(), **options):
    follower = Follower(paths=x.shape[1], samples=len(x), interval=INTERVAL, **options)
    for block in np.split(x, cuts):
        follower.add(block)
    return follower.tally()


def test_everything_is_recovered_from_codes():
    x = hopping(0, 20_000, 200)
    codes = np.rint(wrapped(x) / 0.004).astype(np.int16)
    found = tally(codes, radians_per_count=0.004, stretches=8).transport()
    assert found.current.value == pytest.approx((x[-1] - x[0]).mean() / 1999.9, rel=1e-4)
    assert found.current.stderr == pytest.approx(math.tau * math.sqrt(0.04 / 4e5), rel=0.15)
    for estimate, truth in ((found.right_rate, 0.03), (found.left_rate, 0.01)):
        # Opposite hops that overlap in time never reach a well.
        assert estimate.value == pytest.approx(truth - 5e-4, abs=3 * estimate.stderr)
        assert estimate.stderr == pytest.approx(math.sqrt(truth / 4e5), rel=0.1)
    assert found.diffusion.value == pytest.approx(
        2 * math.pi**2 * 0.04, abs=3 * found.diffusion.stderr
    )
    assert found.density.mean() * math.tau == pytest.approx(1)
    assert found.density[0] == pytest.approx(0.97 / (JITTER * math.sqrt(math.tau)), rel=0.02)
    assert found.warnings == ()


@pytest.mark.parametrize(("paths", "samples", "stretches"), [(64, 800, 8), (1, 40_000, 48)])
def test_errors_cover_at_their_stated_rate(paths, samples, stretches):
    found = [tally(hopping(s, samples, paths), stretches=stretches).transport() for s in range(300)]
    scores = np.array(
        [(each.current.value - math.tau * 0.02) / each.current.stderr for each in found]
    )
    assert scores.std() == pytest.approx(1, abs=0.12)
    assert abs(scores.mean()) < 0.25
    diffusions = np.array([each.diffusion for each in found])
    assert diffusions[:, 0].mean() == pytest.approx(2 * math.pi**2 * 0.04, rel=0.06)
    assert diffusions[:, 0].std() == pytest.approx(diffusions[:, 1].mean(), rel=0.2)


def test_a_dash_over_the_barrier_and_back_is_no_escape():
    x = np.concatenate([np.linspace(0, 5, 30), np.linspace(5, -6.5, 70)])[:, None]
    found = tally(x).transport()
    assert (found.right_escapes, found.left_escapes) == (0, 1)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(0, 3000), max_size=8).map(sorted))
def test_the_result_does_not_depend_on_the_blocks(cuts):
    x = hopping(1, 3000, 3)
    whole, pieces = tally(x).transport(), tally(x, cuts).transport()
    assert (whole.current, whole.diffusion) == (pieces.current, pieces.diffusion)
    assert (whole.density == pieces.density).all()


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.floats(-3, 3), st.integers(-3, 3)), min_size=6), st.integers(0, 6))
def test_any_resets_are_undone(moves, cut):
    steps, resets = np.array(moves).T
    x = np.cumsum(steps)
    seen = x + math.tau * np.cumsum(resets)
    unwrap = Unwrapper()
    recovered = np.concatenate([unwrap(seen[:cut]), unwrap(seen[cut:])])
    assert recovered - recovered[0] == pytest.approx(x - x[0], abs=1e-9)
    found = tally(seen[:, None]).transport()
    assert found.current.value * found.duration == pytest.approx(x[-1] - x[0], abs=1e-4)


def test_x_far_from_zero_keeps_its_digits():
    x = hopping(2, 2000, 1)
    assert tally(x + math.tau * 1e8).transport().current == pytest.approx(
        tally(x).transport().current, rel=1e-4
    )


def test_tallies_pool_and_survive_json():
    x = hopping(3, 2000, 40)
    pooled = Tally.from_json(tally(x[:, :15]).to_json()) + tally(x[:, 15:])
    assert pooled.transport().current == pytest.approx(tally(x).transport().current, rel=1e-12)


def test_no_escapes_is_not_taken_for_a_precise_zero():
    found = tally(hopping(4, 1000, 64, 0, 0)).transport()
    assert found.current.stderr >= math.tau / found.duration
    assert "Too few escapes (0)" in found.warnings[0]


@pytest.mark.parametrize("every", [5, 200])
def test_slow_sampling_is_reported(every):
    found = tally(wrapped(hopping(5, 40_000, 20))[::every]).transport()
    assert any("too slow" in warning for warning in found.warnings)


def test_a_fast_steady_drift_is_not_taken_for_slow_sampling():
    x = hopping(7, 2000, 20, 0, 0) + 1.9 * np.arange(2000)[:, None]
    assert tally(wrapped(x)).transport().warnings == ()


def test_a_transient_is_reported():
    x = hopping(6, 800, 400, 0.003, 0.001) + 2 * np.exp(-np.arange(800) / 20)[:, None]
    assert any("start-up" in warning for warning in tally(x, stretches=8).transport().warnings)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((2.186e-4, 2e-5), "(2.19 ± 0.20)e-4"),
        ((0.59147, 0.0034), "0.5915 ± 0.0034"),
        ((1, 0), "1 ± 0"),
    ],
)
def test_estimates_print_to_their_error(estimate, text):
    assert str(Estimate(*estimate)) == text


def brownian(seed, samples, paths, drift=0.0, strength=1.0):
    steps = np.random.default_rng(seed).normal(size=(samples, paths))
    return np.cumsum(drift * INTERVAL + math.sqrt(2 * strength * INTERVAL) * steps, axis=0)


def rocked(x, period, amplitude):
    phases = np.arange(x.shape[1]) + math.tau * INTERVAL * np.arange(len(x))[:, None] / period
    return x + amplitude * np.sin(phases)


@pytest.mark.parametrize(("period", "amplitude"), [(0.737, 0.5), (7.31, 8), (93.7, 100)])
def test_whole_cycles_take_a_drive_out_of_j_and_the_diffusion(period, amplitude):
    x = rocked(brownian(8, 8000, 400, 0.1, 0.002), period, amplitude)
    found = tally(wrapped(x), [1000, 1001, 5000], stretches=8, period=period).transport()
    assert found.diffusion.value == pytest.approx(0.002, abs=3 * found.diffusion.stderr)
    assert found.diffusion.stderr < 2e-4
    assert found.current.value == pytest.approx(0.1, abs=3 * found.current.stderr)
    assert found.current.stderr == pytest.approx(math.sqrt(0.004 / found.duration), rel=0.12)
    assert not any("rhythm" in warning for warning in found.warnings)


def test_a_drive_that_was_not_declared_is_reported():
    found = tally(rocked(brownian(9, 8000, 64), 73.1, 30), stretches=8).transport()
    assert any("rhythm" in warning for warning in found.warnings)


def test_errors_from_a_handful_of_cycles_are_reported():
    found = tally(rocked(brownian(10, 8000, 1, 1), 130, 30), period=130).transport()
    assert any("only 6 segments" in warning for warning in found.warnings)


def test_a_record_of_a_few_cycles_is_reported():
    found = tally(rocked(brownian(10, 8000, 1), 300, 30), period=300).transport()
    assert any("cycles of the drive" in warning for warning in found.warnings)


def test_crossings_between_samples_are_counted_or_reported():
    x, left = brownian(11, 40_000, 256, 0.3), 0.3 / math.tau / math.expm1(math.tau * 0.3)
    blind = tally(x).transport()
    assert blind.left_rate.value < 0.9 * left
    assert any("too far apart" in warning for warning in blind.warnings)
    found = tally(x, overshoot=lambda interval: 0.5826 * math.sqrt(2 * interval)).transport()
    assert found.left_rate.value == pytest.approx(left, rel=0.03)
    assert found.warnings == ()


@pytest.mark.parametrize("period", [2.3, 31.7, 2900.0])
def test_an_unknown_drive_is_found(period):
    x = rocked(brownian(12, 400_000, 1, 0.2, 0.01 * period), period, period)[:, 0]
    rhythm = Rhythm(x.size, INTERVAL)
    for block in np.array_split(x, 7):
        rhythm.add(block)
    # Over the whole record, it slips by under a fiftieth of a cycle.
    assert rhythm.period() == pytest.approx(period, rel=period / 40_000 / 50)


def test_noise_is_not_taken_for_a_drive():
    for x in (*hopping(13, 20_000, 100).T, *brownian(14, 3000, 200).T):
        rhythm = Rhythm(x.size, INTERVAL)
        rhythm.add(x)
        assert rhythm.period() is None
