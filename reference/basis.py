"""The functions of the noise and the drive's phase in which the exact solver expands.

They are Hermite polynomials of u = ξ/σ and v = ξ'/(σ ω0), and sines and cosines of the phase φ,
all real and orthonormal under the stationary law. Fourier modes are taken not in x but in
z = x - Σ shift·coordinate, which leaves out the particle's quick quiver. For harmonic noise z is
close to x + ξ'/ω0², and needs far fewer functions than x does.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..circuit.checks import ParameterError, require_whole
from ..circuit.equations.experiment import Experiment

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

MAX_FOURIER = 4000
MAX_ORDER = 400
_MAX_CANDIDATES = 1_000_000
_TABLE_STEP = 16
# These three set only the speed of convergence, and were chosen by trial. The density and its
# adjoint want opposite shifts in ξ, hence only a share of that one.
_WELL_CURVATURE = 0.6
_DRIVE_CURVATURE = 2.0
_LAG_SHARE = 0.27


@dataclass(frozen=True)
class Truncation:
    """How many functions the exact solver expands in.

    Args:
        fourier: The highest Fourier mode in x.
        orders: The highest order in each of the noise ξ, its rate ξ' and the drive's phase φ, for
            those that the experiment has.
    """

    fourier: int
    orders: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        orders = tuple(require_whole("order", order, 1, MAX_ORDER) for order in self.orders)
        object.__setattr__(self, "fourier", require_whole("fourier", self.fourier, 1, MAX_FOURIER))
        object.__setattr__(self, "orders", orders)

    @property
    def sizes(self) -> tuple[int, ...]:
        """`fourier`, followed by the `orders`."""
        return (self.fourier, *self.orders)

    def coarser(self) -> Self:
        """A truncation about a sixth smaller on every axis."""
        fourier, *orders = (max(1, size - max(2, round(size / 6))) for size in self.sizes)
        return type(self)(fourier, tuple(orders))


def coordinates(experiment: Experiment) -> tuple[str, ...]:
    """The variables that, with x, make the motion Markovian."""
    noise = {"harmonic": ("ξ", "ξ'"), "exponential": ("ξ",), "white": ()}[experiment.noise]
    return (*noise, "φ") if experiment.drive_amplitude else noise


class Basis:
    """Products of one function per coordinate, the constant first.

    Leaving the potential aside, the generator of the motion takes exp(ikz)·h to
    exp(ikz)·(relaxation + ik·velocity - k²·diffusivity)·h.
    """

    def __init__(self, experiment: Experiment, limits: tuple[int, ...]) -> None:
        self.experiment = experiment
        self.names = coordinates(experiment)
        if len(limits) != len(self.names):
            raise ParameterError(
                f"this truncation has {len(limits)} orders but the experiment needs "
                f"{len(self.names)}: take it from a solution with the same kind of noise and drive"
            )
        # The labels of the phase run 1, cos φ, sin φ, cos 2φ, ...
        per_order = np.array([2 if name == "φ" else 1 for name in self.names], dtype=np.int64)
        self._counts = [int(count) for count in per_order * (np.array(limits) + 1) + 1]
        if math.prod(self._counts) > _MAX_CANDIDATES:
            raise ParameterError(f"the orders {limits} are too high to fit in memory: lower them")
        labels = np.indices(self._counts).reshape(len(limits), math.prod(self._counts)).T
        orders = (labels + per_order - 1) // per_order
        if experiment.noise == "harmonic":
            # A function of ξ alone is damped only through its neighbour with one order moved
            # to ξ', so the two stay or go together.
            orders[(orders[:, 0] > 0) & (orders[:, 1] == 0), :2] += (-1, 1)
        # High orders of several coordinates at once matter little, so a simplex will do.
        self._labels = labels[(orders / (np.array(limits) + 0.5)).sum(axis=1) <= 1]
        self.size = len(self._labels)
        self._shifts = _shifts(experiment)

    def free_motion(self) -> tuple[Real, Real, float]:
        """The matrices `relaxation` and `velocity`, and the number `diffusivity`."""
        model = self.experiment
        relaxation = np.zeros((self.size, self.size))
        velocity = model.tilt * np.eye(self.size)
        diffusivity = model.white + (model.delta if model.noise == "white" else 0.0)
        if model.noise != "white":
            by_u = _hermite_derivative(self._counts[0])
            u = self._product({0: by_u + by_u.T})
            velocity += math.sqrt(model.noise_variance) * u
            if model.noise == "harmonic":
                noisy, rate = 1, 2 * model.gamma
                by_v = _hermite_derivative(self._counts[1])
                v = self._product({1: by_v + by_v.T})
                turn = self._product({0: by_u, 1: by_v.T})
                relaxation += model.omega0 * (turn - turn.T)
                velocity += model.omega0 * (self._shifts["ξ'"] * u - self._shifts["ξ"] * v)
            else:
                noisy, rate = 0, 1 / model.correlation_time
            lower = _hermite_derivative(self._counts[noisy])
            shift = self._shifts[self.names[noisy]]
            relaxation -= rate * np.diag(self._labels[:, noisy])
            velocity += rate * shift * self._product({noisy: lower.T - lower})
            diffusivity += rate * shift**2
        if model.drive_amplitude:
            axis = len(self.names) - 1
            angles, waves, slopes = _phase_grid(self._counts[axis], 1)
            relaxation += model.drive_frequency * self._product({axis: waves.T @ slopes})
            amplitude = model.drive_amplitude - self._shifts["φ"] * model.drive_frequency
            velocity += amplitude * self._product({axis: (waves.T * np.cos(angles)) @ waves})
        return relaxation, velocity, diffusivity

    def wave(self, harmonic: int) -> Complex:
        """The matrix that multiplies by exp(i·harmonic·(x - z))."""
        matrix = np.ones((self.size, self.size), dtype=np.complex128)
        for axis, labels in enumerate(self._labels.T):
            matrix *= self._axis_wave(axis, harmonic, self._counts[axis])[np.ix_(labels, labels)]
        return matrix

    def wave_coefficients(self, harmonic: int) -> Complex:
        """The first column of `wave`."""
        column = np.ones(self.size, dtype=np.complex128)
        for axis, labels in enumerate(self._labels.T):
            column *= self._axis_wave(axis, harmonic, 1)[labels, 0]
        return column

    def _axis_wave(self, axis: int, harmonic: int, columns: int) -> Complex:
        name, count = self.names[axis], self._counts[axis]
        size = harmonic * self._shifts[name]
        if name == "φ":
            angles, waves, _ = _phase_grid(count, 2 * math.ceil(abs(size)) + 30)
            return np.asarray((waves.T * np.exp(1j * size * np.sin(angles))) @ waves[:, :columns])
        row, column = np.indices((count, columns))
        low, gap = np.minimum(row, column), np.abs(row - column)
        # One table serves all the truncations that are tried.
        magnitude = _displacements(abs(size), _TABLE_STEP * -(-count // _TABLE_STEP))[low, gap]
        return np.asarray(magnitude * (1j if size > 0 else -1j) ** (gap % 4))

    def _product(self, factors: dict[int, Real]) -> Real:
        matrix = np.ones((self.size, self.size))
        for axis, labels in enumerate(self._labels.T):
            matrix *= factors.get(axis, np.eye(self._counts[axis]))[np.ix_(labels, labels)]
        return matrix


def _shifts(model: Experiment) -> dict[str, float]:
    """The coefficients of u, v and sin φ in x - z: the response of x in a shallow well."""
    frequency, rate = model.drive_frequency, _WELL_CURVATURE
    shifts = {"φ": model.drive_amplitude * frequency / (frequency**2 + _DRIVE_CURVATURE**2)}
    spread = math.sqrt(model.noise_variance)
    if model.noise == "harmonic":
        damping = rate + 2 * model.gamma
        response = spread / (rate * damping + model.omega0**2)
        shifts |= {"ξ": _LAG_SHARE * response * damping, "ξ'": -response * model.omega0}
    elif model.noise == "exponential":
        shifts["ξ"] = _LAG_SHARE * spread / (rate + 1 / model.correlation_time)
    return shifts


def _hermite_derivative(count: int) -> Real:
    return np.diag(np.sqrt(np.arange(1.0, count)), 1)


def _phase_grid(count: int, margin: int) -> tuple[Real, Real, Real]:
    """Angles, and the phase functions and their slopes there, scaled so that sums are means."""
    angles = np.linspace(0, 2 * math.pi, count + margin, endpoint=False)
    labels = np.arange(count)
    order = (labels + 1) // 2
    argument = np.outer(angles, order) - np.where((labels > 0) & (labels % 2 == 0), math.pi / 2, 0)
    scale = np.sqrt(np.where(labels > 0, 2, 1) / angles.size)
    return angles, scale * np.cos(argument), -scale * order * np.sin(argument)


@lru_cache(maxsize=64)
def _displacements(size: float, count: int) -> NDArray[np.float64]:
    """√(n!/(n+g)!)·size^g·exp(-size²/2)·L_n^g(size²) as (n, g), by Laguerre's recurrence.

    SciPy's special functions would take longer to import than most solutions take.
    """
    gap, square = np.arange(count), size**2
    found = np.zeros((count + 1, count))
    with np.errstate(divide="ignore"):
        found[0] = np.exp(np.cumsum(np.append(-square / 2, np.log(size / np.sqrt(gap[1:])))))
    for n in range(count - 1):
        ahead = (2 * n + 1 + gap - square) * found[n] - np.sqrt(n * (n + gap)) * found[n - 1]
        found[n + 1] = ahead / np.sqrt((n + 1) * (n + 1 + gap))
    return found[:count]
