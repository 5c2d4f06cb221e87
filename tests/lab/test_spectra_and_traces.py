import json
import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from stored_units import stored_units

from ratchetlab.circuit import ParameterError
from ratchetlab.daq import open_recording
from ratchetlab.lab import Experiment, Setup, analyse, record, spectrum, trace
from ratchetlab.lab.runs.journal import Journal

RUNNING = Experiment(delta=2, tilt=2)


@pytest.mark.parametrize(
    ("values", "engine"),
    [
        ({"omega0": 31.6, "gamma": 16.7, "delta": 0.87}, "behavioural"),
        ({"omega0": 31.6, "gamma": 33.3, "delta": 0.87}, "behavioural"),
        ({"gamma": 0.938, "delta": 0.564}, "behavioural"),
        ({"gamma": 10.5}, "behavioural"),
        ({"gamma": 10.5}, "digital"),
        ({"noise": "exponential"}, "behavioural"),
    ],
)
def test_the_spectrum_is_within_3_percent_of_the_theory(values, engine):
    result = spectrum(Setup(Experiment(**values), engine=engine), duration=5e4)
    assert result.bands().column("measured/theory") == pytest.approx([1] * 6, abs=0.03)
    assert max(result.bands().column("stderr")) < 0.008
    assert result.warnings == ()


def test_weak_noise_gives_x_the_spectrum_of_a_harmonic_well():
    result = spectrum(Experiment(delta=0.02), duration=3e4)
    low = result.x.frequency < 2
    assert (result.x.psd / result.x_theory)[low].mean() == pytest.approx(1, abs=0.03)


def test_a_slow_adc_is_reported_as_aliasing():
    result = spectrum(Setup(settings={"ADC.rate": "8k"}), duration=1e4)
    assert any("aliased" in warning for warning in result.warnings)


def linear_response(experiment, frequency):
    """The densities of ξ and of x in the paper's well, whose curvature is 1.52049."""
    omega, e = math.tau * frequency, experiment
    filtered = {
        "harmonic": np.abs(e.omega0**2 / (e.omega0**2 - omega**2 + 2j * e.gamma * omega)) ** 2,
        "exponential": 1 / (1 + (omega * e.correlation_time) ** 2),
        "white": np.ones(omega.size),
    }
    xi = 4 * e.delta * filtered[e.noise]
    return xi, (xi + 4 * e.white) / (omega**2 + 1.52049**2)


def assert_right_or_cut(density, true):
    kept = np.isfinite(density.psd)
    assert (np.abs(density.psd - true) < 0.06 * true + 4.5 * density.stderr)[kept].all()
    if kept.sum() >= 10:
        assert (density.psd / true)[kept][-10:].mean() == pytest.approx(1, abs=0.07)
    return kept.sum()


@pytest.mark.parametrize("board", ["ideal", "nominal"])
@pytest.mark.parametrize("noise", ["harmonic", "exponential", "white"])
@pytest.mark.parametrize("delta", [1e-6, 1e-5, 1e-4, 1e-2])
def test_x_is_right_down_to_the_adcs_floor_and_cut_beyond(delta, noise, board):
    experiment = Experiment(delta=delta, noise=noise)
    result = spectrum(Setup(experiment, board=board), duration=1e4)
    kept = assert_right_or_cut(result.x, linear_response(experiment, result.x.frequency)[1])
    assert "are left out: " in result.finding()
    if delta <= 1e-5:
        assert any("noise at every frequency" in each for each in result.warnings)
    else:
        assert kept >= 8


@pytest.mark.parametrize(
    ("values", "duration"),
    [
        ({"noise": "exponential", "correlation_time": 0.003}, 500),
        ({"noise": "exponential", "correlation_time": 3}, 1e5),
        ({"omega0": 1000, "gamma": 500}, 200),
        ({"omega0": 1, "gamma": 0.5}, 1e5),
        ({"gamma": 42}, 3e4),
        ({"white": 1e-3}, 1e4),
    ],
)
def test_the_digital_engines_bins_are_right_or_cut(values, duration):
    experiment = Experiment(delta=1e-3, **values)
    result = spectrum(Setup(experiment, engine="digital"), duration=duration)
    xi, x = linear_response(experiment, result.xi.frequency)
    assert assert_right_or_cut(result.xi, xi) > 0.4 * xi.size
    assert assert_right_or_cut(result.x, x) > 0.4 * x.size


def test_the_floor_is_the_adcs_and_is_drawn():
    result = spectrum(Experiment(delta=1e-3), duration=5e3)
    # Rounding to 4.88 mV, and 1.5 mV of noise, at 1.146 V/rad and 32 samples.
    white = 2 / 32 * (4.88e-3**2 / 12 + 1.5e-3**2) / 1.146**2
    assert result.x.floor[-1] == pytest.approx(white, rel=0.1)
    assert result.to_dict()["x_psd"][-1] is None
    assert result.table().column("x_psd")[-1] is None
    [line] = [each for each in result.plot(Figure()).axes[1].lines if "floor" in each.get_label()]
    assert line.get_ydata() == pytest.approx(result.x.floor)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"gamma": 1e-3}, "blurred"),
        ({"drive_amplitude": 1, "drive_frequency": 180}, "is an aliased one"),
        ({"drive_amplitude": 0.3, "drive_frequency": 0.3}, "below its first bin"),
    ],
)
def test_what_the_bins_cannot_hold_is_warned_of(values, words):
    result = spectrum(Setup(Experiment(delta=1e-3, **values), engine="digital"), duration=5e3)
    assert any(words in warning for warning in result.warnings)


def test_a_capture_keeps_its_bins_and_says_which_are_spoilt(tmp_path):
    experiment = Experiment(delta=1e-3)
    record(tmp_path / "weak.h5", experiment, duration=3000)
    own = analyse(tmp_path / "weak.h5")
    np.save(tmp_path / "x.npy", open_recording(tmp_path / "weak.h5").channel("x").values())
    found = analyse(tmp_path / "x.npy", sample_interval=1e-3 / 32, volts_per_radian=1.146)
    assert own.spectra().column("x_psd")[-1] is None
    [warning] = [each for each in found.warnings if "spectrum of x" in each]
    sound = found.x.frequency < float(re.search(r"from f = (\S+) up", warning)[1])
    ratio = found.x.psd / linear_response(experiment, found.x.frequency)[1]
    assert sound.sum() > 30
    assert ratio[sound][-10:].mean() == pytest.approx(1, abs=0.07)
    assert ratio[-1] > 30


@pytest.mark.parametrize("engine", ["behavioural", "digital"])
@pytest.mark.parametrize("values", [{"noise": "white", "delta": 0.01}, {"delta": 0, "white": 0.01}])
def test_white_noise_gives_the_spectrum_of_x_alone(values, engine, tmp_path):
    experiment = Experiment(**values)
    result = spectrum(Setup(experiment, engine=engine), duration=1e4, out=tmp_path)
    assert assert_right_or_cut(result.x, linear_response(experiment, result.x.frequency)[1]) > 50
    assert set(result.to_dict()["psd"]) == {None}
    # Beside noise this weak, the board's barriers are doubtful. The spectrum is not.
    assert [warning.kind for warning in result.warnings] == ["board"] * (engine == "behavioural")


@pytest.mark.parametrize("engine", ["behavioural", "digital"])
def test_with_no_noise_x_has_lines_or_nothing(engine, tmp_path):
    running = Experiment(delta=0, tilt=2, potential="cos(x)")
    x = spectrum(Setup(running, engine=engine), duration=500).x
    line = np.nanargmax(x.psd)
    assert x.frequency[line] == pytest.approx(math.sqrt(3) / math.tau, abs=x.frequency[0] / 2)
    resting = spectrum(Setup(Experiment(delta=0), engine=engine), duration=500, out=tmp_path)
    assert not np.nansum(resting.x.psd)
    assert any("spectrum" in warning for warning in resting.warnings)


def test_units_that_hold_only_the_bins_still_open(tmp_path):
    setup = Setup(engine="digital")
    first = spectrum(setup, duration=100, out=tmp_path)
    [unit] = (tmp_path / "units").iterdir()
    [(name, stored)] = stored_units(tmp_path).items()
    unit.unlink()
    Journal(unit).append(name, {key: stored[key] for key in ("xi", "x", "faults")})
    again = spectrum(setup, duration=100, out=tmp_path)
    np.testing.assert_array_equal(again.xi.psd, first.xi.psd)
    assert "earlier release" in again.warnings[-1]


def test_the_exact_engine_has_no_spectrum():
    with pytest.raises(ParameterError, match="spectrum"):
        spectrum(Setup(engine="exact"))


@pytest.mark.parametrize("engine", ["behavioural", "digital"])
def test_a_trace_obeys_the_equation(engine):
    path = trace(Setup(RUNNING, engine=engine), duration=100)
    velocity = 2 - RUNNING.potential(path.x, 1) + path.xi
    measured = (path.x[2:] - path.x[:-2]) / (path.time[2:] - path.time[:-2])
    assert path.x[-1] > 10 * math.tau
    assert np.std(measured - velocity[1:-1]) < 0.1 * velocity.std()


@pytest.mark.parametrize("engine", ["behavioural", "digital"])
def test_both_kinds_of_file_hold_the_trace(engine, tmp_path):
    setup = Setup(RUNNING, engine=engine)
    path = trace(setup, seed=4)
    for name in ("a.csv", "a.h5"):
        record(tmp_path / name, setup, seed=4)
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert rows.dtype.names == ("time", "x", "xi")
    assert rows["x"] == pytest.approx(path.x, abs=1e-6)
    assert json.loads((tmp_path / "a.csv.json").read_text())["seed"] == 4
    recording = open_recording(tmp_path / "a.h5")
    volts_per_xi = recording.metadata["scales"]["volts_per_xi"]
    assert recording.channel("xi").values() / volts_per_xi == pytest.approx(path.xi, abs=1e-5)


def test_a_file_is_replaced_only_on_request(tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text("precious")
    with pytest.raises(ParameterError, match="already exists"):
        record(file)
    assert file.read_text() == "precious"
    assert record(file, overwrite=True)["samples"] == 1600


def test_results_plot_themselves_with_labelled_axes():
    for result in (trace(duration=5), spectrum(duration=500)):
        axes = result.plot(Figure()).axes
        assert axes[-1].get_xlabel()
        assert all(each.get_ylabel() and each.lines for each in axes)
