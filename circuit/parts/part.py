"""What every part has in common."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

from ..checks import ParameterError, require_between, require_choice, require_whole
from ..values import format_value, parse_value
from .laws import GROUND, Laws
from .spice import Element, Netlist, Range

# Stands for an unlimited gain, bandwidth or slew rate, and stays a number in every file format.
UNLIMITED = 1e12

Setting = float | int | bool | str | tuple[int, ...]

_YES_NO = {"true": True, "on": True, "yes": True, "1": True}
_YES_NO |= {"false": False, "off": False, "no": False, "0": False}


class Parameter(NamedTuple):
    """A settable figure. `standing` says whether it is from the paper, a datasheet, or assumed."""

    unit: str
    low: float
    high: float
    standing: str
    or_zero: bool = False


def parameter(
    default: Setting,
    unit: str = "",
    low: float = 0,
    high: float = 0,
    standing: str = "assumed",
    *,
    or_zero: bool = False,
) -> Any:
    """Declare a part's parameter. Defaults describe a perfect part. `or_zero` lets it be off."""
    spec = Parameter(unit, low, high, standing, or_zero)
    return field(default=default, metadata={"parameter": spec})


def option(*choices: object) -> Any:
    """Declare a way of strapping a part, which is wiring and not a figure. The first is usual."""
    return field(default=choices[0], metadata={"choices": choices})


@dataclass(frozen=True, kw_only=True)
class Part:
    """One component: its designator, and the `nodes` on its pins, in the order of `pins`.

    `block` and `role` only label it, in netlists, lists and drawings.
    """

    # What board files call the class.
    kind: ClassVar[str] = ""
    pins: ClassVar[tuple[str, ...]] = ()
    # The last pins, if they may be left out, and where each then goes.
    optional_pins: ClassVar[Mapping[str, str]] = {}
    # Pins that only watch or switch, and so take no part in the nodal equations.
    logic_pins: ClassVar[tuple[str, ...]] = ()
    # The name that addresses every part of the class at once, as in `opamps.offset`.
    group: ClassVar[str] = ""

    name: str = ""
    block: str = ""
    role: str = ""
    nodes: tuple[str, ...] = ()
    standings: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        for key, spec in self.parameters().items():
            value, default = getattr(self, key), getattr(type(self), key)
            if type(default) is float:
                value = require_between(
                    f"{self.name}.{key}",
                    value,
                    spec.low,
                    spec.high,
                    spec.unit,
                    or_zero=spec.or_zero,
                )
            elif type(default) is int:
                value = require_whole(f"{self.name}.{key}", value, int(spec.low), int(spec.high))
            object.__setattr__(self, key, value)

    @classmethod
    @cache
    def parameters(cls) -> dict[str, Parameter]:
        """The settable figures by name. The first is the one that the bare designator sets."""
        return {f.name: f.metadata["parameter"] for f in fields(cls) if "parameter" in f.metadata}

    @classmethod
    @cache
    def options(cls) -> dict[str, tuple[object, ...]]:
        """The ways that the part can be strapped, each with its choices."""
        return {f.name: f.metadata["choices"] for f in fields(cls) if "choices" in f.metadata}

    def configured(self, options: Mapping[str, Any]) -> Self:
        """A copy with some of its `options` replaced."""
        for key, value in options.items():
            choices = self.options()[key]
            if value not in choices or type(value) is not type(choices[0]):
                raise ParameterError(f"{self.name}.{key} must be one of {choices}, not {value!r}")
        return replace(self, **options)

    def pin_names(self) -> tuple[str, ...]:
        """The names of its pins, in the order of `nodes`."""
        return self.pins

    @property
    def wiring(self) -> dict[str, str]:
        """The node on each pin."""
        given = dict(zip(self.pin_names(), self.nodes, strict=False))
        return {pin: given.get(pin) or self.optional_pins.get(pin, "") for pin in self.pin_names()}

    def rewired(self, wiring: Mapping[str, object]) -> Self:
        """A copy with other nodes on some pins."""
        nodes = self.wiring
        for pin, node in wiring.items():
            nodes[require_choice(f"pin of {self.name}", pin, nodes)] = node_name(node)
        for pin in reversed(self.pin_names()):
            if nodes[pin] != self.optional_pins.get(pin):
                break
            del nodes[pin]
        if loose := [pin for pin, node in nodes.items() if not node]:
            raise ParameterError(f"{self.name} needs a node on its pins: {', '.join(loose)}")
        return replace(self, nodes=tuple(nodes.values()))

    def obey(self, laws: Laws) -> None:
        """State the part's law. One that only keeps time or watches has none."""

    def spice(self, netlist: Netlist) -> list[Element]:
        """The part's SPICE form. One that only keeps time or watches has none."""
        return []

    @classmethod
    def macromodels(cls) -> list[str]:
        """The text of each subcircuit that its SPICE form calls. Each name starts `rl_`."""
        return []

    def ranges(self, rails: float) -> list[Range]:
        """What a run in SPICE should watch, on supplies of ±`rails`."""
        return []

    def standing(self, key: str) -> str:
        """The source of a parameter's value, such as "paper", "datasheet", "assumed" or "set"."""
        return self.standings.get(key, self.parameters()[key].standing)

    def changed(self, key: str, value: object, standing: str = "set") -> Self:
        """A copy with one parameter replaced.

        Args:
            key: The parameter's name, such as "offset".
            value: A number, or text such as "4k7", or a relative change such as "+2%".
            standing: What the parts list is to give as the source of the value.

        Returns:
            The changed part.
        """
        setting: dict[str, Any] = {key: read_setting(self, key, value)}
        if setting[key] == getattr(self, key) and not isinstance(value, bool):
            return self
        return replace(self, **setting, standings={**self.standings, key: standing})

    def shown(self, key: str) -> str:
        """A parameter as a parts list prints it."""
        value = getattr(self, key)
        if isinstance(value, tuple):
            return ",".join(map(str, value)) or "off"
        if isinstance(value, bool | int | str):
            return str(value).lower() if isinstance(value, bool) else str(value)
        if value >= UNLIMITED == self.parameters()[key].high:
            return "unlimited"
        return format_value(value, self.parameters()[key].unit)


def read_setting(part: Part, key: str, value: object) -> object:
    """A value for a parameter, from a number or from text such as "4k7", "+2%" or "off"."""
    default, unit = getattr(type(part), key), part.parameters()[key].unit
    if isinstance(default, bool):
        return _YES_NO[require_choice(f"value of {part.name}.{key}", value, _YES_NO)]
    if not isinstance(value, str) or not isinstance(default, int | float):
        return value
    try:
        typed = value.strip()
        if unit and typed.endswith("%") and typed[0] in "+-−":
            return getattr(part, key) * (1 + parse_value(typed))
        return parse_value(typed, unit)
    except ParameterError as error:
        raise ParameterError(f"{part.name}.{key}: {error}") from None


def node_name(text: object) -> str:
    """Nodes are in lower case, and "gnd" is another name for ground."""
    name = _identifier("node", text).lower()
    return GROUND if name == "gnd" else name


def designator(text: object) -> str:
    return _identifier("part", text).upper()


def _identifier(what: str, text: object) -> str:
    if isinstance(text, bool) or not re.fullmatch(r"\w{1,64}", str(text), re.ASCII):
        raise ParameterError(
            f"{str(text)[:64]!r} cannot name a {what}: use up to 64 letters, digits and _"
        )
    return str(text)
