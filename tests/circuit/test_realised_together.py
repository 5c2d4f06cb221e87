import numpy as np
import pytest

from ratchetlab.circuit import Experiment, ParameterError, design, realised
from ratchetlab.circuit.ratchet.together import realised_together

PAPER = design(Experiment())
BOARDS = {
    "paper": PAPER,
    "ideal": design(Experiment(gamma=30), "ideal"),
    "exponential": design(Experiment(noise="exponential", correlation_time=0.5, white=0.3)),
    "white and driven": design(Experiment(noise="white", drive_amplitude=0.5, tilt=0.2)),
    "many harmonics": design(Experiment(potential="cos(x) + 0.3*sin(2*x) + 0.2*cos(5*x)")),
    "clipping chips": PAPER.changed({"SUPPLY.rails": 11}),
    "inverter in the force": PAPER.rewired("R11", a="minus_sin")
    .added("R30", "resistor", "sin", "n9", value="10k")
    .added("R31", "resistor", "minus_sin", "n9", value="20k")
    .added("U30", "opamp", "n9", "minus_sin"),
}


def drawn(board, count):
    rng, figures = np.random.default_rng(1), {}
    for part in board.parts:
        for key, spec in part.parameters().items():
            if type(value := getattr(part, key)) is float and spec.low < value < spec.high:
                spread = 0.01 * abs(value) or 1e-4 * spec.high
                figures.setdefault(part.name, {})[key] = value + spread * rng.uniform(-1, 1, count)
    return figures


def one_of(board, figures, k):
    return board.changed({f"{p}.{key}": v[k] for p in figures for key, v in figures[p].items()})


@pytest.mark.parametrize("name", BOARDS)
def test_boards_read_together_are_as_each_is_read_alone(name):
    board = BOARDS[name]
    figures = drawn(board, 3)
    reading, fits = realised_together(board, figures)
    assert fits.all()
    for k in range(3):
        alone = realised(one_of(board, figures, k))
        for key, values in reading.items():
            wanted = getattr(alone.potential if key.endswith("sines") else alone, key)
            found = values[k][: len(wanted)] if key.endswith("sines") else values[k]
            assert found == pytest.approx(wanted, rel=1e-9, abs=2e-10), key


@pytest.mark.parametrize(
    ("board", "part", "key", "value"),
    [
        (
            design(Experiment(gamma=0.035)).changed({"opamps.bandwidth": 1e6}),
            "U3",
            "bandwidth",
            5.5e5,
        ),
        (PAPER, "C4", "value", 1e-12),
        (PAPER, "U5", "gain_error", 0.6),
    ],
)
def test_a_board_that_would_be_refused_is_left_to_be_read_alone(board, part, key, value):
    usual = getattr(board[part], key)
    with pytest.raises(ParameterError):
        realised(board.changed({f"{part}.{key}": value}))
    _, fits = realised_together(board, {part: {key: np.array([usual, value])}})
    assert fits.tolist() == [True, False]
