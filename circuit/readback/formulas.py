"""The equations that a board's parts really solve, found by running their laws on formulas."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..board import Board
from ..compile.nodal import Matrix
from ..compile.ports import Port
from ..equations.typed import Equations
from ..polynomial import Algebra, Atom, Polynomial
from .field import Field, operating_points

# Terms smaller than this share of an equation's largest are left out.
CUT = 1e-4

# Enough to keep a period or a frequency as it was typed.
_EXACT_DIGITS = 12
# A loop of diodes is a rectifier if two straight lines fit it within this share.
_STRAIGHT = 2e-3
_NAMES = {"absolute": "abs", "tanh": "tanh", "sign": "sign"}


@dataclass(frozen=True)
class BoardEquations:
    """`lines` are in Stratonovich's sense, with each equation's largest terms first.

    A law with no short formula, such as a lone diode's, is named after its part, as in `D1(x)`.
    """

    lines: tuple[str, ...]
    stated: Equations | None = None

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def typed(self) -> Equations:
        """As the digital engine takes them, with the start and the ranges that were stated."""
        lines = [re.sub(r"\b([vi])\((\w+)\)", r"\1_\2", line) for line in self.lines]
        names = Equations(lines).variables
        start, ranges = (
            {name: value for name, value in given.items() if name in names}
            for given in ((self.stated.start, self.stated.ranges) if self.stated else ({}, {}))
        )
        return Equations(lines, start=start, ranges=ranges)


class _NoFormulaError(Exception):
    pass


class _Reading(Algebra):
    def __init__(self, board: Board, cut: float) -> None:
        self.field, self._cut = Field(board), cut
        self._model = self.field.model
        self._values, self._times = operating_points(board)
        super().__init__(self._times.size)
        self._time = self.atom("time", "t", self._times)
        self._periods = {each.name: each.period for each in board.channels if each.period}
        self._noises = [f"zeta{k + 1}" for k in range(len(self._model.registers))]
        if isinstance(board.experiment, Equations):
            stated = dict(
                zip(register_names(board.experiment), board.experiment.noises, strict=True)
            )
            found = [stated.get(each.part.name) for each in self._model.registers.values()]
            self._noises = [name for name in found if name] if all(found) else self._noises

    def variable(self, index: int, name: str) -> Polynomial:
        return self.atom("variable", name, self._values[index])

    def rates(self, variables: list[Polynomial]) -> list[Polynomial]:
        field, model = self.field, self._model
        self._columns = {model.steady: self.constant(1)}
        for coordinate, variable in zip(field.coordinates, variables, strict=True):
            self._columns[coordinate.state] = variable * coordinate.volts + coordinate.zero
        for column, name in zip(model.registers, self._noises, strict=True):
            noise = self.atom("noise", name, np.ones(self.points))
            self._columns[column] = noise * field.bit_volts(column)
        for column, wave in model.waves.items():
            turns = self._time * (wave.frequency * field.time_unit)
            self._columns[column] = self.constant(wave.law(wave.part, turns, 0.0))
        for state, row in zip(field.instant, field.following, strict=True):
            self._columns[state] = self._sum(row)
        for port in model.ports.by_column.values():
            if not port.excess and port.column not in model.ports.in_loops:
                self._columns[port.column] = self._output(port)
        rates = [self.pruned(self._sum(row), self._cut) for row in field.rows]
        # A noise and its negative are the same, so each is given the sign that reads best.
        for atom in (each for each in self.atoms.values() if each.kind == "noise"):
            terms = [(rate, m) for rate in rates for m in rate.terms if atom in m]
            if terms and terms[0][0].terms[terms[0][1]] < 0:
                for rate, monomial in terms:
                    rate.terms[monomial] *= (-1) ** monomial.count(atom)
        return rates

    def pruned(self, polynomial: Polynomial, cut: float) -> Polynomial:
        sizes = {monomial: _rms(polynomial.term_values(monomial)) for monomial in polynomial.terms}
        kept = sorted(sizes, key=lambda monomial: -sizes[monomial])
        least = cut * max(sizes.values(), default=0)
        return Polynomial(self, {m: polynomial.terms[m] for m in kept if sizes[m] >= least})

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        return self.pruned(left.times(right), self._cut / 1000)

    def _sum(self, row: Matrix) -> Polynomial:
        ports = self._model.ports
        terms = [self._columns[k] * row[k] for k in self._columns if row[k]]
        looped = [column for column in ports.in_loops if row[column]]
        for chain in sorted({ports.chain_of[column] for column in looped}):
            columns = [column for column in looped if ports.chain_of[column] == chain]
            terms.append(self._loop(chain, columns, row))
        return sum(terms, self.constant(0))

    def _output(self, port: Port) -> Polynomial:
        arguments = [self._sum(row) for row in port.arguments]
        if port.memory is not None and port.span:
            return self.function("sign", arguments[0]) * port.span[1]
        try:
            return self.constant(port.law(port.part, *arguments))
        except _NoFormulaError:
            values = port.value(np.array([argument.values for argument in arguments]))
            return self._named(port.part.name, arguments, values)

    def _named(self, name: str, arguments: list[Polynomial], values: Matrix) -> Polynomial:
        shown = ", ".join(str(self.pruned(argument, self._cut)) for argument in arguments)
        return self.atom("part", f"{name}({shown})", values)

    def _loop(self, chain: int, columns: list[int], row: Matrix) -> Polynomial:
        """What a loop of parts adds to a row, as a function of the one voltage that feeds it."""
        ports = self._model.ports
        feed, grid = self._sum(ports.chains[chain].feed), ports.grids[chain]
        table = row[columns] @ ports.on_grid(chain)[columns]
        volts = np.linspace(feed.values.min(), feed.values.max(), 257)
        output = np.interp(volts, grid, table)
        ends = np.polyfit(volts[:3], output[:3], 1), np.polyfit(volts[-3:], output[-3:], 1)
        (slope, level), (turn, gap) = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
        slope, level, turn = float(slope), float(level), float(turn)
        knee = -float(gap) / turn if turn else 0.0
        fitted = slope * volts + level + turn * np.abs(volts - knee)
        if np.abs(fitted - output).max() <= _STRAIGHT * np.ptp(output):
            return self.constant(
                feed * slope + level + self.function("absolute", feed - knee) * turn
            )
        name = "_".join(dict.fromkeys(ports.by_column[column].part.name for column in columns))
        return self._named(name, [feed], np.interp(feed.values, grid, table))

    def function(self, name: str, argument: Polynomial) -> Polynomial:
        if name not in ("sin", "cos", *_NAMES):
            raise _NoFormulaError
        argument = self.pruned(argument, self._cut)
        if argument.is_constant:
            return self.constant(getattr(np, name)(argument.offset))
        if name in ("sin", "cos"):
            return self._wave(argument)[name == "sin"]
        if name == "absolute" and any(map(self._period, argument.terms)):
            # A converter's error grows with the angle, which the reset keeps sweeping through.
            return self.constant(np.abs(argument.values).mean())
        factor = math.copysign(1, argument.leading) if name == "tanh" else argument.leading
        unit = argument / factor
        atom = self.atom(name, f"{_NAMES[name]}({unit})", getattr(np, name)(unit.values), unit)
        return atom * (abs(factor) if name == "absolute" else math.copysign(1, factor))

    def _period(self, monomial: tuple[Atom, ...]) -> float | None:
        return self._periods.get(monomial[0].text) if len(monomial) == 1 else None

    def _wave(self, angle: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The cosine and the sine. Only a drive keeps its phase inside."""
        sign, is_drive = math.copysign(1, angle.leading), (self._time.lone,) in angle.terms
        phase = 0.0 if is_drive else angle.offset
        inner = (angle - phase) * sign
        for monomial, slope in inner.terms.items():
            if period := self._period(monomial):
                harmonic = round(slope * period / math.tau) * math.tau / period
                inner.terms[monomial] = (
                    harmonic if math.isclose(harmonic, slope, rel_tol=1e-3) else slope
                )
        cosine, sine = self.cosine_and_sine(inner)
        if is_drive or any(map(self._period, inner.terms)):
            text = inner.text(sorted(inner.terms, reverse=True), _EXACT_DIGITS)
            cosine.lone.text, sine.lone.text = f"cos({text})", f"sin({text})"
        along, across = math.cos(phase), math.sin(phase)
        return cosine * along - sine * (sign * across), sine * (sign * along) + cosine * across

    def without_leaks(self, rate: Polynomial) -> Polynomial:
        """Finite gain makes an integrator leak, which about a reset's cycle comes to nothing."""
        largest = max((_rms(rate.term_values(monomial)) for monomial in rate.terms), default=0)
        return rate.only(
            lambda m: not self._period(m) or _rms(rate.term_values(m)) > 0.01 * largest
        )


def register_names(equations: Equations) -> list[str]:
    """The designator of each noise's register, on a board that was designed for them."""
    count = len(equations.noises)
    return [f"NOISE{number + 1 if count > 1 else ''}" for number in range(count)]


@lru_cache(maxsize=16)
def equations_of(board: Board, cut: float = CUT) -> BoardEquations:
    """Read a board back as the equations that it solves while nothing clips.

    Args:
        board: Any board that the behavioural engine can run.
        cut: A term is left out if it is smaller than this share of its equation's largest, over
            the states that the board visits.

    Returns:
        The equations, which print one to a line, and whose `typed()` gives them as `Equations`.
        They are in the units that the board was designed for, or else in volts and seconds.

    Example:
        >>> from ratchetlab import Equations, Setup
        >>> from ratchetlab.circuit import equations_of
        >>> board = Setup(Equations("x' = -x + zeta"), board="ideal").board()
        >>> equations_of(board).typed().variables
        ('x',)
    """
    reading = _Reading(board, cut)
    names = [coordinate.name for coordinate in reading.field.coordinates]
    plain = [name.replace("'", "_dot") for name in names]
    variables = [reading.variable(index, name) for index, name in enumerate(plain)]
    rates = list(map(reading.without_leaks, reading.rates(variables)))
    # Where x' is a multiple of the next state, give or take a leak, the two make one equation.
    gains: dict[int, tuple[float, float]] = {}
    for index in (k for k in range(len(names) - 1) if names[k + 1] == f"{names[k]}'"):
        rate, position, speed = rates[index], *(variables[index + k] for k in (0, 1))
        if (speed.lone,) in rate.terms and rate.terms.keys() <= {
            (),
            (position.lone,),
            (speed.lone,),
        }:
            gain, leak = rate.terms[speed.lone,], rate.terms.get((position.lone,), 0.0)
            derivative = reading.variable(index + 1, names[index + 1])
            variables[index + 1] = (derivative - position * leak - rate.offset) / gain
            gains[index + 1] = gain, leak
    rates, lines = list(map(reading.without_leaks, reading.rates(variables))), []
    for index, (name, rate) in enumerate(zip(plain, rates, strict=True)):
        if index in gains:
            (gain, leak), name = gains[index], names[index]
            rate = reading.pruned(rate * gain + reading.variable(index, name) * leak, cut)
        if index + 1 not in gains:
            lines.append(f"{name}' = {rate.text(list(rate.terms))}")
    stated = board.experiment if isinstance(board.experiment, Equations) else None
    return BoardEquations(tuple(lines), stated)


def _rms(values: Matrix) -> float:
    return float(np.sqrt(np.mean(values**2)))
