"""Langevin equations, as a user types them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

from ..checks import ParameterError, require_between, unknown_name
from .parsing import parse_formula, plain
from .statements import Statements

if TYPE_CHECKING:
    from .first_order import FirstOrder

_LARGEST = 1e12

Numbers = tuple[tuple[str, float], ...]


@dataclass(frozen=True, init=False, repr=False)
class Equations:
    """Your own differential equations, of first or second order, typed as on paper.

    A prime marks a derivative, as in `x'` and `x''`. The names `zeta`, `zeta1`, `zeta2` and so on
    are independent unit white noises, `t` is the time, and `pi` is known. The text is parsed, and
    is never run as code.

    Args:
        lines: One equation, or several. A line without a derivative, such as `u = 2*pi*x`, gives
            a name to an expression.
        parameters: A value for each other name, as a number or as text such as "2*pi".
        start: Where variables begin, such as {"x": 1, "x'": 0}.
        ranges: The largest magnitude to allow for in a variable. By default a pilot run finds it.
        ito: Whether to read products with noise in Itô's sense. By default they are in
            Stratonovich's, as they are in a circuit.

    Example:
        >>> from ratchetlab import Equations
        >>> well = Equations("x'' = -x' + x - x^3 + sqrt(2*D)*zeta", parameters={"D": 0.1})
        >>> well.variables
        ('x', "x'")
        >>> well.changed(D=0.2).parameters
        {'D': 0.2}
    """

    lines: tuple[str, ...]
    ito: bool
    _parameters: Numbers
    _start: Numbers
    _ranges: Numbers

    def __init__(
        self,
        lines: str | Iterable[str],
        *,
        parameters: Mapping[str, float | str] | None = None,
        start: Mapping[str, float | str] | None = None,
        ranges: Mapping[str, float | str] | None = None,
        ito: bool = False,
    ) -> None:
        if not isinstance(lines, Iterable) or not isinstance(ito, bool):
            raise ParameterError(
                "the equations must be lines of text, and ito must be true or false"
            )
        given = [lines] if isinstance(lines, str) else list(lines)
        pieces = (
            p
            for line in given
            for p in (re.split("[;\n]", line) if isinstance(line, str) else [line])
        )
        values = _numbers("parameter", parameters, {})
        fields = {"lines": tuple(filter(None, map(plain, pieces))), "ito": ito}
        fields |= {"_parameters": values, "_start": _numbers("start of", start, dict(values))}
        vars(self).update(fields, _ranges=_numbers("range of", ranges, dict(values)))
        variables = self.variables
        for name in (self.start | self.ranges).keys() - variables:
            raise unknown_name("variable", name, variables)
        for name, size in self._ranges:
            least = max(abs(self.start.get(name, 0)), 1 / _LARGEST)
            require_between(f"the range of {name}", size, least, _LARGEST)

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, by name."""
        return dict(self._parameters)

    @property
    def start(self) -> dict[str, float]:
        """The starting values that were given, by variable."""
        return dict(self._start)

    @property
    def ranges(self) -> dict[str, float]:
        """The ranges that were given, by variable."""
        return dict(self._ranges)

    @cached_property
    def _statements(self) -> Statements:
        return Statements(self.lines, self.parameters)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables. One of second order, x, gives two: x and x'."""
        return self._statements.variables

    @property
    def noises(self) -> tuple[str, ...]:
        """The names of the white noises, in the order in which they appear."""
        return self._statements.noises

    @property
    def system(self) -> "FirstOrder":
        """The same equations as a first-order system in SymPy, in Stratonovich's sense."""
        return _first_order(self.lines, self._parameters, self.ito)

    @property
    def periods(self) -> dict[str, float]:
        """The period of each variable in which the equations are periodic, by name."""
        return dict(self.system.periods)

    @property
    def free(self) -> tuple[str, ...]:
        """The variables on which nothing depends."""
        return self.system.free

    @property
    def drive_frequencies(self) -> tuple[float, ...]:
        """The angular frequency of each sinusoid of t, from the slowest."""
        return self.system.drive_frequencies

    @property
    def drive_period(self) -> float | None:
        """The time after which all the sinusoids of t repeat together, or None if they never do."""
        return self.system.drive_period

    def head_start(self, path: int) -> float:
        """The time at which a path begins, so that the paths cover every phase of a drive."""
        frequencies = self.drive_frequencies
        return phase_of_path(path) * math.tau / frequencies[0] if frequencies else 0.0

    def changed(self, /, **parameters: float | str) -> Self:
        """A copy with the parameters that are given by keyword replaced, as in `D=0.2`."""
        values = dict(_numbers("parameter", parameters, {}))
        for name in values.keys() - self.parameters.keys():
            raise unknown_name("parameter", name, self.parameters)
        return self.from_dict(self.to_dict() | {"parameters": self.parameters | values})

    def to_dict(self) -> dict[str, Any]:
        """The lines and the other arguments, under the keys that an experiment file uses."""
        numbers = {"parameters": self.parameters, "start": self.start, "ranges": self.ranges}
        return {"equations": list(self.lines), **numbers, "ito": self.ito}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The equations that `to_dict` gave `values` for."""
        options, keys = dict(values), ("equations", "parameters", "start", "ranges", "ito")
        for key in options.keys() - keys:
            raise unknown_name("key", key, keys)
        return cls(options.pop("equations", ()), **options)

    def __repr__(self) -> str:
        options = "".join(f", {k}={v!r}" for k, v in list(self.to_dict().items())[1:] if v)
        return f"Equations({list(self.lines)!r}{options})"


def phase_of_path(path: int) -> float:
    """In turns. Steps of the golden angle spread the phases evenly over any run of paths."""
    return path * (3 - math.sqrt(5)) / 2 % 1


@lru_cache(maxsize=256)
def _first_order(lines: tuple[str, ...], parameters: Numbers, ito: bool) -> "FirstOrder":
    from .first_order import first_order

    return first_order(Statements(lines, dict(parameters)), ito=ito)


def _numbers(what: str, given: Mapping[str, Any] | None, constants: Mapping[str, float]) -> Numbers:
    """A value may be text such as `2*pi`."""
    if not isinstance(given, Mapping | None):
        raise ParameterError(f"expected names with their values, not {given!r:.60}")
    found = {}
    for name, value in (given or {}).items():
        try:
            number = parse_formula(value, (), constants)({}) if isinstance(value, str) else value
        except ParameterError as error:
            raise ParameterError(f"the {what} {name}: {error}") from None
        found[plain(name)] = require_between(f"the {what} {name}", number, -_LARGEST, _LARGEST)
    return tuple(sorted(found.items()))
