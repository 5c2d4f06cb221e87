"""A measured spectrum, and which of its bins can be believed."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .artefacts import TOLERANCE, Mask
from .caveats import caveats
from .moments import Floats

_ALIASING_LEVEL = 2.5e-3


@dataclass(frozen=True)
class Density:
    """A one-sided spectral density per unit of frequency, with the error of each bin.

    Read `warnings` before trusting a bin.

    Attributes:
        frequency: The centre of each bin, in cycles per unit of time.
        psd: The power per unit of frequency in each bin. A bin that was cut as unreliable is NaN.
        stderr: The standard error of each value of `psd`.
        segments: How many periodograms were averaged.
        floor: An estimate of how much of `psd` is aliasing, rounding and the instrument's noise.
    """

    frequency: Floats
    psd: Floats
    stderr: Floats
    segments: int
    floor: Floats
    _swamped: Mask = field(repr=False)
    _blurred: Mask = field(repr=False)
    _lost: float = field(repr=False)

    def up_to(self, frequency: float) -> "Density":
        """The same spectrum without the bins above `frequency`."""
        kept = self.frequency <= frequency
        bins = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        chosen: dict[str, Any] = {name: value[kept] for name, value in bins.items()}
        return replace(self, **chosen)

    def warnings(self, name: str = "the signal") -> tuple[str, ...]:
        """Which of these bins may be out by over 5%, and whether power lies below the first."""
        found = []
        if (self._swamped & np.isfinite(self.psd)).any() or self._swamped.all():
            found.append(
                f"The spectrum of {name} is aliased or lost in the ADC's noise "
                f"{self._where(self._swamped)}, and may read over {TOLERANCE:.0%} high there. "
                "Faster sampling or finer codes would show more."
            )
        if (blurred := self._blurred & ~self._swamped).any():
            found.append(
                f"The spectrum of {name} bends too sharply for the length of its segments "
                f"{self._where(blurred)}. The window moves those bins by over {TOLERANCE:.0%}, so "
                "trust the area of a peak, not its height."
            )
        if self._lost:
            found.append(
                f"The spectrum of {name} leaves out {self._lost:.0%} of the power analysed, which "
                f"lies below its first bin at f = {self.frequency[0]:.3g}. Only longer segments "
                "would show it."
            )
        return caveats("spectrum", found)

    def _where(self, bins: Mask) -> str:
        if bins.all():
            return "at every frequency"
        edges = np.flatnonzero(np.diff(bins, prepend=False, append=False)).reshape(-1, 2)
        if len(edges) > 3:
            edges = np.array([edges[0], edges[1], [edges[2, 0], edges[-1, 1]]])
        places = []
        for start, end in edges:
            low, high = (f"{self.frequency[index]:.3g}" for index in (start, end - 1))
            span = f"at f = {low}" if low == high else f"from f = {low} to {high}"
            places.append(f"from f = {low} up" if end == bins.size else span)
        return " and ".join(dict.fromkeys(places))

    def aliasing_warnings(self, name: str) -> tuple[str, ...]:
        """Gross aliasing alone, in a spectrum that reaches the Nyquist frequency."""
        level = float(self.psd[-max(2, self.psd.size // 10) :].mean())
        if level <= _ALIASING_LEVEL * self.psd.max():
            return ()
        message = (
            f"The spectrum of {name} is still {level / self.psd.max():.1%} of its peak at half the "
            "sample rate, so it is aliased or lost in the ADC's noise. Sample faster."
        )
        return caveats("spectrum", [message])


def swamped_bins(density: Density) -> Mask:
    """Those to which the floor adds more than the tolerance."""
    return density._swamped


def swamped_range(density: Density) -> str:
    """Where those bins lie, in words."""
    return density._where(density._swamped)


def without_swamped(density: Density) -> Density:
    psd, stderr = np.where(density._swamped, np.nan, [density.psd, density.stderr])
    return replace(density, psd=psd, stderr=stderr)


def amplified(density: Density, gain: float) -> Density:
    """The spectrum of `gain` times the signal."""
    psd, stderr, floor = gain**2 * np.array([density.psd, density.stderr, density.floor])
    return replace(density, psd=psd, stderr=stderr, floor=floor)
