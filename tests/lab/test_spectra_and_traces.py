import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from ratchetlab.circuit import ParameterError
from ratchetlab.daq import open_recording
from ratchetlab.lab import Experiment, Setup, record, spectrum, trace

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


@pytest.mark.parametrize("setup", [Setup(engine="exact"), Setup(Experiment(noise="white"))])
def test_what_has_no_spectrum_says_so(setup):
    with pytest.raises(ParameterError, match="spectrum"):
        spectrum(setup)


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
