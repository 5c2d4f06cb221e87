"""The live bench as its page uses it, with no browser."""

import json
import math
import re
import shlex
import threading
import time

import numpy as np
import pytest
from click.testing import CliRunner

from ratchetlab import Equations, Experiment, ParameterError, Runner, Setup, measure, run, trace
from ratchetlab.daq import open_recording
from ratchetlab.lab.cli import build_app
from ratchetlab.lab.live import meters
from ratchetlab.lab.live.bench import Bench
from ratchetlab.lab.live.settings import Settings, examples
from ratchetlab.lab.setups import identity_of
from ratchetlab.reference.one_variable import potential_on, stationary_density

WELL = "x' = x - x^3 + sqrt(2*D)*zeta"
PLAIN = Runner(threads=1, shifts=False)
DURATION = 1e6


@pytest.fixture(autouse=True)
def _short_batches(monkeypatch):
    monkeypatch.setattr(meters, "default_duration", lambda engine: DURATION)


@pytest.fixture
def bench():
    with Bench(Experiment(delta=2)) as running:
        yield running


def ask(bench, kind, **request):
    reply = bench.handle({"type": kind, **request})
    assert reply["ok"], reply
    return bench.state()


def until(bench, wanted):
    deadline = time.monotonic() + 120
    while not wanted(frame := bench.frame()):
        assert time.monotonic() < deadline, frame["warnings"]
        time.sleep(0.02)
    json.dumps([frame, bench.state()], allow_nan=False)
    return frame


def averaged(bench, duration=1.0):
    return until(bench, lambda frame: frame["averaged"] >= duration)


def shown(frame, name, board=None):
    traces = frame["scope"]["traces"]
    return np.array(next(t["values"] for t in traces if (t["name"], t["board"]) == (name, board)))


def test_a_knob_reverses_the_current_and_kept_readings_show_it(bench):
    for gamma in (13, 2):
        epoch = bench.state()["epoch"]
        bench.idle()
        ask(bench, "knob", name="gamma", value=gamma)
        fresh = bench.frame()
        assert (fresh["epoch"], fresh["averaged"], fresh["density"]) == (epoch + 1, 0, None)
        assert not bench.handle({"type": "keep"})["ok"]
        bench.wake()
        # Exactly, j is 0.0077 and -0.0144, which by then is at least nine errors.
        averaged(bench, 4 * DURATION)
        kept = ask(bench, "keep")["kept"]
    low, high = kept["points"]
    assert (kept["knob"], kept["meter"], low["x"], high["x"]) == ("gamma", "drift(x)", 2, 13)
    assert low["value"] > 4 * low["stderr"] > 0
    assert high["value"] < -4 * high["stderr"]

    ask(bench, "knob", name="tilt", value="100m")
    averaged(bench)
    assert len(ask(bench, "keep", knob="gamma")["kept"]["points"]) == 1
    assert ask(bench, "forget")["kept"]["points"] == []


def test_the_meters_are_the_batches_of_measure(bench):
    averaged(bench, DURATION / 8)
    bench.idle()
    frame = bench.frame()
    batch = DURATION / 16
    batches = round(frame["averaged"] / batch)
    # Half a sample short, since a plan rounds its paths up.
    duration = frame["averaged"] * (1 - 1e-9)
    found = measure(Experiment(delta=2), duration=duration, paths=64 * batches, runner=PLAIN)
    assert [meter["label"] for meter in frame["meters"]] == ["j", "diffusion(x)"]
    for meter in frame["meters"]:
        assert meter["value"] == pytest.approx(found[meter["name"]].value, rel=1e-9)
        assert meter["stderr"] == pytest.approx(found[meter["name"]].stderr, rel=1e-6)


def test_the_spectrum_and_the_density_build_up_to_their_theory(bench):
    averaged(bench, 2 * DURATION)
    frame = until(bench, lambda frame: frame["density"]["theory"])
    density, spectrum = frame["density"], frame["spectrum"]
    assert density["y"] == pytest.approx(density["theory"], abs=0.05 * max(density["theory"]))
    ratio = np.array(spectrum["y"][2:40], float) / spectrum["theory"][2:40]
    assert ratio.mean() == pytest.approx(1, abs=0.05)


def test_the_scope_shows_the_path_of_trace_with_probes_and_its_twin(bench):
    ask(bench, "run", on=False)
    ask(bench, "timebase", span=20)
    before = bench.frame()
    path = trace(Experiment(delta=2), duration=200)
    assert shown(before, "xi") == pytest.approx(path.xi[-640:], rel=1e-4)

    state = ask(bench, "probes", nodes=["sin"])
    frame = bench.frame()
    assert state["epoch"] == before["epoch"]
    assert np.array_equal(shown(frame, "x"), shown(before, "x"))
    assert shown(frame, "sin") == pytest.approx(-10 * np.sin(shown(frame, "x")), abs=0.5)
    assert frame["particle"]["v"] == pytest.approx(
        Experiment().potential(shown(frame, "x")[-1]), abs=0.01
    )

    ask(bench, "compare", on=True)
    frame = until(bench, lambda frame: frame["meters"] and frame["meters"][0]["beside"]["text"])
    nominal, ideal = shown(frame, "xi"), shown(frame, "xi", "ideal")
    assert 0.99 < np.corrcoef(nominal, ideal)[0, 1] < 1


def test_resets_and_clipping_are_marked(bench):
    ask(bench, "run", on=False)
    assert bench.frame()["scope"]["clipped"] == []
    ask(bench, "knob", name="tilt", value=2)
    path = trace(Experiment(delta=2, tilt=2), duration=200)
    turns = (path.x[-1] - path.x[0]) / math.tau
    assert len(bench.frame()["scope"]["resets"]) >= turns - 2 > 10
    ask(bench, "part", name="ADC.range", value=2)
    frame = averaged(bench)
    assert frame["scope"]["clipped"]
    assert "clipping" in {warning["kind"] for warning in frame["warnings"]}
    assert ask(bench, "part", name="adc.RANGE", value=None)["settings"] == {}


def test_a_bad_request_is_explained_and_changes_nothing(bench):
    bench.idle()
    before = bench.state()
    for request, words in [
        ({"type": "knob", "name": "gamma", "value": -1}, "gamma"),
        ({"type": "knob", "name": "gamma", "value": "plenty"}, "plenty"),
        ({"type": "knob", "name": "gamma", "value": math.nan}, "finite"),
        ({"type": "knob", "name": "engine", "value": "spice"}, "unknown parameter"),
        ({"type": "knob", "name": "potential", "value": "x^2"}, "x"),
        ({"type": "part", "name": "engine", "value": "spice"}, "unknown part"),
        ({"type": "part", "name": "R7", "value": "-5k"}, "R7"),
        ({"type": "chip", "name": "U1", "chip": "model.lib"}, "chip"),
        ({"type": "chip", "name": "R7", "chip": "ideal"}, "R7"),
        ({"type": "board", "board": "board.toml"}, "nominal"),
        ({"type": "example", "name": "../examples/lorenz.toml"}, "unknown example"),
        ({"type": "probes", "nodes": ["nowhere"]}, "unknown node"),
        ({"type": "probes", "nodes": ["x"] * 5}, "at most 4"),
        ({"type": "xy", "x": "x", "y": "z"}, "unknown trace"),
        ({"type": "analyse", "density": "z"}, "unknown channel"),
        ({"type": "observe", "observe": ["mean(x)"]}, "reset"),
        ({"type": "equations", "text": "x" * 5000}, "4000"),
        ({"type": "equations", "text": ""}, "differential equation"),
        ({"type": "timebase", "span": 0}, "greater than 0"),
        ({"type": "run", "on": True, "file": "a"}, "file"),
        ([], "request"),
    ]:
        reply = bench.handle(request)
        assert words in reply["error"]["message"], request
        assert bench.state() is before
    with pytest.raises(ParameterError, match="unknown download"):
        bench.download("../setup")
    bench.wake()
    assert averaged(bench)["epoch"] == before["epoch"]


def test_typed_equations_run_and_their_mistakes_have_a_place(bench):
    text = "D = 0.25\n  x'  =  x − x³ + sqrt(2*Q)*zeta"
    error = bench.handle({"type": "equations", "text": text, "id": 7})["error"]
    assert (error["line"], error["column"]) == (2, text.split("\n")[1].index("Q") + 1)
    assert bench.state()["kind"] == "ratchet"

    state = ask(bench, "equations", text=text.replace("Q", "D"))
    assert [(knob["name"], knob["value"]) for knob in state["knobs"]] == [("D", 0.25)]
    averaged(bench, DURATION)
    frame = until(bench, lambda frame: frame["density"]["theory"])
    assert frame["density"]["y"] == pytest.approx(frame["density"]["theory"], abs=0.05)
    assert [meter["name"] for meter in frame["meters"]] == ["mean(x)", "var(x)"]


def test_quadrature_gives_the_known_potential_and_density():
    x = np.linspace(-8, 8, 4001)
    driven = Equations("x' = 2*(x - x^3 + cos(t)) + zeta")
    assert np.ptp(potential_on(driven, x) - (x**4 / 2 - x**2)) < 1e-3
    assert stationary_density(driven, x) is None
    # Stratonovich's calculus makes u = asinh(x) an Ornstein-Uhlenbeck process.
    bent = Equations("x' = sqrt(1 + x^2)*(-2*log(x + sqrt(1 + x^2)) + zeta)")
    expected = np.exp(-2 * np.arcsinh(x) ** 2) * np.sqrt(2 / math.pi / (1 + x**2))
    assert stationary_density(bent, x) == pytest.approx(expected, abs=1e-4)


SUBJECTS = {
    "ratchet": lambda: Setup(Experiment(tilt=-0.5), board="ideal", settings={"R7": "+2%"}),
    "equations": lambda: Setup(Equations(WELL, parameters={"D": 0.25}, start={"x": -1}, ito=True)),
    "circuit": lambda: Setup(circuit="sallen-key.cir", parameters={"f": "2k"}),
}


@pytest.mark.parametrize("kind", SUBJECTS)
def test_the_saved_file_and_the_command_repeat_the_bench(kind, tmp_path):
    setup = SUBJECTS[kind]()
    text, duration = ("var(v(out))", 0.1) if setup.circuit else ("mean(cos(x))", 2e3)
    with Bench(setup, [text], seed=3, title='A "quoted" title') as bench:
        bench.idle()
        command, saved = bench.state()["command"], bench.download("experiment")
    expected = measure(setup, [text], duration=duration, seed=3, runner=PLAIN)[0].value

    (file := tmp_path / saved.name).write_bytes(saved.data)
    again = run(file, duration=duration, runner=PLAIN)
    assert identity_of(again.setup) == identity_of(setup)
    assert (again.title, again.measured[0].value) == ('A "quoted" title', expected)
    with Bench(Settings.from_file(file)) as bench:
        assert bench.state()["command"] == command

    words = [*shlex.split(command)[1:], f"--duration={duration}", "--no-shifts", "--json"]
    printed = json.loads(CliRunner().invoke(build_app(), words).stdout)
    assert printed["observables"][0]["value"] == pytest.approx(expected, rel=1e-12)


def test_the_recording_ends_with_the_screen(bench, tmp_path):
    bench.idle()
    ask(bench, "timebase", span=20)
    (file := tmp_path / "path.h5").write_bytes(bench.download("recording").data)
    volts, seen = open_recording(file).channel("xi").values(), shown(bench.frame(), "xi")
    assert abs(np.corrcoef(volts[-len(seen) :], seen)[0, 1]) > 1 - 1e-9


def test_idling_stops_the_work_and_closing_ends_the_threads():
    before = set(threading.enumerate())
    with Bench(Experiment(delta=2)) as bench:
        averaged(bench)
        bench.idle()
        time.sleep(0.3)
        still = bench.frame()
        time.sleep(0.3)
        assert bench.frame()["averaged"] == still["averaged"]
        assert bench.frame()["scope"] == still["scope"]
        bench.wake()
        averaged(bench, still["averaged"] + 1)
    assert set(threading.enumerate()) <= before
    assert "closed" in bench.handle({"type": "restart"})["error"]["message"]


@pytest.mark.validate
def test_the_schematic_and_the_report_follow_a_change_of_chip(bench):
    drawing = bench.state()["drawing"]
    state = ask(bench, "chip", name="U1", chip="ideal")
    [part] = [part for part in state["parts"] if part["changed"]]
    assert (part["name"], part["chip"], state["drawing"]) == ("U1", "ideal", drawing + 1)
    labelled = set(re.findall(r'data-part="(\w+)"', bench.schematic()))
    # The supply has no symbol.
    assert labelled == {part["name"] for part in state["parts"]} - {"SUPPLY"}

    averaged(bench)
    bench.idle()
    time.sleep(0.5)
    ask(bench, "keep")
    page = bench.download("report").data.decode()
    for words in (bench.frame()["meters"][0]["text"], "Kept readings", "--set U1.chip=ideal"):
        assert words in page


@pytest.mark.validate
@pytest.mark.parametrize("name", examples())
def test_every_example_runs(bench, name, monkeypatch):
    bench.idle()
    monkeypatch.undo()
    assert ask(bench, "example", name=name)["example"] == name
    bench.wake()
    frame = until(bench, lambda frame: frame["averaged"] and frame["spectrum"])
    assert frame["meters"]
    assert np.isfinite(np.array(frame["scope"]["traces"][0]["values"], float)).all()
    assert not [each for each in frame["warnings"] if each["text"].startswith("The meters")]
