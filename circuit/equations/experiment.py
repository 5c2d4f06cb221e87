"""The equations that the board emulates, in model units.

    x' = -V'(x) + tilt + drive_amplitude·cos(drive_frequency·t) + ξ + √(2·white) ζ1

    noise = "harmonic":      ξ'' + 2Γ ξ' + ω0² ξ = ω0² √(2Δ) ζ2
    noise = "exponential":   correlation_time·ξ' + ξ = √(2Δ) ζ2
    noise = "white":         ξ = √(2Δ) ζ2

ζ1 and ζ2 are independent unit white noises, so every kind of ξ has the same density at ω = 0.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import ParameterError, require_between, require_choice, unknown_name
from .potential import PAPER_POTENTIAL, Potential

NOISE_KINDS = ("harmonic", "exponential", "white")

_LIMITS = {
    "omega0": (0.1, 1e3),
    "gamma": (1e-3, 1e4),
    "delta": (1e-6, 1e3),
    "tilt": (-1e3, 1e3),
    "white": (0.0, 1e3),
    "correlation_time": (1e-3, 1e3),
    "drive_amplitude": (-1e3, 1e3),
    "drive_frequency": (1e-3, 1e3),
}


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """The paper's ratchet at one setting: an overdamped particle in a periodic potential.

    The particle at x is driven by the noise ξ, and by any tilt, drive and white noise::

        x' = -V'(x) + tilt + drive_amplitude·cos(drive_frequency·t) + ξ + √(2·white) ζ1

    The paper's noise is harmonic, which is white noise passed through a damped oscillator::

        ξ'' + 2Γ ξ' + ω0² ξ = ω0² √(2Δ) ζ2

    Here ζ1 and ζ2 are independent unit white noises. The defaults are the fourth row of the paper's
    Table 2. With `delta` and `white` both 0 there is no noise at all.

    Args:
        omega0: The natural frequency ω0 of harmonic noise, in radians per time unit.
        gamma: The damping Γ of harmonic noise, which sets the width of its spectrum.
        delta: The strength Δ of ξ. Every kind of ξ has the same spectral density at zero frequency.
        potential: V(x), as a `Potential` or as text such as "cos(x) - sin(2x)/4".
        tilt: A steady force, which pushes x upwards when it is positive.
        white: The strength of white noise that is added to ξ, as by a thermal bath.
        noise: The kind of ξ: "harmonic", "exponential" or "white".
        correlation_time: How long exponential noise stays correlated, in time units.
        drive_amplitude: The amplitude of a sinusoidal force.
        drive_frequency: The frequency of that force, in radians per time unit.

    Example:
        >>> from ratchetlab import Experiment
        >>> experiment = Experiment(gamma=2.386, delta=0.617)
        >>> experiment.changed(tilt=0.1).gamma
        2.386
    """

    omega0: float = 10.5
    gamma: float = 5.25
    delta: float = 0.654
    potential: Potential = PAPER_POTENTIAL
    tilt: float = 0.0
    white: float = 0.0
    noise: str = "harmonic"
    correlation_time: float = 0.1
    drive_amplitude: float = 0.0
    drive_frequency: float = 1.0

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = require_between(name, getattr(self, name), low, high, or_zero=name == "delta")
            object.__setattr__(self, name, value)
        object.__setattr__(self, "noise", require_choice("noise", self.noise, NOISE_KINDS))
        potential: object = self.potential
        if isinstance(potential, str):
            object.__setattr__(self, "potential", Potential.parse(potential))
        elif not isinstance(potential, Potential):
            raise ParameterError(f"potential must be an expression or a Potential: {potential!r}")

    def changed(self, **values: Any) -> Self:
        """A copy with the parameters that are given by keyword replaced, as in `gamma=9`."""
        names = [field.name for field in fields(self)]
        for name in values.keys() - names:
            raise unknown_name("parameter", name, names)
        return replace(self, **values)

    @property
    def noiseless(self) -> bool:
        """Whether `delta` and `white` are both 0."""
        return self.delta == 0 and self.white == 0

    def simplified(self) -> Self:
        """The same equations with Δ > 0 unless noiseless, and white noise from one source only."""
        if self.delta == 0 or (self.noise == "white" and self.white):
            return replace(self, noise="white", delta=self.delta + self.white, white=0.0)
        return self

    def to_dict(self) -> dict[str, Any]:
        """The parameters by name, with the potential as text, ready for JSON or TOML."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {"potential": str(self.potential)}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The experiment that `to_dict` gave `values` for. Missing ones take their defaults."""
        return cls().changed(**values)

    def noise_spectrum(self, frequency: ArrayLike) -> NDArray[np.float64]:
        """The one-sided power spectral density of ξ.

        Args:
            frequency: The frequencies f = ω/2π, in cycles per time unit.

        Returns:
            The density at each, per unit of f.
        """
        omega = 2 * math.pi * np.asarray(frequency, dtype=np.float64)
        if self.noise == "harmonic":
            detuning = 1 - (omega / self.omega0) ** 2
            return 4 * self.delta / (detuning**2 + (2 * self.gamma * omega / self.omega0**2) ** 2)
        lag = self.correlation_time if self.noise == "exponential" else 0.0
        return 4 * self.delta / (1 + (omega * lag) ** 2)

    @property
    def noise_variance(self) -> float:
        """The variance of ξ; infinite for white noise."""
        if self.delta == 0:
            return 0.0
        if self.noise == "harmonic":
            return self.delta * self.omega0**2 / (2 * self.gamma)
        return self.delta / self.correlation_time if self.noise == "exponential" else math.inf

    @property
    def noise_memory(self) -> float:
        """The longest time over which ξ stays correlated."""
        if self.noise != "harmonic":
            return self.correlation_time if self.noise == "exponential" else 0.0
        if self.gamma <= self.omega0:
            return 1 / self.gamma
        return (self.gamma + math.sqrt(self.gamma**2 - self.omega0**2)) / self.omega0**2

    @property
    def settling_time(self) -> float:
        """How long a path must run before its start no longer shows in x modulo 2π."""
        wells, _ = self.potential.stationary_points(self.tilt)
        in_well = max((1 / float(self.potential(x, 2)) for x in wells), default=math.inf)
        if self.noiseless:
            # Nothing hops or diffuses: x only falls into a well, or into step with the drive.
            cycle = math.tau / self.drive_frequency if self.drive_amplitude else 0.0
            return 12 * min(max(in_well if wells else 1.0, cycle), 1e3)
        # Diffusion round the circle forgets the start too, when the wells are shallow or absent.
        local = 12 * (self.noise_memory + min(in_well, 1 / (self.delta + self.white), 1e3))
        return local + 6 * min(self._hopping_time(), 1e4)

    def _hopping_time(self) -> float:
        """Kramers' time to leave any well but the deepest: how slowly wells share out paths."""
        wells, barriers = self.potential.stationary_points(self.tilt)
        times = []
        for well in wells:
            ahead = (np.array(barriers) - well) % (2 * math.pi)
            tops = well + np.array([ahead.min(), ahead.max() - 2 * math.pi])
            heights = self.potential(tops) - self.potential(well) - self.tilt * (tops - well)
            attempts = np.sqrt(np.abs(self.potential(tops, 2) * self.potential(well, 2)))
            rates = attempts * np.exp(-heights / (self.delta + self.white)) / (2 * math.pi)
            times.append(1 / max(float(rates.sum()), 1e-300))
        return max(sorted(times)[:-1], default=0.0)

    def unwrapping_interval(self) -> float:
        """The longest sample interval, a power of two, in which x all but never moves by π."""
        drift = abs(self.tilt) + abs(self.drive_amplitude) + self.potential.peak(1)
        resonant = self.noise == "harmonic" and 2 * self.gamma**2 < self.omega0**2
        interval = 0.125
        while True:
            coloured = self.noise_variance * interval**2
            if not resonant:
                coloured = min(coloured, 2 * self.delta * interval)
            if drift * interval + 6.5 * math.sqrt(coloured + 2 * self.white * interval) < math.pi:
                return interval
            interval /= 2

    def resolving_interval(self) -> float:
        """The longest sample interval, a power of two, that shows ξ with little aliasing."""
        fastest = {"harmonic": self.omega0, "exponential": 4 / self.correlation_time, "white": 20}
        return 2.0 ** math.floor(math.log2(1 / (3 * fastest[self.noise])))


def require_noise(
    experiment: Experiment,
    what: str,
    alternative: str = "use the behavioural, SPICE or digital engine",
) -> None:
    """Refuse a noiseless experiment on behalf of a method that rests on noise."""
    if experiment.noiseless:
        raise ParameterError(
            f"{what} needs noise, but delta and white are both 0: raise delta, or {alternative}"
        )
