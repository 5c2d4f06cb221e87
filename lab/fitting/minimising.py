"""Minima, profiles and intervals of a deviance in one or two bounded sizes.

Ever finer grids cope with several minima, and let many points be evaluated at once.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from .faults import Range
from .measurements import Floats

Deviance = Callable[[Floats], Floats]

_FIRST_GRID, _ZOOM_GRID, _ZOOMS = 25, 7, 6


def _zoom(function: Deviance, bounds: Range, lines: int) -> tuple[Floats, Floats]:
    """Where `function` of (line, trial) is least on each line, and that least value."""
    trials = np.tile(np.linspace(*bounds, _FIRST_GRID), (lines, 1))
    step, line = (bounds[1] - bounds[0]) / (_FIRST_GRID - 1), np.arange(lines)
    for _ in range(_ZOOMS + 1):
        values = function(trials)
        best = trials[line, values.argmin(axis=1)]
        trials = np.clip(best[:, None] + step * np.linspace(-0.75, 0.75, _ZOOM_GRID), *bounds)
        step /= 4
    return best, values.min(axis=1)


def _partner(
    deviance: Deviance, bounds: Sequence[Range], held: int, sizes: Floats
) -> tuple[Floats, Floats]:
    """The other fault's best size, and the deviance, for each size of the fault that is held."""

    def on_lines(trials: Floats) -> Floats:
        columns = [np.repeat(sizes, trials.shape[1]), trials.ravel()]
        return deviance(np.column_stack(columns[:: -1 if held else 1])).reshape(trials.shape)

    return _zoom(on_lines, bounds[1 - held], sizes.size)


def profile(deviance: Deviance, bounds: Sequence[Range], held: int, sizes: Floats) -> Floats:
    """The least deviance at each size of the fault that is held."""
    if len(bounds) == 1:
        return deviance(sizes[:, None])
    return _partner(deviance, bounds, held, sizes)[1]


def minimum(deviance: Deviance, bounds: Sequence[Range], guess: Floats | None = None) -> Floats:
    """The best on the grids, unless `guess` beats it, and then the best near `guess`."""
    if not bounds:
        return np.zeros(0)
    best, [least] = _zoom(lambda t: profile(deviance, bounds, 0, t[0])[None], bounds[0], 1)
    if len(bounds) == 2:
        best = np.append(best, _partner(deviance, bounds, 0, best)[0])
    if guess is None or not deviance(guess[None])[0] < least:
        return best
    inward = 1e-3 * (np.mean(bounds, axis=1) - guess) + 1e-9
    simplex = np.vstack([guess, guess + np.diag(inward)])
    options: Any = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-3}

    def at(point: Floats) -> float:
        return float(deviance(point[None])[0])

    polished = minimize(at, guess, method="Nelder-Mead", bounds=bounds, options=options)
    return np.asarray(polished.x)


def interval(along: Deviance, size: float, bounds: Range, limit: float) -> list[float]:
    """The ends of all sizes whose profile `along` is within the limit, even across a gap."""
    # Shares of the way to each bound, crowded near the best size.
    shares = np.union1d(np.geomspace(1e-5, 0.1, 9), np.linspace(0, 1, 13))
    trials, sides = size + np.outer(np.subtract(bounds, size), shares), np.arange(2)[:, None]
    reached = np.zeros(2, dtype=bool)
    for _ in range(2):
        values, count = along(trials.ravel()).reshape(trials.shape), trials.shape[1]
        last = np.where(values <= limit, np.arange(count), 0).max(axis=1)
        reached |= last == count - 1
        around = np.minimum(last[:, None] + [0, 1], count - 1)
        pairs, heights = trials[sides, around], values[sides, around]
        trials = np.linspace(pairs[:, 0], pairs[:, 1], 7, axis=1)
    return [
        bound if at_bound else float(np.interp(limit, height, pair))
        for bound, at_bound, height, pair in zip(bounds, reached, heights, pairs, strict=True)
    ]
