"""Checking in one pass that times are evenly spaced, however coarsely they were rounded.

Times are even if one line through the first passes within rounding and jitter of all the others.
Each time confines that line's slope to a range, so only the ranges' overlap need be kept.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..recording import Floats
from .sheet import Lines

# In sample intervals. Under a half, so that a single lost sample cannot pass as jitter.
JITTER = 0.3
_LEAST_BLOCK = 4096


class TimeBase:
    """Takes a run's times block by block. Call `finish` before reading the results."""

    def __init__(self, *, exact: bool = False) -> None:
        self.count = 0
        self.first = self.last = math.nan
        self.shortest_step, self.longest_step = math.inf, -math.inf
        self.backwards: tuple[int, str] | None = None  # Each fault is a line and a cause.
        self.uneven: tuple[int, str] | None = None
        self._exact = exact
        self._held: tuple[Floats, Lines] = np.empty(0), np.empty(0, np.int64)
        self._slopes = -math.inf, math.inf
        self._first_rounding: float | None = None
        self._trial_slope = self._residual_sum = self._residual_moment = 0.0

    def add(self, times: Floats, lines: Lines) -> None:
        # Rounding is judged from a block's values, so no block may be left too short.
        if min(len(times), len(self._held[0])) < _LEAST_BLOCK and len(self._held[0]) < 1 << 18:
            self._held = np.append(self._held[0], times), np.append(self._held[1], lines)
        else:
            self.finish()
            self._held = times, lines

    def finish(self) -> None:
        times, lines = self._held
        self._held = np.empty(0), np.empty(0, np.int64)
        if not len(times):
            return
        if not self.count:
            self.first = self.last = float(times[0])
            self._trial_slope = float(times[-1] - times[0]) / max(1, len(times) - 1)
            self.count, times, lines = 1, times[1:], lines[1:]
        if len(times):
            self._take(np.append(self.last, times), lines)

    @property
    def uncertainty(self) -> float:
        """How far rounding and jitter could move the interval."""
        return (self.longest_step - self.shortest_step) / (self.count - 1)

    @property
    def interval(self) -> float:
        """The least-squares interval, as the shortest decimal that fits as well."""
        count = self.count
        covariance = self._residual_moment - self._residual_sum * (count - 1) / 2
        fitted = self._trial_slope + covariance / (count * (count**2 - 1) / 12)
        # Scopes hold a round interval in single precision.
        if abs((rounded := float(f"{fitted:.3e}")) - fitted) <= 6e-8 * fitted:
            return rounded
        fit_error = self.uncertainty * min(0.5, 2 / math.sqrt(count))
        allowed = max(min(fit_error, 0.02 * fitted), 1e-13 * fitted)
        shortened = (float(f"{fitted:.{digits}e}") for digits in range(16))
        return next((value for value in shortened if abs(value - fitted) <= allowed), fitted)

    def _take(self, times: Floats, lines: Lines) -> None:
        """`times` begins with the last time of the previous block."""
        steps = np.diff(times)
        counts = np.arange(self.count, self.count + len(steps), dtype=np.float64)
        elapsed = times[1:] - self.first
        residuals = elapsed - counts * self._trial_slope
        self._residual_sum += float(residuals.sum())
        self._residual_moment += float((residuals * counts).sum())
        self.count += len(steps)
        self.last = float(times[-1])
        self.shortest_step = min(self.shortest_step, float(steps.min()))
        self.longest_step = max(self.longest_step, float(steps.max()))

        def fault(at: int, cause: str) -> tuple[int, str]:
            return int(lines[at]), f"{cause}, from {times[at]:.10g} to {times[at + 1]:.10g}"

        if self.backwards is None and steps.min() < 0:
            self.backwards = fault(int(np.argmax(steps < 0)), "time goes backwards")
        if self.backwards or self.uneven or not times.any():
            return

        median = float(np.sort(steps)[(len(steps) - 1) // 2])
        rounding = np.zeros_like(times) if self._exact else _rounding(times, steps, median)
        if self._first_rounding is None:
            self._first_rounding = float(rounding[0])
        usual = median if median > 1.5 * rounding.max() else float(steps.mean())
        by_rounding = (rounding[1:] + rounding[:-1]) / 2 + 0.1 * usual
        excess = np.abs(steps - usual) > np.maximum(by_rounding, 2 * JITTER * usual)
        slack = (rounding[1:] + self._first_rounding) / 2 + JITTER * usual
        lowest = np.maximum((elapsed - slack) / counts, self._slopes[0])
        highest = np.minimum((elapsed + slack) / counts, self._slopes[1])
        self._slopes = lowest.max(), highest.min()
        if excess.any() or self._slopes[0] > self._slopes[1]:
            no_slope_left = np.maximum.accumulate(lowest) > np.minimum.accumulate(highest)
            at = int(np.argmax(excess if excess.any() else no_slope_left))
            if steps[at] > 1.5 * usual:
                cause = "a gap in time"
            else:
                cause = "the time repeats" if steps[at] == 0 else "the times are uneven"
            line, cause = fault(at, cause)
            self.uneven = line, f"{cause}, where the usual step is {usual:.6g}"


def _rounding(times: Floats, steps: Floats, median_step: float) -> Floats:
    """The step to which each time may have been rounded: by decimals, digits or float type."""
    distinct = np.append(times[0], times[1:][steps != 0])
    probe = np.append(distinct[:200], distinct[-200:])
    probe = probe[np.abs(probe) > 1e-12 * np.abs(probe).max()]
    decades = _decade(probe)
    rounding = np.maximum(
        _coarsest_divisor(probe / decades.max()) * decades.max(),
        _coarsest_divisor(probe / decades) * _decade(times),
    )
    with np.errstate(over="ignore", invalid="ignore"):
        single = times.astype(np.float32)
        if (np.abs(times - single) <= rounding / 2).all():
            rounding = np.maximum(rounding, _spacing(single))
    rounding = np.maximum(rounding, 2 * _spacing(times))

    # Times such as 1, 2, 3, 5 could be rounded, but far more likely lack a row. Rounding makes
    # odd steps that are common or that recur regularly.
    odd = np.flatnonzero(np.abs(np.abs(steps - median_step) - median_step) < median_step / 2)
    if len(odd) < 3 or (len(odd) < 0.05 * len(steps) and not _is_regular(np.diff(odd))):
        rounding[np.abs(rounding - median_step) < median_step / 4] = 0
    return np.asarray(rounding)


def _spacing(values: NDArray[np.floating]) -> NDArray[np.floating]:
    """The gap from each value to the next float, or just one gap if they are all the same."""
    sizes = np.abs(values)
    ends = np.spacing(np.array([sizes.min(), sizes.max()]))
    return np.asarray(ends[:1] if ends[0] == ends[1] else np.spacing(sizes))


def _is_regular(spacings: Lines) -> bool:
    return bool(np.mean(np.abs(spacings - np.median(spacings)) <= 1) > 0.8)


def _decade(values: Floats) -> Floats:
    """The power of ten at or below the size of each value."""
    sizes = np.maximum(np.abs(values), 1e-300)
    least, most = np.floor(np.log10([sizes.min(), sizes.max()]) + 1e-13)
    if least == most:  # As in most blocks of a long record.
        return np.repeat(10.0 ** np.array([least]), len(sizes))
    return np.asarray(10.0 ** np.floor(np.log10(sizes) + 1e-13))


def _coarsest_divisor(values: Floats) -> float:
    """The largest of 1, 0.1, 0.01, ... that divides all `values`, which are below 10."""
    for digits in range(13):
        scaled = values * 10.0**digits
        if (np.abs(scaled - np.round(scaled)) <= 1e-14 * 10.0**digits).all():
            return float(10.0**-digits)
    return 0.0
