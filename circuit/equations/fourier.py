"""A typed potential as a Fourier series.

Every branch of its tree becomes the coefficients of exp(ikx) for k = -n..n, so products and powers
are convolutions.
"""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ..checks import ParameterError
from .parsing import FUNCTIONS, MAX_LENGTH, MistakeError, Node, mistake, parse, plain

MAX_HARMONICS = 32

Series = NDArray[np.complex128]

_ADVICE = "Write sums and products of sin(n*x) and cos(n*x), such as 2*cos(x)+sin(x)"
# Stored potentials may hold forms that an equation may not, so these are spelt out first.
_RESPELLINGS = (
    # sin 2x is sin(2x), and cos x^2 is cos(x)^2.
    (r"(sin|cos) (\d* ?x)\b", r"\1(\2)"),
    # 1/2cos(x) is half a cosine.
    (r"(?<=[\d.)]) ?(?=x\b|sin|cos|pi\b|\()", "*"),
    # Python's 1_000, 0x10 and cos(x,).
    (r"(?<![\w.])0[xob][\da-f_]+", lambda number: str(int(number[0], 0))),
    (r"(?<=\d)_(?=\d)|, ?(?=\))", ""),
)


class _NoSeriesError(Exception):
    def __init__(self, node: Node, problem: str) -> None:
        self.place, self.problem = node.place, problem


def fourier_series(text: str) -> Series:
    """The coefficients of exp(ikx), k = -n..n, of an expression such as `2*cos(x)+sin(3x)/10`."""
    try:
        text = plain(text).lower()
    except ParameterError as error:
        raise ParameterError(f"cannot read the potential: {error}") from None
    try:
        for pattern, spelling in _RESPELLINGS:
            text = re.sub(pattern, spelling, text)
        with np.errstate(all="raise", under="ignore"):
            return _series(parse(text, max_depth=MAX_LENGTH)[0])
    except (MistakeError, _NoSeriesError) as error:
        place, problem = error.place, error.problem
    except RecursionError:
        place, problem = 0, "it is nested too deeply"
    except (ArithmeticError, ValueError):
        place, problem = 0, "it divides by zero, overflows, or is not a real number"
    raise mistake(text, place, f"cannot read the potential: {problem}. {_ADVICE}")


def _series(node: Node) -> Series:
    match node.kind, node.operands:
        case "number", _:
            if not math.isfinite(node.value):
                raise OverflowError
            return np.array([node.value], dtype=complex)
        case "name", _ if node.value == "pi":
            return np.array([math.pi], dtype=complex)
        case "name", _ if node.value == "x":
            problem = "x outside sin or cos is not periodic (a slope is set as the tilt)"
            raise _NoSeriesError(node, problem)
        case "name", _:
            raise _NoSeriesError(node, f"the name {node.value[:40]!r} is not allowed")
        case "negative", [operand]:
            return -_series(operand)
        case "+", [left, right]:
            return _add(_series(left), _series(right))
        case "-", [left, right]:
            return _add(_series(left), -_series(right))
        case "*", [left, right]:
            return _multiply(node, _series(left), _series(right))
        case "/", [left, right]:
            return _series(left) / _constant(right, "a divisor")
        case "^", [left, right]:
            return _power(node, _series(left), _constant(right, "a power"))
        case "sin" | "cos", [angle]:
            return _sinusoid(node, *_line(angle))
    if _has_x(node):
        raise _NoSeriesError(node, f"{node.kind} is not allowed, except of a plain number")
    return np.array([FUNCTIONS[node.kind](*map(_constant, node.operands))], dtype=complex)


def _constant(node: Node, what: str = "this") -> float:
    series = _series(node)
    if series.size > 1:
        raise _NoSeriesError(node, f"{what} must be a plain number")
    return float(series[0].real)


def _has_x(node: Node) -> bool:
    return any(name.value == "x" for name in node.names())


def _line(node: Node) -> NDArray[np.float64]:
    """The slope and intercept of a sine's argument."""
    if not _has_x(node):
        return np.array([0.0, _constant(node)])
    match node.kind, node.operands:
        case "name", _:
            return np.array([1.0, 0.0])
        case "negative", [operand]:
            return -_line(operand)
        case "+", [left, right]:
            return _line(left) + _line(right)
        case "-", [left, right]:
            return _line(left) - _line(right)
        case "*", [left, right] if not _has_x(left):
            return _line(right) * _constant(left)
        case "*", [left, right] if not _has_x(right):
            return _line(left) * _constant(right)
        case "/", [left, right] if not _has_x(right):
            return _line(left) / _constant(right)
    raise _NoSeriesError(node, "this argument is not of the form n*x + phase")


def _sinusoid(node: Node, slope: float, phase: float) -> Series:
    harmonic = round(slope)
    if abs(slope - harmonic) > 1e-12:
        raise _NoSeriesError(node, f"{node.kind}({slope:g}*x) does not have period 2π")
    _check_harmonics(node, abs(harmonic))
    amplitude = np.exp(1j * phase) * (0.5 if node.kind == "cos" else -0.5j)
    series = np.zeros(2 * abs(harmonic) + 1, dtype=complex)
    series[abs(harmonic) + harmonic] += amplitude
    series[abs(harmonic) - harmonic] += np.conj(amplitude)
    return series


def _add(left: Series, right: Series) -> Series:
    size = max(left.size, right.size)
    return np.pad(left, (size - left.size) // 2) + np.pad(right, (size - right.size) // 2)


def _multiply(node: Node, left: Series, right: Series) -> Series:
    _check_harmonics(node, left.size // 2 + right.size // 2)
    return np.convolve(left, right)


def _power(node: Node, base: Series, exponent: float) -> Series:
    if base.size == 1:
        return np.array([math.pow(base[0].real, exponent)], dtype=complex)
    if exponent < 0 or not exponent.is_integer():
        raise _NoSeriesError(node, f"a sine cannot be raised to the power {exponent:g}")
    result = np.ones(1, dtype=complex)
    for _ in range(int(exponent)):
        result = _multiply(node, result, base)
    return result


def _check_harmonics(node: Node, count: int) -> None:
    if count > MAX_HARMONICS:
        raise _NoSeriesError(node, f"it has more than the limit of {MAX_HARMONICS} harmonics")
