"""A potential of period 2π:  V(x) = Σ cosines[k-1] cos(kx) + sines[k-1] sin(kx)."""

import math
from collections.abc import Sized
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import ParameterError, require_between, require_whole
from .fourier import MAX_HARMONICS, fourier_series

MAX_COEFFICIENT = 1000.0
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Potential:
    """A potential V(x) of period 2π, held as a Fourier series of up to 32 harmonics.

    Make one from its coefficients, from text with `parse`, or with `sawtooth`. Then
    `potential(x)` gives its values, and `potential(x, 1)` those of its first derivative.

    Args:
        cosines: The coefficients of cos(x), cos(2x) and so on.
        sines: Those of sin(x), sin(2x) and so on. The shorter list is padded with zeros.

    Example:
        >>> from ratchetlab import Potential
        >>> potential = Potential(cosines=(1,), sines=(0, -0.25))
        >>> print(potential)
        cos(x)-sin(2*x)/4
        >>> float(potential(0.0))
        1.0
    """

    cosines: tuple[float, ...] = ()
    sines: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not all(isinstance(v, Sized) and not isinstance(v, str) for v in vars(self).values()):
            raise ParameterError(
                "a Potential takes lists of cosines and sines. For an expression, use "
                'Potential.parse("cos(x)")'
            )
        if max(len(self.cosines), len(self.sines)) > MAX_HARMONICS:
            raise ParameterError(f"a potential may have at most {MAX_HARMONICS} harmonics")
        table = np.zeros((2, MAX_HARMONICS))
        for row, name, values in ((0, "cos", self.cosines), (1, "sin", self.sines)):
            for index, value in enumerate(values):
                table[row, index] = require_between(
                    f"the coefficient of {name}({index + 1}x)",
                    value,
                    -MAX_COEFFICIENT,
                    MAX_COEFFICIENT,
                )
        table[np.abs(table) <= _ROUNDING * np.abs(table).max()] = 0.0
        count = 1 + int(np.flatnonzero(table.any(axis=0)).max(initial=0))
        object.__setattr__(self, "cosines", tuple(table[0, :count].tolist()))
        object.__setattr__(self, "sines", tuple(table[1, :count].tolist()))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a potential from text.

        Args:
            text: Sums, products and whole powers of sines and cosines of n·x, such as
                "cos(x) - sin(2x)/4". A constant term is dropped.

        Returns:
            The potential.
        """
        series = fourier_series(text)
        positive = series[series.size // 2 + 1 :]
        return cls(tuple(2 * positive.real), tuple(-2 * positive.imag))

    @classmethod
    def sawtooth(cls, asymmetry: float, height: float = 4.0, harmonics: int = 3) -> Self:
        """A smoothed sawtooth with its minimum at x = 0.

        Args:
            asymmetry: From -0.99 to 0.99. The sawtooth rises over the fraction (1 + asymmetry)/2
                of a period, and falls over the rest.
            height: How far it rises, before it is smoothed.
            harmonics: How many harmonics to keep. More make its corners sharper.

        Returns:
            The potential.
        """
        rise = (1 + require_between("asymmetry", asymmetry, -0.99, 0.99)) / 2
        height = require_between("height", height, 1e-6, MAX_COEFFICIENT)
        k = np.arange(1, require_whole("harmonics", harmonics, 1, MAX_HARMONICS) + 1)
        kink = height / (2 * math.pi * rise * (1 - rise))
        modes = -kink * (1 - np.exp(-2j * math.pi * k * rise)) / (math.pi * k**2)
        return cls(tuple(modes.real), tuple(-modes.imag))

    @property
    def harmonics(self) -> int:
        """The number of the highest harmonic, which is at least 1."""
        return len(self.cosines)

    def __call__(self, x: ArrayLike, derivative: int = 0) -> NDArray[np.float64]:
        """V(x), or its derivative of the given order."""
        k = np.arange(1, self.harmonics + 1)
        modes = (np.array(self.cosines) - 1j * np.array(self.sines)) * (1j * k) ** derivative
        return np.asarray((np.exp(1j * np.multiply.outer(x, k)) @ modes).real)

    def peak(self, derivative: int) -> float:
        """The largest magnitude of the derivative of that order, as found on a fine grid."""
        x = np.linspace(0, 2 * math.pi, 64 * self.harmonics, endpoint=False)
        return float(np.abs(self(x, derivative)).max())

    def stationary_points(self, tilt: float = 0.0) -> tuple[list[float], list[float]]:
        """The wells and the barriers of V(x) - tilt·x in [0, 2π), each in rising order."""
        wells, barriers = _stationary_points(self, tilt)
        return list(wells), list(barriers)

    def deepest_well(self) -> float:
        """Where V is least in [0, 2π); 0 for a flat potential."""
        return min(self.stationary_points()[0], key=lambda x: float(self(x)), default=0.0)

    def __str__(self) -> str:
        """An expression that `parse` reads back exactly."""
        terms = []
        for k, pair in enumerate(zip(self.cosines, self.sines, strict=True), start=1):
            for name, value in zip(("cos", "sin"), pair, strict=True):
                if value:
                    wave = f"{name}({'' if k == 1 else f'{k}*'}x)"
                    terms.append(("-" if value < 0 else "+") + _scaled(wave, abs(value)))
        return "".join(terms).removeprefix("+") or "0"


@lru_cache(maxsize=64)
def _stationary_points(potential: Potential, tilt: float) -> tuple[list[float], list[float]]:
    # An irrational start keeps the roots of symmetric potentials off the grid.
    edges = np.linspace(0, 2 * math.pi, 128 * potential.harmonics + 1) - 1e-3 / math.e
    uphill = potential(edges, 1) > tilt
    crossings = np.flatnonzero(uphill[:-1] != uphill[1:])
    low, high, is_barrier = edges[crossings], edges[crossings + 1], uphill[crossings]
    for _ in range(50):
        middle = (low + high) / 2
        before = (potential(middle, 1) > tilt) == is_barrier
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    roots = np.round(low, 13) % (2 * math.pi)
    return sorted(roots[~is_barrier].tolist()), sorted(roots[is_barrier].tolist())


def _scaled(wave: str, factor: float) -> str:
    if factor == 1:
        return wave
    if 1e-3 < factor < 1 and factor == 1 / round(1 / factor):
        return f"{wave}/{round(1 / factor)}"
    return f"{repr(factor).removesuffix('.0')}*{wave}"


PAPER_POTENTIAL = Potential(cosines=(2, 1 / 3, 1 / 10), sines=(1,))
