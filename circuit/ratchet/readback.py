"""From a board's component values back to the equations that it really solves."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..board import Board
from ..checks import ParameterError
from ..compile.graphs import Pattern
from ..compile.model import StateModel
from ..compile.nodal import Matrix
from ..equations.experiment import Experiment
from ..equations.fourier import MAX_HARMONICS
from ..equations.potential import MAX_COEFFICIENT, Potential
from ..parts.converter import VOLTS_PER_RADIAN, TrigConverter
from ..parts.sources import SignalGenerator
from .integrator import Integrator, force_model
from .network import Complexes
from .shape import ShapeError

_POINTS_PER_PERIOD = 128
_DISTORTION_HARMONICS = 3

# Where the force is read: across the two periods that x moves in.
FORCE_VOLTS = math.tau * np.linspace(-1, 1, 2 * _POINTS_PER_PERIOD + 1) * VOLTS_PER_RADIAN

# An `Experiment`'s numbers by name, with the potential's `cosines` and `sines` along a last axis.
Reading = dict[str, Matrix]


def realised(board: Board) -> Experiment:
    """Read a board back as the experiment that its parts really perform.

    Values, gains, offsets and the force's distortion all show in the result. Clipping, the noise's
    statistics, the reset and the ADC do not. The force is averaged over the two periods that x
    moves in, and keeps three more harmonics than the design has.

    Args:
        board: A board that was designed for an `Experiment`. If it has since been patched so that
            no `Experiment` can describe it, ParameterError is raised.

    Returns:
        An `Experiment`, in the units of the board's stated scales.

    Example:
        >>> from ratchetlab.circuit import Experiment, design, realised
        >>> board = design(Experiment(gamma=5.25)).changed({"R3": "+5%"})
        >>> round(realised(board).gamma, 2)
        5.0
    """
    integrator, model = Integrator(board), force_model(board)
    _require_ratchet(integrator, model)
    slope, filters = integrator.drift(FORCE_VOLTS), integrator.filters
    strengths = [noise.strength * integrator.gain(noise.output) ** 2 for noise in filters]
    waves = [model.rates[0, column] for column in model.waves]
    reading = reading_of(board, slope, strengths, filters[0].poles, waves)
    if not is_bounded(reading):
        force = np.abs(slope).max() * board.scales.time_unit / VOLTS_PER_RADIAN
        raise ParameterError(
            f"this board's force reaches {force:.3g} model units, far beyond what it "
            "was designed for: check C4 and the resistors into the summing node"
        )
    values = {name: each.tolist() for name, each in reading.items()}
    potential = Potential(tuple(values.pop("cosines")), tuple(values.pop("sines")))
    noise = ("white", "exponential", "harmonic")[filters[0].poles.size]
    # A board designed at a parameter's limit may lie just past it, so the checks are skipped.
    result = copy.copy(board.ratchet)
    vars(result).update(values, potential=potential, noise=noise)
    return result


def reading_of(
    board: Board, slope: Matrix, strengths: Sequence[Any], poles: Complexes, waves: Sequence[Any]
) -> Reading:
    """In model units, for one board or for several along a first axis.

    `slope` is that of x at `FORCE_VOLTS`, and `strengths` are the densities at 0 Hz that the
    registers give to it. `poles` are the first filter's, and `waves` has the drive's gain, if any.
    """
    time_unit, boards = board.scales.time_unit, slope.shape[:-1]
    to_model = time_unit / VOLTS_PER_RADIAN
    force = slope * to_model
    force[..., 0] = (force[..., 0] + force[..., -1]) / 2
    modes = np.fft.rfft(force[..., :-1].reshape(*boards, 2, -1).mean(axis=-2)) / _POINTS_PER_PERIOD
    count = min(board.ratchet.potential.harmonics + _DISTORTION_HARMONICS, MAX_HARMONICS)
    potential = 2j * modes[..., 1 : count + 1] / np.arange(1, count + 1)
    potential[np.abs(potential) < 1e-10] = 0

    delta, *white = (each * to_model**2 / (2 * time_unit) for each in strengths)
    values = {"tilt": modes[..., 0].real, "delta": delta, "white": sum(white), "drive_amplitude": 0}
    poles = poles * time_unit
    if poles.shape[-1] == 2:
        values |= {"omega0": np.sqrt(poles.prod(axis=-1).real), "gamma": -poles.mean(axis=-1).real}
    elif poles.shape[-1] == 1:
        values["correlation_time"] = -1 / poles[..., 0].real
    for gain, drive in zip(waves, board.all(SignalGenerator), strict=True):
        values["drive_amplitude"] = drive.amplitude * gain * to_model
        values["drive_frequency"] = math.tau * drive.frequency * time_unit
    numbers = {name: np.full(boards, value, dtype=np.float64) for name, value in values.items()}
    return numbers | {"cosines": potential.real, "sines": -potential.imag}


def is_bounded(reading: Reading) -> Pattern:
    """Whether a `Potential` can hold the reading's."""
    return np.asarray(np.hypot(reading["cosines"], reading["sines"]).max(-1) <= MAX_COEFFICIENT)


def is_whole(gain: ArrayLike) -> Pattern:
    """Whether a converter that takes x at this gain turns a whole number of times in a period."""
    return np.asarray(np.abs(gain - np.rint(gain)) < 1e-3)


def _require_ratchet(integrator: Integrator, model: StateModel) -> None:
    if model.circuit.rate_pattern[0, 0]:
        raise ShapeError("x feeds back on itself, so its force is not periodic")
    for port in model.ports.by_column.values():
        gain = np.abs(port.arguments[:, 0]).max()
        whole_turns = isinstance(port.part, TrigConverter) and is_whole(gain)
        if gain and not (port.excess or whole_turns):
            raise ShapeError(f"x reaches {port.part.name}, so its force is not periodic")
        if port.arguments[:, list(model.waves)].any():
            raise ShapeError(f"a generator reaches {port.part.name}")
    waves = [wave.part for wave in model.waves.values()]
    if len(waves) > 1 or not all(type(part) is SignalGenerator for part in waves):
        raise ShapeError("its drive is not one sinusoid")
    orders = [noise.poles.size for noise in integrator.filters]
    if not orders or orders[0] > 2 or any(orders[1:]):
        raise ShapeError("its noise is not of a kind that an experiment can state")
