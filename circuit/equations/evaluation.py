"""Working out a SymPy expression with NumPy's functions, on arrays or on a kernel's lanes."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..checks import ParameterError
from .parsing import FUNCTIONS

_FOLDED: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "min": np.minimum,
    "max": np.maximum,
}


def evaluate(expression: Any, values: Mapping[Any, Any]) -> Any:
    """`values` gives each symbol, or any sub-expression."""
    known = dict(values)

    def value(term: Any) -> Any:
        if term not in known:
            known[term] = float(term) if term.is_number else compound(term)
        return known[term]

    def compound(term: Any) -> Any:
        kind = type(term).__name__.lower()
        if kind == "mul":
            factor, rest = term.as_coeff_Mul()
            if factor == -1:
                return -value(rest)
            return reduce(operator.mul, map(value, term.args[::-1]))
        if kind == "pow":
            base, exponent = term.args
            if exponent.is_number and float(2 * exponent).is_integer():
                whole = float(exponent).is_integer()
                power = int(exponent) if whole else int(2 * exponent)
                return (value(base) if whole else np.sqrt(value(base))) ** power
            return np.exp(value(exponent) * np.log(value(base)))
        if kind == "heaviside":
            return 0.5 * np.sign(value(term.args[0])) + 0.5
        if kind in _FOLDED:
            return reduce(_FOLDED[kind], map(value, term.args))
        if kind not in FUNCTIONS:
            raise ParameterError(f"{term} cannot be computed")
        return FUNCTIONS[kind](value(term.args[0]))

    return value(expression)
