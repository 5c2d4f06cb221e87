"""Reading mathematics as it is written on paper. Text is parsed into a tree, and never run.

Products may be implied, as in `2x` and `x(1 - x)`. Powers are `^`, `**` or superscripts, and
`|x|` is the absolute value. A derivative is `x'`, `x''`, `ẋ` or `dx/dt`. Names may be in any
alphabet, and their case matters.
"""

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..checks import ParameterError

MAX_LENGTH = 4000
MAX_POWER = 32
_MAX_DEPTH = 60

FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs", "sign")
} | {"atan": np.arctan, "asin": np.arcsin, "acos": np.arccos, "min": np.minimum, "max": np.maximum}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
}
_ALIASES = {"ln": "log", "sgn": "sign", "arctan": "atan", "arcsin": "asin", "arccos": "acos"}
_PAIRED = ("min", "max")
_SYMBOLS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "π": " pi ", "√": " sqrt ", "″": "''"}
    | dict.fromkeys("′’‘´", "'")
    | {"[": "(", "]": ")"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_NAME = r"[^\W\d]\w*'*"
_TOKEN = rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{_NAME}|\*\*|\S"


class Node(NamedTuple):
    """`kind` is "number", "name", an operator or a function. `place` is where it is in the text."""

    kind: str
    place: int
    operands: tuple["Node", ...] = ()
    value: Any = None

    def names(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            node = waiting.pop()
            waiting += node.operands[::-1]
            if node.kind == "name":
                yield node


def plain(text: object) -> str:
    """The text in the few symbols that the parser knows."""
    if not isinstance(text, str):
        raise ParameterError(f'expected text, such as "x\' = -x", not {text!r:.60}')
    if len(text) > MAX_LENGTH:
        raise ParameterError(f"an expression is longer than the limit of {MAX_LENGTH} characters")
    lowered = str.maketrans(_RAISED, "0123456789-")
    text = re.sub(f"[{_RAISED}]+", lambda raised: f"^{raised[0].translate(lowered)} ", text)
    text = unicodedata.normalize("NFKD", text.translate(_SYMBOLS))
    text = unicodedata.normalize("NFC", text.replace("\u0307", "'").replace("\u0308", "''"))
    text = re.sub(rf"\bd\^?2 ?({_NAME}) ?/ ?dt\^?2\b", r"\1''", " ".join(text.split()))
    return re.sub(rf"\bd({_NAME}) ?/ ?dt\b", r"\1'", text)


class MistakeError(ParameterError):
    """Its `problem` is at index `place` of `text`."""

    text, place, problem = "", 0, ""


def mistake(text: str, place: int, problem: str) -> ParameterError:
    """An error that points at one place in the text."""
    first = max(0, place - 60)
    shown = "".join(c if c.isprintable() else "?" for c in text[first : place + 30])
    error = MistakeError(f"{problem}\n    {shown}\n    {' ' * (place - first)}^")
    error.text, error.place, error.problem = text, place, problem
    return error


def unknown(text: str, node: Node, known: Collection[str], remedy: str) -> ParameterError:
    name = node.value
    splits = ((name[:cut], name[cut:]) for cut in range(1, len(name)))
    products = [f"{a}*{b}" for a, b in splits if a in known and b in known]
    cased = [each for each in known if each.casefold() == name.casefold()]
    guesses = cased + products + get_close_matches(name, [*known, *FUNCTIONS], 2, 0.66)
    hint = f"did you mean {guesses[0]}? If not, " if guesses else ""
    return mistake(text, node.place, f"unknown name {name!r}: {hint}{remedy}")


class _Parser:
    def __init__(self, text: str, odd_names: Collection[str], max_depth: int) -> None:
        odd = sorted((n for n in odd_names if not re.fullmatch(_NAME, n)), key=len, reverse=True)
        self._text, self._odd = text, {name.casefold(): name for name in odd}
        pattern = "|".join([*(f"(?i:{re.escape(name)})" for name in odd), _TOKEN])
        found = [(match[0], match.start()) for match in re.finditer(pattern, text)]
        self._tokens = [("", len(text)), *found[::-1]]
        self._depth = self._bars = 0
        self._max_depth = max_depth

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _fail(self, problem: str) -> ParameterError:
        return mistake(self._text, self._tokens[-1][1], problem)

    def _expect(self, token: str) -> None:
        if self._next != token:
            raise self._fail(f"a {token!r} is missing here")
        self._tokens.pop()

    def whole(self, sides: int) -> list[Node]:
        trees = [self._sum()]
        while len(trees) < sides:
            self._expect("=")
            trees.append(self._sum())
        if self._next:
            raise self._fail(f"{self._next!r} is not expected here")
        return trees

    def _sum(self) -> Node:
        tree = self._product()
        while self._next in ("+", "-"):
            kind, place = self._tokens.pop()
            tree = Node(kind, place, (tree, self._product()))
        return tree

    def _starts_factor(self) -> bool:
        opens = self._next == "(" or (self._next == "|" and not self._bars)
        return opens or bool(re.match(r"[^\W\d]", self._next))

    def _product(self) -> Node:
        tree, kind = self._signed(), ""
        while self._next in ("*", "/") or self._starts_factor():
            if self._starts_factor() and kind == "/":
                raise self._fail("it is unclear whether this divides or multiplies: add * or ( )")
            implied = self._starts_factor()
            kind, place = ("*", self._tokens[-1][1]) if implied else self._tokens.pop()
            tree = Node(kind, place, (tree, self._signed()))
        return tree

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > self._max_depth:
            raise self._fail("this is nested too deeply")
        if self._next in ("+", "-"):
            sign, place = self._tokens.pop()
            tree = self._signed() if sign == "+" else Node("negative", place, (self._signed(),))
        else:
            tree = self._atom()
            if self._next in ("^", "**"):
                tree = Node("^", self._tokens.pop()[1], (tree, self._signed()))
        self._depth -= 1
        return tree

    def _atom(self) -> Node:
        token, place = self._tokens[-1]
        if not (re.match(r"\.?[0-9]|[^\W\d]", token) or token in ("(", "|")):
            raise self._fail("a number, a name or a bracket is missing here")
        self._tokens.pop()
        if token in ("(", "|"):
            bars, self._bars = self._bars, token == "|"
            inner, self._bars = self._sum(), bars
            self._expect(")" if token == "(" else "|")
            return inner if token == "(" else Node("abs", place, (inner,))
        if token[0] in "0123456789.":
            return Node("number", place, value=float(token))
        if (function := _ALIASES.get(token, token)) in FUNCTIONS:
            return Node(function, place, self._arguments(function))
        if [each for each, _ in self._tokens[-3:]] == [")", "t", "("]:
            del self._tokens[-3:]
        return Node("name", place, value=self._odd.get(token.casefold(), token))

    def _arguments(self, function: str) -> tuple[Node, ...]:
        if self._next != "(" and function not in _PAIRED:
            if self._next in ("^", "**"):
                raise self._fail(f"put the power after the argument, as in {function}(x)^2")
            argument = self._signed()
            if self._starts_factor() and _ALIASES.get(self._next, self._next) not in FUNCTIONS:
                raise self._fail(f"it is unclear where {function}'s argument ends: add ( )")
            return (argument,)
        self._expect("(")
        bars, self._bars = self._bars, False
        arguments = [self._sum()]
        if function in _PAIRED:
            self._expect(",")
            arguments.append(self._sum())
        self._bars = bars
        self._expect(")")
        return tuple(arguments)


def parse(
    text: str, *, sides: int = 1, odd_names: Collection[str] = (), max_depth: int = _MAX_DEPTH
) -> list[Node]:
    """A tree for each side of `plain` text. `odd_names` are those such as `v(out)`."""
    return _Parser(text, odd_names, max_depth).whole(sides)


def folded(
    text: str, tree: Node, value_of: Callable[[Node], Any], apply: Callable[..., Any]
) -> Any:
    """The tree's value. Constants become floats, and the rest is `apply(kind, *values)`."""
    # A long sum leans to the left, so that side is walked without recursion.
    spine = [tree]
    while spine[-1].operands:
        spine.append(spine[-1].operands[0])
    leaf = spine.pop()
    value = value_of(leaf) if leaf.kind == "name" else _constant(text, leaf, leaf.value)
    for node in spine[::-1]:
        values = [value, *(folded(text, each, value_of, apply) for each in node.operands[1:])]
        if all(type(each) is float for each in values):
            with np.errstate(all="ignore"):
                value = _constant(text, node, computed(node.kind, *map(np.float64, values)))
            continue
        if type(last := values[-1]) is float and node.kind == "/" and last == 0:
            raise mistake(text, node.place, "this divides by zero")
        if type(last) is float and node.kind == "^":
            if abs(last) > MAX_POWER:
                raise mistake(text, node.place, f"a power may be at most {MAX_POWER}")
            values[-1] = int(last) if last.is_integer() else last
        value = apply(node.kind, *values)
    return value


def _constant(text: str, node: Node, value: float) -> float:
    if not math.isfinite(value):
        raise mistake(text, node.place, "this is not a finite real number")
    return float(value)


def computed(kind: str, *values: Any) -> Any:
    if kind == "^" and type(values[1]) is int and values[1] > 2:
        # NumPy's general power is fifty times slower.
        return values[0] ** 2 * computed(kind, values[0], values[1] - 2)
    return (OPERATORS.get(kind) or FUNCTIONS[kind])(*values)


@dataclass(frozen=True)
class Formula:
    """A function of some `names`. Call it with an array for each."""

    text: str
    names: tuple[str, ...]
    constants: tuple[tuple[str, float], ...] = ()

    def __call__(self, values: Mapping[str, Any]) -> Any:
        known = dict(self.constants) | {name: values[name] for name in self.names}
        return folded(self.text, _tree(self.text, self.names), lambda n: known[n.value], computed)


@lru_cache(maxsize=256)
def _tree(text: str, names: tuple[str, ...]) -> Node:
    return parse(text, odd_names=names)[0]


def parse_formula(
    text: str, names: Collection[str] = (), constants: Mapping[str, float] | None = None
) -> Formula:
    """Read an expression in `names` and `constants`. With no names, call the result with {}."""
    text, known = plain(text), {"pi": math.pi, **(constants or {})}
    leaves = list(_tree(text, tuple(names)).names())
    for node in leaves:
        if node.value not in names and node.value not in known:
            raise unknown(text, node, [*names, *known], f"use {', '.join([*names, *known])}")
    used = dict.fromkeys(node.value for node in leaves)
    fixed = tuple((name, float(known[name])) for name in used if name not in names)
    formula = Formula(text, tuple(name for name in used if name in names), fixed)
    with np.errstate(all="ignore"):
        formula(dict.fromkeys(formula.names, np.ones(1)))
    return formula
