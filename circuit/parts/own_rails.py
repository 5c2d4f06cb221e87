"""Chips on rails of their own, which may be lopsided, in place of the board's supply."""

from dataclasses import dataclass
from typing import ClassVar

from ..checks import ParameterError
from .chip import RAIL_MARGIN, Chip
from .laws import GROUND, Laws
from .multiplier import Multiplier
from .opamp import OpAmp
from .part import parameter
from .spice import Element, Netlist, Range

_RAILS = ("positive_rail", "negative_rail")


@dataclass(frozen=True, kw_only=True)
class OwnRails(Chip):
    """Comes before a kind of chip among a class's bases."""

    _off_chip: ClassVar[tuple[str, ...]] = _RAILS

    headroom: float = parameter(0.0, "V", 0, 10)
    positive_rail: float = parameter(15.0, "V", -1e4, 1e4)
    negative_rail: float = parameter(-15.0, "V", -1e4, 1e4)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.positive_rail - self.negative_rail <= 2 * self.headroom:
            raise ParameterError(
                f"{self.name} cannot swing between rails of {self.negative_rail:g} V and "
                f"{self.positive_rail:g} V: set them more than twice its headroom apart"
            )

    @property
    def reach(self) -> tuple[float, float]:
        """The lowest and the highest output."""
        return self.negative_rail + self.headroom, self.positive_rail - self.headroom

    def span(self, laws: Laws) -> tuple[float, float]:
        return self.reach

    def spice(self, netlist: Netlist) -> list[Element]:
        [call] = super().spice(netlist)
        nodes = [netlist.new_node(f"{self.name}_{rail}") for rail in _RAILS]
        figures = {key: value for key, value in call.figures.items() if key not in _RAILS}
        return [
            call._replace(nodes=(*call.nodes[:-3], *nodes, call.nodes[-1]), figures=figures),
            *(
                Element("V", (node, GROUND), getattr(self, rail), name=node)
                for node, rail in zip(nodes, _RAILS, strict=True)
            ),
        ]

    def ranges(self, rails: float) -> list[Range]:
        low, high = self.reach
        sentence = f"{self.name} reached its limit of {low:g} V or {high:g} V COUNT, and clipped."
        return [Range(self.wiring["output"], low + RAIL_MARGIN, high - RAIL_MARGIN, sentence)]


def supply_of(chip: Chip, rails: float) -> tuple[float, float]:
    """The middle of a chip's supply, and the volts to either rail, on a board of ±`rails`."""
    if not isinstance(chip, OwnRails):
        return 0.0, rails
    low, high = chip.negative_rail, chip.positive_rail
    return (high + low) / 2, (high - low) / 2


@dataclass(frozen=True, kw_only=True)
class RailedOpAmp(OwnRails, OpAmp):
    kind: ClassVar[str] = "railed_opamp"


@dataclass(frozen=True, kw_only=True)
class RailedMultiplier(OwnRails, Multiplier):
    kind: ClassVar[str] = "railed_multiplier"
