"""From an experiment to a board: choosing scales, parts and values.

Board files of format 1 hold no wiring, and mean what edition 1 of this recipe makes. So a change
to what is designed is a new edition, and tests/release checks that the first stays as it was.
"""

import math
from functools import lru_cache

from ..board import SUMMING_NODE, X_NODE, XI_NODE, Board
from ..checks import ParameterError, require_choice
from ..equations.experiment import Experiment
from ..parts.bench import AdcCard, Clock
from ..parts.converter import FULL_SCALE, VOLTS_PER_RADIAN
from ..parts.part import Part
from ..parts.passives import Resistor
from ..parts.shift_register import ShiftRegister
from ..parts.sources import SignalGenerator, VoltageSource
from ..scales import Scales
from .building import (
    GRADES,
    INTEGRATING_FARADS,
    LATEST_EDITION,
    LOW_PASS_SHARE,
    UNIT_OHMS,
    Builder,
    with_real_parts,
)
from .force import design_force
from .trimming import trim

_DEVIATIONS_IN_RANGE = 6
# The low-pass corner in rad/s may not exceed this, or the op-amps could not follow it.
_FASTEST_CORNER = 1e6
# At 30 times ω0 the low-pass takes 1% off the spectrum at 3 ω0.
_CORNER_MARGIN = 30
# A noiseless board has a source for white noise of this strength, turned down to 0 V.
_IDLE_STRENGTH = 1e-4


def design(experiment: Experiment, grade: str = "nominal", *, resolve_noise: bool = False) -> Board:
    """Design the ratchet's board, trimmed as an experimenter would trim it.

    For typed equations, use `Setup(equations).board()`.

    Args:
        experiment: The setting of the ratchet that the board is to emulate.
        grade: "nominal" for typical real parts, or "ideal" for perfect ones.
        resolve_noise: Whether to run the ADC fast enough to show ξ without aliasing. By default it
            is only fast enough to follow x.

    Returns:
        The board.

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> design(Experiment(), "ideal")["C4"].shown("value")
        '10 nF'
    """
    return design_by_edition(LATEST_EDITION, experiment, grade, resolve_noise=resolve_noise)


def design_by_edition(
    edition: int, experiment: Experiment, grade: str, *, resolve_noise: bool = False
) -> Board:
    grade = require_choice("board", grade, GRADES)
    try:
        return _Designer(edition, experiment, resolve_noise).finished(grade)
    except ParameterError as error:
        raise ParameterError(f"no {grade} board can perform this experiment: {error}") from None


def is_wired_as_designed(board: Board, edition: int | None = None) -> bool:
    """Whether the board differs in parameters alone from that edition's design, or from any's."""
    editions = [edition] if edition else range(LATEST_EDITION, 0, -1)
    return board.is_for_ratchet and any(
        _layout(board) == _designed_layout(each, board.ratchet) for each in editions
    )


def _layout(board: Board) -> list[object]:
    return [(p.name, p.block, part_wiring(p)) for p in board.parts]


def part_wiring(part: Part) -> dict[str, object]:
    """All that a part is apart from its figures: its kind, each pin's node, and its options."""
    return {"kind": part.kind, **part.wiring, **{key: getattr(part, key) for key in part.options()}}


@lru_cache(maxsize=64)
def _designed_layout(edition: int, experiment: Experiment) -> list[object] | None:
    try:
        return _layout(_Designer(edition, experiment, False).board("ideal"))
    except ParameterError:
        return None


class _Designer(Builder):
    def __init__(self, edition: int, experiment: Experiment, resolve_noise: bool) -> None:
        super().__init__(edition)
        self.stated = experiment
        self.wanted = experiment.simplified()
        corner = self._corner()
        slowing = max(0, math.ceil(math.log2(corner * 1e3 / _FASTEST_CORNER)))
        self.time_unit = math.ldexp(1e-3, slowing)
        self.corner = corner / self.time_unit
        self.rate = min(1 / (self._interval(resolve_noise) * self.time_unit), 512e3)

    def _corner(self) -> float:
        """In model units: far above everything that the experiment does."""
        wanted = self.wanted
        speed = abs(wanted.tilt) + abs(wanted.drive_amplitude)
        rates = [10, 2 * wanted.potential.peak(2), 2 * (wanted.delta + wanted.white), speed]
        if wanted.noise == "harmonic":
            rates += [wanted.omega0, wanted.gamma / 3]
        if wanted.noise == "exponential":
            rates.append(1 / wanted.correlation_time)
        if wanted.drive_amplitude:
            rates.append(wanted.drive_frequency)
        return _CORNER_MARGIN * max(rates)

    def _interval(self, resolve_noise: bool) -> float:
        interval = self.wanted.unwrapping_interval()
        return min(interval, self.wanted.resolving_interval()) if resolve_noise else interval

    def finished(self, grade: str) -> Board:
        board = self.board(grade)
        if grade == "nominal":
            board = with_real_parts(board)
        return trim(board, standing="assumed")

    def board(self, grade: str) -> Board:
        """Of perfect parts, and not yet trimmed."""
        wanted = self.wanted
        volts_per_xi = self._coloured_noise() if wanted.noise != "white" else self._direct_noise()
        self._integrator()
        self.reset(SUMMING_NODE, X_NODE, ("U7", "S1", "U8", "S2"))
        self.hold(X_NODE, f"{X_NODE}_held")
        self.bench((X_NODE, XI_NODE), self.rate)
        scales = Scales(self.time_unit, VOLTS_PER_RADIAN, -volts_per_xi)
        return Board(tuple(self.parts), scales, self.stated, grade)

    def _next_resistor(self) -> str:
        return f"R{1 + max(int(part.name[1:]) for part in self.parts if type(part) is Resistor)}"

    def _input_ohms(self, force_per_volt: float) -> float:
        """The resistor into the summing node that gives this much force for each volt."""
        return self.time_unit / (INTEGRATING_FARADS * VOLTS_PER_RADIAN * force_per_volt)

    def _force_per_bit_volt(self, strength: float) -> float:
        """Bits of ±level have the two-sided density level²/clock, and ξ needs 2·strength."""
        return math.sqrt(2 * strength * self.time_unit * Clock.frequency) / ShiftRegister.level

    def _source(
        self, block: str, names: tuple[str, str], node: str, ohms: float, corner: float
    ) -> float:
        level = 0.0 if self.wanted.noiseless else ShiftRegister.level
        return self.source(block, names, node, ohms, corner, level)

    def _direct_noise(self) -> float:
        gain = self._force_per_bit_volt(self.wanted.delta or _IDLE_STRENGTH)
        ohms = self._source("noise", ("R1", "C1"), XI_NODE, self._input_ohms(gain), _FASTEST_CORNER)
        self.resistor("R8", "noise", "ξ into the integrator", XI_NODE, SUMMING_NODE, ohms)
        return (1 - LOW_PASS_SHARE) / gain

    def _coloured_noise(self) -> float:
        wanted = self.wanted
        harmonic = wanted.noise == "harmonic"
        # Very slow noise would need more gain than one op-amp should give, so it is left smaller.
        volts_per_xi = min(
            AdcCard.range / (_DEVIATIONS_IN_RANGE * math.sqrt(wanted.noise_variance)),
            20 / self._force_per_bit_volt(wanted.delta),
        )
        seconds = self.time_unit * (1 / wanted.omega0 if harmonic else wanted.correlation_time)
        farads = 10.0 ** round(math.log10(seconds / UNIT_OHMS))
        loop_ohms = seconds / farads
        gain = volts_per_xi * self._force_per_bit_volt(wanted.delta)
        input_ohms = self._source("noise", ("R1", "C1"), "low", loop_ohms / gain, self.corner)
        first = "band" if harmonic else XI_NODE
        damping_ohms = self.time_unit / (2 * wanted.gamma * farads) if harmonic else loop_ohms
        self.resistor("R2", "filter", "noise input", "low", "n1", input_ohms)
        self.resistor("R3", "filter", "damping", first, "n1", damping_ohms)
        self.capacitor("C2", "filter", "first integrator", first, "n1", farads)
        self.opamp("U1", "filter", "first integrator", "n1", first)
        if harmonic:
            self.resistor("R4", "filter", "loop feedback", XI_NODE, "n1", loop_ohms)
            self.resistor("R5", "filter", "second integrator", "band", "n2", loop_ohms)
            self.capacitor("C3", "filter", "second integrator", "loop", "n2", farads)
            self.opamp("U2", "filter", "second integrator", "n2", "loop")
            self.resistor("R6", "filter", "inverter input", "loop", "n3", UNIT_OHMS)
            self.resistor("R7", "filter", "inverter feedback", XI_NODE, "n3", UNIT_OHMS)
            self.opamp("U3", "filter", "inverter", "n3", XI_NODE)
        feed_ohms = self._input_ohms(1 / volts_per_xi)
        self.resistor("R8", "filter", "ξ into the integrator", XI_NODE, SUMMING_NODE, feed_ohms)
        return volts_per_xi

    def _integrator(self) -> None:
        wanted, force = self.wanted, design_force(self.wanted.potential)
        block = "integrator"
        self.opamp("U4", block, "summing integrator", SUMMING_NODE, X_NODE)
        self.capacitor("C4", block, "summing integrator", X_NODE, SUMMING_NODE, INTEGRATING_FARADS)
        tilt = wanted.tilt + force.constant
        per_volt = max(1 / VOLTS_PER_RADIAN, abs(tilt) / FULL_SCALE)
        # Stronger noise needs more gain, which magnifies the offsets that are to be nulled.
        null_per_volt = max(per_volt, math.sqrt(wanted.delta * self.time_unit * 1e3)) / 10
        for resistor, source, role, volts, gain in (
            ("R9", "tilt", "tilt", 0.0 - tilt / per_volt, per_volt),
            ("R10", "null", "offset null", 0.0, null_per_volt),
        ):
            self.parts.append(
                VoltageSource(
                    name=f"V{source.upper()}", block=block, role=role, nodes=(source,), value=volts
                )
            )
            self.resistor(resistor, block, role, source, SUMMING_NODE, self._input_ohms(gain))
        self.parts += force.chips
        for node, formula, weight in force.terms:
            ohms = self._input_ohms(weight / FULL_SCALE)
            self.resistor(
                self._next_resistor(), "force", f"{formula} term", node, SUMMING_NODE, ohms
            )
        if wanted.drive_amplitude:
            self._drive()
        if wanted.white:
            ohms = self._input_ohms(self._force_per_bit_volt(wanted.white))
            names = (self._next_resistor(), "C5")
            ohms = self._source("white", names, "white", ohms, _FASTEST_CORNER)
            role = "white noise into the integrator"
            self.resistor(self._next_resistor(), "white", role, "white", SUMMING_NODE, ohms)

    def _drive(self) -> None:
        amplitude, volts = self.wanted.drive_amplitude, FULL_SCALE / 2
        self.parts.append(
            SignalGenerator(
                name="DRIVE",
                block="drive",
                role="sinusoidal drive",
                nodes=("drive",),
                amplitude=-math.copysign(volts, amplitude),
                frequency=self.wanted.drive_frequency / (2 * math.pi * self.time_unit),
            )
        )
        ohms = self._input_ohms(abs(amplitude) / volts)
        self.resistor(self._next_resistor(), "drive", "drive", "drive", SUMMING_NODE, ohms)
