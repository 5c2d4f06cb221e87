"""The probability density of one variable, or of two together."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..circuit.lanes import F64, I32, Grid, Lanes, Loop, compiled_loop, loop_array
from .caveats import Caveat
from .observable import Axis, Block, Curve, Extent, Signal
from .quantity import is_coded
from .scatter import SegmentSums, Tangent
from .segments import GOLDEN, SegmentObservable, SegmentPass, SegmentStatistic

_BINS = {1: 128, 2: 48}
# Neighbouring samples say much the same, so only this share of a long segment's are counted.
_THINNED = 0.25
_NEGLIGIBLE_SHARE = 1e-4


class Span(NamedTuple):
    """The values of `signal` that the bins cover. An angle is taken modulo its period."""

    signal: Signal
    low: float
    high: float


@dataclass(frozen=True)
class Occupancy(SegmentStatistic):
    """The share of the time spent outside the `spans`, and then in each of their bins."""

    spans: tuple[Span, ...]

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(span.signal.name for span in self.spans)

    @property
    def key(self) -> str:
        spans = (f"{signal.name}, {low!r}, {high!r}" for signal, low, high in self.spans)
        return f"occupancy({', '.join(spans)})"

    @property
    def bins(self) -> int:
        return _BINS[len(self.spans)]

    def start(self, extent: Extent) -> SegmentPass:
        return _CountingPass(self, extent)


class _CountingPass(SegmentPass):
    def __init__(self, occupancy: Occupancy, extent: Extent) -> None:
        self._spans, bins, dynamics = occupancy.spans, occupancy.bins, occupancy.dynamics
        super().__init__(occupancy, extent, self._spans[0].signal.interval, dynamics.drive_period)
        close = (dynamics.correlation_time or 0) > 16 * self.interval and self.lengths.min() > 400
        self._share, self._bins = _THINNED if close else 1.0, bins
        cells = 1 + bins ** len(self._spans)
        self._counts = np.zeros((len(self.lengths), extent.paths, cells), dtype=np.int64)

    def take(self, segment: int, first: int, piece: Block) -> None:
        axes: list[object] = []
        for signal, low, high in self._spans:
            samples = piece[signal.name]
            gain, offset = (
                signal.scale * self._bins / (high - low),
                -low * self._bins / (high - low),
            )
            axes += [loop_array(samples), gain, offset, is_coded(samples), bool(signal.period)]
        _count(self._counts[segment], float(self._bins), first, self._share, *axes)

    def sums(self, paths: slice) -> SegmentSums:
        counts = self._counts[:, paths].astype(np.float64)
        return self.averaged(counts, "", counts[:, 0].sum(axis=1), shared=1)


@compiled_loop(fused=False)
def _count(loop: Loop, counts: Grid, bins: Lanes, first: Lanes, share: Lanes, *axes: Any) -> None:
    """Each axis has five arguments.

    They are its samples, the gain and offset from those to bins, whether they are codes, and
    whether they wrap.
    """
    rows, paths = axes[0].shape
    for row in loop.between(0, rows):
        number = (first + row).to(F64)
        # Rows chosen so keep step with no drive.
        with loop.when((number * GOLDEN).fraction() < share):
            for group in loop.groups(paths):
                cell = loop.constant(0, F64)
                for axis in range(len(axes) // 5):
                    samples, gain, offset, coded, wraps = axes[5 * axis : 5 * axis + 5]
                    if coded:
                        # A code is spread over its width, or bins with one code more stand out.
                        offset += gain * ((number * math.sqrt(2 + axis)).fraction() - 0.5)
                    place = (samples[row, group].to(F64) * gain + offset).intrinsic("floor")
                    if wraps:
                        place -= bins * (place / bins).intrinsic("floor")
                    cell = ((place >= 0) & (place < bins)).choose(cell * bins + place, -1e6)
                counts.tally(group, (cell + 1).at_least(0).to(I32))


class ProbabilityDensity(SegmentObservable[Occupancy, Curve]):
    def tangent(self, sums: SegmentSums) -> Tangent:
        value = sums.mean[1:] / self._cell
        own = np.full(value.size, 1 / self._cell)
        return Tangent(value, np.zeros((value.size, 1)), own, float(value.max()))

    def value(self, sums: SegmentSums) -> Curve:
        spans, bins, tangent = self.source.spans, self.source.bins, self.tangent(sums)
        centres = (np.arange(bins) + 0.5) / bins
        axes = tuple(Axis(each.name, low + (high - low) * centres) for each, low, high in spans)
        # A bin that was never visited has no scatter, but might have had one visit.
        one_visit = spans[0].signal.interval / _THINNED / sums.duration / self._cell
        stderr, shape = np.maximum(self.stderr(sums, tangent), one_visit), (bins,) * len(spans)
        return Curve(
            "probability density", axes, tangent.value.reshape(shape), stderr.reshape(shape)
        )

    def warnings(self, sums: SegmentSums) -> tuple[Caveat, ...]:
        if (outside := sums.mean[0]) <= _NEGLIGIBLE_SHARE:
            return super().warnings(sums)
        spans = (
            f"{each.name} from {low:.3g} to {high:.3g}" for each, low, high in self.source.spans
        )
        message = (
            f"{100 * outside:.3g}% of the samples lie outside the bins, which cover "
            f"{' and '.join(spans)}, so the density adds up to less than 1. Give a wider range."
        )
        return (*super().warnings(sums), Caveat("clipping", message))

    @property
    def _cell(self) -> float:
        return math.prod((high - low) / self.source.bins for _, low, high in self.source.spans)
