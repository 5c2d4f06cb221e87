"""The nodal equations of some parts: storage·v' + conduction·v = driving·u.

v holds the node voltages, then the currents of inductors and floating sources. u holds the inputs.
"""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parts.laws import GROUND, Law
from ..parts.part import Part
from ..parts.reset import reset_sides
from .signals import (
    Amplifier,
    Bits,
    Function,
    Input,
    Recharge,
    Signal,
    Span,
    Wave,
    as_signal,
    clip_sentence,
    itself,
)

Matrix = NDArray[np.float64]

# Currents are held as the volts that they would drop across this, so that all unknowns are alike.
CURRENT_OHMS = 1e3
# A pole that is driven past a rail is pulled back this many times faster than its loop settles.
_RAIL_GRIP = 4


class NodalEquations(NamedTuple):
    storage: Matrix
    conduction: Matrix
    driving: Matrix


class AmplifierLaws(NamedTuple):
    """Each amplifier's input and the row of its output, and then its figures.

    The figures, and the equations that they close, may have a first axis for several circuits.
    """

    columns: list[int]
    rows: list[int]
    errors: Matrix
    gains: Matrix
    lags: Matrix

    def closed(
        self, opened: NodalEquations, comparators: Collection[int], *, gain: bool, lag: bool
    ) -> NodalEquations:
        """The equations with the other amplifiers' laws, with or without their gain and lag."""
        storage, conduction, driving = (matrix.copy() for matrix in opened)
        size = storage.shape[-1]
        closing = [k for k, column in enumerate(self.columns) if column not in comparators]
        rows, errors = [self.rows[k] for k in closing], self.errors[..., closing, :]
        conduction[..., rows, :], driving[..., rows, :] = -errors[..., :size], errors[..., size:]
        driving[..., rows, [self.columns[k] for k in closing]] = -1
        storage[..., rows, rows] = lag * self.lags[..., closing]
        conduction[..., rows, rows] += gain / self.gains[..., closing]
        return NodalEquations(storage, conduction, driving)


class Bound(NamedTuple):
    signal: Signal
    span: Span
    sentence: str


class Branch(NamedTuple):
    """Two nodes that a part joins. It is `rigid` if the part fixes the voltage between them."""

    part: Part
    a: str
    b: str
    rigid: bool


class Nodal:
    """Collects the laws of `parts`; see `Laws`. Nodes in `grounds` count as ground.

    The op-amps in `slow`, which gives their delays, each have a node for their pole. The parts'
    figures may be arrays of the given `shape`, which the rows and equations then have first.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        rails: float,
        grounds: Collection[str] = (),
        slow: Mapping[str, float] | None = None,
        shape: tuple[int, ...] = (),
    ) -> None:
        self.slow, self._shape = slow or {}, shape
        self._rails, self._grounds = rails, {GROUND, *grounds}
        self.index: dict[str, int] = {}
        self.inputs: list[Input] = [Input(Part())]
        self.branches: list[Branch] = []
        self.bounds: list[Bound] = []
        # The unknowns that hold energy: capacitors' nodes and inductors' currents.
        self.storing: list[str] = []
        self._stored: list[tuple[str, str, float]] = []
        self._terms: list[tuple[str, Signal]] = []
        self._held: dict[str, Signal] = {}
        for self._part in parts:
            self._part.obey(self)
        for side, _ in reset_sides(parts):
            summing, output, _ = side.switch.nodes
            self.current(summing, output, self._input(Recharge(side.timer)) * (1 / CURRENT_OHMS))

    def _unknown(self, name: str) -> bool:
        if name in self._grounds:
            return False
        self.index.setdefault(name, len(self.index))
        return True

    def _input(self, source: Input) -> Signal:
        self.inputs.append(source)
        return Signal({len(self.inputs) - 1: 1.0})

    def _branch_current(self, a: str, b: str) -> str:
        name = f"i({self._part.name})"
        name += "'" * sum(other.startswith(name) for other in self.index)
        self.current(a, b, self.volts(name) * (1 / CURRENT_OHMS))
        return name

    def volts(self, plus: str, minus: str = GROUND) -> Signal:
        signal = Signal({plus: 1.0} if self._unknown(plus) else {})
        if self._unknown(minus):
            signal[minus] = signal.get(minus, 0.0) - 1.0
        return signal

    def inner_node(self) -> str:
        return f"{self._part.name}:{len(self.index)}:{len(self._terms)}"

    def current(self, source: str, sink: str, amperes: Signal | float) -> None:
        if self._unknown(source):
            self._terms.append((source, as_signal(amperes)))
        if self._unknown(sink):
            self._terms.append((sink, -as_signal(amperes)))

    def conductance(self, a: str, b: str, siemens: float) -> None:
        self.branches.append(Branch(self._part, a, b, rigid=False))
        self.current(a, b, self.volts(a, b) * siemens)

    def capacitance(self, a: str, b: str, farads: float) -> None:
        self.branches.append(Branch(self._part, a, b, rigid=False))
        ends = self.volts(a, b)
        for row, sign in ends.items():
            self.storing.append(str(row))
            self._stored += [(str(row), str(end), sign * farads * w) for end, w in ends.items()]

    def inductance(self, a: str, b: str, henries: float) -> None:
        self.branches.append(Branch(self._part, a, b, rigid=False))
        current = self._branch_current(a, b)
        self.storing.append(current)
        self._stored.append((current, current, henries / CURRENT_OHMS))
        self._terms.append((current, self.volts(b, a)))

    def voltage(self, plus: str, minus: str, volts: Signal | float) -> None:
        self.branches.append(Branch(self._part, plus, minus, rigid=True))
        law = self.volts(plus, minus) - volts
        if minus in self._grounds:
            # Nothing needs a grounded source's current, so its law replaces its node's balance.
            self._held[plus] = law
        else:
            self._terms.append((self._branch_current(plus, minus), law))

    def amplifier(
        self,
        output: str,
        error: Signal,
        *,
        gain: float,
        lag: float,
        span: Span,
        slew: float = math.inf,
    ) -> None:
        amplifier = Amplifier(self._part, output, error, gain, lag, span, slew)
        if self._part.name in self.slow:
            self._with_pole(amplifier, self.slow[self._part.name])
        else:
            self.voltage(output, GROUND, self._input(amplifier))

    def _with_pole(self, amplifier: Amplifier, delay: float) -> None:
        """The input charges a capacitor, no faster than the slew rate, and the output follows."""
        part, node, lag, span = amplifier.part, self.inner_node(), amplifier.lag, amplifier.span
        pole, drive = self.volts(node), amplifier.error
        past_rail = self._input(Function(part, itself, (pole,), span, excess=True))
        if (most := amplifier.slew * lag) < 2 * (span[1] - span[0]):
            drive = drive - self._input(
                Function(part, itself, (drive,), (-most, most), excess=True)
            )
        drive = drive - pole * (1 / amplifier.gain) - past_rail * (_RAIL_GRIP * lag / delay)
        self.capacitance(node, GROUND, lag / CURRENT_OHMS)
        self.current(GROUND, node, drive * (1 / CURRENT_OHMS))
        self.voltage(amplifier.output, GROUND, pole - past_rail)
        self.limit(pole, span, clip_sentence(part, span))

    def function(self, law: Law, *inputs: Signal, span: Span | None = None) -> Signal:
        return self._input(Function(self._part, law, inputs, span))

    def bits(self, level: float) -> Signal:
        return self._input(Bits(self._part, level))

    def wave(self, law: Law, frequency: float) -> Signal:
        return self._input(Wave(self._part, law, frequency))

    def limit(self, signal: Signal, span: Span, sentence: str) -> None:
        self.bounds.append(Bound(signal, span, sentence))

    def swing(self, headroom: float) -> Span:
        return headroom - self._rails, self._rails - headroom

    @cached_property
    def form(self) -> Hashable:
        """Circuits of the same form have equations with the same rows and columns."""
        return tuple(self.index), tuple(map(type, self.inputs)), tuple(self.storing)

    @cached_property
    def amplifiers(self) -> dict[int, Amplifier]:
        return {k: each for k, each in enumerate(self.inputs) if isinstance(each, Amplifier)}

    def row(self, signal: Signal) -> Matrix:
        """Its weights on v, then on u."""
        row = np.zeros((len(self.index) + len(self.inputs), *self._shape))
        for key, weight in signal.items():
            row[self.index[key] if isinstance(key, str) else len(self.index) + key] = weight
        return row.T

    def open_loop(self) -> NodalEquations:
        """The equations with each amplifier's output as an input."""
        index, size = self.index, len(self.index)
        storage = np.zeros((size, size, *self._shape))
        terms = np.zeros((size, size + len(self.inputs), *self._shape))
        for row, column, value in self._stored:
            if row not in self._held:
                storage[index[row], index[column]] += value
        balances = [(row, signal) for row, signal in self._terms if row not in self._held]
        for row, signal in [*balances, *self._held.items()]:
            line = terms[index[row]]
            for key, weight in signal.items():
                line[index[key] if isinstance(key, str) else size + key] += weight
        if self._shape:
            storage, terms = np.moveaxis(storage, -1, 0), np.moveaxis(terms, -1, 0)
        return NodalEquations(storage, terms[..., :size], -terms[..., size:])

    def amplifier_laws(self, alike: "Sequence[Nodal]" = ()) -> AmplifierLaws:
        """Its own, or those of circuits that are wired `alike`, along a first axis."""
        amplifiers = [each for nodal in alike or [self] for each in nodal.amplifiers.values()]
        shape = (*((len(alike),) if alike else self._shape), len(self.amplifiers))
        figures = np.empty((2, len(amplifiers), *self._shape))
        for number, each in enumerate(amplifiers):
            figures[0, number], figures[1, number] = each.gain, each.lag
        errors = np.array([self.row(each.error) for each in amplifiers])
        if self._shape and amplifiers:
            errors, figures = errors.swapaxes(0, 1), figures.swapaxes(1, 2)
        return AmplifierLaws(
            list(self.amplifiers),
            [self.index[each.output] for each in self.amplifiers.values()],
            errors.reshape(*shape, len(self.index) + len(self.inputs)),
            *figures.reshape(2, *shape),
        )
