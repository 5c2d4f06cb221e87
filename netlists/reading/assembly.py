"""The parts that were read from a netlist, put on a bench and started."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...circuit.board import MAX_PARTS, Board
from ...circuit.checks import ParameterError
from ...circuit.compile.reduction import MAX_UNKNOWNS
from ...circuit.compile.wiring import check_wiring
from ...circuit.parts.bench import AdcCard, Clock, Supply
from ...circuit.parts.diode import Diode
from ...circuit.parts.laws import GROUND
from ...circuit.parts.own_rails import OwnRails
from ...circuit.parts.part import Part
from ...circuit.parts.passives import Capacitor, Inductor, Resistor
from ...circuit.parts.sources import SignalGenerator, VoltageSource
from ...circuit.scales import Variable, VariableScales
from . import pacing
from .chips import on_supply
from .circuit import REGISTER_DENSITY, Circuit
from .draft import BENCH, Draft
from .starting import Equilibrium, started, stored_at

_GRADE = "nominal"
_USUAL_RAILS = 15.0


class Assembly:
    """`board` has a supply, a clock and an ADC on `nodes`, but no start."""

    def __init__(
        self, draft: Draft, circuit: Circuit, nodes: Sequence[str], rate: float | None
    ) -> None:
        self._draft, self._circuit = draft, circuit
        rails = _supply(draft)
        parts = [on_supply(part, rails) for part in _without_loose_ends(draft, nodes)]
        count = len({node for part in parts for node in part.nodes} - {GROUND})
        if len(parts) + len(BENCH) > MAX_PARTS or count > MAX_UNKNOWNS:
            circuit.refusals.append(
                f"The netlist has {len(parts)} parts and {count} nodes, and the behavioural engine "
                f"takes at most {MAX_PARTS - len(BENCH)} parts and {MAX_UNKNOWNS} nodes"
            )
            parts = [part for part in parts if part.name in circuit.registers]
        self._equilibrium = Equilibrium(parts, rails)
        if rate is None:
            poles = [] if circuit.refusals else self._equilibrium.poles()
            rate = pacing.sampling_rate([*map(abs, poles)], parts, draft.transient)
        volts = pacing.adc_range(rails, parts)
        adc = AdcCard(name="ADC", nodes=tuple(nodes), bits=pacing.ADC_BITS, rate=rate, range=volts)
        adc = replace(adc, standings={"bits": "assumed"})
        clock = Clock(name="CLOCK", frequency=pacing.clock_for(adc.rate))
        level = REGISTER_DENSITY * math.sqrt(clock.frequency / 2)
        parts = [p.changed("level", level) if p.name in circuit.registers else p for p in parts]
        for part in (Supply(name="SUPPLY", rails=rails), clock, adc):
            parts.append(replace(part, block="bench"))
        scales = VariableScales(1.0, tuple(Variable(f"v({node})", 1.0) for node in nodes))
        self.board = Board(tuple(parts), scales, None, _GRADE)

    def started(self, board: Board) -> Board:
        """Raises ParameterError, naming the parts, if the behavioural engine cannot run it."""
        check_wiring(board)
        stored = _stored(self._draft, self._circuit, self._equilibrium, board.parts)
        transient = self._draft.transient
        return started(board, stored, uncharged=bool(transient and transient.uic))


def _supply(draft: Draft) -> float:
    """The rails of the board's one supply, which are the widest of any chip's."""
    chips = [part for part in draft.parts if isinstance(part, OwnRails)]
    widest = max((max(p.positive_rail, -p.negative_rail) for p in chips), default=_USUAL_RAILS)
    limits = Supply.parameters()["rails"]
    return min(max(widest, limits.low), limits.high)


def _without_loose_ends(draft: Draft, recorded: Sequence[str]) -> list[Part]:
    """Parts that carry no current are left out, as are sources that only supplied the chips."""
    parts, kinds = draft.parts, Resistor | Capacitor | Inductor | Diode | VoltageSource
    while len(parts) <= MAX_PARTS:
        uses = Counter([GROUND, GROUND, *recorded, *(n for part in parts for n in part.nodes)])
        loose = [p for p in parts if isinstance(p, kinds) and any(uses[n] == 1 for n in p.nodes)]
        for part in loose:
            draft.substitutions.append(
                f"{part.name} ({part.shown('value')}) feeds no signal, so it is taken as a power "
                "supply of the chips."
                if isinstance(part, VoltageSource)
                else f"{part.name} leads nowhere that is recorded, and is left out."
            )
        if not loose:
            break
        parts = [part for part in parts if all(part is not each for each in loose)]
    return parts


def _stored(
    draft: Draft, circuit: Circuit, equilibrium: Equilibrium, parts: Sequence[Part]
) -> dict[str, float]:
    """What each capacitor and inductor holds when ngspice's run begins."""
    forced = circuit.forced | dict.fromkeys(draft.timers, 0.0)
    if draft.transient and draft.transient.uic:
        return stored_at(parts, forced) | draft.initial
    if draft.initial and not draft.transient:
        draft.substitutions.append("With no .tran card to say otherwise, IC= is used, as with uic.")
        return stored_at(parts, forced) | draft.initial
    for name in list(draft.initial)[:1]:
        draft.warn(draft.origins[name], "as in ngspice, IC= does nothing unless .tran has uic.")
    for node in sorted(forced.keys() & equilibrium.driven - draft.yielding):
        del forced[node]
        draft.warnings.append(
            f"As in ngspice, the .ic of node {node} does nothing, as a source or an output holds "
            "that node. Add uic to .tran to charge its capacitors."
        )
    index = equilibrium.nodal.index
    point = equilibrium.solved({node: volts for node, volts in forced.items() if node in index})
    if point is None:
        raise ParameterError(
            "no operating point was found: state one with .ic, and add uic to .tran"
        )
    stirred = forced or circuit.registers or any(isinstance(p, SignalGenerator) for p in parts)
    if not stirred and any(pole.real > 1e-6 * abs(pole) for pole in equilibrium.poles(point)):
        draft.warnings.append(
            "The run starts balanced at an unstable operating point, so rounding decides how and "
            "whether it leaves. Set a capacitor's node a little off with .ic."
        )
    return stored_at(parts, equilibrium.volts(point))
