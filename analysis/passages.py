"""The pass that times the passages of a variable between two levels."""

import math
from dataclasses import dataclass

import numpy as np

from ..circuit.lanes import loop_array
from .crossings import (
    ENDLESS,
    HIGH,
    HISTORY,
    LOW,
    SQUARE,
    Crossing,
    Roughness,
    cross,
    rescale,
    unwrap,
)
from .moments import Floats
from .observable import Block, Extent, Signal
from .quantity import Singles, is_coded
from .scatter import SegmentSums
from .segments import SegmentPass, SegmentStatistic

# After the columns of `crossings` come its first two again, from sparser samples, and the share
# of paths that had met neither level when counting began. Any bins follow.
SPARSE_UNDER_WAY, SPARSE_ARRIVALS, UNPLACED, COLUMNS = range(SQUARE + 1, SQUARE + 5)
SPARSENESS = HISTORY

_BINS_PER_OCTAVE, _OCTAVES = 12, 24
# This share of a path is spent on learning which level it was last at.
_LEAD = 1 / 12
# An unwrapped angle keeps its digits for this many rows.
_MOST_ROWS = 2048
# The overshoots are revised whenever the samples seen have grown by this factor.
_PROBE_SPACING = 1.2


@dataclass(frozen=True)
class Passages(SegmentStatistic):
    """From reaching `a`, having last been at `b`, to reaching `b`.

    A `round_trip` is timed from the last arrival at `b` instead. An angle's levels are points on
    its circle, which it may reach from either side.
    """

    signal: Signal
    a: float
    b: float
    round_trip: bool = False
    binned: bool = False

    @property
    def channels(self) -> tuple[str, ...]:
        return (self.signal.name,)

    @property
    def key(self) -> str:
        kind = "binned " * self.binned + ("intervals" if self.round_trip else "passages")
        return f"{kind}({self.signal.name}, {self.a!r}, {self.b!r})"

    @property
    def bin_edges(self) -> Floats:
        """Fixed steps of an octave, so that engines with different intervals share their bins."""
        lowest = math.floor(_BINS_PER_OCTAVE * math.log2(self.signal.interval))
        return 2 ** ((lowest + np.arange(_BINS_PER_OCTAVE * _OCTAVES + 1)) / _BINS_PER_OCTAVE)

    def start(self, extent: Extent) -> SegmentPass:
        return _TimingPass(self, extent)


class _TimingPass(SegmentPass):
    def __init__(self, passages: Passages, extent: Extent) -> None:
        self._passages, signal, paths = passages, passages.signal, extent.paths
        lead = max(1, round(_LEAD * extent.samples))
        super().__init__(passages, extent, signal.interval, passages.dynamics.drive_period, lead)
        gap, self._period = passages.b - passages.a, float(signal.period or ENDLESS)
        self._sign = 1.0 if signal.period else math.copysign(1, gap)
        self._gap = float(gap % self._period if signal.period else abs(gap))
        self._window = (lead / 2, lead - 1.0, self.edges[-1] - 1.0)
        edges, slope = passages.bin_edges, _BINS_PER_OCTAVE / math.log(2)
        self._grid = (slope, slope * math.log(signal.interval / edges[0]))
        self._roughness, self._overshoots, self._next_probe = Roughness(), np.zeros((2, 2)), 0.0
        self._rows = np.zeros((HISTORY + min(_MOST_ROWS, extent.samples), paths), np.float32)
        self._states = np.full((2, 4, paths), np.nan)
        # The lead's sums go in the last row, and are dropped.
        self._totals = np.zeros((2, len(self.edges), paths, SQUARE + 1))
        self._bins = np.zeros((len(self.edges), paths, (len(edges) - 1) * passages.binned))
        self._unplaced = np.zeros(paths)

    def take(self, segment: int, first: int, piece: Block) -> None:
        samples = piece[self._passages.signal.name]
        quantum = abs(self._passages.signal.scale) * is_coded(samples)
        for done in range(0, len(samples), _MOST_ROWS):
            rows = self._rows[: HISTORY + min(_MOST_ROWS, len(samples) - done)]
            self._measure_from_a(samples[done : done + _MOST_ROWS], rows[HISTORY:])
            if not first + done:
                self._begin(rows)
            if self._period < ENDLESS:
                self._unwrap(rows)
            if first + done >= self._next_probe:
                self._probe(rows[max(0, HISTORY - first - done) :], quantum)
                self._next_probe = _PROBE_SPACING * (first + done)
            self._cross(rows, segment, first + done, float(quantum))
            rows[:HISTORY] = rows[-HISTORY:]
        if segment < 0:
            self._unplaced = 2 - (self._states[0, HIGH] - self._states[0, LOW])

    def _measure_from_a(self, samples: Floats, into: Singles) -> None:
        signal, a = self._passages.signal, self._passages.a
        if samples.dtype == np.float64:
            into[:] = self._sign * np.fmod(samples * signal.scale - a, self._period)
            return
        gain, offset = np.float32(self._sign * signal.scale), np.float32(-self._sign * a)
        rescale(loop_array(samples).ravel(), gain, offset, into.reshape(-1))

    def _begin(self, rows: Singles) -> None:
        start = rows[:HISTORY] = rows[HISTORY]
        low = np.zeros(len(start))
        if self._period < ENDLESS:
            turns, rest = np.divmod(np.nan_to_num(start), self._period)
            low += 2 * turns + (rest >= self._gap)
        self._states[:, LOW], self._states[:, HIGH] = low, low + 1

    def _unwrap(self, rows: Singles) -> None:
        turns = np.floor(np.nan_to_num(rows[HISTORY - 1]) / self._period)
        rows[:HISTORY] -= turns * self._period
        self._states[:, LOW : HIGH + 1] -= 2 * turns
        unwrap(rows, np.float32(self._period))

    def _probe(self, rows: Singles, quantum: float) -> None:
        self._roughness.probe(rows)
        found = [self._roughness.overshoots(stride, quantum) for stride in (1, SPARSENESS)]
        self._overshoots = np.minimum(found, min(self._gap, self._period - self._gap) / 4)

    def _cross(self, rows: Singles, segment: int, first: int, quantum: float) -> None:
        for index, stride in enumerate((1, SPARSENESS)):
            crossing = Crossing(
                rows,
                first,
                stride,
                self._gap,
                self._period,
                quantum,
                self._overshoots[index],
                bool(self._passages.round_trip),
                *self._window,
                *self._grid,
                self._states[index],
                self._totals[index, segment],
                np.empty((0, 0)) if index else self._bins[segment],
                self._roughness.at_levels,
            )
            cross(crossing)

    def sums(self, paths: slice) -> SegmentSums:
        full, sparse = self._totals[:, :-1, paths]
        # A path that has diverged reaches no level, and has to be reported.
        unplaced = np.where(np.isfinite(self._rows[0]), self._unplaced, np.nan)[paths]
        shares = np.outer(self.lengths, unplaced)[..., None]
        totals = np.concatenate([full, sparse[..., :2], shares, self._bins[:-1, paths]], axis=-1)
        return self.averaged(totals, self._passages.signal.name, shared=COLUMNS)
