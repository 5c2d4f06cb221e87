import tracemalloc

import numpy as np
import pytest
import reference_values as known

from ratchetlab.circuit import ParameterError, design
from ratchetlab.lab import Experiment, Runner, Setup, current

LARGE = Experiment(**known.LARGE_CURRENT_PARAMETERS)


def near(result, value, share=0.0):
    return abs(result.j - value) < 3 * result.stderr + share * abs(value)


@pytest.mark.parametrize(
    "options",
    [{"board": "ideal"}, {"board": "nominal"}, {"engine": "digital"}, {"engine": "exact"}],
)
def test_the_large_current(options):
    result = current(Setup(LARGE, **options), duration=1e6)
    assert result.stderr < 0.002
    assert near(result, known.LARGE_CURRENT, 0.002)
    assert result.warnings == ()


@pytest.mark.parametrize("row", [known.TABLE2[0], known.TABLE2[-1]])
def test_the_ends_of_table_2(row):
    result = current(Experiment(gamma=row.gamma, delta=row.delta), stderr=6e-5)
    assert result.stderr <= 6e-5
    assert near(result, row.exact)


def test_diffusion_escapes_and_density_match_the_exact_solution():
    # A real ADC's uneven codes would ripple the histogram by about 1%.
    found = current(Setup(board="ideal"), duration=1e7).transport
    exact = current(Setup(engine="exact")).transport
    assert found.diffusion.value == pytest.approx(
        exact.diffusion.value, abs=3 * found.diffusion.stderr
    )
    hops = 2 * np.pi**2 * (found.right_rate.value + found.left_rate.value)
    assert hops == pytest.approx(exact.diffusion.value, rel=0.04)
    assert found.density == pytest.approx(exact.density, abs=0.004)
    assert found.resets > 1000


def test_a_symmetric_potential_gives_no_current():
    symmetric = Experiment(potential="2*cos(x)+cos(2*x)/3", gamma=2, delta=1.2)
    result = current(symmetric, duration=5e6)
    assert near(result, 0)
    assert (
        current(symmetric.changed(potential=Experiment().potential), duration=1e6).j
        > 15 * result.stderr
    )


@pytest.mark.parametrize("engine", ["behavioural", "digital"])
def test_threads_do_not_change_the_numbers(engine):
    setup = Setup(LARGE, engine=engine)
    one, three = (current(setup, stderr=5e-3, runner=Runner(threads=n)).to_dict() for n in (1, 3))
    assert one | {"seconds": 0} == three | {"seconds": 0}
    assert current(setup, stderr=5e-3, seed=1).j != one["j"]


def test_many_short_paths_do_not_bias_j():
    # From the bottom of the well, x's mean moves 0.2 rad: that would add 0.1 to j here.
    result = current(LARGE, duration=4e4, paths=20_000)
    assert near(result, known.LARGE_CURRENT)
    assert result.stderr < 0.01


def test_errors_cover_over_seeds():
    setup = Setup(LARGE)
    runs = [current(setup, duration=3000, seed=seed) for seed in range(150)]
    scores = np.array([(run.j - known.LARGE_CURRENT) / run.stderr for run in runs])
    assert scores.std() == pytest.approx(1, abs=0.17)
    assert abs(scores.mean()) < 0.25


def test_memory_does_not_grow_with_the_run():
    def peak(duration):
        tracemalloc.start()
        # Only a long run can afford the solver that finds its shift, whose memory is its own.
        current(duration=duration, runner=Runner(threads=1, shifts=False))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    current(duration=1e5)
    # A shorter run than these does not fill one block of samples.
    assert peak(3e7) < 1.1 * peak(3e6)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"RESET.enabled": False}, "left the AD639's range"),
        ({"ADC.range": 5}, "ADC clipped"),
        ({"ADC.rate": 500}, "too slow to undo"),
        ({"NOISE.level": 25}, "U1 clipped at its rail"),
        ({"SUPPLY": 8.5}, "U4 clipped at its rail"),
        ({"NOISE.length": 17, "NOISE.inverter": "off"}, "wraps"),
    ],
)
def test_faults_are_reported(settings, words):
    result = current(Setup(LARGE, settings=settings), duration=2e4)
    assert any(words in warning for warning in result.warnings)


def test_too_few_escapes_are_reported():
    assert "Too few escapes" in current(duration=1e4).warnings[0]


def test_a_changed_part_acts_alike_on_the_board_and_the_equations():
    settings = {"R8": "-10%", "U4.offset": "20mV"}
    exact = current(Setup(LARGE, engine="exact", settings=settings))
    result = current(Setup(LARGE, settings=settings), duration=5e5)
    assert exact.j > 1.15 * known.LARGE_CURRENT
    assert near(result, exact.j, 0.002)
    assert "amount to" in exact.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": -1}, "duration"),
        ({"duration": 1e30}, "duration"),
        ({"duration": 0.1}, "too short"),
        ({"stderr": 0}, "stderr"),
        ({"stderr": 1e-11}, "over the limit"),
        ({"duration": 1e4, "stderr": 1e-3}, "not both"),
        ({"seed": -1}, "seed"),
        ({"paths": 0}, "paths"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ParameterError, match=message):
        current(**options)


def test_a_whole_board_keeps_its_experiment():
    with pytest.raises(ParameterError, match="built for one experiment"):
        Setup(LARGE, board=design(Experiment()))


def test_a_long_request_is_announced_before_it_starts():
    def stop(message):
        raise InterruptedError(message)

    with pytest.raises(InterruptedError, match="hours"):
        current(Setup(engine="spice"), duration=1e6, runner=Runner(notify=stop, threads=2))
