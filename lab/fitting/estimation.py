"""Fitting one hypothesis: maximum likelihood, profile intervals and a score.

The residuals are Gaussian, with the stated errors, the model's own error and, if `scatter` is
set, one more variance common to all rows, which is fitted too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtrc, chdtri, fdtri

from .faults import Fault, Range
from .hypotheses import Hypothesis, Parameter
from .measurements import Floats, Measurements
from .prediction import Predictor

CONFIDENCE = 0.95

_FIRST_GRID, _ZOOM_GRID, _ZOOMS = 25, 7, 6
_SCATTER_STEPS = 5
_AT_BOUND = 1e-3

Deviance = Callable[[Floats], Floats]
# From fitted currents and their variances to independent residuals and theirs.
Rotation = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Estimator:
    """`candidates` is the number of faults that the hypotheses are drawn from."""

    measurements: Measurements
    predictor: Predictor
    scatter: bool
    candidates: int

    def can_fit(self, count: int) -> bool:
        return len(self.measurements) > count + 2 * self.scatter

    def locate(self, faults: Sequence[Fault], *, trusting: bool = False) -> dict[str, float]:
        """The likeliest sizes, with the model's errors independent, or if `trusting` left out."""

        def deviance(points: Floats) -> Floats:
            j, variance = self.predictor.currents(_named(faults, points))
            return self._deviance(*self._unrotated(j, variance * (not trusting)))[0]

        best = _minimum(deviance, [self.predictor.bounds(fault) for fault in faults])
        return {fault.name: size for fault, size in zip(faults, best.tolist(), strict=True)}

    def estimate(self, faults: Sequence[Fault]) -> Hypothesis:
        """Start from `locate`, and refit if sampling has correlated the rows' errors."""
        data, bounds = self.measurements, [self.predictor.bounds(fault) for fault in faults]
        best = np.array(list(self.locate(faults).values()))

        def deviance(points: Floats) -> Floats:
            return self._deviance(*rotate(*self.predictor.currents(_named(faults, points))))[0]

        rotate: Rotation = self._unrotated
        if any(fault.engine != "exact" for fault in faults):
            rotate = self._rotation(faults, best)
            best = _minimum(deviance, bounds, best)
            rotate = self._rotation(faults, best)
        [j], [variance] = self.predictor.currents(_named(faults, best[None]))
        rotated, spreads = rotate(j[None], variance[None])
        [least], [extra] = self._deviance(rotated, spreads)
        freedom = len(data) - len(faults)
        rise = float(chdtri(1, 1 - CONFIDENCE))
        if self.scatter:
            rise = len(data) * math.log1p(fdtri(1, freedom, CONFIDENCE) / freedom)
        parameters = tuple(
            _parameter(
                fault, best[i], bounds[i], partial(_profile, deviance, bounds, i), least + rise
            )
            for i, fault in enumerate(faults)
        )
        chi2 = None if data.stderr is None else float((rotated**2 / spreads).sum())
        return Hypothesis(
            parameters=parameters,
            engine=" + ".join(dict.fromkeys(fault.engine for fault in faults)) or "exact",
            j=j,
            model_stderr=np.sqrt(variance),
            residuals=data.j - j,
            scatter=math.sqrt(extra) if self.scatter else None,
            chi2=chi2,
            p_value=None if chi2 is None else float(chdtrc(freedom, chi2)),
            score=float(least) + self._penalty(len(faults)),
        )

    def _unrotated(self, j: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return self.measurements.j - j, variance + self._stated

    def _rotation(self, faults: Sequence[Fault], sizes: Floats) -> Rotation:
        """To the axes of the covariance at `sizes`. Error that grows away from there is added."""
        named = {fault.name: size for fault, size in zip(faults, sizes.tolist(), strict=True)}
        covariance = self.predictor.covariance(named)
        variances, axes = np.linalg.eigh(covariance + np.diag(self._stated))

        def rotate(j: Floats, variance: Floats) -> tuple[Floats, Floats]:
            growth = np.maximum(variance - covariance.diagonal(), 0)
            return (self.measurements.j - j) @ axes, np.maximum(variances, 0) + growth @ axes**2

        return rotate

    @property
    def _stated(self) -> Floats:
        stderr = self.measurements.stderr
        return np.zeros(len(self.measurements)) if stderr is None else stderr**2

    def _penalty(self, count: int) -> float:
        """Akaike's, corrected for few rows, and the price of picking the faults from a list."""
        fitted, rows = count + self.scatter, len(self.measurements)
        correction = 2 * fitted * (fitted + 1) / (rows - fitted - 1) if self.scatter else 0
        return 2 * fitted + correction + 2 * math.log(math.comb(self.candidates, count))

    def _deviance(self, residuals: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """-2 ln L for each point, and the common variance that makes it least."""
        squares = residuals**2
        extra = np.zeros(len(squares))
        if self.scatter:
            floor = (1e-7 * np.abs(self.measurements.j).max() + 1e-18) ** 2
            extra = squares.mean(axis=1) + floor
            for _ in range(_SCATTER_STEPS):
                weights = (variances + extra[:, None]) ** -2
                scored = (weights * (squares - variances)).sum(axis=1) / weights.sum(axis=1)
                extra = np.maximum(scored, np.maximum(extra / 10, floor))
        total = variances + extra[:, None]
        return (squares / total + np.log(total)).sum(axis=1), extra


def _named(faults: Sequence[Fault], points: Floats) -> dict[str, Floats]:
    return {fault.name: column for fault, column in zip(faults, points.T, strict=True)}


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


def _profile(deviance: Deviance, bounds: Sequence[Range], held: int, sizes: Floats) -> Floats:
    if len(bounds) == 1:
        return deviance(sizes[:, None])
    return _partner(deviance, bounds, held, sizes)[1]


def _minimum(deviance: Deviance, bounds: Sequence[Range], guess: Floats | None = None) -> Floats:
    if not bounds:
        return np.zeros(0)
    best, [least] = _zoom(lambda t: _profile(deviance, bounds, 0, t[0])[None], bounds[0], 1)
    if len(bounds) == 2:
        best = np.append(best, _partner(deviance, bounds, 0, best)[0])
    return guess if guess is not None and deviance(guess[None])[0] < least else best


def _parameter(
    fault: Fault, size: float, bounds: Range, profile: Deviance, limit: float
) -> Parameter:
    """The interval spans every size whose profile is within the limit, even across a gap."""
    # Shares of the way to each bound, crowded near the best size.
    shares = np.union1d(np.geomspace(1e-5, 0.1, 9), np.linspace(0, 1, 13))
    ends = []
    for bound in bounds:
        trials = size + (bound - size) * shares
        for _ in range(2):
            values = profile(trials)
            last = int(np.flatnonzero(values <= limit).max(initial=0))
            pair, heights = trials[last : last + 2], values[last : last + 2]
            if pair.size == 1:
                break
            trials = np.linspace(pair[0], pair[1], 7)
        ends.append(bound if pair.size == 1 else float(np.interp(limit, heights, pair)))
    reached = sum(end == bound for end, bound in zip(ends, bounds, strict=True))
    flag = ("", "open-ended", "not constrained")[reached]
    if reached < 2 and min(abs(size - b) for b in bounds) < _AT_BOUND * (bounds[1] - bounds[0]):
        flag = "at a bound"
    low, high = sorted(map(fault.value, ends))
    value = fault.value(float(size))
    return Parameter(fault.name, value, low, high, flag, fault.options(value))
