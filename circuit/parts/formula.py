"""SPICE's numbers and expressions, parsed into trees. No text is ever run or passed on.

A tree is a number, or a tuple of an operation and its operands. The leaves ("v", node) and
("name", word) hold text. Functions are ngspice's, where a power drops its base's sign.
"""

import math
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ..checks import ParameterError
from .spice import exact

Tree = float | tuple[Any, ...]

MAX_TOKENS, MAX_BRACKETS = 500, 40

_SCALES = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_MIL = 25.4e-6
_NUMBER = r"(\d+\.?\d*|\.\d+)(?:e([-+]?\d{1,3}))?(meg|mil|[tgkmunpf])?[a-z]*"
_PROBE = r"v\s*\(\s*((?:[^\s(),]|\([^\s()]*\))+)\s*(?:,\s*((?:[^\s(),]|\([^\s()]*\))+)\s*)?\)"
_TOKEN = re.compile(rf"{_PROBE}|{_NUMBER}|[a-z_]\w*|\*\*|[<>=!]=|&&|\|\||\S", re.ASCII)
_LEVELS = (("||",), ("&&",), ("==", "!="), ("<", ">", "<=", ">="), ("+", "-"), ("*", "/"))
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs}
_CLOSING = {"(": ")", "{": "}", "'": "'"}
_MOST_FACTORS = 8
_TINY = 1e-30


def _truth(condition: Any) -> Any:
    return np.where(condition, 1.0, 0.0)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, float) and exponent.is_integer() and 0 < exponent <= _MOST_FACTORS:
        return abs(reduce(lambda a, b: a * b, [base] * int(exponent)))
    return np.exp(exponent * np.log(np.maximum(abs(base), _TINY)))


# The number of operands of each operation, and its meaning.
OPERATIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "+": (2, lambda a, b: a + b),
    "-": (2, lambda a, b: a - b),
    "*": (2, lambda a, b: a * b),
    "/": (2, lambda a, b: a / b),
    "<": (2, lambda a, b: _truth(a < b)),
    ">": (2, lambda a, b: _truth(a > b)),
    "<=": (2, lambda a, b: _truth(a <= b)),
    ">=": (2, lambda a, b: _truth(a >= b)),
    "==": (2, lambda a, b: _truth(abs(a - b) <= 0.0)),
    "!=": (2, lambda a, b: _truth(abs(a - b) > 0.0)),
    "&&": (2, lambda a, b: _truth(abs(a) > 0.0) * _truth(abs(b) > 0.0)),
    "||": (2, lambda a, b: _truth(abs(a) + abs(b) > 0.0)),
    "if": (3, lambda condition, a, b: np.where(abs(condition) > 0.0, a, b)),
    "abs": (1, abs),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "tanh": (1, np.tanh),
    "sinh": (1, np.sinh),
    "cosh": (1, np.cosh),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "atan": (1, np.arctan),
    "exp": (1, np.exp),
    "ln": (1, np.log),
    "log10": (1, lambda x: np.log(x) / math.log(10)),
    "sqrt": (1, np.sqrt),
    "floor": (1, np.floor),
    "sgn": (1, np.sign),
    "u": (1, lambda x: (np.sign(x) + 1.0) / 2),
    "uramp": (1, lambda x: np.maximum(x, 0.0)),
    "pow": (2, _power),
    "pwr": (2, lambda base, exponent: np.sign(base) * _power(base, exponent)),
}


def spice_number(text: str) -> float | None:
    """As SPICE reads it: M is milli, and letters after the scale mean nothing."""
    if not (found := re.fullmatch(rf"([-+]?){_NUMBER}", text.lower(), re.ASCII)):
        return None
    sign, digits, exponent, scale = found.groups()
    value = float(f"{sign}{digits}e{int(exponent or 0) + _SCALES.get(scale, 0)}")
    return value * _MIL if scale == "mil" else value


def parsed(text: str) -> Tree:
    """The tree of an expression, whose names and functions are not yet looked up."""
    parser = _Parser(text)
    tree = parser.choice()
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._depth = text, 0
        self._tokens = [found[0] for found in _TOKEN.finditer(text.lower())][::-1]
        if len(self._tokens) > MAX_TOKENS:
            raise ParameterError(
                f"an expression may have at most {MAX_TOKENS} numbers, names and signs"
            )

    def _next(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _takes(self, *tokens: str) -> bool:
        return self._next() in tokens and bool(self._tokens.pop())

    def _astray(self) -> ParameterError:
        where = f"at {self._next()!r}" if self._tokens else "as it ends too soon"
        return ParameterError(f"cannot read the expression {self._text[:60]!r} {where}")

    def expect(self, token: str) -> None:
        if self._next() != token:
            raise self._astray()
        del self._tokens[-1:]

    def choice(self) -> Tree:
        self._depth += 1
        if self._depth > MAX_BRACKETS:
            raise ParameterError(f"an expression may be nested at most {MAX_BRACKETS} deep")
        tree = self._binary(0)
        if self._takes("?"):
            chosen = self.choice()
            self.expect(":")
            tree = ("if", tree, chosen, self.choice())
        self._depth -= 1
        return tree

    def _binary(self, least: int) -> Tree:
        tree = self._signed(self._raised)
        while (level := _BINDING.get(self._next(), -1)) >= least:
            tree = (self._tokens.pop(), tree, self._binary(level + 1))
        return tree

    def _signed(self, operand: Callable[[], Tree]) -> Tree:
        signs = []
        while self._next() in ("+", "-", "!"):
            signs.append(self._tokens.pop())
        tree = operand()
        for sign in reversed(signs):
            tree = {"+": tree, "-": ("*", -1.0, tree), "!": ("==", tree, 0.0)}[sign]
        return tree

    def _raised(self) -> Tree:
        tree = self._operand()
        while self._takes("^", "**"):
            tree = ("pow", tree, self._signed(self._operand))
        return tree

    def _operand(self) -> Tree:
        token = self._next()
        if not (token in _CLOSING or re.match(r"\w|\.\d", token, re.ASCII)):
            raise self._astray()
        self._tokens.pop()
        if token in _CLOSING:
            tree = self.choice()
            self.expect(_CLOSING[token])
            return tree
        if (value := spice_number(token)) is not None:
            return value
        if probe := re.fullmatch(_PROBE, token):
            return ("-", ("v", probe[1]), ("v", probe[2])) if probe[2] else ("v", probe[1])
        if not self._takes("("):
            return ("name", token)
        operands = [] if self._next() == ")" else [self.choice()]
        while self._takes(","):
            operands.append(self.choice())
        self.expect(")")
        return ("call", token, *operands)


def applied(operation: str, *operands: Tree) -> Tree:
    """The tree of an operation, which is a number if its operands are."""
    if operation not in OPERATIONS:
        raise ParameterError(f"there is no function {operation}()")
    if len(operands) != (count := OPERATIONS[operation][0]):
        raise ParameterError(f"{operation}() takes {count} values, not {len(operands)}")
    if operation == "if" and isinstance(operands[0], float):
        return operands[1 if operands[0] else 2]
    if not all(isinstance(operand, float) for operand in operands):
        if operation == "/" and operands[1] == 0.0:
            raise ParameterError("an expression divides by zero")
        return (operation, *operands)
    with np.errstate(all="ignore"):
        value = float(OPERATIONS[operation][1](*np.array(operands)))
    if not math.isfinite(value):
        raise ParameterError(f"{written((operation, *operands), str)} has no finite value")
    return value


def rebuilt(tree: Tree, meaning: Callable[..., Tree]) -> Tree:
    """With `meaning(kind, text, *operands)` in place of each voltage, name and call."""
    if isinstance(tree, float):
        return tree
    if tree[0] in ("v", "name", "call"):
        return meaning(*tree[:2], *[rebuilt(operand, meaning) for operand in tree[2:]])
    return applied(tree[0], *[rebuilt(operand, meaning) for operand in tree[1:]])


def leaves(tree: Tree) -> list[tuple[str, Any]]:
    """Its voltages and names, in order and with repeats."""
    if isinstance(tree, float):
        return []
    if tree[0] in ("v", "name"):
        return [tree]
    return [leaf for operand in tree[1:] for leaf in leaves(operand)]


def evaluated(tree: Tree, volts: Any) -> Any:
    """Its value, where ("v", key) is volts[key]: numbers, arrays, or a kernel's lanes."""
    if isinstance(tree, float):
        return tree
    if tree[0] == "v":
        return volts[tree[1]]
    return OPERATIONS[tree[0]][1](*[evaluated(operand, volts) for operand in tree[1:]])


def written(tree: Tree, spelt: Callable[[Any], str], least: int = 0) -> str:
    """Text that `parsed` and ngspice both read as this tree. `spelt` names the nodes."""
    if isinstance(tree, float):
        return f"({exact(tree)})" if tree < 0 else exact(tree)
    operation, *operands = tree
    if operation == "v":
        return f"v({spelt(operands[0])})"
    if operation in _BINDING:
        level = _BINDING[operation]
        left, right = written(operands[0], spelt, level), written(operands[1], spelt, level + 1)
        return f"({left} {operation} {right})" if level < least else f"{left} {operation} {right}"
    texts = [written(operand, spelt) for operand in operands]
    if operation == "if":
        return "(({}) ? ({}) : ({}))".format(*texts)
    return f"{operation}({', '.join(texts)})"


def terms(tree: Tree) -> dict[Tree, float]:
    """The tree as a weighted sum of 1.0, of leaves, and of trees that are not sums."""
    if isinstance(tree, float):
        return {1.0: tree}
    operation, *operands = tree
    if operation in ("+", "-"):
        total, sign = terms(operands[0]), -1 if operation == "-" else 1
        for term, weight in terms(operands[1]).items():
            total[term] = total.get(term, 0.0) + sign * weight
        return total
    if operation == "*" and isinstance(operands[0], float):
        operands.reverse()
    if operation in ("*", "/") and isinstance(factor := operands[1], float):
        factor = factor if operation == "*" else 1 / factor
        return {term: weight * factor for term, weight in terms(operands[0]).items()}
    return {tree: 1.0}
