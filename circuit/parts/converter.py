"""AD639 trigonometric converter.

    θ = 50°/V · (in + input_offset)           as a sine; 90° minus that as a cosine
    out = polarity · 10 V · (1 + gain_error) · sin θ · (1 - conformance·|θ|/90°) + output_offset

That holds for |θ| ≤ 500°. The chip builds its sine from a ladder of seven tanh curves of
alternating sign, 180° apart; past 500° the output follows the ladder, and is not periodic.
The range is the paper's and the scale is from patent US4476538. The errors are assumed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..lanes import rarely
from .chip import OUTPUT_STAGE, Chip, Figure, assumed
from .laws import GROUND, Laws
from .package import Package, Rated
from .part import UNLIMITED, option, parameter
from .spice import Element, Netlist, Range, number

DEGREES_PER_VOLT = 50.0
VOLTS_PER_RADIAN = math.degrees(1) / DEGREES_PER_VOLT
FULL_SCALE = 10.0
RANGE_DEGREES = 500.0
LADDER_WIDTH = 2.5
LADDER_CENTRES = math.pi * np.arange(-3, 4)

_OUT_OF_RANGE = (
    f"left the AD639's range of ±{RANGE_DEGREES:g}° COUNT. The force is not periodic there."
)

_MACROMODEL = """\
* AD639 trigonometric converter, its amplitude preset to 10 V:
*   w = 10 V sin(x1 - x2) / sin(y1 - y2)  at 50 degrees a volt.  vr is its 90 degree reference.
* Past 500 degrees it follows its ladder of tanh curves, and is no longer periodic.
.subckt rl_ad639 x1 x2 y1 y2 vr vp vn w
+ params: conformance=0 gain_error=0 input_offset=0 output_offset=0 bandwidth=1.5e6 headroom=2
Vreference vr 0 1.8
Gangle 0 angle x1 x2 {per_volt}
Iangle 0 angle {{{per_volt}*input_offset}}
Rangle angle 0 1
Bshape 0 shape I=abs(v(angle)) <= {reach}
+ ? sin(v(angle))*(1 - {{conformance/1.570796327}}*abs(v(angle)))
+ : sgn(v(angle))*({join} - {{conformance}}*{join_error})
{rungs}
Rshape shape 0 {{10*(1+gain_error)}}
Gdivisor 0 divisor y1 y2 {per_volt}
Rdivisor divisor 0 1
Bdivide 0 ratio I=v(divisor) == 0 ? 0 : v(shape)/sin(v(divisor))
Ioffset 0 ratio {{output_offset}}
Rratio ratio 0 1
Xoutput ratio vp vn w rl_output params: bandwidth={{bandwidth}} headroom={{headroom}}
.ends rl_ad639
"""


@cache
def ladder_weights() -> NDArray[np.float64]:
    """Weights of tanh((θ - centre)/LADDER_WIDTH) that best make a sine within the range."""
    angle = np.radians(np.linspace(-RANGE_DEGREES, RANGE_DEGREES, 201))
    curves = np.tanh(np.subtract.outer(angle, LADDER_CENTRES) / LADDER_WIDTH)
    return np.asarray(np.linalg.lstsq(curves, np.sin(angle))[0], dtype=np.float64)


def ladder(angle: Any) -> Any:
    """The sum of tanh curves, at `angle` in radians."""
    rungs = zip(ladder_weights().tolist(), LADDER_CENTRES.tolist(), strict=True)
    return sum(weight * np.tanh((angle - centre) / LADDER_WIDTH) for weight, centre in rungs)


@dataclass(frozen=True, kw_only=True)
class TrigConverter(Chip):
    """An AD639 trigonometric converter, whose output is 10 V times the sine of its input.

    Its input is an angle at 50°/V, and it is accurate within ±500°. Take one from a board by its
    designator, as in `board["U5"]`. The defaults are of an ideal chip.

    Attributes:
        chip: "AD639" or "ideal".
        cosine: Whether it is wired to give the cosine.
        polarity: 1, or -1 where its inputs are swapped to invert the output.
        conformance: The share by which the sine falls short for each 90° of the angle.
        gain_error: The relative error of the output.
        input_offset: The volts that are added to the input.
        output_offset: The volts that are added to the output.
        bandwidth: The small-signal bandwidth, in hertz.
        headroom: How many volts short of each supply rail the output stops.

    Example:
        >>> from ratchetlab.circuit import TrigConverter
        >>> TrigConverter().output([0.0, 0.6, 1.8]).round(3).tolist()
        [0.0, 5.0, 10.0]
    """

    kind: ClassVar[str] = "converter"
    group: ClassVar[str] = "converters"
    pins: ClassVar[tuple[str, ...]] = ("angle", "output")
    catalogue: ClassVar[Mapping[str, Mapping[str, Figure]]] = {
        "AD639": {
            "conformance": assumed(2e-4, 4e-4),
            "gain_error": assumed(2e-4, 2e-3),
            "input_offset": assumed(1e-3, 4e-3),
            "output_offset": assumed(2e-3, 10e-3),
            "bandwidth": assumed(1.5e6),
            "headroom": assumed(2.0),
        }
    }

    cosine: bool = option(False, True)
    # -1 where the differential inputs are swapped, which spares an inverter.
    polarity: int = option(1, -1)

    conformance: float = parameter(0.0, "", -0.1, 0.1)
    gain_error: float = parameter(0.0, "", -0.5, 0.5)
    input_offset: float = parameter(0.0, "V", -1, 1)
    output_offset: float = parameter(0.0, "V", -1, 1)
    bandwidth: float = parameter(UNLIMITED, "Hz", 1e4, UNLIMITED)
    headroom: float = parameter(0.0, "V", 0, 3.5)

    def _package(self) -> Package:
        """No datasheet was found, so its pins are named and not numbered."""
        ends = ["VR", "the angle"] if self.cosine else ["the angle", "ground"]
        first, second = ends[:: self.polarity]
        return Package(
            "DIP-16",
            {},
            f"X1 to {first}, X2 to {second}, Y1 to VR, Y2 to ground, amplitude preset to 10 V",
            quiescent_amperes=11e-3,
            output_amperes=Rated(5e-3),
            input_headroom=Rated(3.0),
            least_supply=Rated(5.0),
            most_supply=Rated(18.0),
        )

    def obey(self, laws: Laws) -> None:
        volts = laws.volts(self.wiring["angle"])
        output = laws.function(TrigConverter._law, volts, span=laws.swing(self.headroom))
        laws.voltage(self.wiring["output"], GROUND, output)
        laws.limit(volts, self.valid_volts, f"{self.name} {_OUT_OF_RANGE}")

    def _angle(self, volts: Any) -> Any:
        angle = volts * (1 / VOLTS_PER_RADIAN) + self.input_offset / VOLTS_PER_RADIAN
        return math.pi / 2 - angle if self.cosine else angle

    def _law(self, volts: Any) -> Any:
        angle, reach = self._angle(volts), math.radians(RANGE_DEGREES)
        inside = np.clip(angle, -reach, reach)
        sine = np.sin(inside) * (1 - self.conformance / (math.pi / 2) * np.abs(inside))
        shape = rarely(np.abs(angle) > reach, sine, lambda: sine + ladder(angle) - ladder(inside))
        return self.polarity * FULL_SCALE * (1 + self.gain_error) * shape + self.output_offset

    def angle(self, volts: ArrayLike) -> NDArray[np.float64]:
        """The angle whose sine the chip forms for these input volts, in radians."""
        return np.asarray(self._angle(np.asarray(volts, dtype=np.float64)))

    def output(self, volts: ArrayLike) -> NDArray[np.float64]:
        """The output for these input volts, before the rails limit it."""
        return np.asarray(self._law(np.asarray(volts, dtype=np.float64)))

    @property
    def valid_volts(self) -> tuple[float, float]:
        """The lowest and the highest input, in volts, at which the angle is within ±500°."""
        centre = (90 / DEGREES_PER_VOLT if self.cosine else 0) - self.input_offset
        reach = RANGE_DEGREES / DEGREES_PER_VOLT
        return centre - reach, centre + reach

    def spice(self, netlist: Netlist) -> list[Element]:
        """The cosine is the sine of 90° - x, and swapping the inputs inverts either."""
        x, output = self.nodes
        reference = netlist.new_node(f"{output}_90")
        angle = ([reference, x] if self.cosine else [x, GROUND])[:: self.polarity]
        offset = self.input_offset * self.polarity * (-1 if self.cosine else 1)
        pins = [*angle, reference, GROUND, reference, *netlist.rails, output]
        return [self.instance("rl_ad639", *pins, input_offset=offset)]

    @classmethod
    def macromodels(cls) -> list[str]:
        reach = math.radians(RANGE_DEGREES)
        rungs = (
            f"+ {weight:+.10g}*tanh((v(angle){0.0 - centre:+.10g})/{LADDER_WIDTH})"
            for weight, centre in zip(ladder_weights(), LADDER_CENTRES, strict=True)
        )
        text = _MACROMODEL.format(
            per_volt=number(1 / VOLTS_PER_RADIAN),
            reach=number(reach),
            join=number(math.sin(reach) - float(ladder(reach))),
            join_error=number(math.sin(reach) * reach / (math.pi / 2)),
            rungs="\n".join(rungs),
        )
        return [text, OUTPUT_STAGE]

    def ranges(self, rails: float) -> list[Range]:
        sentence = f"{self.name} ({self.role}) {_OUT_OF_RANGE}"
        angle, swing = Range(self.nodes[0], *self.valid_volts, sentence), rails - self.headroom
        # Every node that is watched costs disk space, so leave out an output that cannot clip.
        may_clip = swing <= 1.15 * FULL_SCALE * (1 + self.gain_error)
        return [self.output_range(swing), angle] if may_clip else [angle]
