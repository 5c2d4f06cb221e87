"""A power spectrum as a curve, on segments that fit the paths that come."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .caveats import Caveat
from .observable import Accumulator, Axis, Curve, Extent, SignalObservable
from .spectra import MIN_SEGMENT, Periodograms, PowerSpectrum


@dataclass(frozen=True)
class SpectrumCurve(SignalObservable[Periodograms, Curve]):
    """Its segments have at most `longest` samples."""

    longest: int

    def start(self, extent: Extent) -> Accumulator[Periodograms]:
        # Some thirty segments in all give each bin an error that can be believed.
        fitting = min(extent.samples // 2, extent.samples * extent.paths // 16)
        segment = max(MIN_SEGMENT, min(self.longest, 1 << fitting.bit_length() >> 1))
        return PowerSpectrum(self.signal, segment).start(extent)

    def value(self, sums: Periodograms) -> Curve:
        density = self._spectrum(sums).value(sums)
        axes = (Axis("f", density.frequency),)
        return Curve("power per unit f", axes, density.psd, density.stderr, logarithmic=True)

    def warnings(self, sums: Periodograms) -> tuple[Caveat, ...]:
        return self._spectrum(sums).warnings(sums)

    def to_json(self, sums: Periodograms) -> dict[str, Any]:
        return {self._key: self._spectrum(sums).to_json(sums)}

    def from_json(self, stored: Mapping[str, Any]) -> Periodograms:
        return PowerSpectrum(self.signal, self.longest).from_json(stored[self._key])

    @property
    def _key(self) -> str:
        return f"periodograms({self.signal.name}, {self.longest})"

    def _spectrum(self, sums: Periodograms) -> PowerSpectrum:
        return PowerSpectrum(self.signal, sums.segment)
