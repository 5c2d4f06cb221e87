"""The SPICE engine: one path of the whole board, sampled as the ADC samples it."""

import shutil
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike

from ...circuit.board import Board
from ...circuit.checks import require_whole
from ...circuit.parts.chip import Chip
from ...circuit.parts.laws import GROUND
from ...circuit.parts.opamp import OpAmp
from ...circuit.parts.passives import Capacitor, Resistor
from ...circuit.parts.shift_register import ShiftRegister
from ..errors import SpiceError
from ..writing.deck import Deck
from ..writing.registers import Timing
from ..writing.signals import reached
from . import process as ngspice
from .process import Floats
from .sampling import RECOVERY_SECONDS, BitCheck, Limit, Sampler, by_node, saved, sentences
from .trial import checked_opamp

MAX_SAMPLES = 10**8
OUT_OF_STEP = "The shift register fell out of step in ngspice, so its noise was wrong."

# Seconds of one core: to start, for each flip-flop in each clock, and for each chip at each point.
_START_COST, _FLIP_FLOP_COST, _CHIP_COST = 0.1, 0.15e-6, 4e-6
_START_TOLERANCE = 0.05
_REPEATED = (
    "ngspice's logic simulator lost step, so the run was repeated with the slower portable "
    "register. The result is not affected."
)


@dataclass(frozen=True)
class SpiceRun:
    """One path of a board, as `simulate` ran it in ngspice.

    Attributes:
        volts: An array for each channel, in the ADC's order and without the ADC's own errors.
            Sample k is at k + 1 times the board's `sample_interval`.
        time_points: How many time steps ngspice took.
        warnings: A sentence for each chip that clipped, and each reset that missed its level.
    """

    volts: tuple[Floats, ...]
    time_points: int
    warnings: tuple[str, ...]

    @property
    def x(self) -> Floats:
        """The first channel's volts, which on the ratchet's board carry x."""
        return self.volts[0]

    @property
    def xi(self) -> Floats:
        """The second channel's volts, which on the ratchet's board carry ξ."""
        return self.volts[1]


def simulate(
    board: Board,
    samples: int,
    *,
    seed: int,
    path: int = 0,
    stride: int = 0,
    opamp_model: str | PathLike[str] | None = None,
    portable: bool = False,
    progress: Callable[[float], None] | None = None,
    stop: threading.Event | None = None,
) -> SpiceRun:
    """Run one path in an ngspice process of its own. Several threads may call this at once.

    Args:
        board: Any correctly wired board, even one that the behavioural engine refuses.
        samples: How many samples the ADC takes.
        seed: Chooses the states in which the shift registers start, and so the noise.
        path: Which of the seed's paths to run.
        stride: The number of clock periods from the start of one path to that of the next.
        opamp_model: A vendor's file, whose model replaces every op-amp.
        portable: Whether to use registers made of switches, which need no XSPICE.
        progress: A function that is called now and then with the fraction done.
        stop: An event that ends the run with a `SpiceError` when it is set.

    Returns:
        Each channel's volts, and warnings of clipping and of resets that missed.

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> from ratchetlab.netlists import simulate
        >>> simulate(design(Experiment()), 5, seed=1).x.shape
        (5,)
    """
    samples = require_whole("samples", samples, 1, MAX_SAMPLES)
    vendor = checked_opamp(opamp_model)

    def attempt(portable: bool) -> SpiceRun | None:
        deck = Deck(board, vendor=vendor, portable=portable, seed=seed, path=path, stride=stride)
        return _run(deck, samples, progress, stop)

    run = attempt(portable)
    if run is None and not portable and (run := attempt(True)):
        run = replace(run, warnings=(*run.warnings, _REPEATED))
    if run is None:
        raise SpiceError(OUT_OF_STEP)
    if progress:
        progress(1.0)
    return run


def _run(
    deck: Deck,
    samples: int,
    progress: Callable[[float], None] | None,
    stop: threading.Event | None,
) -> SpiceRun | None:
    """None if a register slipped."""
    board = deck.board
    # The run goes on a little, in case the last sample has to wait for a reset.
    pulse = max((upper.timer.pulse_width for upper, _ in board.resets), default=0.0)
    seconds = samples * board.sample_interval + min(pulse, 1e-3) + RECOVERY_SECONDS
    sampler = Sampler(board, samples)
    limits = [Limit(allowed) for part in board.parts for allowed in part.ranges(board.rails)]
    live = [register for register in board.all(ShiftRegister) if register.level]
    checks = [BitCheck(register, board.clock, seconds) for register in live]
    watchers: list[Sampler | Limit | BitCheck] = [sampler, *limits, *checks]
    held = [node for hold in deck.start.holds for node in (hold.node, hold.datum)]
    nodes = saved(
        [*(node for watcher in watchers for node in watcher.nodes), *_start_volts(board), *held]
    )
    probes = list(map(deck.probe, nodes))
    require_space(8 * (1 + len(probes)) * deck.timing.points_per_clock * seconds * board.clock)
    text = deck.text(*deck.add_board(), f".save {' '.join(probes)}", deck.transient(seconds))

    first: dict[str, float] = {}
    flat, points = {channel.node for channel in board.channels}, 0
    with ngspice.transient(
        text, probes, seconds, flags=deck.flags, progress=progress, stop=stop
    ) as run:
        for times, columns in run.blocks:
            volts = by_node(nodes, columns)
            first = first or {node: float(values[0]) for node, values in volts.items()}
            flat = {node for node in flat if (volts[node] == first[node]).all()}
            points += len(times)
            for watcher in watchers:
                watcher.add(times, volts)
    # An op-amp at its rail may rightly stop the noise.
    if not any(limit.count for limit in limits):
        _require_noise(board, live, {node: first[node] for node in flat})
    _require_start(deck, first)
    if not all(check.in_step(deck.seed, deck.path * deck.stride) for check in checks):
        return None
    return SpiceRun(tuple(sampler.volts), points, (*sentences(limits), *sampler.warnings))


def _require_noise(board: Board, live: list[ShiftRegister], flat: dict[str, float]) -> None:
    linear = [part for part in board.parts if isinstance(part, Resistor | Capacitor | OpAmp)]
    noisy = reached(board, live, linear)
    for name, node, *_ in board.channels:
        if node in flat and node in noisy:
            raise SpiceError(
                f"ngspice gave a flat result: {name} stayed at {flat[node]:.6g} V throughout, so "
                "the noise did not reach it."
            )


def _require_start(deck: Deck, first: dict[str, float]) -> None:
    wanted = [(node, GROUND, volts) for node, volts in _start_volts(deck.board).items()]
    wanted += [(hold.node, hold.datum, hold.volts) for hold in deck.start.holds]
    for node, datum, volts in wanted:
        if abs(first[node] - first[datum] - volts) > _START_TOLERANCE:
            raise SpiceError(
                f"ngspice did not find the board's starting state: node {node} began at "
                f"{first[node]:.4g} V, not {first[datum] + volts:.4g} V. Check the rails and the "
                "op-amps."
            )


def estimated_seconds(board: Board, samples: int) -> float:
    """The time that `simulate` takes on one core, to a factor of about two.

    Args:
        board: The board, with its own op-amps. A vendor's model adds to the time.
        samples: How many samples the ADC takes.

    Returns:
        Seconds of CPU time.

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> from ratchetlab.netlists import estimated_seconds
        >>> estimated_seconds(design(Experiment()), 10_000) > 10
        True
    """
    flip_flops = sum(taps[0] for part in board.all(ShiftRegister) for taps in part.registers)
    chips = len(board.all(Chip))
    per_clock = flip_flops * _FLIP_FLOP_COST
    per_clock += chips * _CHIP_COST * Timing.of(board).points_per_clock
    return _START_COST + samples * board.clocks_per_sample * per_clock


def require_space(size: float) -> None:
    folder = tempfile.gettempdir()
    free = shutil.disk_usage(folder).free
    if size > free:
        raise SpiceError(
            f"This run needs {size / 1e9:.3g} GB for ngspice's output, and {folder} has "
            f"{free / 1e9:.3g} GB free. Shorten the run, or set TMPDIR to a larger disk."
        )


def _start_volts(board: Board) -> dict[str, float]:
    """Without the inductors' currents, which are not nodes in ngspice."""
    return {node: volts for node, volts in board.start if not node.startswith("i(")}
