"""Typed equations as a first-order system in SymPy: y' = drift(y, t) + diffusion(y, t)·ζ."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

from ..checks import ParameterError
from .parsing import OPERATORS, Node, folded, mistake
from .statements import TIME, Line, Statements, noise_name

Expression = Any

_SYMPY_NAMES = {"abs": "Abs", "min": "Min", "max": "Max"}
_MOST_HARMONICS = 64


@dataclass(frozen=True)
class FirstOrder:
    """`diffusion` has a row for each state and a column for each noise. It is Stratonovich's."""

    states: tuple[Expression, ...]
    time: Expression
    drift: tuple[Expression, ...]
    diffusion: tuple[tuple[Expression, ...], ...]

    def _wavenumbers(self, symbol: Expression) -> list[float | None]:
        terms = (*self.drift, *(term for row in self.diffusion for term in row))
        return [slope for term in terms for slope in _wavenumbers(term, symbol)]

    @cached_property
    def periods(self) -> dict[str, float]:
        found = {state.name: _period(self._wavenumbers(state)) for state in self.states}
        return {name: period for name, period in found.items() if period}

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states if not self._wavenumbers(state))

    @cached_property
    def drive_frequencies(self) -> tuple[float, ...]:
        return tuple(sorted({slope for slope in self._wavenumbers(self.time) if slope}))

    @cached_property
    def drive_period(self) -> float | None:
        return _period(self._wavenumbers(self.time))


def _wavenumbers(term: Expression, symbol: Expression) -> Iterator[float | None]:
    """Of each sinusoid of `symbol` in the term, and None for each other use of it."""
    if term == symbol:
        yield None
    elif isinstance(term, sympy.sin | sympy.cos | sympy.tan):
        angle = sympy.expand_mul(term.args[0])
        slope = angle.coeff(symbol).as_coeff_Add()[0]
        if slope:
            yield abs(float(slope))
        yield from _wavenumbers(angle - slope * symbol, symbol)
    else:
        for argument in term.args:
            yield from _wavenumbers(argument, symbol)


def _period(wavenumbers: Sequence[float | None]) -> float | None:
    slopes = [slope for slope in wavenumbers if slope]
    if not slopes or len(slopes) < len(wavenumbers):
        return None
    ratios = [Fraction(slope / min(slopes)).limit_denominator(_MOST_HARMONICS) for slope in slopes]
    if any(not math.isclose(r * min(slopes), s) for r, s in zip(ratios, slopes, strict=True)):
        return None
    return math.tau / min(slopes) * math.lcm(*(ratio.denominator for ratio in ratios))


def _applied(kind: str, *values: Any) -> Expression:
    return (OPERATORS.get(kind) or getattr(sympy, _SYMPY_NAMES.get(kind, kind)))(*values)


def first_order(statements: Statements, *, ito: bool) -> FirstOrder:
    names = (*statements.variables, *statements.equations, *statements.noises, TIME)
    symbols = {name: sympy.Symbol(name, real=True) for name in names}
    known: dict[str, Any] = symbols | statements.constants

    def value_of(node: Node) -> Any:
        name = noise_name(node.value) or node.value
        if name not in known:
            line = statements.definitions[name]
            known[name] = folded(line.text, line.right, value_of, _applied)
        return known[name]

    def balance(line: Line) -> Expression:
        left, right = (folded(line.text, side, value_of, _applied) for side in line[1:])
        return sympy.sympify(right - left, strict=True)

    tops = [symbols[name] for name in statements.equations]
    solved = _solved(
        tops, list(statements.equations.values()), list(map(balance, statements.equations.values()))
    )
    noises = [symbols[name] for name in statements.noises]
    states = tuple(symbols[name] for name in statements.variables)
    drift, diffusion = [], []
    for name in statements.variables:
        rate = solved.get(symbols[f"{name}'"], symbols[f"{name}'"])
        row = tuple(rate.diff(noise) for noise in noises)
        if any(term.has(*noises) for term in row):
            raise ParameterError(
                f"the equation for {name}' has white noise within a function or a power, which has "
                "no meaning: noise may only be multiplied and added. Give coloured noise an "
                "equation of its own"
            )
        drift.append(rate.xreplace(dict.fromkeys(noises, sympy.S.Zero)))
        diffusion.append(row)
    for index, row in enumerate(diffusion if ito else ()):
        for state, others in zip(states, diffusion, strict=True):
            drift[index] -= sum(g.diff(state) * h for g, h in zip(row, others, strict=True)) / 2
    if any(term.has(sympy.DiracDelta) for term in drift):
        raise ParameterError(
            "a noise whose factor jumps with a variable cannot be read in Itô's sense: "
            "make the factor continuous, or leave out ito"
        )
    return FirstOrder(states, symbols[TIME], tuple(drift), tuple(diffusion))


def _solved(
    tops: Sequence[Expression], lines: Sequence[Line], balances: Sequence[Expression]
) -> dict[Expression, Expression]:
    """Each highest derivative in terms of the states. One may be used in another's equation."""
    solved = {}
    for top, line, balance in zip(tops, lines, balances, strict=True):
        factor = balance.diff(top)
        if factor.is_zero or factor.has(top):
            raise mistake(
                line.text, 0, f"this cannot be solved for {top.name}: it must be linear in it"
            )
        rest = balance.xreplace({top: sympy.S.Zero})
        solved[top] = rest if (factor + 1).is_zero else rest / -factor
    for _ in tops:
        solved = {
            top: rate.xreplace(solved) if rate.has(*tops) else rate for top, rate in solved.items()
        }
        for top, line in zip(tops, lines, strict=True):
            if solved[top].has(top):
                raise mistake(
                    line.text,
                    0,
                    f"{top.name} depends on itself through another equation: solve for it first",
                )
    return solved
