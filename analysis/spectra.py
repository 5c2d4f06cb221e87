"""Welch spectra, gathered block by block."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..daq import RecordingError
from . import artefacts
from .caveats import Caveat, caveats
from .moments import Floats, Moments
from .observable import Block, Extent, SignalObservable
from .spectral_density import Density, amplified, without_swamped

MIN_SEGMENT = 16

# Hann windows that overlap by half have correlation 1/36 in power.
_OVERLAP_INFLATION = math.sqrt(1 + 2 / 36)
# A steady level leaks into these bins of a Hann window, and into no others.
_LEAKY_BINS = 2
# If fewer samples than this repeat the one before, the error of rounding is white.
_DWELLING_SHARE = 0.2
# What is noted of each segment besides its power: the leaky bins, and the signs of rounding.
_LEVEL, _FIRST_REAL, _FIRST_IMAGINARY, _DWELLING, _LEAST_STEP, _MOVES = range(6)


@dataclass(frozen=True)
class Periodograms:
    """The power in each bin, and the `survey` of each segment, which early releases left out."""

    power: Moments
    survey: Moments | None

    @property
    def segment(self) -> int:
        return 2 * (self.power.mean.size + _LEAKY_BINS)

    def __add__(self, other: Self) -> Self:
        both = self.survey and other.survey and self.survey + other.survey
        return type(self)(self.power + other.power, both or self.survey or other.survey)


@dataclass(frozen=True)
class PowerSpectrum(SignalObservable[Periodograms, Density]):
    """Of `signal`, up to half the Nyquist frequency. With `cut`, bins near the floor are NaN."""

    segment: int
    cut: bool = True

    def start(self, extent: Extent) -> "_Averager":
        return _Averager(self.signal.name, self.signal.scale / self._unit, self._welch())

    def value(self, sums: Periodograms) -> Density:
        welch = self._welch()
        welch._pool(sums.power, sums.survey)
        density = amplified(welch.density().up_to(0.25 / self.signal.interval), self._unit)
        return without_swamped(density) if self.cut else density

    def warnings(self, sums: Periodograms) -> tuple[Caveat, ...]:
        found = caveats("spectrum", self.value(sums).warnings(self.signal.symbol))
        if sums.survey:
            return found
        message = (
            "An earlier release measured these spectra, and kept too little to check them for "
            "coarse codes or for power below the first bin. Run again in a new folder for that."
        )
        return (*found, Caveat("release", message))

    def to_json(self, sums: Periodograms) -> dict[str, Any]:
        survey = sums.survey and sums.survey.to_json()
        return {self._key: sums.power.to_json(), f"{self._key}_survey": survey}

    def from_json(self, stored: Mapping[str, Any]) -> Periodograms:
        power, survey = stored[self._key], stored.get(f"{self._key}_survey")
        return Periodograms(Moments.from_json(power), survey and Moments.from_json(survey))

    @property
    def _key(self) -> str:
        # Run folders have always had the ratchet's two under their bare names.
        name = self.signal.name
        return name if name in ("x", "xi") else f"spectrum({name})"

    @property
    def _unit(self) -> float:
        """An angle is analysed in radians."""
        return self.signal.period / math.tau if self.signal.period else 1.0

    def _welch(self) -> "Welch":
        signal = self.signal
        return Welch(segment=self.segment, interval=signal.interval, angle=bool(signal.period))


@dataclass(frozen=True)
class _Averager:
    channel: str
    scale: float
    welch: "Welch"

    def add(self, block: Block) -> None:
        self.welch.add(block[self.channel] * self.scale)

    def finish(self) -> Periodograms:
        return Periodograms(self.welch._power(), self.welch._survey)


class Welch:
    """Averages periodograms. Blocks are (rows, paths) or (rows,), and `density` is the result.

    Args:
        segment: The samples in each periodogram, an even number.
        interval: The time between samples.
        angle: Whether the signal is in radians, with resets. Its steps are then analysed, and
            the result is scaled back: a random walk's steep spectrum would otherwise leak.

    Example:
        >>> import numpy as np
        >>> from ratchetlab.analysis import Welch
        >>> welch = Welch(segment=64, interval=1.0)
        >>> welch.add(np.sin(np.pi * np.arange(1000) / 4))
        >>> found = welch.density()
        >>> float(found.frequency[found.psd.argmax()])
        0.125
    """

    def __init__(self, *, segment: int, interval: float, angle: bool = False) -> None:
        self._segment, self._interval, self._angle = segment, interval, angle
        self._window = np.sin(np.pi * np.arange(segment) / segment) ** 2
        self._pending: Floats | None = None
        self.moments: Moments | None = None
        self._survey: Moments | None = None

    def add(self, block: NDArray[Any]) -> None:
        """Take the next rows."""
        rows = np.asarray(block, dtype=np.float64)
        rows = rows[:, None] if rows.ndim == 1 else rows
        if self._pending is not None:
            rows = np.concatenate([self._pending, rows])
        hop = self._segment // 2
        count = max(0, (len(rows) - self._angle) // hop - 1)
        self._pending = rows[count * hop :].copy()
        if not count:
            return
        steps = np.diff(rows, axis=0)
        rounding = _signs_of_rounding(steps, hop, count)
        if self._angle:
            rows = steps - math.tau * np.rint(steps / math.tau)
        segments = sliding_window_view(rows, self._segment, axis=0)[::hop][:count]
        modes = np.fft.rfft(segments * self._window).reshape(-1, hop + 1)
        kept = modes[:, _LEAKY_BINS:-1]
        survey = [modes[:, 0].real, modes[:, 1].real, modes[:, 1].imag, *rounding]
        self._pool(Moments.of(kept.real**2 + kept.imag**2), Moments.of(np.transpose(survey)))

    def _pool(self, power: Moments, survey: Moments | None) -> None:
        self.moments = power if self.moments is None else self.moments + power
        if survey is not None:
            self._survey = survey if self._survey is None else self._survey + survey

    def _power(self) -> Moments:
        if self.moments is None:
            raise RecordingError(f"A spectrum needs more than {self._segment} samples.")
        return self.moments

    def density(self, moments: Moments | None = None) -> Density:
        """The spectrum so far, or that of `moments` pooled from several like accumulators.

        Args:
            moments: The sum of the `moments` of several that have the same segment and interval.

        Returns:
            The `Density`, with the error of each bin.
        """
        moments = moments or self._power()
        power, count = moments.mean, moments.count
        if not np.isfinite(power).all():
            raise RecordingError("The signal holds values that are not finite: it has no spectrum.")
        cycles = np.arange(_LEAKY_BINS, self._segment // 2, dtype=np.float64) / self._segment
        scale = np.full(cycles.size, 2 * self._interval / (self._window @ self._window))
        if self._angle:
            scale /= 4 * np.sin(np.pi * cycles) ** 2
        psd = power * scale
        floor = artefacts.folded_floor(cycles, psd)
        blurred, lost, coarse = np.zeros(cycles.size, dtype=bool), 0.0, False
        blurred[1:-1] = artefacts.blurred(power, count)
        if survey := self._survey:
            low = _leaky_power(survey)
            blurred[0] = artefacts.blurred(np.append(low[1], power[:2]), survey.count)[0]
            lost = artefacts.lost_share(low, power, survey.count)
            if quantum := _quantum(survey):
                signal = np.maximum(psd - floor, 0) / self._interval
                rounding = artefacts.rounding_floor(cycles, signal, quantum) * self._interval
                floor = np.maximum(floor, rounding)
                # Within a code or two, the gain depends on where the codes' edges happen to lie.
                coarse = signal.sum() / self._segment < quantum**2
        stderr = _OVERLAP_INFLATION * moments.stderr * scale
        swamped = artefacts.swamped(psd, floor, count) | coarse
        return Density(cycles / self._interval, psd, stderr, count, floor, swamped, blurred, lost)


def _signs_of_rounding(steps: Floats, hop: int, count: int) -> list[Floats]:
    """For the first half of each segment: its share of zero steps, its least other, and if any."""
    sizes = np.abs(steps[: count * hop]).reshape(count, hop, -1)
    still = sizes == 0
    sizes[still] = np.inf
    least = sizes.min(axis=1).ravel()
    moves = np.isfinite(least)
    return [still.mean(axis=1).ravel(), np.where(moves, least, 0), moves.astype(np.float64)]


def _quantum(survey: Moments) -> float:
    """The size of a code, if the signal dwells on its codes. Otherwise 0."""
    mean = survey.mean
    dwells = mean[_DWELLING] > _DWELLING_SHARE and mean[_MOVES]
    return float(mean[_LEAST_STEP] / mean[_MOVES]) if dwells else 0.0


def _leaky_power(survey: Moments) -> Floats:
    """The power of bins 0 and 1 about the mean, which adds half as much to 1 as it does to 0."""
    mean, variance = survey.mean, survey.squares / survey.count
    steady = (mean[_FIRST_REAL] + mean[_LEVEL] / 2) ** 2 + mean[_FIRST_IMAGINARY] ** 2
    return np.array([variance[_LEVEL], variance[_FIRST_REAL] + variance[_FIRST_IMAGINARY] + steady])
