"""Trimming a board as on a bench: measure, adjust one part, and measure again."""

from collections.abc import Iterable

from ..board import Board
from ..checks import ParameterError, require_choice
from ..equations.experiment import Experiment
from ..equations.potential import Potential
from ..parts.converter import VOLTS_PER_RADIAN
from ..ratchet.integrator import Integrator
from ..ratchet.readback import realised

# Those that every design is given. Its gain comes from its values alone.
DESIGN_TRIMS = ("frequency", "damping", "noise", "offset")
TRIMS = (*DESIGN_TRIMS, "gain")

_MAX_ROUNDS = 40
_TOLERANCE = 1e-7


def trim(board: Board, trims: Iterable[str] = DESIGN_TRIMS, *, standing: str = "trimmed") -> Board:
    """Adjust a board until it performs the experiment that it was designed for.

    Args:
        board: A board that was designed for an `Experiment`.
        trims: The adjustments to make. "frequency" sets ω0 by R5, "damping" sets Γ (or the
            correlation time) by R3, "noise" sets Δ and T by the shift registers' levels, and
            "offset" sets the mean force by VNULL. Those four are the default. "gain" sets the depth
            of the potential by the integrator's capacitor, C4.
        standing: What the parts list gives as the source of each adjusted value.

    Returns:
        A copy of the board with the adjusted values.

    Example:
        >>> from ratchetlab.circuit import Experiment, design, realised, trim
        >>> board = design(Experiment(gamma=5.25)).changed({"C2": "+5%"})
        >>> round(realised(board).gamma, 2), round(realised(trim(board)).gamma, 2)
        (5.0, 5.25)
    """
    chosen = {require_choice("trim", name, TRIMS) for name in trims}
    wanted = board.ratchet.simplified()
    for _ in range(_MAX_ROUNDS):
        factors = _corrections(board, wanted, chosen) if chosen - {"offset"} else {}
        if all(abs(factor - 1) < _TOLERANCE for factor in factors.values()):
            return _null(board, standing) if "offset" in chosen else board
        values = {
            f"{name}.{key}": getattr(board[name], key) * factor
            for (name, key), factor in factors.items()
        }
        board = board.changed(values, standing=standing)
    raise ParameterError("the board is too far from its design to be trimmed")


def _gain(found: Potential, wanted: Potential) -> float:
    """The multiple of the wanted potential that is nearest to the one found."""
    waves = ((found.cosines, wanted.cosines), (found.sines, wanted.sines))
    overlap = sum(a * b for pair in waves for a, b in zip(*pair, strict=False))
    power = sum(b * b for b in (*wanted.cosines, *wanted.sines))
    if power and overlap <= 0:
        raise ParameterError("the board's force is not its design's, so its gain cannot be trimmed")
    return overlap / power if power else 1.0


def _corrections(
    board: Board, wanted: Experiment, chosen: set[str]
) -> dict[tuple[str, str], float]:
    found, factors = realised(board), {}
    gain = _gain(found.potential, wanted.potential) if "gain" in chosen else 1.0
    if "gain" in chosen:
        factors[board.integrating_capacitor.name, "value"] = gain
    if "frequency" in chosen and wanted.noise == "harmonic":
        factors["R5", "value"] = (found.omega0 / wanted.omega0) ** 2
    if "damping" in chosen and wanted.noise == "harmonic":
        factors["R3", "value"] = found.gamma / wanted.gamma
    if "damping" in chosen and wanted.noise == "exponential":
        factors["R3", "value"] = wanted.correlation_time / found.correlation_time
    if "noise" in chosen:
        for register, aim, strength in (
            ("NOISE", wanted.delta, found.delta),
            ("WHITE", wanted.white, found.white),
        ):
            if strength:
                factors[register, "level"] = gain * (aim / strength) ** 0.5
            elif aim:
                raise ParameterError(
                    f"{register}.level is 0, so there is no noise to trim: raise it, or leave out "
                    "the noise trim"
                )
    return factors


def _null(board: Board, standing: str) -> Board:
    source = board["VNULL"]
    per_volt = Integrator(board).gain(source.nodes[0]) * board.scales.time_unit / VOLTS_PER_RADIAN
    volts = source.value + (board.ratchet.tilt - realised(board).tilt) / per_volt
    return board.changed({"VNULL": round(volts, 7) + 0.0}, standing=standing)
