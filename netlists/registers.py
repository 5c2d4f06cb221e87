"""The clock and the shift registers, as XSPICE logic or as switches that any SPICE has.

Each edge of the output is a ramp centred on its clock boundary, and so keeps every bit's area.
The trapezoidal rule on even steps sums such a wave exactly, wherever the steps fall, so no time
points need be spent on finding the edges.
"""

import math
from dataclasses import dataclass

from PySpice.Spice.Netlist import SubCircuit

from ..circuit.board import XI_NODE, Board
from ..circuit.noise_source import ShiftRegister
from ..circuit.parts import GROUND, Capacitor
from .syntax import comment, exact, name, number

_GATE_DELAY = 1e-12
_DELAYS = {"rise_delay": _GATE_DELAY, "fall_delay": _GATE_DELAY}
# Small enough that ngspice does not shorten its steps as a latch's input returns to 0 V.
_LATCH_VOLTS = 0.1


@dataclass(frozen=True)
class Timing:
    """How the bits reach the analogue circuit. `edge` and `step` are fractions of a clock."""

    period: float
    edge: float
    step: float
    portable: bool

    @classmethod
    def of(cls, board: Board, *, portable: bool = False) -> "Timing":
        # The ADC sees the shape of single bits only where ξ is the low-pass's own node.
        sharp = any(XI_NODE in part.nodes for part in board.all(Capacitor, "noise"))
        if portable:
            edge, step = (0.05, 0.05) if sharp else (0.2, 0.25)
        else:
            edge, step = (0.05, 0.5) if sharp else (1.0, 0.5)
        # A slow clock must not bring long steps with it.
        while step / board.clock > 0.25e-6 * 1.001:
            edge, step = edge / 2, step / 2
        return cls(1 / board.clock, edge, step, portable)

    @property
    def longest_step(self) -> float:
        return self.step * self.period

    @property
    def breakpoints(self) -> bool:
        """An edge shorter than a step has to be found by the simulator."""
        return not self.portable and self.edge < self.step

    @property
    def points_per_clock(self) -> float:
        """Roughly how many time points ngspice will take."""
        return 1 / self.step + 5 * self.breakpoints

    @property
    def clock_nodes(self) -> tuple[str, ...]:
        return ("take", "give", "fade") if self.portable else ("clk",)


def clock(timing: Timing) -> SubCircuit:
    block = SubCircuit("clock", *timing.clock_nodes)
    period = timing.period
    if timing.portable:
        block.raw_spice = comment(
            "Two phases that do not overlap. `fade` moves from 0 to 1 between them."
        )
        amplitude = 1 / math.sin(math.pi * timing.edge)
        block.V("wave", "wave", GROUND, f"SIN(0 {number(amplitude)} {exact(1 / period)})")
        block.B("take", "take", GROUND, v="u(-1 - v(wave))")
        block.B("give", "give", GROUND, v="u(v(wave) - 1)")
        block.B("fade", "fade", GROUND, v="max(0, min(1, (1 + v(wave))/2))")
        return block
    block.raw_spice = comment("A ring oscillator: being all logic, it costs no time points.")
    block.V("start", "start", GROUND, f"PWL(0 0 {number(1e-4 * period)} 1)")
    block.A("start", "[start]", "[run]", model="start")
    block.A("ring", "[run ring]", "ring", model="ring")
    block.A("lead", "ring", "clk", model="lead")
    half, lead = exact(period / 2), number(max((1 - timing.edge) * period / 2, _GATE_DELAY))
    block.model("start", "adc_bridge", in_low=0.5, in_high=0.5, **_DELAYS)
    block.model("ring", "d_nand", rise_delay=half, fall_delay=half)
    block.model("lead", "d_inverter", rise_delay=lead, fall_delay=lead)
    return block


def shift_register(register: ShiftRegister, starts: list[int], timing: Timing) -> SubCircuit:
    """Stage k holds the bit that reaches the output k clocks later."""
    output = name(register.nodes[0])
    block = SubCircuit(f"{name(register.block)}_register", *timing.clock_nodes, output)
    chains = list(zip("ab", register.registers, starts, strict=False))
    block.raw_spice = comment(
        *(f"Register {chain}: taps {','.join(map(str, taps))}." for chain, taps, _ in chains)
    )
    if timing.portable:
        _switch_supplies(block)
    for chain, taps, start in chains:
        for stage in range(taps[0]):
            q, d, bit = f"{chain}{stage}", f"{chain}{stage + 1}", start >> stage & 1
            if timing.portable:
                preset = "one" if bit else "zero"
                block.X(q, "rl_flipflop", d, "take", "give", preset, "high", "low", f"m{q}", q)
            else:
                block.A(q, d, "clk", "null", "null", q, "null", model=f"starts_at_{bit}")
        tapped, fed = [f"{chain}{taps[0] - tap}" for tap in taps], f"{chain}{taps[0]}"
        if timing.portable:
            block.B(f"xor_{chain}", fed, GROUND, v=f"{_LATCH_VOLTS}*{_parity(tapped)}")
        else:
            block.A(f"xor_{chain}", f"[{' '.join(tapped)}]", fed, model="parity")
    ends = [f"{chain}0" for chain, _, _ in chains]
    (_switch_output if timing.portable else _logic_output)(block, register, ends, timing)
    return block


def _logic_output(
    block: SubCircuit, register: ShiftRegister, ends: list[str], timing: Timing
) -> None:
    bit, output = ends[0], register.nodes[0]
    if len(ends) > 1:
        bit = "bit"
        block.A("invert", f"[{' '.join(ends)}]", bit, model="parity")
    low, high = (number(register.offset + sign * register.level) for sign in (-1, 1))
    edge = exact(timing.edge * timing.period)
    if timing.breakpoints:
        block.A("driver", f"[{bit}]", f"[{output}]", model="driver")
        block.model("driver", "dac_bridge", out_low=low, out_high=high, t_rise=edge, t_fall=edge)
    else:
        block.A("level", bit, "null", "level", model="levels")
        block.A("driver", "level", output, model="driver")
        block.model("levels", "d_to_real", zero=low, one=high, delay=_GATE_DELAY)
        block.model("driver", "real_to_v", gain=1, transition_time=edge)
    block.model("parity", "d_xor", **_DELAYS)
    for state in (0, 1):
        block.model(f"starts_at_{state}", "d_dff", ic=state, clk_delay=_GATE_DELAY, **_DELAYS)


def _switch_supplies(block: SubCircuit) -> None:
    for supply, preset, volts in (("high", "one", _LATCH_VOLTS), ("low", "zero", -_LATCH_VOLTS)):
        block.V(supply, supply, GROUND, volts)
        block.V(preset, preset, GROUND, f"PWL(0 {volts} 1e-11 0)")


def _switch_output(
    block: SubCircuit, register: ShiftRegister, ends: list[str], timing: Timing
) -> None:
    """Fade from the slaves' bit to the masters'. Each changes only while it has no weight."""
    block.B("now", "now", GROUND, v=_parity(ends))
    block.B("next", "next", GROUND, v=_parity([f"m{end}" for end in ends]))
    faded = "(v(now) + v(fade)*v(next,now))"
    volts = f"{number(register.offset)} + {number(register.level)}*{faded}"
    block.B("driver", register.nodes[0], GROUND, v=volts)


def _parity(nodes: list[str]) -> str:
    """XOR as +1 or -1."""
    return f"({(-1) ** (len(nodes) + 1)})" + "".join(f"*sgn(v({node}))" for node in nodes)
