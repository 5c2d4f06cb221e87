"""Each block on a bench of its own in ngspice, to set beside the behavioural model."""

import math
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...circuit.board import Board
from ...circuit.checks import ParameterError, require_between, require_whole
from ...circuit.parts.bench import Supply
from ...circuit.parts.laws import GROUND
from ...circuit.parts.opamp import OpAmp
from ...circuit.parts.part import Part
from ...circuit.parts.passives import Capacitor
from ...circuit.parts.reset import LOGIC_VOLTS, PacketReset, Reset, ResetLevels
from ...circuit.parts.shift_register import ShiftRegister
from ...circuit.parts.sources import SignalGenerator
from ...circuit.parts.spice import exact, number
from ..errors import SpiceError
from ..writing.deck import Deck
from ..writing.signals import integrators
from ..writing.start import Hold
from . import process as ngspice
from .process import Floats
from .sampling import RECOVERY_SECONDS, ResetWatch, Volts, by_node, saved
from .trial import checked_opamp

MAX_BITS = 10**6
MAX_POINTS = 10**4

# The reset bench starts x this far short of the comparator, and pushes it at this many V/s.
_RUN_UP, _PUSH = 0.02, 100.0
# A filter whose response is further than this from the fit is not an oscillator.
_MISFIT = 0.01


@dataclass(frozen=True)
class FilterResponse:
    """The frequency response of a board's noise filter, as `filter_response` finds it in ngspice.

    Attributes:
        frequency: The frequencies, in hertz.
        gain: The complex gain from the shift register to ξ, at each frequency.
        omega0: The fitted natural frequency ω0, in radians per time unit. It is None if the filter
            is not an oscillator.
        gamma: The fitted damping Γ, likewise.
    """

    frequency: Floats
    gain: NDArray[np.complex128]
    omega0: float | None
    gamma: float | None


def register_bits(
    board: Board,
    count: int,
    *,
    seed: int,
    path: int = 0,
    stride: int = 0,
    source: str = "NOISE",
    portable: bool = False,
) -> NDArray[np.uint8]:
    """Run a shift register alone in ngspice, and read its output in the middle of each clock.

    `ShiftRegister.bits` gives the behavioural model's answer.

    Args:
        board: The board that holds the register.
        count: How many bits to read.
        seed: Chooses the state in which the register starts.
        path: Which of the seed's paths to run.
        stride: The number of clock periods from the start of one path to that of the next.
        source: The register's designator.
        portable: Whether to use the register made of switches, which needs no XSPICE.

    Returns:
        The bits, as 0 and 1.

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> from ratchetlab.netlists import register_bits
        >>> board = design(Experiment())
        >>> register_bits(board, 16, seed=1).tolist() == board["NOISE"].bits(16, 1).tolist()
        True
    """
    count = require_whole("count", count, 1, MAX_BITS)
    register = board[source]
    if not isinstance(register, ShiftRegister):
        raise ParameterError(f"{register.name} is not a shift register")
    deck = Deck(board, portable=portable, seed=seed, path=path, stride=stride)
    output = register.nodes[0]
    deck.add_parts([register])
    deck.add_outside("R", "load", output, GROUND, 1e4)
    times, volts = _waveforms(deck, [output], count / board.clock)
    middles = np.interp((np.arange(count) + 0.5) / board.clock, times, volts[output])
    return np.asarray(middles > register.offset, dtype=np.uint8)


def filter_response(
    board: Board, frequency: ArrayLike, *, opamp_model: str | PathLike[str] | None = None
) -> FilterResponse:
    """Measure the noise filter in ngspice, by an AC analysis from the register NOISE to ξ.

    Sources hold x at its start and the summing node at 0 V. Every other part is in place.
    `NoiseFilter.response` gives the behavioural model's answer.

    Args:
        board: A board whose first channel is an integrator's output, and whose second is ξ.
        frequency: The frequencies, in hertz.
        opamp_model: A vendor's file, whose model replaces every op-amp.

    Returns:
        The complex gains, with the oscillator's fitted ω0 and Γ.

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> from ratchetlab.netlists import filter_response
        >>> response = filter_response(design(Experiment(omega0=10.5)), [100, 1000])
        >>> round(response.omega0, 1)
        10.5
    """
    asked = _points("frequency", frequency, 0, 1e9, "Hz")
    opamp, register = _integrator(board), board["NOISE"]
    if not isinstance(register, ShiftRegister) or len(board.channels) < 2:
        raise ParameterError("this bench needs a shift register called NOISE, and a channel for ξ")
    summing, x = opamp.nodes[:2]
    deck = _quiet_deck(board, opamp_model, without=opamp, swept=register)
    deck.add_outside("V", "sum", summing, GROUND, 0)
    deck.add_outside("V", "hold", x, GROUND, board.start_volts())

    # The low-pass's pole is taken out before fitting, so its node is read too.
    low = _low_pass(board, register) if board.ratchet.simplified().noise == "harmonic" else None
    centre = board.ratchet.omega0 / (2 * math.pi * board.scales.time_unit)
    fitted = centre * np.geomspace(0.05, 5, 21 if low else 0)
    analyses = [f"ac lin 1 {exact(hertz)} {exact(hertz)}" for hertz in np.append(asked, fitted)]
    xi = board.channels[1].node
    rows = _table(deck, analyses, f"{deck.probe(xi)} {deck.probe(low or xi)}")
    gain, fed = np.asarray(rows[:, -4::2] + 1j * rows[:, -3::2], dtype=np.complex128).T
    fit = _fit_oscillator(fitted / centre, (gain / fed)[len(asked) :]) if low else None
    omega0, gamma = (value * board.ratchet.omega0 for value in fit) if fit else (None, None)
    return FilterResponse(asked, gain[: len(asked)], omega0, gamma)


def _low_pass(board: Board, register: ShiftRegister) -> str | None:
    near = {node for part in board.parts if register.nodes[0] in part.nodes for node in part.nodes}
    grounded = (node for c in board.all(Capacitor) if GROUND in c.nodes for node in c.nodes)
    return next((node for node in saved(grounded) if node in near), None)


def _fit_oscillator(omega: Floats, gain: NDArray[np.complex128]) -> tuple[float, float] | None:
    """Fit 1/gain with a cubic in iω. Its fastest root is the op-amps' own."""
    terms = np.vander(1j * omega, 4) * gain[:, None]
    target = np.append(np.ones(len(omega)), np.zeros(len(omega)))
    cubic = np.linalg.lstsq(np.vstack([terms.real, terms.imag]), target)[0]
    if np.abs(terms @ cubic - 1).max() > _MISFIT:
        return None
    roots = np.roots(cubic)
    poles = roots[np.argsort(np.abs(roots))[:2]]
    return math.sqrt(abs(poles.prod())), -float(poles.sum().real) / 2


def force_curve(
    board: Board, x_volts: ArrayLike, *, opamp_model: str | PathLike[str] | None = None
) -> Floats:
    """Measure in ngspice how fast the force moves x, with the noise and the drive off.

    A source across the capacitor holds x still, and carries the current that would have moved it.
    Every other part is in place, and at rest. `Integrator.drift` gives the behavioural model's
    answer.

    Args:
        board: A board whose first channel, x, is an integrator's output.
        x_volts: The values of x, in volts.
        opamp_model: A vendor's file, whose model replaces every op-amp.

    Returns:
        The rate of change of x at each value, in V/s.

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> from ratchetlab.netlists import force_curve
        >>> board = design(Experiment(potential="-cos(x)"))
        >>> force_curve(board, [-1.8, 1.8]).round(-2).tolist()
        [1100.0, -1100.0]
    """
    opamp = _integrator(board)
    summing, node = opamp.nodes[:2]
    farads = sum(part.value for part in _feedback(board, opamp))
    x = _points("x", x_volts, -board.swing(opamp), board.swing(opamp), "V")
    deck = _quiet_deck(board, opamp_model)
    deck.add_outside("V", "hold", node, summing, 0)
    across = x - deck.summing_volts(summing)
    analyses = [f"alter Vhold dc={exact(volts)}\nop" for volts in across]
    held, amps = _table(deck, analyses, f"{deck.probe(node)} i(Vhold)")[:, -2:].T
    if (missed := np.abs(held - x) > 0.05).any():
        raise SpiceError(f"ngspice could not hold x at {x[missed][0]:.4g} V: try a smaller range.")
    return np.asarray(amps / farads)


def reset_steps(
    board: Board, *, opamp_model: str | PathLike[str] | None = None
) -> tuple[ResetLevels, ResetLevels]:
    """Measure the reset in ngspice, by pushing x slowly into its upper and its lower threshold.

    A small current takes the place of everything that feeds the integrator. `Board.reset_levels`
    gives the behavioural model's answer.

    Args:
        board: A board with a reset. Of several, the first is tried.
        opamp_model: A vendor's file, whose model replaces the op-amp.

    Returns:
        The upper and the lower side, each with the volts at which it trips (`trip`) and at which
        it leaves x (`landing`).

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> from ratchetlab.netlists import reset_steps
        >>> upper, lower = reset_steps(design(Experiment()))
        >>> round(upper.trip, 1), round(upper.landing, 1)
        (8.0, 0.8)
    """
    if not (timer := board.reset).enabled:
        raise ParameterError(
            f"the reset is disabled, so it has no step: set {timer.name}.enabled=true"
        )
    sides, vendor = board.resets[0], checked_opamp(opamp_model)
    opamp = _integrator(board, sides[0].switch.nodes[1])
    (summing, x), capacitors = opamp.nodes[:2], _feedback(board, opamp)
    parts = [opamp, *capacitors, *board.all(Supply)]
    parts += [part for side in sides for part in (side.comparator, side.switch)]
    push, found = _PUSH * (10 if vendor else 1), []
    seconds = 2 * _RUN_UP / push + timer.pulse_width + 2 * RECOVERY_SECONDS
    for side, expected in zip(sides, board.reset_levels(), strict=True):
        deck, watch = Deck(board, vendor=vendor), ResetWatch(board, sides)
        deck.add_parts(parts)
        amps = side.sign * push * board.capacitance_across(side.switch) - opamp.bias * (not vendor)
        deck.add_outside("I", "push", summing, GROUND, amps)
        start = expected.trip - side.sign * _RUN_UP - deck.summing_volts(summing)
        deck.add_hold(Hold(x, summing, summing, start))
        step = max(0.25e-6, timer.pulse_width / 1000)
        times, volts = _waveforms(deck, watch.nodes, seconds, step)
        closed = volts[side.switch.nodes[2]] > LOGIC_VOLTS / 2
        over = np.flatnonzero(~watch.busy(times, volts) & (np.cumsum(closed) > 0))
        if not over.size:
            raise SpiceError(f"The reset at {expected.trip:.4g} V did not act on the bench.")
        # A little after the pulse, when the switch's charge has arrived.
        landing = np.interp(times[over[0]] + 1e-6, times, volts[x])
        if isinstance(timer, PacketReset):
            landing -= side.sign * push * (timer.packet_width + 1e-6)
        found.append(ResetLevels(float(volts[x][closed.argmax() - 1]), float(landing)))
    return found[0], found[1]


def _integrator(board: Board, node: str | None = None) -> OpAmp:
    """The op-amp that integrates onto a node, which is the first channel's unless given."""
    node = node or board.channels[0].node
    for opamp in integrators(board):
        if opamp.wiring["output"] == node and opamp.wiring["plus"] == GROUND:
            return opamp
    raise ParameterError(
        f"this bench needs node {node} to be the output of an integrator whose plus pin is "
        "grounded: use simulate for this board"
    )


def _feedback(board: Board, opamp: OpAmp) -> list[Capacitor]:
    """The integrator's capacitors. One from its input to another live node would move x too."""
    summing, output = opamp.nodes[:2]
    joined = [c for c in board.all(Capacitor) if summing in c.nodes and GROUND not in c.nodes]
    if others := [part.name for part in joined if output not in part.nodes]:
        raise ParameterError(
            f"this bench cannot allow for the charge that {', '.join(others)} would put into node "
            f"{summing}: use simulate for this board"
        )
    return joined


def _quiet_deck(
    board: Board,
    opamp_model: str | PathLike[str] | None,
    *,
    without: Part | None = None,
    swept: Part | None = None,
) -> Deck:
    """The board with its resets and generators off, and each register at its mean."""
    off: dict[str, object] = {f"{part.name}.amplitude": 0 for part in board.all(SignalGenerator)}
    off |= {f"{part.name}.enabled": False for part in board.all(Reset)}
    deck = Deck(board.changed(off), vendor=checked_opamp(opamp_model))
    # Inductors are to come to rest with all else.
    deck.start.amperes.clear()
    deck.add_parts(p for p in deck.board.parts if p != without and not isinstance(p, ShiftRegister))
    for register in board.all(ShiftRegister):
        volts = f"DC {number(register.offset)} AC {int(register == swept)}"
        deck.add_outside("V", f"mean_{register.name}", register.nodes[0], GROUND, volts)
    return deck


def _points(name: str, values: ArrayLike, low: float, high: float, unit: str) -> Floats:
    points = np.asarray(values, dtype=np.float64).ravel()
    require_whole(f"the number of values of {name}", len(points), 1, MAX_POINTS)
    for extreme in (points.min(), points.max()):
        require_between(name, extreme, low, high, unit)
    return points


def _table(deck: Deck, analyses: list[str], columns: str) -> Floats:
    text = deck.text(ngspice.table_commands(analyses, columns))
    return ngspice.table(text, len(analyses), flags=deck.flags)


def _waveforms(
    deck: Deck, nodes: list[str], seconds: float, step: float = 0
) -> tuple[Floats, Volts]:
    probes = list(map(deck.probe, saved(nodes)))
    text = deck.text(f".save {' '.join(probes)}", deck.transient(seconds, step=step))
    with ngspice.transient(text, probes, seconds, flags=deck.flags) as run:
        times, columns = zip(*run.blocks, strict=True)
    return np.concatenate(times), by_node(saved(nodes), np.concatenate(columns))
