"""The typed examples against their known answers, in each engine and from end to end."""

import math
from pathlib import Path

import numpy as np
import pytest
import reference_values as known
from scipy.linalg import solve_continuous_lyapunov

from ratchetlab.circuit import Equations
from ratchetlab.lab import Setup, compare, measure
from ratchetlab.lab.files.experiment_file import read_experiment_file

EXAMPLES = Path(__file__).parents[2] / "examples"
validate = pytest.mark.validate

# With how far each may be from an answer, beyond its errors.
ENGINES = {"digital": ({"engine": "digital"}, 0.01), "ideal": ({"board": "ideal"}, 0.02)}
WELL = 0.67 / math.tau
PASSAGE = "passage(x, -1, 1)"
INVERSE = {"var(x)": 0.75, "var(y)": 1, "mean(x*y)": 0.5, "mean(x*z)": 0.25, "mean(y*z)": 0.5}


def response(amplitude, lag):
    return {"amplitude(x, Ω)": amplitude, "lag(x, Ω)": lag}


def spikes(mean, spread):
    return {
        "interval(x, -1, 1)": (mean, 0.02 * mean),
        "interval_spread(x, -1, 1)": (spread, 0.02 * spread),
    }


# Computed apart from the project. A simulated answer comes with its own error.
ANSWERS = [
    ("double-well", {}, {"mean(x^2)": 0.87136, PASSAGE: 66.269}),
    ("double-well", {"D": 0.25}, {"mean(x^2)": 0.83275, PASSAGE: 14.278}),
    ("stochastic-resonance", {"D": 0.06}, response(0.12924, 1.0847)),
    ("stochastic-resonance", {"D": 0.12}, response(0.33052, 0.99236)),
    ("stochastic-resonance", {"D": 0.3}, response(0.25514, 0.38049)),
    ("josephson", {}, {"drift(x)": 0.096080}),
    ("josephson", {"g": 1, "F": 0.8, "T": 0.25}, {"drift(x)": 0.23536}),
    ("duffing", {}, {"mean(x^2)": 0.83275, "mean(x'^2)": 0.25}),
    ("duffing", {"g": 2, "T": 0.1}, {"mean(x^2)": 0.87136, "mean(x'^2)": 0.1}),
    ("multiplicative-noise", {}, {"mean(x^2)": 0.95901}),
    ("multiplicative-noise", {"ito": True}, {"mean(x^2)": 0.64572}),
    ("matrix-inversion", {}, INVERSE),
    ("chaotic-ratchet", {"a": 0.074}, {"drift(x)": WELL / 2}),
    ("chaotic-ratchet", {"a": 0.081}, {"drift(x)": -WELL / 4}),
    ("negative-mobility", {"F": 0.1}, {"drift(x)": (-0.0157, 0.0012)}),
    ("negative-mobility", {"F": 0.3}, {"drift(x)": (0.038, 0.005)}),
    ("coherence-resonance", {"D": 0.02}, spikes(6.9, 0.49)),
    ("coherence-resonance", {"D": 0.08}, spikes(3.89, 0.19)),
    ("coherence-resonance", {"D": 0.25}, spikes(3.47, 0.27)),
    ("lorenz", {}, {"mean(z)": 23.55}),
]
NAMES = sorted({name for name, *_ in ANSWERS} | {"noise-induced-transition", "typed-ratchet"})


def example(name, ito=False, **parameters):
    file = read_experiment_file(EXAMPLES / f"{name}.toml")
    return file, Equations.from_dict(file.typed | {"ito": ito}).changed(**parameters)


def measured(name, changes, observe, options, length=1.0, seed=1):
    file, equations = example(name, **changes)
    duration = length * file.effort.duration
    setup = Setup(equations, **options)
    return measure(setup, observe=list(observe), duration=duration, skip=file.skip, seed=seed)


def departures(found, answers):
    """Each reading's departure from its answer, and its error, as shares of that answer."""
    for name, answer in answers.items():
        value, error = answer if isinstance(answer, tuple) else (answer, 0)
        yield (
            name,
            found[name].value / value - 1,
            math.hypot(found[name].stderr, error) / abs(value),
        )


def cases():
    quick = {"digital": (0, 5, 10), "ideal": (1, 6)}
    for engine, chosen in quick.items():
        for index, case in enumerate(ANSWERS):
            label = f"{engine}-{case[0]}-{index}"
            yield pytest.param(engine, *case, 4, marks=validate, id=label)
            if index in chosen:
                yield pytest.param(engine, *case, 0.25, id=f"short-{label}")


@pytest.mark.parametrize(("engine", "name", "changes", "answers", "length"), list(cases()))
def test_an_example_meets_its_answer(engine, name, changes, answers, length):
    options, accuracy = ENGINES[engine]
    found = measured(name, changes, answers, options, length)
    results = list(departures(found, answers))
    for quantity, departure, error in results:
        print(f"\n{engine} {name} {changes} {quantity}: {departure:+.2%} ± {error:.2%}", end=" ")
    print(*found.warnings)
    assert [each for each in results if not abs(each[1]) < accuracy + 3 * each[2]] == []


@validate
@pytest.mark.parametrize(("name", "changes", "answers"), ANSWERS)
def test_real_parts_stay_near_the_answers(name, changes, answers):
    """Real parts have no target of their own, so this catches only a board that is badly out."""
    if (name, changes) == ("chaotic-ratchet", {"a": 0.081}):
        # The equations are still chaotic at 0.0809, and real parts move that edge past 0.081.
        changes = {"a": 0.0812}
    found = measured(name, changes, answers, {})
    for quantity, departure, error in departures(found, answers):
        print(f"\nnominal {name} {changes} {quantity}: {departure:+.2%} ± {error:.2%}", end=" ")
        assert abs(departure) < 0.1 + 3 * error


@validate
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("s", "ito", "peak"), [(1.7, False, 0.5), (2.5, False, 0.2), (1.7, True, 0.2225)]
)
def test_noise_splits_the_density_where_it_should(engine, s, ito, peak):
    changes, options = {"s": s, "ito": ito}, ENGINES[engine][0]
    [reading] = measured("noise-induced-transition", changes, ["density(x, 0, 1)"], options, 4)
    density = (reading.value + reading.value[::-1]) / 2
    centres = (np.arange(density.size) + 0.5) / density.size
    # The closed form, in which Itô's reading squares the prefactor.
    exact = np.exp(-1 / (s**2 * centres * (1 - centres))) / (centres * (1 - centres)) ** (1 + ito)
    assert density == pytest.approx(exact / exact.mean(), abs=0.03 * density.max())
    assert abs(centres[density.argmax()] - 0.5) == pytest.approx(0.5 - peak, abs=0.05)


@validate
@pytest.mark.parametrize("engine", ENGINES)
def test_the_typed_ratchet_gives_table_2(engine):
    options, accuracy = ENGINES[engine]
    for seed, row in enumerate(known.TABLE2):
        _, equations = example("typed-ratchet", Γ=row.gamma, Δ=row.delta)
        [j] = measure(Setup(equations, **options), observe=["drift(x)"], stderr=3e-5, seed=seed)
        print(f"\n{engine} Γ = {row.gamma}: {j}, exact {row.exact}", end=" ")
        # As for the built-in experiment, thirteen rows share one rate of false alarms.
        assert abs(j.value - row.exact) < accuracy * abs(row.exact) + 3.71 * j.stderr


@validate
@pytest.mark.parametrize("engine", ENGINES)
def test_error_bars_cover(engine):
    name, changes, answers = ANSWERS[1]
    runs = [measured(name, changes, answers, ENGINES[engine][0], 0.005, s) for s in range(200)]
    for quantity in answers:
        values, errors = np.array([(run[quantity].value, run[quantity].stderr) for run in runs]).T
        z = np.abs(values - answers[quantity]) / errors
        print(f"\n{engine} {quantity}: {np.mean(z < 1):.1%} and {np.mean(z < 2):.1%}", end=" ")
        assert np.mean(z < 1) == pytest.approx(0.683, abs=0.1)
        assert np.mean(z < 2) == pytest.approx(0.954, abs=0.045)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("size", [2, *(pytest.param(n, marks=validate) for n in (1, 3, 5, 8, 12))])
def test_a_random_linear_system_meets_its_lyapunov_covariance(engine, size):
    rng = np.random.default_rng(size)
    matrix, noise = rng.normal(size=(size, size)), rng.normal(size=(size, min(size, 3)))
    matrix -= (np.linalg.eigvals(matrix).real.max() + 0.5) * np.eye(size)
    names = [f"x{k}" for k in range(size)] + [f"zeta{k}" for k in range(noise.shape[1])]
    lines = [
        f"x{k}' = " + " + ".join(f"({w:.17g})*{name}" for w, name in zip(row, names, strict=True))
        for k, row in enumerate(np.hstack([matrix, noise]))
    ]
    pairs = [(k, k) for k in range(size)] + [(k, k + 1) for k in range(size - 1)]
    options, accuracy = ENGINES[engine]
    observe = [f"mean(x{a}*x{b})" for a, b in pairs]
    found = measure(Setup(Equations(lines), **options), observe=observe, duration=2e5, seed=size)
    exact = solve_continuous_lyapunov(matrix, -noise @ noise.T)
    for (a, b), reading in zip(pairs, found, strict=True):
        scale = math.sqrt(exact[a, a] * exact[b, b])
        assert reading.stderr < 0.01 * scale
        assert abs(reading.value - exact[a, b]) < accuracy * scale + 3 * reading.stderr


@pytest.mark.needs_ngspice
@pytest.mark.parametrize("name", [pytest.param(n, marks=validate) for n in NAMES])
def test_an_example_follows_the_same_path_in_ngspice(name):
    found = compare(Setup(example(name)[1]), engines=["behavioural", "spice"], duration=10, seed=1)
    print(f"\n{name}: {found.finding()}", end=" ")
    assert found.agree, str(found)
