"""Four-quadrant multiplier.

    X = x - x_minus + x_offset,  Y = y - y_minus + y_offset
    out = polarity · XY/10 V · (1 + gain_error + nonlinearity·X/10 V) + z + output_offset

Datasheets give a total error; how it divides among these terms is assumed. The chip's own noise
(90 µV rms) is left out, being some 1e-4 of the noise that the experiment injects.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .chip import OUTPUT_STAGE, Chip, Figure, assumed
from .converter import FULL_SCALE
from .laws import GROUND, Laws
from .package import Package, Rated
from .part import UNLIMITED, option, parameter
from .spice import Element, Netlist, Range

_MACROMODEL = """\
* Four-quadrant multiplier, as an AD534 or AD633 with its Z input wired for unit gain:
*   w = (x1 - x2)(y1 - y2) / 10 V,  with a parabolic error in x.
.subckt rl_multiplier x1 x2 y1 y2 vp vn w
+ params: gain_error=0 nonlinearity=0 x_offset=0 y_offset=0 output_offset=0
+ bandwidth=1e6 slew=20e6 headroom=3
Gx 0 x x1 x2 1
Ix 0 x {x_offset}
Rx x 0 0.1
Gy 0 y y1 y2 1
Iy 0 y {y_offset}
Ry y 0 1
Bproduct 0 product I=v(x)*v(y)*({1+gain_error} + {nonlinearity}*v(x))
Ioffset 0 product {output_offset}
Rproduct product 0 1
Xoutput product vp vn w rl_output params: bandwidth={bandwidth} slew={slew} headroom={headroom}
.ends rl_multiplier
"""
_WITH_Z = (
    _MACROMODEL.replace("rl_multiplier", "rl_multiplier_z")
    .replace("its Z input wired for unit gain", "a summing input z")
    .replace("/ 10 V,", "/ 10 V + z,")
    .replace("y1 y2 vp", "y1 y2 z vp")
    .replace("Rproduct", "Gz 0 product z 0 1\nRproduct")
)


def _figures(total_error: float, speed_standing: str = "assumed") -> dict[str, Figure]:
    def share(fraction: float) -> Figure:
        return assumed(fraction * total_error / 2, fraction * total_error)

    return {
        "gain_error": share(0.3),
        "nonlinearity": share(0.4),
        "x_offset": share(0.1 * FULL_SCALE),
        "y_offset": share(0.1 * FULL_SCALE),
        "output_offset": share(0.1 * FULL_SCALE),
        "bandwidth": Figure(1e6, standing=speed_standing),
        "slew": Figure(20e6, standing=speed_standing),
        "headroom": assumed(3.0),
    }


@dataclass(frozen=True, kw_only=True)
class Multiplier(Chip):
    """A four-quadrant multiplier, such as the AD534 or AD633, whose output is X·Y/10 V + Z.

    Take one from a board by its designator, as in `board["U9"]`. The defaults are of an ideal chip.

    Attributes:
        chip: "AD534J", "AD534K", "AD534L", "AD633" or "ideal".
        polarity: 1, or -1 where one pair of inputs is swapped to invert the product.
        gain_error: The relative error of the product.
        nonlinearity: A further relative error, which grows with X and is this large at 10 V.
        x_offset: The volts that are added to X.
        y_offset: The volts that are added to Y.
        output_offset: The volts that are added to the output.
        bandwidth: The small-signal bandwidth, in hertz.
        slew: The fastest that the output can move, in V/s.
        headroom: How many volts short of each supply rail the output stops.

    Example:
        >>> from ratchetlab.circuit import Multiplier
        >>> float(Multiplier().output(5.0, 4.0))
        2.0
    """

    kind: ClassVar[str] = "multiplier"
    group: ClassVar[str] = "multipliers"
    pins: ClassVar[tuple[str, ...]] = ("x", "y", "output", "x_minus", "y_minus", "z")
    optional_pins: ClassVar[Mapping[str, str]] = dict.fromkeys(pins[3:], GROUND)
    catalogue: ClassVar[Mapping[str, Mapping[str, Figure]]] = {
        "AD534L": _figures(0.0025),
        "AD534K": _figures(0.005),
        "AD534J": _figures(0.01),
        "AD633": _figures(0.02, "datasheet"),
    }

    # -1 where one pair of differential inputs is swapped, which spares an inverter.
    polarity: int = option(1, -1)

    gain_error: float = parameter(0.0, "", -0.5, 0.5)
    nonlinearity: float = parameter(0.0, "", -0.5, 0.5)
    x_offset: float = parameter(0.0, "V", -1, 1)
    y_offset: float = parameter(0.0, "V", -1, 1)
    output_offset: float = parameter(0.0, "V", -1, 1)
    bandwidth: float = parameter(UNLIMITED, "Hz", 1e4, UNLIMITED)
    slew: float = parameter(UNLIMITED, "V/s", 1e3, UNLIMITED)
    headroom: float = parameter(0.0, "V", 0, 3.5)

    def _package(self) -> Package:
        name, numbers, straps = "DIP-14", (1, 6, 12, 2, 7, 10), "11 to 12, 14 to V+, 8 to V−"
        if self.chip == "AD633":
            name, numbers, straps = "DIP-8", (1, 3, 7, 2, 4, 6), "8 to V+, 5 to V−"
        pins = dict(zip(self.pins, numbers, strict=True))
        if self.polarity < 0:
            pins["y"], pins["y_minus"] = pins["y_minus"], pins["y"]
        return Package(
            name,
            pins,
            straps,
            quiescent_amperes=6e-3,
            output_amperes=Rated(5e-3),
            # The AD534 takes peaks of 12.5 V.
            input_headroom=Rated(2.5, "assumed" if self.chip == "AD633" else "datasheet"),
            least_supply=Rated(8.0),
            most_supply=Rated(18.0),
        )

    def span(self, laws: Laws) -> tuple[float, float]:
        """The lowest and the highest output, in volts."""
        return laws.swing(self.headroom)

    def obey(self, laws: Laws) -> None:
        x, y, output, x_minus, y_minus, z = self.wiring.values()
        inputs = [laws.volts(x, x_minus), laws.volts(y, y_minus), *[laws.volts(z)] * (z != GROUND)]
        product = laws.function(Multiplier._product, *inputs, span=self.span(laws))
        laws.voltage(output, GROUND, product)

    def _product(self, x: Any, y: Any, z: Any = None) -> Any:
        x, y, scale = x + self.x_offset, y + self.y_offset, self.polarity / FULL_SCALE
        gain = scale * self.nonlinearity / FULL_SCALE * x + scale * (1 + self.gain_error)
        return gain * (x * y) + (self.output_offset if z is None else z + self.output_offset)

    def output(self, x_volts: ArrayLike, y_volts: ArrayLike) -> NDArray[np.float64]:
        """The output for these volts on X and Y, with Z grounded, before the rails limit it."""
        return np.asarray(self._product(np.asarray(x_volts, float), np.asarray(y_volts, float)))

    def spice(self, netlist: Netlist) -> list[Element]:
        x, y, output, x_minus, y_minus, z = self.wiring.values()
        model, summed = ("rl_multiplier", []) if z == GROUND else ("rl_multiplier_z", [z])
        pins = [x, x_minus, *[y, y_minus][:: self.polarity], *summed, *netlist.rails, output]
        return [self.instance(model, *pins, y_offset=self.polarity * self.y_offset)]

    @classmethod
    def macromodels(cls) -> list[str]:
        return [_MACROMODEL, _WITH_Z, OUTPUT_STAGE]

    def ranges(self, rails: float) -> list[Range]:
        return [self.output_range(rails - self.headroom)]
