"""The resets that keep x within the AD639s' range: two comparators, a timer and a DG303A.

Both trip when x passes ±threshold, plus that comparator's offset. The cosine converter sees
90° - x, so the threshold must stay under 410°.

A `PacketReset` joins a grounded reference to the summing node, through a resistor, for
`packet_time`. The integrator goes on integrating, and the packet of charge moves x by

    ∓(360° + step_error) - charge_injection/C

The plain `Reset` is that of stored boards. Its switch joins the integrator's capacitor to a
floating reference for `dead_time`. x is held meanwhile, and is left at

    landing = ±(threshold - 360° - step_error) + step·exp(-dead_time/(on_resistance·C))
              - charge_injection/C
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ..checks import ParameterError
from .converter import DEGREES_PER_VOLT
from .laws import GROUND, Laws
from .package import Component, Rated
from .part import Part, parameter
from .spice import Element, Netlist

# In SPICE, the two lines swing from 0 to this.
LOGIC_VOLTS = 10.0

# SPICE's stand-ins for a perfect reset: a pulse this short, settling for this many time constants.
_SHORTEST_PULSE = 20e-9
_PERFECT_SETTLING = 20
# The pulse's edges are time constants between these.
_FASTEST_EDGE, _SLOWEST_EDGE = 1e-10, 5e-9

# The packet's two references are at plus and minus this.
PACKET_VOLTS = 10.0
_SHORTEST_PACKET, _PACKET_EDGE = 1e-6, 1e-9
# The time constant with which SPICE stalls an integrator, and follows the edges of a packet.
_PACKET_SETTLING = 2e-7

_COMPARATOR = """\
* Comparator and timer. `pulse` goes to 10 V for `width` seconds when inp passes inn + offset.
* The pulse holds itself up until the ramp reaches 1 V. Both capacitors are of 1 F so that they
* exceed chgtol, and shorten the time step at the pulse's edges.
.subckt rl_comparator inp inn pulse params: offset=0 width=3e-6 edge=1e-8
Blatch 0 pulse I={10/edge}*(v(inp,inn) > {offset} ? 1 : v(pulse) > 2 ? v(ramp) < 1 : 0)
Rpulse pulse 0 {edge}
Cpulse pulse 0 1
Gramp 0 ramp pulse 0 {0.1/(width-edge)}
Cramp ramp 0 1
Vlogic logic 0 10
Sclear ramp 0 logic pulse clear ON
.model clear sw vt=9.5 ron={edge} roff=1e6
.ends rl_comparator
"""

_SWITCH = """\
* Half a DG303A, closed while `control` is over 5 V. Its leakage enters s, and so does `charge`
* as it opens. `settling` is the time constant of what it switches, for the time step to follow.
.subckt rl_dg303 s d control params: on_resistance=30 charge=0 leakage=0 settling=3e-7 edge=1e-8
Schannel s d control 0 channel OFF
Ileak 0 s {leakage}
Vlogic logic 0 10
Sfill logic gate control 0 gate OFF
Cgate gate 0 1e-9
Sdump gate dump logic control gate ON
Vdump dump 0 0
Finject 0 s Vdump {charge/1e-8}
Gpace 0 pace control 0 {1/settling}
Rpace pace 0 {settling}
Cpace pace 0 1
.model channel sw vt=5 ron={on_resistance} roff=1e15
.model gate sw vt=5 ron={edge/1e-9} roff=1e15
.ends rl_dg303
"""

_STALL = """\
* A fault: the integrator stalls at `level` for the first `dead` seconds of a pulse on `line`.
* `late` is a pulse of `width` seconds that follows.
.subckt rl_stall sum x line late params: level=8 dead=1e-5 width=1e-5 siemens=0.05 edge=1e-8
Bstall 0 sum I=v(line) > 5 && v(ramp) < 1 ? {siemens}*(v(x)-({level})) : 0
Blate 0 late I=v(line) > 5 && v(ramp) >= 1 && v(spent) < 1 ? {10/edge} : 0
Rlate late 0 {edge}
Clate late 0 1
Gramp 0 ramp line 0 {0.1/dead}
Cramp ramp 0 1
Vlogic logic 0 10
Sclear ramp 0 logic line clear ON
Gspent 0 spent late 0 {0.1/(width-edge)}
Cspent spent 0 1
Sspent spent 0 logic line clear ON
.model clear sw vt=9.5 ron={edge} roff=1e6
.ends rl_stall
"""


@dataclass(frozen=True, kw_only=True)
class Reset(Part):
    """The references and the timer, for the comparator and the switch on each of two lines.

    Angles are at the converters' 50°/V.
    """

    kind: ClassVar[str] = "reset"
    pins: ClassVar[tuple[str, ...]] = ("upper", "lower")
    optional_pins: ClassVar[Mapping[str, str]] = {"upper": "upper", "lower": "lower"}
    logic_pins: ClassVar[tuple[str, ...]] = pins

    enabled: bool = parameter(True)
    threshold: float = parameter(400.0, "°", 220, 700)
    step_error: float = parameter(0.0, "°", -60, 60)
    dead_time: float = parameter(0.0, "s", 0, 1)

    @property
    def threshold_volts(self) -> float:
        return self.threshold / DEGREES_PER_VOLT

    @property
    def reference_volts(self) -> float:
        """What the upper reset pulls x to; the lower one pulls it to minus this."""
        return (self.threshold - 360 - self.step_error) / DEGREES_PER_VOLT

    @property
    def pulse_width(self) -> float:
        """How long a switch stays closed in SPICE, in seconds."""
        return max(self.dead_time, _SHORTEST_PULSE)

    @property
    def pulse_edge(self) -> float:
        return min(max(self.pulse_width / 1000, _FASTEST_EDGE), _SLOWEST_EDGE)


@dataclass(frozen=True, kw_only=True)
class PacketReset(Reset):
    """A reset that steps x by a packet of charge, while the integrator goes on integrating.

    Each switch's series resistor is matched to the capacitor across that switch, so the step is
    as stated whatever the capacitor. `dead_time` is a fault: x stalls for that long at each reset.
    """

    kind: ClassVar[str] = "packet_reset"
    made_of: ClassVar[tuple[Component, ...]] = (
        Component(1, "REF102", "the +10 V reference"),
        Component(1, "TL071C", "inverts it, for the -10 V reference"),
        Component(2, "resistor", "the inverter's pair", 10e3),
        Component(2, "trimmer", "divides a reference down to a threshold", 10e3),
        Component(1, "CD4538B", "a one-shot for each line"),
        Component(2, "resistor", "times a one-shot", 12e3),
        Component(2, "capacitor", "times a one-shot, C0G", 1e-9),
    )

    packet_time: float = parameter(0.0, "s", 0, 1e-3)

    @property
    def step_volts(self) -> float:
        return (360 + self.step_error) / DEGREES_PER_VOLT

    @property
    def packet_width(self) -> float:
        """How long the packet flows in SPICE, in seconds."""
        return max(self.packet_time, _SHORTEST_PACKET)

    @property
    def pulse_width(self) -> float:
        if self.dead_time:
            # The stall times its own packet, and needs room for the solver's tolerance.
            return (self.dead_time + self.packet_width) * 1.001 + 10 * self.pulse_edge
        # The switch closes a little before the timer's ramp starts.
        return self.packet_width - self.pulse_edge * 2 / 3

    @property
    def pulse_edge(self) -> float:
        return max(self.packet_width / 1e4, _PACKET_EDGE)

    def packet_amperes(self, capacitance: float) -> float:
        """Through the switch, from the reference, and out of the integrator's op-amp."""
        return capacitance * self.step_volts / self.packet_width

    def packet_ohms(self, capacitance: float) -> float:
        """The switch and its series resistor together."""
        return PACKET_VOLTS / self.packet_amperes(capacitance)


@dataclass(frozen=True, kw_only=True)
class Comparator(Part):
    """`offset` adds to the level at which it trips."""

    kind: ClassVar[str] = "comparator"
    group: ClassVar[str] = "comparators"
    pins: ClassVar[tuple[str, ...]] = ("input", "output")
    logic_pins: ClassVar[tuple[str, ...]] = ("output",)
    made_of: ClassVar[tuple[Component, ...]] = (
        Component(1, "LM311", "comparator"),
        Component(1, "resistor", "pulls its output up", 10e3),
    )

    offset: float = parameter(0.0, "V", -0.2, 0.2)

    def spice(self, netlist: Netlist) -> list[Element]:
        (x, line), (sign, timer, _, _) = self.nodes, netlist.reset_side(self)
        if not timer.enabled:
            return [Element("V", (line, GROUND), 0, name=line, remark="the reset is disabled")]
        level, volts = netlist.new_node(f"{line}_level"), sign * timer.threshold_volts
        pulse = {"width": timer.pulse_width, "edge": timer.pulse_edge}
        pins = (*[x, level][::sign], line)
        return [
            Element("V", (level, GROUND), volts, name=level, remark="threshold"),
            Element("X", pins, "rl_comparator", {"offset": sign * self.offset, **pulse}),
        ]

    @classmethod
    def macromodels(cls) -> list[str]:
        return [_COMPARATOR]


@dataclass(frozen=True, kw_only=True)
class Switch(Part):
    """Half a DG303A. Its charge and its leakage enter the summing node."""

    kind: ClassVar[str] = "switch"
    group: ClassVar[str] = "switches"
    pins: ClassVar[tuple[str, ...]] = ("summing", "output", "control")
    logic_pins: ClassVar[tuple[str, ...]] = ("control",)
    made_of: ClassVar[tuple[Component, ...]] = (
        Component(0.5, "DG303A", "joins a reference to the summing node"),
        Component(1, "resistor", "in series with the switch", 1.5e3),
        Component(1, "trimmer", "in series too, and sets the step", 500.0),
    )

    peak_amperes: ClassVar[Rated] = Rated(30e-3)

    on_resistance: float = parameter(0.0, "Ω", 0, 1e5)
    charge_injection: float = parameter(0.0, "C", -1e-8, 1e-8)
    leakage: float = parameter(0.0, "A", -1e-6, 1e-6)

    def obey(self, laws: Laws) -> None:
        laws.current(GROUND, self.wiring["summing"], self.leakage)

    def spice(self, netlist: Netlist) -> list[Element]:
        (summing, x, line), side = self.nodes, netlist.reset_side(self)
        if isinstance(timer := side.timer, PacketReset):
            return self._packet(netlist, side, timer)
        # The reference is set by watching x, so it takes up the op-amp's offset.
        volts = side.sign * timer.reference_volts - netlist.summing_volts(summing)
        reference, farads = netlist.new_node(f"{line}_reference"), netlist.capacitance_across(self)
        fastest = min(timer.pulse_width, 1e-6) / _PERFECT_SETTLING
        settling = max(self.on_resistance * farads, fastest)
        figures = {
            "on_resistance": settling / farads,
            "charge": self.charge_injection,
            "leakage": self.leakage,
            "settling": settling,
            "edge": timer.pulse_edge,
        }
        return [
            Element("V", (x, reference), volts, name=reference, remark="where the reset leaves x"),
            Element("X", (summing, reference, line), "rl_dg303", figures),
        ]

    def _packet(self, netlist: Netlist, side: "ResetSide", timer: PacketReset) -> list[Element]:
        (summing, x, line), farads = self.nodes, netlist.capacitance_across(self)
        reference, joint = (netlist.new_node(f"{line}_{end}") for end in ("reference", "packet"))
        # The resistor is set by watching x, so it takes up the op-amp's offset and its lag.
        lag, siemens = netlist.summing_lag(summing)
        drive = PACKET_VOLTS - side.sign * netlist.summing_volts(summing)
        behind = min(lag / timer.packet_width, 0.5)
        # The last of the step comes after the packet has ended, and so costs it nothing.
        drive -= behind * (1 - behind) * timer.step_volts
        ohms = drive / timer.packet_amperes(farads + lag * siemens)
        channel = max(self.on_resistance, ohms / 1e3)
        elements, control, edge = [], line, {"edge": timer.pulse_edge}
        if timer.dead_time:
            control = netlist.new_node(f"{line}_late")
            stall = {"level": side.levels(farads).trip, "dead": timer.dead_time}
            stall |= {"width": timer.packet_width, "siemens": farads / _PACKET_SETTLING, **edge}
            nodes = (summing, x, line, control)
            elements = [Element("X", nodes, "rl_stall", stall, f"{line}_stall", "dead time")]
        figures = {"on_resistance": channel, "charge": self.charge_injection}
        figures |= {"leakage": self.leakage, "settling": _PACKET_SETTLING, **edge}
        volts, series = side.sign * PACKET_VOLTS, max(ohms - channel, ohms / 1e6)
        return [
            Element("V", (reference, GROUND), volts, name=reference, remark="reference"),
            Element("R", (reference, joint), series, name=joint, remark="sets the step"),
            Element("X", (summing, joint, control), "rl_dg303", figures),
            *elements,
        ]

    @classmethod
    def macromodels(cls) -> list[str]:
        return [_SWITCH, _STALL]


class ResetLevels(NamedTuple):
    """Where one side trips and where it leaves x, in volts."""

    trip: float
    landing: float


class ResetSide(NamedTuple):
    """The upper (`sign` = 1) or lower (-1) half of a reset: what shares one of its two lines."""

    sign: int
    timer: Reset
    comparator: Comparator
    switch: Switch

    def _unsettled(self, capacitance: float) -> float:
        time_constant = self.switch.on_resistance * capacitance
        return math.exp(-self.timer.dead_time / time_constant) if time_constant else 0.0

    def time_held(self, capacitance: float) -> float:
        """The motion that is lost, as a time. Some survives, across the switch's resistance."""
        if isinstance(self.timer, PacketReset):
            return self.timer.dead_time
        kept = self.switch.on_resistance * capacitance * (1 - self._unsettled(capacitance))
        return self.timer.dead_time - kept

    def levels(self, capacitance: float) -> ResetLevels:
        trip = self.sign * self.timer.threshold_volts + self.comparator.offset
        if isinstance(self.timer, PacketReset):
            # A switch of more resistance than the whole path should have passes too little.
            share = self.timer.packet_ohms(capacitance) / max(self.switch.on_resistance, 1e-9)
            landing = trip - self.sign * self.timer.step_volts * min(share, 1)
        else:
            reference = self.sign * self.timer.reference_volts
            landing = reference + (trip - reference) * self._unsettled(capacitance)
        return ResetLevels(trip, landing - self.switch.charge_injection / capacitance)


def reset_sides(parts: Sequence[Part]) -> tuple[tuple[ResetSide, ResetSide], ...]:
    spare = [part for part in parts if isinstance(part, Comparator | Switch)]

    def side(sign: int, timer: Reset, line: str) -> ResetSide:
        on_line = sorted((p for p in spare if p.nodes[-1] == line), key=lambda part: part.kind)
        match on_line:
            case [Comparator() as comparator, Switch() as switch]:
                spare[:] = [part for part in spare if part not in on_line]
                return ResetSide(sign, timer, comparator, switch)
        found = ", ".join(part.name for part in on_line) or "nothing"
        raise ParameterError(
            f"{timer.name}'s line {line!r} needs one comparator and one switch, and has {found}"
        )

    sides = tuple(
        (side(1, part, part.wiring["upper"]), side(-1, part, part.wiring["lower"]))
        for part in parts
        if isinstance(part, Reset)
    )
    if spare:
        names = ", ".join(part.name for part in spare)
        raise ParameterError(f"{names} must be on a line of a reset: add one, or remove them")
    for upper, lower in sides:
        watched = {side.comparator.nodes[0] for side in (upper, lower)}
        if upper.switch.nodes[:2] != lower.switch.nodes[:2] or watched != {upper.switch.nodes[1]}:
            names = ", ".join(part.name for side in (upper, lower) for part in side[2:])
            raise ParameterError(f"{names} must all watch and reset the output of one integrator")
    return sides
