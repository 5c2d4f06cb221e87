"""Parts whose figures can be loaded by chip name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from ..checks import require_choice
from .package import Package
from .part import Part, parameter
from .spice import Element, Range

RAIL_MARGIN = 1e-3

OUTPUT_STAGE = """\
* A chip's output stage: it follows `in` with one pole, within its slew rate and rails.
.subckt rl_output in vp vn out params: bandwidth=1e6 slew=1e12 headroom=0
.param lag={1/(6.283185307179586*bandwidth)}
.param most={slew*lag}
Brails 0 error I=abs(v(in)) < v(vp) - {headroom} ? v(in)
+ : v(in) > 0 ? v(vp) - {headroom} : v(vn) + {headroom}
Gback error 0 pole 0 1
Rerror error 0 1
Bslew 0 pole I=abs(v(error))*sgn(time) < {most} ? v(error) : {most}*sgn(v(error))
Rpole pole 0 1e12
Cpole pole 0 {lag}
Eout out 0 pole 0 1
.ends rl_output
"""


class Figure(NamedTuple):
    """A typical value, and the largest magnitude allowed if there is one, each with a standing."""

    typical: float
    worst: float | None = None
    standing: str = "datasheet"
    worst_standing: str = "datasheet"


def assumed(typical: float, worst: float | None = None) -> Figure:
    """A figure of which no datasheet gives either value."""
    return Figure(typical, worst, "assumed", "assumed")


@dataclass(frozen=True, kw_only=True)
class Chip(Part):
    """Setting `chip` replaces all of the part's figures with that chip's typical ones."""

    catalogue: ClassVar[Mapping[str, Mapping[str, Figure]]]
    # Parameters of what surrounds the chip, which stay when it is replaced.
    _off_chip: ClassVar[tuple[str, ...]] = ()

    chip: str = parameter("ideal")

    def changed(self, key: str, value: object, standing: str = "set") -> Self:
        if key != "chip":
            return super().changed(key, value, standing)
        chip = require_choice(f"chip for {self.name}", value, ["ideal", *self.catalogue])
        figures = self.catalogue.get(chip, {})
        values: dict[str, Any] = {name: getattr(type(self), name) for name in self.parameters()}
        values |= {name: figure.typical for name, figure in figures.items()} | {"chip": chip}
        values |= {name: getattr(self, name) for name in self._off_chip}
        standings = {name: figure.standing for name, figure in figures.items()}
        return replace(self, **values, standings=standings | {"chip": standing})

    @property
    def package(self) -> Package | None:
        """Its pin numbers and ratings. None for an ideal chip, or one that is not sold as such."""
        return None if self.chip == "ideal" else self._package()

    def _package(self) -> Package | None:
        return None

    def instance(self, macromodel: str, *nodes: str, **changed: float) -> Element:
        """A call of a macromodel that takes the chip's figures under their own names."""
        figures = {key: getattr(self, key) for key in self.parameters() if key != "chip"}
        return Element("X", nodes, macromodel, figures | changed)

    def output_range(self, swing: float) -> Range:
        """The limits of ±`swing` volts at which a run in SPICE reports that the output clipped."""
        sentence = (
            f"{self.name} ({self.role}) reached its limit of ±{swing:g} V COUNT, and clipped."
        )
        return Range(self.wiring["output"], RAIL_MARGIN - swing, swing - RAIL_MARGIN, sentence)
