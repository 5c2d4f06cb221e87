"""Welch spectra, gathered block by block."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..daq import RecordingError
from .moments import Floats, Moments

MIN_SEGMENT = 16

# Hann windows that overlap by half have correlation 1/36 in power.
_OVERLAP_INFLATION = math.sqrt(1 + 2 / 36)
# A steady level leaks into these bins of a Hann window, and into no others.
_LEAKY_BINS = 2
_ALIASING_LEVEL = 2.5e-3


@dataclass(frozen=True)
class Density:
    """A one-sided spectral density per unit of frequency, with the error of each bin."""

    frequency: Floats
    psd: Floats
    stderr: Floats
    segments: int

    def up_to(self, frequency: float) -> "Density":
        kept = self.frequency <= frequency
        return Density(self.frequency[kept], self.psd[kept], self.stderr[kept], self.segments)

    def aliasing_warnings(self, name: str) -> tuple[str, ...]:
        """For a spectrum that reaches the Nyquist frequency."""
        level = float(self.psd[-max(2, self.psd.size // 10) :].mean())
        if level <= _ALIASING_LEVEL * self.psd.max():
            return ()
        return (
            f"The spectrum of {name} is still {level / self.psd.max():.1%} of its peak at half the "
            "sample rate, so it is aliased or lost in the ADC's noise. Sample faster.",
        )


class Welch:
    """Averages periodograms of `segment` samples. Blocks are (rows, paths) or (rows,).

    With `angle`, the signal is x: its steps are analysed, with the resets taken out, and the
    result is scaled back. A random walk's steep spectrum would otherwise leak.
    """

    def __init__(self, *, segment: int, interval: float, angle: bool = False) -> None:
        self._segment, self._interval, self._angle = segment, interval, angle
        self._window = np.sin(np.pi * np.arange(segment) / segment) ** 2
        self._pending: Floats | None = None
        self.moments: Moments | None = None

    def add(self, block: NDArray[Any]) -> None:
        rows = np.asarray(block, dtype=np.float64)
        rows = rows[:, None] if rows.ndim == 1 else rows
        if self._pending is not None:
            rows = np.concatenate([self._pending, rows])
        hop = self._segment // 2
        count = max(0, (len(rows) - self._angle) // hop - 1)
        self._pending = rows[count * hop :].copy()
        if not count:
            return
        if self._angle:
            rows = np.diff(rows, axis=0)
            rows -= math.tau * np.rint(rows / math.tau)
        segments = sliding_window_view(rows, self._segment, axis=0)[::hop][:count]
        modes = np.fft.rfft(segments * self._window)[..., _LEAKY_BINS:-1]
        power = Moments.of((modes.real**2 + modes.imag**2).reshape(-1, modes.shape[-1]))
        self.moments = power if self.moments is None else self.moments + power

    def density(self, moments: Moments | None = None) -> Density:
        """The spectrum so far, or that of `moments` pooled from several like accumulators."""
        moments = moments or self.moments
        if moments is None:
            raise RecordingError(f"A spectrum needs more than {self._segment} samples.")
        cycles = np.arange(_LEAKY_BINS, self._segment // 2, dtype=np.float64) / self._segment
        scale = np.full(cycles.size, 2 * self._interval / (self._window @ self._window))
        if self._angle:
            scale /= 4 * np.sin(np.pi * cycles) ** 2
        stderr = _OVERLAP_INFLATION * moments.stderr * scale
        return Density(cycles / self._interval, moments.mean * scale, stderr, moments.count)
