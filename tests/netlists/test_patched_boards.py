"""Randomly patched boards follow one path in the behavioural engine and in ngspice."""

from contextlib import suppress

import numpy as np
import pytest
from agreement import SEED, behavioural, samples_in, x_error, xi_error

from ratchetlab.circuit import Experiment, ParameterError, design
from ratchetlab.circuit.compile.cautions import model_cautions
from ratchetlab.netlists import simulate

pytestmark = pytest.mark.needs_ngspice

# The tilt takes x through a reset in about a time unit, and keeps it off the barriers' tops.
BOARD = design(Experiment(delta=1.5, tilt=8), resolve_noise=True)
FILTER = ["xi", "band", "loop"]
SIGNALS = [*FILTER, "x", "sin", "cos", "cossin", "sin2"]
NODES = [*SIGNALS, "sum", "n1", "n2", "n3", "low", "0"]


class Patcher:
    """Each public method makes one kind of random change to `board`."""

    def __init__(self, rng):
        self.rng, self.board = rng, BOARD

    def _pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def _between(self, low, high):
        return low * (high / low) ** self.rng.random()

    def _add(self, kind, *nodes, **settings):
        self.board = self.board.added(f"P{len(self.board.parts)}", kind, *nodes, **settings)

    def _join(self, kind, a, b, low, high):
        self._add(kind, *[a, b][:: self._pick([1, -1])], value=self._between(low, high))

    def _new_node(self):
        return f"p{len(self.board.parts)}"

    def _feed(self, node):
        self._join("resistor", node, "sum", 2e5, 5e5)

    def resistors(self):
        self._feed(self._pick(SIGNALS))
        for _ in range(3):
            self._join("resistor", *self.rng.choice(NODES, 2, replace=False), 3e5, 3e6)

    def capacitors(self):
        self._join("capacitor", self._pick([*FILTER, "x"]), "sum", 1e-9, 4e-9)
        for _ in range(2):
            self._join("capacitor", *self.rng.choice(NODES, 2, replace=False), 5e-11, 5e-10)

    def multiplier(self):
        name = self._pick(["U9", "U11"])
        pins = [self._pick(["x", "y"]), self._pick(["x_minus", "y_minus", "z"])]
        nodes = self.rng.choice([*FILTER, "x", "cos"], 2, replace=False)
        self.board = self.board.rewired(name, **dict(zip(pins, nodes, strict=True)))

    def _stage(self, inverting, gain):
        source, output = self._pick(SIGNALS), self._new_node()
        minus, ohms = f"{output}_minus", self._between(2e4, 1e5)
        self._add("opamp", minus, output, "0" if inverting else source, chip="TL071C")
        self._join("resistor", source if inverting else "0", minus, ohms, ohms)
        self._join("resistor", output, minus, gain * ohms, gain * ohms)
        self._feed(output)
        return minus, output

    def inverting(self):
        self._join("capacitor", *self._stage(True, self._between(0.5, 1.3)), 1e-9, 5e-9)

    def non_inverting(self):
        self._stage(False, self._between(0.1, 0.35))

    def saturating(self):
        self._stage(self._pick([True, False]), self._between(8, 20))

    def inductor(self):
        first = self._new_node()
        self._join("resistor", self._pick(SIGNALS), first, 2e3, 5e3)
        self._join("inductor", first, f"{first}_tank", 0.3, 2)
        self._join("capacitor", f"{first}_tank", "0", 1e-8, 5e-8)
        self._feed(f"{first}_tank")

    def diodes(self):
        for onward in (True, self._pick([True, False])):
            node = self._new_node()
            self._join("resistor", self._pick(SIGNALS), node, 5e4, 2e5)
            self._add("diode", *[node, "sum" if onward else "0"][:: self._pick([1, -1])])
            if not onward:
                self._feed(node)


KINDS = [name for name in vars(Patcher) if not name.startswith("_")]
# Boards that miss the limits, through effects that the behavioural engine leaves out.
BEYOND = {
    21: "x is 0.067 rad out, behind a saturating stage with a gain of 14",
    22: "ξ is 3.1% out: a resistor feeds it x, whose reset takes time",
    30: "ξ is 2.5% out: a capacitor feeds it x, whose reset takes time",
}


def patched(kinds, seed, samples):
    """Drawn again if it is refused, or barely moves x. ngspice has no say in that."""
    rng, plain = np.random.default_rng(seed), behavioural(BOARD, samples)[0]
    for _ in range(10):
        patcher = Patcher(rng)
        for kind in kinds:
            getattr(patcher, kind)()
        with suppress(ParameterError):
            if x_error(BOARD, behavioural(patcher.board, samples)[0], plain) > 0.15:
                return patcher.board
    pytest.fail(f"ten boards in a row with {kinds} were refused, or changed nothing")


def assert_one_path(kinds, seed, duration):
    samples = samples_in(BOARD, duration)
    board = patched(kinds, seed, samples)
    run, (x, xi) = simulate(board, samples, seed=SEED), behavioural(board, samples)
    errors = x_error(board, run.x, x), xi_error(run.xi, xi)
    moved = x_error(board, run.x, behavioural(BOARD, samples)[0])
    print(f"x {errors[0]:.4f} rad, ξ {errors[1]:.2%}; the patch moves x by {moved:.2f} rad")
    assert errors[0] < 0.05
    # ξ alone is excused, and only where the result says that a chip's lag reaches the filter.
    assert errors[1] < 0.02 or any("straight on" in each for each in model_cautions(board))
    # Agreement shows something only if an engine that ignored the patch would fail.
    assert moved > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_short_runs_with_every_kind_of_patch(seed):
    assert_one_path(KINDS[seed::4], 100 + seed, 2)


@pytest.mark.validate
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(seed, marks=pytest.mark.xfail(reason=BEYOND[seed], strict=True))
        if seed in BEYOND
        else seed
        for seed in range(40)
    ],
)
def test_forty_random_boards(seed):
    """Each kind of patch comes twice alone, and three times with another."""
    turn, first = divmod(seed, len(KINDS))
    kinds = [KINDS[first], *[KINDS[(first + turn) % len(KINDS)]] * (turn > 1)]
    assert_one_path(kinds, seed, 4)


def test_feeding_x_to_the_filter_is_warned_of():
    board = BOARD.added("RX", "resistor", "x", "n2", value=3e5)
    assert model_cautions(BOARD) == []
    assert ["that a reset takes" in each for each in model_cautions(board)] == [True]
