"""The track-and-hold between an integrator and all that reads it.

    output = input + offset

It holds its output while the integrator on its input is being reset, and then slews to catch up.
"""

from dataclasses import dataclass
from typing import ClassVar

from .laws import GROUND, Laws
from .package import Component
from .part import UNLIMITED, Part, parameter
from .spice import Element, Netlist

_MACROMODEL = """\
* Track-and-hold. It follows `in` 40 ns late, within its slew rate, unless a line is over 5 V.
.subckt rl_hold in out upper lower params: offset=0 slew=13e6
.param most={slew*4e-8}
Ginput 0 error in kept 1
Ioffset 0 error {offset}
Rerror error 0 1
Btrack 0 kept I=time > 0 ? (v(upper)+v(lower) > 5 ? 0 :
+ max(-{most}, min({most}, v(error)))) : v(error)
Ckept kept 0 4e-8
Rkept kept 0 1e12
Eout out 0 kept 0 1
.ends rl_hold
"""


@dataclass(frozen=True, kw_only=True)
class TrackHold(Part):
    kind: ClassVar[str] = "hold"
    pins: ClassVar[tuple[str, ...]] = ("input", "output")
    made_of: ClassVar[tuple[Component, ...]] = (
        Component(0.5, "DG303A", "opens while either line of the reset is high"),
        Component(1, "TL071C", "follower, with its offset nulled"),
        Component(1, "resistor", "in series with the switch", 820.0),
        Component(1, "capacitor", "holds x, C0G", 47e-12),
    )

    offset: float = parameter(0.0, "V", -1, 1)
    slew: float = parameter(UNLIMITED, "V/s", 1e4, UNLIMITED)

    def obey(self, laws: Laws) -> None:
        laws.voltage(self.nodes[1], GROUND, laws.volts(self.nodes[0]) + self.offset)

    def spice(self, netlist: Netlist) -> list[Element]:
        lines = netlist.reset_lines(self.nodes[0]) or (GROUND, GROUND)
        figures = {"offset": self.offset, "slew": self.slew}
        return [Element("X", (*self.nodes, *lines), "rl_hold", figures)]

    @classmethod
    def macromodels(cls) -> list[str]:
        return [_MACROMODEL]
