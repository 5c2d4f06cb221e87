"""Typed equations as polynomials in what chips can form: sines, tanh, rectifiers, generators."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..checks import ParameterError
from ..equations.evaluation import evaluate
from ..equations.survey import Survey
from ..equations.typed import Equations
from ..polynomial import Algebra, Polynomial
from .force import MAX_BOARD_HARMONICS

MAX_DEGREE, MAX_TERMS = 32, 300

_POINTS = 4096
# The cosine converter sees 90° less the angle, and its range is 500°.
_WIDEST_ANGLE = math.radians(400)
_ROUNDING = 1e-9
_CALLED = {"reciprocal": "division by {}", "sqrt": "the square root of {}"}


class Rate(NamedTuple):
    """One equation's right side: its drift, and the factor of each noise."""

    drift: Polynomial
    diffusion: list[Polynomial]


class Expansion(Algebra):
    """Its points fill the survey's spans, corners included, and so bound every signal.

    With `as_typed`, a sum within a product is kept whole, as in (x - y)^3.
    """

    def __init__(self, equations: Equations, survey: Survey, *, as_typed: bool) -> None:
        super().__init__(_POINTS)
        self._as_typed, system = as_typed, equations.system
        self._random = np.random.default_rng(0)
        self.variables = []
        for name, (low, high), period in zip(
            equations.variables, survey.spans, survey.periods, strict=True
        ):
            share = self._random.uniform(-0.4, 1.4, _POINTS).clip(0, 1)
            values = period * self._random.random(_POINTS) if period else low + share * (high - low)
            self.variables.append(self.atom("variable", name, values))
        pairs = zip(self.variables, survey.periods, strict=True)
        self._periods = {variable.lone: period for variable, period in pairs if period}
        self._time = self.atom("time", "t", np.zeros(_POINTS))
        known = dict(zip(system.states, self.variables, strict=True)) | {system.time: self._time}

        def expanded(expression: Any) -> Polynomial:
            return self._formable(self.constant(evaluate(expression, known)))

        self.rates = [
            Rate(expanded(drift), [expanded(factor) for factor in row])
            for drift, row in zip(system.drift, system.diffusion, strict=True)
        ]

    def _formable(self, polynomial: Polynomial) -> Polynomial:
        for atom in (atom for monomial in polynomial.terms for atom in monomial):
            if atom.kind == "time":
                raise ParameterError("no generator gives t itself, only sinusoids of it")
            if atom in self._periods:
                raise ParameterError(f"{atom.text} is periodic, and is used outside a sinusoid")
        if len(polynomial.terms) > MAX_TERMS or max(map(len, [(), *polynomial.terms])) > MAX_DEGREE:
            raise ParameterError(
                f"a board forms at most {MAX_TERMS} terms in an equation, of degree {MAX_DEGREE}"
            )
        return polynomial

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        left, right = self._formable(left), self._formable(right)
        if self._as_typed:
            left, right = self._whole(left), self._whole(right)
        return self._formable(left.times(right))

    def _whole(self, factor: Polynomial) -> Polynomial:
        if len(factor.terms) == 1:
            return factor
        unit = factor / factor.leading
        return self.atom("sum", f"({unit})", unit.values, unit) * factor.leading

    def function(self, name: str, argument: Polynomial) -> Polynomial:
        if name in ("sin", "cos"):
            return self._formable(self._wave(argument)[name == "sin"])
        if name not in ("absolute", "tanh"):
            what = _CALLED.get(name, name + "({})").format(argument)
            raise ParameterError(f"no part can form {what}")
        sign = math.copysign(1, self._formable(argument).leading)
        if name == "tanh":
            unit = argument * sign
            return self.atom(name, f"tanh({unit})", np.tanh(unit.values), unit) * sign
        # A half-wave rectifier is enough, as |u| = 2·max(u, 0) - u.
        unit = argument / argument.leading
        ramp = self.atom("ramp", f"max({unit}, 0)", np.maximum(unit.values, 0), unit)
        return (ramp * 2 - unit) * abs(argument.leading)

    def _wave(self, angle: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The cosine and the sine, by adding angles: each periodic variable's, t's and the rest."""
        turns, rest = [], angle
        for atom, period in self._periods.items():
            slope = angle.terms.get((atom,), 0.0)
            if harmonic := round(slope * period / math.tau):
                own = Polynomial(self, {(atom,): math.tau / period})
                turns.append((self.cosine_and_sine(own), harmonic))
                rest = rest - Polynomial(self, {(atom,): slope})
        if frequency := rest.terms.get((self._time.lone,), 0.0):
            sign = 1 if frequency > 0 else -1
            phases = sign * rest.offset, sign * rest.offset - math.pi / 2
            in_phase, quadrature = (self._generator(abs(frequency), phase) for phase in phases)
            turns.append(((in_phase, quadrature), sign))
            rest = rest - self._time * frequency - rest.offset
        if not self._formable(rest).is_constant:
            # An angle too wide for a converter is a harmonic of a narrower one.
            harmonic = math.ceil(np.abs(rest.values).max() / _WIDEST_ANGLE) or 1
            harmonic *= 1 if rest.leading > 0 else -1
            turns.append((self.cosine_and_sine(rest / harmonic), harmonic))
            rest = self.constant(0)
        cosine, sine = (self.constant(f(rest.offset)) for f in (math.cos, math.sin))
        for (c, s), harmonic in turns:
            if abs(harmonic) > MAX_BOARD_HARMONICS:
                raise ParameterError(
                    f"the sinusoid of {angle} needs harmonic {abs(harmonic)} of a converter's "
                    f"angle, and a board forms at most {MAX_BOARD_HARMONICS}"
                )
            s = s * math.copysign(1, harmonic)
            for _ in range(abs(harmonic)):
                cosine, sine = cosine.times(c) - sine.times(s), sine.times(c) + cosine.times(s)
                self._formable(cosine)
        return _cleaned(cosine), _cleaned(sine)

    def _generator(self, frequency: float, phase: float) -> Polynomial:
        """cos(frequency·t + phase). Half a turn of phase is only a sign."""
        halves = math.floor(phase / math.pi + _ROUNDING)
        angle = self._time * frequency + round(phase - halves * math.pi, 9)
        values = np.cos(self._random.uniform(0, math.tau, _POINTS))
        return self.atom("generator", f"cos({angle})", values, angle) * (-1 if halves % 2 else 1)


def _cleaned(wave: Polynomial) -> Polynomial:
    return wave.only(lambda monomial: abs(wave.terms[monomial]) > _ROUNDING)
