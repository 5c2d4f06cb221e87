"""Where a measured current changes sign."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_CONFIDENCE_SIGMAS = 1.96
_RESOLVED_SIGMAS = 3
_MIN_POINTS = 5
# A curve that misses a point by such a share of the change across the zero is spanning a jump.
_MISS_NEARBY, _MISS_AT_ZERO = 0.1, 0.05


class Reversal(NamedTuple):
    """The zero of j, and the 95% interval for it."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.4g} (95% interval {self.low:.4g} to {self.high:.4g})"


def find_reversals(
    values: Sequence[float], currents: Sequence[float], stderrs: Sequence[float]
) -> list[Reversal]:
    """One for each change of sign between points that are three errors clear of zero."""
    order = np.argsort(values)
    x, j, error = (np.array(column, dtype=float)[order] for column in (values, currents, stderrs))
    clear = np.flatnonzero(np.abs(j) > _RESOLVED_SIGMAS * error)
    return [
        _locate(x, j, np.maximum(error, 1e-9 * np.abs(j).max()), int(left), int(right))
        for left, right in pairwise(clear)
        if j[left] * j[right] < 0 and x[left] < x[right]
    ]


def _locate(x: np.ndarray, j: np.ndarray, error: np.ndarray, left: int, right: int) -> Reversal:
    """The interval is where a local parabola is within its error of zero.

    The parabola's own inadequacy is counted as its distance from a cubic, or from a line. Where
    the current jumps, no curve is trusted, and the interval is the whole gap between clear points.
    """
    grid = np.linspace(x[left], x[right], 2001)
    middle, width = (x[left] + x[right]) / 2, x[right] - x[left]
    count = max(_MIN_POINTS, right - left + 1)
    near = np.union1d(np.argsort(np.abs(x - middle))[:count], np.arange(left, right + 1))
    most, along = np.unique(x[near]).size - 1, (x[near] - middle) / width

    def fit(degree: int) -> tuple[np.ndarray, np.ndarray]:
        solver = np.linalg.pinv(np.vander(along, degree + 1) / error[near, None])
        weights = np.vander((grid - middle) / width, degree + 1) @ solver
        return weights @ (j[near] / error[near]), np.linalg.norm(weights, axis=1)

    if most < 2:
        return Reversal(float(grid[np.abs(fit(1)[0]).argmin()]), float(x[left]), float(x[right]))
    curve, spread = fit(2)
    best, inside = int(np.abs(curve).argmin()), np.arange(left + 1, right)
    cubic = np.polyval(np.polyfit(along, j[near], min(most, 3)), along)

    def missed(fitted: np.ndarray, points: np.ndarray, share: float) -> bool:
        allowed = _RESOLVED_SIGMAS * error[points] + share * abs(j[right] - j[left])
        return bool((np.abs(fitted - j[points]) > allowed).any())

    at_zero = np.interp(x[inside], grid, curve)
    if missed(cubic, near, _MISS_NEARBY) or missed(at_zero, inside, _MISS_AT_ZERO):
        between = np.interp(grid, x, j)
        return Reversal(float(grid[np.abs(between).argmin()]), float(x[left]), float(x[right]))
    doubt = np.hypot(_CONFIDENCE_SIGMAS * spread, curve - fit(3 if most > 2 else 1)[0])
    allowed = [*np.flatnonzero(np.abs(curve) <= doubt), best]
    low, high = grid[max(min(allowed) - 1, 0)], grid[min(max(allowed) + 1, grid.size - 1)]
    return Reversal(float(grid[best]), float(low), float(high))
