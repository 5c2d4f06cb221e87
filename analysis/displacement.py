"""The drift and diffusion of a variable that is never reset. An angle's come from its winding."""

from dataclasses import dataclass

import numpy as np

from .caveats import Caveat
from .moments import Estimate, Floats
from .observable import Block, Extent, Signal
from .scatter import ENOUGH_PATHS, SegmentSums, Tangent
from .segments import SegmentPass, SegmentScalar, SegmentStatistic, spreading_of

_DIFFUSION_ACCURACY = 0.01
# The share of the diffusion that neighbours give if each lasts three correlation times.
_NEIGHBOURS_SHARE = 0.25


@dataclass(frozen=True)
class Displacement(SegmentStatistic):
    """How far `signal` moves in each segment: as a velocity, or as the `spreading` about that."""

    signal: Signal
    spreading: bool = False

    @property
    def channels(self) -> tuple[str, ...]:
        return (self.signal.name,)

    @property
    def key(self) -> str:
        return f"{'spreading' if self.spreading else 'displacement'}({self.signal.name})"

    def start(self, extent: Extent) -> SegmentPass:
        return _DisplacementPass(self, extent)


class _DisplacementPass(SegmentPass):
    closing = 2

    def __init__(self, displacement: Displacement, extent: Extent) -> None:
        self._signal, self._spreading = displacement.signal, displacement.spreading
        period = displacement.dynamics.drive_period
        super().__init__(displacement, extent, self._signal.interval, period, equal=self._spreading)
        # A cycle ends between two samples.
        self._rows = np.stack([np.floor(self.marks), np.ceil(self.marks)]).astype(int)
        self._samples = np.zeros((*self._rows.shape, extent.paths))

    def take(self, segment: int, first: int, piece: Block) -> None:
        samples, rows = piece[self._signal.name], self._rows - first
        here = (rows >= 0) & (rows < len(samples))
        self._samples[here] = samples[rows[here]]

    def sums(self, paths: slice) -> SegmentSums:
        before, after = self._samples[..., paths] * self._signal.scale
        moved = np.diff(before + (after - before) * (self.marks % 1)[:, None], axis=0)
        times, name = np.diff(self.marks) * self.interval, self._signal.name
        if not self._spreading:
            return self.averaged(moved[..., None], name, times)
        excess, spreading = spreading_of(moved, times[:, None])
        pairs = [(excess * np.roll(excess, -apart, axis=0))[:-1] / times.mean() for apart in (1, 2)]
        return self.averaged(np.stack([spreading, *pairs], -1), name, np.ones(len(spreading)))


class FreeDrift(SegmentScalar[Displacement]):
    def tangent(self, sums: SegmentSums) -> Tangent:
        return Tangent.of(sums.mean[0], [1])


class FreeDiffusion(SegmentScalar[Displacement]):
    def tangent(self, sums: SegmentSums) -> Tangent:
        return Tangent.of(sums.mean[0], [1, 0, 0])

    def stderr(self, sums: SegmentSums, tangent: Tangent) -> Floats:
        # Neighbouring terms of the spreading share a segment, which adds a tenth to its variance.
        return super().stderr(sums, tangent) * (1.05 if sums.paths.count < ENOUGH_PATHS else 1)

    def warnings(self, sums: SegmentSums) -> tuple[Caveat, ...]:
        # If segments are long enough, neighbours add little and those two apart add nothing.
        near, far = self._share(sums, 1), self._share(sums, 2)
        rhythmic = abs(far.value) > max(5 * far.stderr, _DIFFUSION_ACCURACY)
        if not rhythmic and near.value <= _NEIGHBOURS_SHARE + 3 * near.stderr:
            return super().warnings(sums)
        message = (
            f"{self.source.signal.symbol} keeps its velocity or its rhythm from one segment of a "
            "path to the next, so the diffusion is unreliable. Run each path for longer."
        )
        return (*super().warnings(sums), Caveat("statistics", message))

    def _share(self, sums: SegmentSums, apart: int) -> Estimate:
        diffusion, slopes = sums.mean[0] or np.inf, np.zeros(3)
        share = sums.mean[apart] / diffusion
        slopes[0], slopes[apart] = -share / diffusion, 1 / diffusion
        return self.estimate(sums, Tangent.of(share, slopes))
