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
from .minimising import Deviance, interval, minimum, profile
from .prediction import Predictor

CONFIDENCE = 0.95

_SCATTER_STEPS = 5
_AT_BOUND = 1e-3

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

    def locate(self, faults: Sequence[Fault]) -> tuple[Floats, Floats]:
        """The likeliest sizes without the model's error, and with it as independent by row."""

        def trusting(points: Floats) -> Floats:
            j = self.predictor.mean_currents(_named(faults, points))
            return self._deviance(*self._unrotated(j, np.zeros_like(j)))[0]

        def doubting(points: Floats) -> Floats:
            j, variance = self.predictor.currents(_named(faults, points))
            return self._deviance(*self._unrotated(j, variance))[0]

        bounds = [self.predictor.bounds(fault) for fault in faults]
        best = minimum(trusting, bounds)
        # Precise data make a dip so narrow that a grid would prefer wherever the model is vaguest.
        return best, minimum(doubting, bounds, best)

    def estimate(self, faults: Sequence[Fault]) -> Hypothesis:
        """Start from `locate`, and refit if sampling has correlated the rows' errors."""
        data, bounds = self.measurements, [self.predictor.bounds(fault) for fault in faults]
        _, best = self.locate(faults)

        def deviance(points: Floats) -> Floats:
            return self._deviance(*rotate(*self.predictor.currents(_named(faults, points))))[0]

        rotate: Rotation = self._unrotated
        if any(fault.engine.has_paths for fault in faults):
            rotate = self._rotation(faults, best)
            best = minimum(deviance, bounds, best)
            rotate = self._rotation(faults, best)
        [j], [variance] = self.predictor.currents(_named(faults, best[None]))
        rotated, spreads = rotate(j[None], variance[None])
        [least], [extra] = self._deviance(rotated, spreads)
        freedom = len(data) - len(faults)
        rise = float(chdtri(1, 1 - CONFIDENCE))
        if self.scatter:
            rise = len(data) * math.log1p(fdtri(1, freedom, CONFIDENCE) / freedom)

        def steady(points: Floats) -> Floats:
            currents = self.predictor.mean_currents(_named(faults, points))
            return self._deviance(rotate(currents, variance[None])[0], spreads)[0]

        def along(held: int, sizes: Floats) -> Floats:
            """With the model's error as it varies or as at the best fit, whichever allows more."""
            varying, fixed = (profile(each, bounds, held, sizes) for each in (deviance, steady))
            return np.minimum(varying, fixed)

        parameters = tuple(
            _parameter(fault, best[index], bounds[index], partial(along, index), least + rise)
            for index, fault in enumerate(faults)
        )
        chi2 = None if data.stderr is None else float((rotated**2 / spreads).sum())
        return Hypothesis(
            parameters=parameters,
            engine=" + ".join(dict.fromkeys(fault.engine.name for fault in faults))
            or Fault.engine.name,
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
        # A product with these sums a short row sooner than `sum` does.
        squares, ones = residuals**2, np.ones(residuals.shape[1])
        extra = np.zeros(len(squares))
        if self.scatter:
            floor = (1e-7 * np.abs(self.measurements.j).max() + 1e-18) ** 2
            extra, excess = squares @ ones / ones.size + floor, squares - variances
            for _ in range(_SCATTER_STEPS):
                weights = 1 / np.square(variances + extra[:, None])
                scored = (weights * excess) @ ones / (weights @ ones)
                extra = np.maximum(scored, np.maximum(extra / 10, floor))
        total = variances + extra[:, None]
        return (squares / total + np.log(total)) @ ones, extra


def _named(faults: Sequence[Fault], points: Floats) -> dict[str, Floats]:
    return {fault.name: column for fault, column in zip(faults, points.T, strict=True)}


def _parameter(
    fault: Fault, size: float, bounds: Range, along: Deviance, limit: float
) -> Parameter:
    ends = interval(along, size, bounds, limit)
    reached = sum(end == bound for end, bound in zip(ends, bounds, strict=True))
    flag = ("", "open-ended", "not constrained")[reached]
    if reached < 2 and min(abs(size - b) for b in bounds) < _AT_BOUND * (bounds[1] - bounds[0]):
        flag = "at a bound"
    low, high = sorted(map(fault.value, ends))
    value = fault.value(float(size))
    return Parameter(fault.name, value, low, high, flag, fault.options(value))
