"""j against Γ for the drawn boards, and the Γ at which each one reverses.

Each board keeps its errors (in ω0, Γ and Δ by ratio, its tilt and its force) as Γ is dialled.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....analysis.moments import Floats
from ..statistics import Summary, rms, summarise
from ..work import Work
from .monte_carlo import Draw
from .population import RatchetPopulation
from .solving import WORKING, Anchor, linearise, solve_near

_GAMMA_OVER_OMEGA0 = np.geomspace(0.2, 2.5, 6)
# In ln Γ. Closer anchors would make a spline magnify their errors.
_CLOSEST_ANCHORS, _CLOSEST_TO_REVERSAL = 0.15, 0.03
_MIN_ANCHORS = 4
_MAX_BOARDS = 10_000
_GRID_POINTS = 201


@dataclass(frozen=True)
class Band:
    """`currents[i]` summarises the boards at `gammas[i]`, and `reversals` is NaN where none is.

    `share_of_spread` is the surrogate's rms miss on one direct solve at each Γ.
    """

    gammas: Floats
    nominal: Floats
    currents: list[Summary]
    share_of_spread: float
    nominal_reversal: float
    reversals: Floats
    reversal_error: float

    @property
    def reversing(self) -> float:
        return float(np.isfinite(self.reversals).mean())


def band_anchors(population: RatchetPopulation, first: Anchor, work: Work) -> list[Anchor]:
    """`first`, then others along Γ, with one at the reversal. Only `first` if too few converge."""
    space = population.space
    axis = np.eye(space.size)[space.scales.index("gamma")]

    def at(shifts: Sequence[float], stage: Work) -> list[Anchor]:
        calls = [(space, first.point + shift * axis, WORKING) for shift in shifts]
        found = stage.map(linearise, calls)
        return [Anchor.from_json(values) for values in found if "failure" not in values]

    shifts = np.log(_GAMMA_OVER_OMEGA0 * space.design.omega0 / space.design.gamma)
    others = at(shifts[np.abs(shifts) > _CLOSEST_ANCHORS].tolist(), work.stage("grid", 0, 0.8))
    if len(others) < _MIN_ANCHORS:
        return [first]
    root = _nominal_reversal(population, [first, *others]) - math.log(space.design.gamma)
    if abs(root) > _CLOSEST_TO_REVERSAL:
        others = [
            a for a in others if abs((a.point - first.point) @ axis - root) > _CLOSEST_ANCHORS
        ]
        others += at([root], work.stage("reversal", 0.8, 1))
    return [first, *others]


def solve_band(
    population: RatchetPopulation, draw: Draw, anchors: Sequence[Anchor], work: Work
) -> Band | None:
    moves = (draw.vectors[np.isfinite(draw.currents)] - population.centre)[:_MAX_BOARDS]
    if len(anchors) < _MIN_ANCHORS or draw.surrogate is None or len(moves) < 2:
        return None
    curves = np.array([draw.surrogate(moves, node) for node in range(len(anchors))])
    boards = np.arange(len(anchors)) % len(moves)
    calls = [
        (population.space.experiment(anchor.point + moves[k]), anchor.truncation)
        for anchor, k in zip(anchors, boards, strict=True)
    ]
    direct = np.array(work.each(solve_near, calls))
    misses = curves[np.arange(len(anchors)), boards] - direct[:, 0]
    spreads = np.maximum(curves.std(axis=1), [a.stderr + 1e-4 * a.traffic for a in anchors])
    share = rms(misses / spreads)

    logs, order = _log_gammas(population, anchors)
    nominal = np.array([anchor.j for anchor in anchors])[order]
    root = _nominal_reversal(population, anchors)
    reversals, error = np.full(len(moves), np.nan), math.nan
    if math.isfinite(root):
        reversals = np.exp(_crossings(logs, curves[order], root))
        rougher = np.exp(_crossings(logs, curves[order], root, degree=2))
        nearest = order[np.abs(logs - root).argmin()]
        slope = abs(float(_spline(logs, nominal)(root, 1))) / math.exp(root)
        doubt = math.hypot(share * spreads[nearest], anchors[nearest].stderr) / slope
        error = math.hypot(doubt, rms(reversals - rougher))
    summaries = [summarise(curve) for curve in curves[order]]
    return Band(np.exp(logs), nominal, summaries, share, math.exp(root), reversals, error)


def _log_gammas(
    population: RatchetPopulation, anchors: Sequence[Anchor]
) -> tuple[Floats, np.ndarray]:
    """The Γ dialled at each anchor, sorted, and the order that sorts them."""
    axis = population.space.scales.index("gamma")
    shifts = np.array([anchor.point[axis] - anchors[0].point[axis] for anchor in anchors])
    return np.sort(shifts) + math.log(population.space.design.gamma), np.argsort(shifts)


def _nominal_reversal(population: RatchetPopulation, anchors: Sequence[Anchor]) -> float:
    """ln Γ, or NaN unless j is clear of zero on both sides."""
    if len({a.j > 0 for a in anchors if abs(a.j) > 3 * a.stderr + 1e-5 * a.traffic}) < 2:
        return math.nan
    logs, order = _log_gammas(population, anchors)
    currents = np.array([[anchor.j] for anchor in anchors])[order]
    return float(_crossings(logs, currents, math.log(population.space.design.gamma))[0])


def _spline(logs: Floats, curves: Floats, degree: int = 3) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(logs, curves, k=degree)


def _crossings(logs: Floats, curves: Floats, near: float, degree: int = 3) -> Floats:
    """For each column, the zero of its spline that is nearest to `near`."""
    grid = np.linspace(logs[0], logs[-1], _GRID_POINTS)
    values = _spline(logs, curves, degree)(grid)
    distance = np.where(values[:-1] * values[1:] < 0, np.abs(grid[:-1, None] - near), np.inf)
    cell, found = distance.argmin(axis=0), np.isfinite(distance.min(axis=0))
    before, after = (values[cell + side, np.arange(cell.size)] for side in (0, 1))
    within = before / np.where(found, before - after, 1)
    return np.where(found, grid[cell] + within * (grid[1] - grid[0]), np.nan)
