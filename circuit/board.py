"""The board: the one description of the hardware, which both circuit engines read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

from .checks import ParameterError, unknown_name
from .equations.experiment import Experiment
from .equations.typed import Equations, phase_of_path
from .parts.bench import AdcCard, Clock, Supply
from .parts.catalogue import built
from .parts.converter import TrigConverter
from .parts.multiplier import Multiplier
from .parts.opamp import OpAmp
from .parts.part import Part, Setting, designator
from .parts.passives import Capacitor
from .parts.reset import Reset, ResetLevels, ResetSide, Switch, reset_sides
from .parts.sources import SignalGenerator
from .scales import Channel, Scales, VariableScales

MAX_PARTS = 1000

# The nodes of the paper's board.
X_NODE = "x"
XI_NODE = "xi"
SUMMING_NODE = "sum"

P = TypeVar("P", bound=Part)


@dataclass(frozen=True)
class Board:
    """Parts and their wiring, which alone decide what it does.

    A board is never altered: `changed`, `added`, `removed` and `rewired` give copies.
    `board["R7"]` is the part with that designator.

    Attributes:
        parts: Every part, each with the nodes on its pins.
        scales: How the ADC's volts and seconds turn into the variables and time of the equations.
        experiment: What it was designed for: the ratchet, typed equations, or None.
        grade: "nominal" if it was designed with real parts, and "ideal" with perfect ones.
        start: Pairs of a node and the volts at which it begins a run. All else begins at rest.
    """

    parts: tuple[Part, ...]
    scales: Scales | VariableScales
    experiment: Experiment | Equations | None
    grade: str
    start: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        if len(self.parts) > MAX_PARTS:
            raise ParameterError(f"a board has at most {MAX_PARTS} parts, not {len(self.parts)}")
        if len(self._by_name) < len(self.parts):
            twice = next(p.name for p in self.parts if self._by_name[p.name] is not p)
            raise ParameterError(f"two parts are called {twice}: give one another designator")
        if not self.start and self.is_for_ratchet:
            well = math.remainder(self.ratchet.potential.deepest_well(), math.tau)
            start = ((self.channels[0].node, well * self.channels[0].volts_per_unit),)
            object.__setattr__(self, "start", start)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since every batch looks up its board's model and kernel."""
        return hash((self.parts, self.scales, self.experiment, self.grade, self.start))

    def __getstate__(self) -> dict[str, Any]:
        # Text has another hash in another process.
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    @property
    def is_for_ratchet(self) -> bool:
        """Whether it was designed for an `Experiment`, however it has been patched since."""
        return isinstance(self.experiment, Experiment)

    @property
    def ratchet(self) -> Experiment:
        """`experiment`, for work that rests on the ratchet's equations."""
        if not isinstance(self.experiment, Experiment):
            raise ParameterError(
                "this needs a board that was designed for the ratchet, and not for other equations"
            )
        return self.experiment

    @cached_property
    def _by_name(self) -> dict[str, Part]:
        return {part.name: part for part in self.parts}

    def __getitem__(self, name: str) -> Any:
        """The part with this designator."""
        try:
            return self._by_name[name.upper()]
        except KeyError:
            raise unknown_name("part", name, self._by_name) from None

    def all(self, kind: type[P], *blocks: str) -> list[P]:
        """Every part of a kind, from the given blocks or from all."""
        return [
            part
            for part in self.parts
            if isinstance(part, kind) and (not blocks or part.block in blocks)
        ]

    def values(self) -> dict[str, Setting]:
        """Every parameter, under the name that `changed` takes, such as `U1.offset`."""
        return {
            f"{part.name}.{key}": getattr(part, key)
            for part in self.parts
            for key in part.parameters()
        }

    def resolve(self, name: str) -> list[tuple[Part, str]]:
        """The parts and parameter meant by `R7`, `U1.offset` or `opamps.offset`, in any case."""
        owner, _, key = name.strip().lower().partition(".")
        single = self._by_name.get(owner.upper())
        parts = [single] if single else [p for p in self.parts if owner and p.group == owner]
        if not parts:
            groups = dict.fromkeys(part.group for part in self.parts if part.group)
            raise unknown_name("part", name.partition(".")[0], [*self._by_name, *groups])
        keys = list(parts[0].parameters())
        if key and key not in keys:
            if key.upper() in self._by_name:
                raise ParameterError(f"unknown parameter {name!r}: did you mean {key.upper()}?")
            raise unknown_name(f"parameter of {name.partition('.')[0]}", key, keys)
        return [(part, key or keys[0]) for part in parts]

    def changed(self, settings: Mapping[str, object], *, standing: str = "set") -> Self:
        """A copy with parameters replaced, in order. Nothing else is redesigned or trimmed."""
        parts = dict(self._by_name)
        for name, value in settings.items():
            for part, key in self.resolve(name):
                parts[part.name] = parts[part.name].changed(key, value, standing)
        return replace(self, parts=tuple(parts.values()))

    def added(self, name: str, kind: str, *nodes: str, **settings: object) -> Self:
        """A copy with one more part.

        Args:
            name: its designator, such as "R20".
            kind: "resistor", "capacitor", "opamp" or another that docs/patching.md lists.
            nodes: the node on each pin, in that page's order. A new name makes a new node.
            settings: parameters as `changed` takes them, and nodes by the name of their pin.

        Returns:
            The new board.

        Example:
            >>> from ratchetlab import Setup
            >>> leaky = Setup().board().added("R20", "resistor", "x", "sum", value="1M")
            >>> leaky["R20"].value
            1000000.0
        """
        if (name := designator(name)) in self._by_name:
            raise ParameterError(f"the board already has a part {name}: choose another designator")
        part = built(name, kind, nodes, settings)
        return replace(self, parts=(*self.parts, part))

    def removed(self, *names: str) -> Self:
        """A copy without these parts, as in `board.removed("R10", "VNULL")`."""
        gone = {self[name].name for name in names}
        return replace(self, parts=tuple(part for part in self.parts if part.name not in gone))

    def rewired(self, name: str, **wiring: str) -> Self:
        """A copy with other nodes on some pins of a part, as in `board.rewired("U9", y="cos")`."""
        part = self[name].rewired(wiring)
        return replace(self, parts=tuple((self._by_name | {part.name: part}).values()))

    def _only(self, kind: type[P]) -> P:
        if len(found := self.all(kind)) != 1:
            raise ParameterError(f"a board needs one {kind.kind}, and this one has {len(found)}")
        return found[0]

    @cached_property
    def clock(self) -> float:
        """The noise clock in hertz."""
        return self._only(Clock).frequency

    @cached_property
    def adc(self) -> AdcCard:
        """The part that records the board's channels."""
        return self._only(AdcCard)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """What the ADC records, in its own order."""
        if len(self.adc.nodes) != len(variables := self.scales.variables):
            names = ", ".join(variable.name for variable in variables)
            raise ParameterError(f"{self.adc.name} needs one node for each of {names}")
        pairs = zip(variables, self.adc.nodes, strict=True)
        return tuple(Channel(v.name, node, v.volts_per_unit, v.period) for v, node in pairs)

    @property
    def clocks_per_sample(self) -> int:
        """The ADC's pacer divides the noise clock by an even number."""
        return 2 * max(1, round(self.clock / self.adc.rate / 2))

    @property
    def sample_interval(self) -> float:
        """Seconds between samples."""
        return self.clocks_per_sample / self.clock

    @cached_property
    def rails(self) -> float:
        """The supply is plus and minus this many volts."""
        return self._only(Supply).rails

    def swing(self, chip: OpAmp | TrigConverter | Multiplier) -> float:
        """The largest voltage that a chip can put out, of either sign."""
        return self.rails - chip.headroom

    @cached_property
    def resets(self) -> tuple[tuple[ResetSide, ResetSide], ...]:
        """The upper and the lower side of each reset, found by following its two lines."""
        return reset_sides(self.parts)

    def _first_reset(self) -> tuple[ResetSide, ResetSide]:
        if not self.resets:
            raise ParameterError("this board has no reset")
        return self.resets[0]

    @property
    def reset(self) -> Reset:
        """The timer of the first reset, which keeps an angle within the chips' range."""
        return self._first_reset()[0].timer

    def across(self, switch: Switch) -> list[Capacitor]:
        """The capacitors that a switch recharges."""
        found = [part for part in self.all(Capacitor) if {*part.nodes} == {*switch.nodes[:2]}]
        if not found:
            raise ParameterError(f"{switch.name} must be wired across an integrator's capacitor")
        return found

    def capacitance_across(self, switch: Switch) -> float:
        """The farads that a switch recharges."""
        return sum(part.value for part in self.across(switch))

    @property
    def integrating_capacitor(self) -> Capacitor:
        """The first capacitor that the reset recharges."""
        return self.across(self._first_reset()[0].switch)[0]

    def reset_levels(self) -> tuple[ResetLevels, ResetLevels]:
        """Where the upper and the lower side of the reset trip and land."""
        upper, lower = (s.levels(self.capacitance_across(s.switch)) for s in self._first_reset())
        return upper, lower

    def head_start(self, path: int) -> float:
        """How many seconds the generators have already run when this path begins.

        Steps of the golden angle spread the slowest one's phase evenly over any run of paths.
        """
        return phase_of_path(path) / self._slowest_frequency

    @cached_property
    def _slowest_frequency(self) -> float:
        return min((part.frequency for part in self.all(SignalGenerator)), default=1.0)

    def start_volts(self) -> float:
        """The first channel when a run starts."""
        return dict(self.start).get(self.channels[0].node, 0.0)
