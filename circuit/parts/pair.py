"""Bipolar differential pair, with a divider before it and a current-to-voltage stage after it.

    out = polarity · 10 V · (1 + gain_error) · tanh(base / (2·kT/q)) + output_offset
    base = (plus - minus)/attenuation + offset

It is at 27 °C. The figures of the `matched` pair are assumed, as typical of two on one chip.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .chip import OUTPUT_STAGE, Chip, Figure, assumed
from .converter import FULL_SCALE
from .diode import THERMAL_VOLTS
from .laws import GROUND, Laws
from .part import UNLIMITED, option, parameter
from .spice import Element, Netlist, Range

_MACROMODEL = f"""\
* Differential pair, behind a divider:  w = 10 V tanh((inp - inn) / attenuation / (2 kT/q)).
.subckt rl_pair inp inn vp vn w
+ params: attenuation=20 gain_error=0 offset=0 output_offset=0 bandwidth=1e6 headroom=2
Bpair 0 pair I={{10*(1+gain_error)}}*tanh((v(inp,inn)/{{attenuation}} + {{offset}})
+ /{2 * THERMAL_VOLTS})
Ioffset 0 pair {{output_offset}}
Rpair pair 0 1
Xoutput pair vp vn w rl_output params: bandwidth={{bandwidth}} headroom={{headroom}}
.ends rl_pair
"""


@dataclass(frozen=True, kw_only=True)
class DifferentialPair(Chip):
    kind: ClassVar[str] = "pair"
    group: ClassVar[str] = "pairs"
    pins: ClassVar[tuple[str, ...]] = ("plus", "output", "minus")
    optional_pins: ClassVar[Mapping[str, str]] = {"minus": GROUND}
    catalogue: ClassVar[Mapping[str, Mapping[str, Figure]]] = {
        "matched": {
            "gain_error": assumed(2e-3, 1e-2),
            "offset": assumed(50e-6, 200e-6),
            "output_offset": assumed(3e-3, 10e-3),
            "bandwidth": assumed(1e6),
            "headroom": assumed(2.0),
        }
    }
    _off_chip: ClassVar[tuple[str, ...]] = ("attenuation",)

    # -1 where the inputs are swapped, which spares an inverter.
    polarity: int = option(1, -1)

    attenuation: float = parameter(20.0, "", 1, 1e6)
    gain_error: float = parameter(0.0, "", -0.5, 0.5)
    offset: float = parameter(0.0, "V", -0.1, 0.1)
    output_offset: float = parameter(0.0, "V", -1, 1)
    bandwidth: float = parameter(UNLIMITED, "Hz", 1e4, UNLIMITED)
    headroom: float = parameter(0.0, "V", 0, 3.5)

    def obey(self, laws: Laws) -> None:
        plus, output, minus = self.wiring.values()
        volts, span = laws.volts(plus, minus), laws.swing(self.headroom)
        laws.voltage(output, GROUND, laws.function(DifferentialPair._tanh, volts, span=span))

    def _tanh(self, volts: Any) -> Any:
        knee = 2 * THERMAL_VOLTS
        shape = np.tanh(volts * (1 / (knee * self.attenuation)) + self.offset / knee)
        return self.polarity * FULL_SCALE * (1 + self.gain_error) * shape + self.output_offset

    def spice(self, netlist: Netlist) -> list[Element]:
        plus, output, minus = self.wiring.values()
        pins = [*[plus, minus][:: self.polarity], *netlist.rails, output]
        return [self.instance("rl_pair", *pins, offset=self.polarity * self.offset)]

    @classmethod
    def macromodels(cls) -> list[str]:
        return [_MACROMODEL, OUTPUT_STAGE]

    def ranges(self, rails: float) -> list[Range]:
        return [self.output_range(rails - self.headroom)]
