"""Finding a periodic drive in a recording that does not say it has one."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..moments import Floats

_POINTS = 1 << 18
_LEAST_POINTS = 128
_NEIGHBOURS = 65
# A trend leaks into the bins below this one.
_FIRST_BIN = 2
# Noise alone passes for a line in about one recording of this many.
_RARITY = 1e4
# The median of a few dozen bins is itself rough, so a line must stand this much higher still.
_MARGIN = 1.5
# A line this weak, such as mains hum, adds under 2% to the variance of a segment of the record.
_HARMLESS = 0.005


class Rhythm:
    """Takes `samples` values of an unwrapped x in blocks, and looks for a sharp spectral line."""

    def __init__(self, samples: int, interval: float) -> None:
        self._stride, self._interval = math.ceil(samples / _POINTS), interval
        self._sums, self._seen = np.zeros(samples // self._stride + 1), 0

    def add(self, x: Floats) -> None:
        groups = (self._seen + np.arange(x.size)) // self._stride
        if x.size:
            self._sums[groups[0] : groups[-1] + 1] += np.bincount(groups - groups[0], x)
        self._seen += x.size

    def period(self) -> float | None:
        """That of the line which moves x furthest, or None if there is no line."""
        steps = np.diff(self._sums[:-1])
        if steps.size < _LEAST_POINTS:
            return None
        clock = np.arange(steps.size) / steps.size
        steps = (steps - steps.mean()) * np.sin(np.pi * clock) ** 2
        power = np.abs(np.fft.rfft(steps))[_FIRST_BIN:] ** 2
        bins = np.arange(_FIRST_BIN, _FIRST_BIN + power.size)
        background = _running_median(power) / math.log(2)
        # Slow lines do the most harm, so most of the allowed false alarms are spent on them.
        lines = power > background * _MARGIN * np.log(_RARITY * bins**2.0)
        lines &= power / bins**2.0 > _HARMLESS * background[0]
        if not lines.any():
            return None
        from scipy.optimize import minimize_scalar

        strongest = bins[np.argmax(lines * power / bins**2.0)]
        peak = minimize_scalar(
            lambda shift: -abs(steps @ np.exp(-1j * math.tau * (strongest + shift) * clock)),
            bounds=(-1, 1),
            method="bounded",
        )
        return float(steps.size * self._stride * self._interval / (strongest + peak.x))


def _running_median(values: Floats) -> Floats:
    """Over each value's neighbours, mirrored at the ends. SciPy's would take longer to import."""
    middle = _NEIGHBOURS // 2
    windows = sliding_window_view(np.pad(values, middle, "reflect"), _NEIGHBOURS)
    pieces = np.array_split(windows, 32)
    return np.concatenate([np.partition(piece, middle)[:, middle].copy() for piece in pieces])
