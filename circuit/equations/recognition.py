"""Recognising the ratchet in typed equations, so that the methods made for it can be used."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import ParameterError
from .evaluation import evaluate
from .experiment import Experiment
from .fourier import MAX_HARMONICS
from .potential import Potential
from .typed import Equations

_POINTS = 8 * MAX_HARMONICS
_ROUNDING = 1e-10


class Recognised(NamedTuple):
    """`angle` is the variable that plays the part of x."""

    experiment: Experiment
    angle: str


class RatchetShape(NamedTuple):
    experiment: Experiment
    # For each variable: which of x, ξ and ξ' it is, and how many of its units make one of theirs.
    roles: tuple[tuple[int, float], ...]


class NotRatchetError(ParameterError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            "the exact engine, current, actions and fit need the ratchet's shape: one overdamped "
            f"particle in a potential of period 2π, with linear noise. Here {reason}. Use measure, "
            "in the behavioural, SPICE or digital engine"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return ParameterError, self.args


@lru_cache(maxsize=256)
def recognised(equations: Equations) -> Recognised:
    """The same equations as an `Experiment`, but for the phase of a drive."""
    angles = [*equations.periods, *equations.free]
    if len(angles) != 1:
        raise NotRatchetError(f"{len(angles) or 'no'} variables are periodic")
    [angle] = angles
    turns = math.tau / equations.periods.get(angle, math.tau)
    if not math.isclose(turns, round(turns)):
        raise NotRatchetError(f"{angle} has a period of {equations.periods[angle]:g}")
    return Recognised(_experiment(equations, angle, 1.0)[0], angle)


@lru_cache(maxsize=64)
def ratchet_shape(equations: Equations) -> RatchetShape | None:
    """If they have no drive, and are an angle of any period with ξ, or ξ and ξ', to scale."""
    system, names = equations.system, equations.variables
    if len(equations.periods) != 1 or any(term.has(system.time) for term in system.drift):
        return None
    [(angle, period)] = equations.periods.items()
    index, radian = names.index(angle), period / math.tau
    try:
        experiment, coupling = _experiment(equations, angle, radian)
    except NotRatchetError:
        return None
    rest, pushing = [k for k in range(len(names)) if k != index], np.flatnonzero(coupling[index])
    if len(pushing) != 1 or not experiment.delta:
        return None
    xi, other = int(pushing[0]), 1 - int(pushing[0])
    roles = {index: (0, radian), rest[xi]: (1, 1 / coupling[index, xi])}
    if len(rest) == 2:
        if coupling[rest[xi], xi]:
            return None
        roles[rest[other]] = 2, 1 / coupling[index, xi] / coupling[rest[xi], other]
    return RatchetShape(experiment, tuple(roles[k] for k in range(len(names))))


def _experiment(
    equations: Equations, angle: str, radian: float
) -> tuple[Experiment, NDArray[np.float64]]:
    """With x = angle/radian. Also the slope of each rate in each variable but the angle."""
    system, names = equations.system, equations.variables
    index = names.index(angle)
    rest = [k for k in range(len(names)) if k != index]
    x, speed = system.states[index], system.drift[index]
    if any(system.drift[k].has(x, system.time) for k in rest):
        raise NotRatchetError(f"{angle} or t acts on another variable, as it does with inertia")
    if len(rest) > 2:
        raise NotRatchetError(f"the noise has {len(rest)} variables, and may have two")
    slopes = [[rate.diff(system.states[k]) for k in rest] for rate in system.drift]
    coupling = _constants(slopes, f"the variables other than {angle} do not act linearly")
    kicks = _constants(system.diffusion, "a noise is multiplied by a variable")
    at_rest = dict.fromkeys((*system.states, system.time), 0.0)
    if any(evaluate(system.drift[k], at_rest) for k in rest):
        raise NotRatchetError("the coloured noise has a mean")
    if speed.diff(x).has(system.time):
        raise NotRatchetError("the potential changes with time")
    if (kicks[rest] @ kicks[index]).any():
        raise NotRatchetError("the white and the coloured noise share a source")
    coupling[index] /= radian
    kicks[index] /= radian
    values = _noise(coupling[rest], coupling[index], kicks[rest], kicks[index])

    def modes(symbol: Any, period: float, count: int, fault: str) -> NDArray[np.complex128]:
        """Of the force, as a function of x or of t."""
        grid = np.arange(_POINTS) * period / _POINTS
        force = np.broadcast_to(evaluate(speed, at_rest | {symbol: grid}), grid.shape)
        found = np.fft.rfft(force) / _POINTS / radian
        found[np.abs(found) <= _ROUNDING * np.abs(found).max()] = 0
        if found[count + 1 :].any():
            raise NotRatchetError(fault)
        return found[: count + 1]

    force = modes(
        x, math.tau * radian, MAX_HARMONICS, f"the force has over {MAX_HARMONICS} harmonics"
    )
    potential = 2j * force[1:] / np.arange(1, MAX_HARMONICS + 1)
    values["potential"] = Potential(_rounded(potential.real), _rounded(-potential.imag))
    values["tilt"] = force[0].real
    if speed.has(system.time):
        if not (period := equations.drive_period):
            raise NotRatchetError("the drive is not one sinusoid")
        _, wave = modes(system.time, period, 1, "the drive is not one sinusoid")
        values["tilt"] -= 2 * wave.real
        values |= {"drive_amplitude": 2 * abs(wave), "drive_frequency": math.tau / period}
    values["tilt"] = round(values["tilt"], 12) + 0.0
    try:
        return Experiment(**values), coupling
    except ParameterError as error:
        raise NotRatchetError(str(error)) from None


def _rounded(values: NDArray[np.float64]) -> tuple[float, ...]:
    return tuple(np.round(values, 13).tolist())


def _constants(rows: Any, fault: str) -> NDArray[np.float64]:
    if any(term.free_symbols for row in rows for term in row):
        raise NotRatchetError(fault)
    return np.array([[float(term) for term in row] for row in rows])


def _noise(
    rates: NDArray[Any], output: NDArray[Any], kicks: NDArray[Any], direct: NDArray[Any]
) -> dict[str, Any]:
    """For ξ = output·w + direct·ζ, where w' = rates·w + kicks·ζ."""
    white = float(direct @ direct) / 2
    if not len(rates):
        return {"noise": "white", "delta": white}
    if np.linalg.eigvals(rates).real.max() >= 0:
        raise NotRatchetError("the coloured noise is not damped")
    gains = output @ np.linalg.solve(rates, kicks)
    values = {"white": white, "delta": float(gains @ gains) / 2}
    if len(rates) == 1:
        return values | {"noise": "exponential", "correlation_time": -1 / rates[0, 0]}
    if (output @ kicks).any():
        raise NotRatchetError("the coloured noise is not that of a damped oscillator's position")
    return values | {"omega0": math.sqrt(np.linalg.det(rates)), "gamma": -np.trace(rates) / 2}
