"""The passes over a ratchet's ξ and its x, whose steps may be large and its drive unknown."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...analysis import Density, Transport, Unwrapper
from ...analysis.caveats import Caveat
from ...analysis.moments import Floats
from ...analysis.observable import Extent, Observer, Signal
from ...analysis.periodic.rhythm import Rhythm
from ...analysis.periodic.transport import TransportSummary
from ...analysis.periodic.winding import Winding, no_overshoot
from ...analysis.spectra import PowerSpectrum
from ...circuit import Experiment
from ...daq import Channel
from ..engines.system import Ratchet
from .signals import Outline, Position, Rails, after, subdivided

SEGMENTS = 48
# How many cycles a stated drive may gain or lose over a record, and still be the one that is seen.
_SLIPPED_CYCLES = 0.25
# A line further than this from the stated drive is something else, such as a harmonic.
_DETUNING = 0.05
# On shorter blocks, the threads of x and ξ lose more by taking turns at Python than they gain.
_LEAST_BLOCK = 1 << 18


class CaptureFollower:
    """Takes `samples` of `position`'s blocks. `period` is the drive's, in model time."""

    def __init__(
        self,
        position: Position,
        samples: int,
        interval: float,
        experiment: Experiment | None,
        period: float | None,
    ) -> None:
        self._position, parts = position, position.substeps
        self._last: float | None = None
        winding = Winding(
            Signal("x", interval / parts, period=math.tau),
            position.survey.well,
            period,
            Ratchet(experiment).overshoot if experiment and parts == 1 else no_overshoot,
        )
        self._summary = TransportSummary(winding)
        self._observer = Observer([self._summary], Extent(1, (samples - 1) * parts + 1, SEGMENTS))

    def add(self, block: Floats) -> None:
        for piece in subdivided(block, self._last, self._position.substeps):
            self._observer.add({"x": piece})
        self._last = float(block[-1])

    def transport(self) -> Transport:
        position, observed = self._position, self._observer.finish()
        transport = observed.value(self._summary)
        # These doubts are about undoing resets on the grid, which a continuous x does not need.
        doubts = [
            w
            for w in observed.warnings(self._summary)
            if not (position.continuous and w.kind == "resets")
        ]
        resets = position.resets if position.continuous else transport.resets
        return replace(
            transport, resets=None if position.unwrapped else resets, warnings=tuple(doubts)
        )


def unstated_period(found: float | None, stated: float | None, duration: float) -> float | None:
    """The period that was `found` in a record, unless the `stated` one accounts for it."""
    if found is None or stated is None:
        return found
    detuning = abs(stated / found - 1)
    return found if _SLIPPED_CYCLES * stated / duration < detuning < _DETUNING else None


def follow_position(
    position: Position,
    skipped: int,
    interval: float,
    spectrum: PowerSpectrum | None,
    experiment: Experiment | None,
    progress: Callable[[float], None],
) -> tuple[Transport, Density | None, Outline]:
    """One pass over x, and a second if that shows a drive which was not stated."""
    samples = position.samples - skipped
    stated = Ratchet(experiment).drive_period if experiment else None
    follower = CaptureFollower(position, samples, interval, experiment, stated)
    rhythm, unwrap = Rhythm(samples, interval), Unwrapper()
    observer = Observer([spectrum] if spectrum else [], Extent(1, samples, 1))
    outline, seen = Outline(samples), 0
    for block in _gathered(position.blocks(), skipped):
        follower.add(block)
        observer.add({"x": block})
        x = block if position.continuous else unwrap(block)
        outline.add(x)
        rhythm.add(x)
        seen += block.size
        progress(seen / samples)
    transport = follower.transport()
    if period := unstated_period(rhythm.period(), stated, samples * interval):
        follower = CaptureFollower(position, samples, interval, experiment, period)
        for block in _gathered(position.blocks(), skipped):
            follower.add(block)
        transport = follower.transport()
        notice = (
            f"x has a periodic part of angular frequency {math.tau / period:.5g}, which was taken "
            "for a drive, so j and the diffusion are measured over its whole cycles."
        )
        transport = replace(transport, warnings=(Caveat("statistics", notice), *transport.warnings))
    return transport, observer.finish().value(spectrum) if spectrum else None, outline


def _gathered(blocks: Iterator[Floats], skipped: int) -> Iterator[Floats]:
    held, size = [], 0
    for block in after(blocks, skipped):
        held.append(block)
        if (size := size + block.size) >= _LEAST_BLOCK:
            yield np.concatenate(held)
            held, size = [], 0
    if held:
        yield np.concatenate(held)


class NoiseSpectrum:
    """The spectrum of `samples` of ξ, and whether it looks clipped."""

    def __init__(
        self, channel: Channel, volts_per_xi: float, spectrum: PowerSpectrum, samples: int
    ) -> None:
        self.channel, self.rails = channel, Rails(channel.name)
        self._scale, self._spectrum = volts_per_xi, spectrum
        self._observer = Observer([spectrum], Extent(1, samples, 1))

    def reading(self, skipped: int) -> Iterator[None]:
        """Steps to run through before `density`."""
        for block in _gathered(self.channel.blocks(), skipped):
            self._observer.add({"xi": block / self._scale})
            self.rails.add(block)
            yield

    def density(self) -> Density:
        return self._observer.finish().value(self._spectrum)
