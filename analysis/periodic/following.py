"""Following paths sample by sample: resets, escapes and the distribution of x."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...circuit.lanes import F32, F64, I32, Grid, Lanes, Loop, Variable, compiled_loop
from ...daq import RecordingError
from ..moments import Moments
from ..observable import Block, Extent
from ..scatter import LEAST_CYCLES
from ..segments import GOLDEN, segment_marks, spreading_of
from .sums import BINS, Checks, WindingSums

_ROWS = 9
_PHASE, _BASE, _SPARSE_WELL, _RIGHT, _LEFT, _RESETS, _DOUBTFUL, _SQUARES, _SPARSE = range(_ROWS)
# Escapes are counted again on one sample in this many, to see how much the interval matters.
_SPARSENESS = 4
# A step this near half a period could have gone either way.
_DOUBTFUL_STEP = 0.45
# float32 counts exactly up to 2^24.
_MAX_ROWS = 1 << 16


class WindingCounter:
    """The accumulator of a `Winding`, in radians. The first row only marks the start."""

    def __init__(
        self,
        channel: str,
        extent: Extent,
        *,
        interval: float,
        radians_per_count: float,
        well: float,
        drive_period: float | None,
        overshoot: Callable[[float], float],
    ) -> None:
        self._channel, (paths, samples, segments, _) = channel, extent
        if samples < 5:
            raise RecordingError(f"A current needs at least 5 samples, and there are {samples}.")
        self._samples, self._interval, self._well = samples, interval, well
        self._turns_per_count = radians_per_count / math.tau
        cycle = drive_period / interval if drive_period else 1.0
        self._too_few_cycles = samples - 1 < LEAST_CYCLES * cycle
        self._marks = segment_marks(samples - 1, 1.0 if self._too_few_cycles else cycle, segments)
        self._ends = 1 + np.ceil(self._marks).astype(np.int64)
        nearness = np.array([overshoot(interval), overshoot(_SPARSENESS * interval)]) / math.tau
        self._nearness = np.minimum(nearness, 0.25).astype(np.float32)
        self._seen = 0
        segments = self._ends.size
        self._state = np.zeros((_ROWS, paths), dtype=np.float32)
        self._totals = np.zeros((segments, _ROWS, paths))
        self._positions = np.zeros((segments + 1, paths))
        self._histograms = np.zeros((segments, paths, BINS), dtype=np.int64)
        # Neighbouring samples say much the same about the distribution, so a large run skips some.
        self._thinning = 7 if samples // segments > 700 else 1

    def add(self, block: Block) -> None:
        self._add_rows(block[self._channel])

    def _add_rows(self, block: NDArray[Any]) -> None:
        block = block.reshape(len(block), self._state.shape[1])
        if self._seen + len(block) > self._samples:
            raise ValueError("more samples than were announced")
        scale, quantum = self._turns_per_count, self._turns_per_count
        if block.dtype.kind in "iu":
            block = np.ascontiguousarray(block, dtype=np.int32)
        elif block.dtype == np.float32:
            block, quantum = np.ascontiguousarray(block), 0.0
        else:
            # An x that is already unwrapped would lose its digits in float32.
            turns = block * scale
            turns -= 16 * np.trunc(turns / 16)
            block, scale, quantum = np.ascontiguousarray(turns, dtype=np.float32), 1.0, 0.0
        offset = np.float32(-self._well / math.tau)
        if self._seen == 0 and len(block):
            self._state[_PHASE] = block[0].astype(np.float32) * np.float32(scale) + offset
            self._state[_BASE] = np.rint(self._state[_PHASE])
            self._positions[0] = self._state[_PHASE] - self._state[_BASE]
            block, self._seen = block[1:], 1
        while len(block) and self._seen < self._ends[-1]:
            segment = int(np.searchsorted(self._ends, self._seen, side="right"))
            left = int(self._ends[segment]) - self._seen
            # A cycle ends between two samples, so the last step is taken alone, and in part.
            excess = self._ends[segment] - 1 - self._marks[segment]
            rows = min(max(left - (excess > 0), 1), _MAX_ROWS)
            piece, block = block[:rows], block[rows:]
            before = self._state[_PHASE].copy()
            self._state[_SPARSE_WELL] -= self._state[_RIGHT] - self._state[_LEFT]
            self._state[_RIGHT:] = 0
            _follow(piece, np.float32(scale), offset, self._nearness, self._seen, self._state)
            counted, counts = (-self._seen % self._thinning, self._thinning), self._histograms
            _count(piece, float(scale), float(quantum), self._seen, *counted, counts[segment])
            self._totals[segment] += self._state
            step = self._state[_PHASE] - before
            position = self._state[_PHASE] - self._state[_BASE]
            self._positions[segment + 1] = position - excess * (step - np.rint(step))
            self._seen += len(piece)
        self._seen += len(block)

    def finish(self) -> WindingSums:
        return self.finish_paths(slice(None))

    def finish_paths(self, paths: slice) -> WindingSums:
        if self._seen != self._samples:
            raise ValueError(f"{self._seen} samples arrived of {self._samples} announced")
        times = self._interval * np.diff(self._marks, prepend=0)[:, None]
        totals = self._totals[..., paths]
        right, left = totals[:, _RIGHT], totals[:, _LEFT]
        moved = math.tau * (right - left + np.diff(self._positions[:, paths], axis=0))
        if not np.isfinite(moved).all():
            raise RecordingError(f"{self._channel} holds values that are not finite.")
        velocity = moved / times
        excess, spreading = spreading_of(moved, times)
        neighbours = excess[:-1] * excess[1:]
        distant = np.stack([excess[:-3] * excess[2:-1], excess[:-3] * excess[3:]], -1)
        counts = self._histograms[:, paths].reshape(-1, BINS)
        return WindingSums(
            duration=float(self._marks[-1]) * moved.shape[1] * self._interval,
            steps=int(self._ends[-1] - 1) * moved.shape[1],
            right=round(right.sum()),
            left=round(left.sum()),
            resets=round(totals[:, _RESETS].sum()),
            doubtful=round(totals[:, _DOUBTFUL].sum()),
            step_squares=math.tau**2 * float(totals[:, _SQUARES].sum()),
            paths=Moments.of(moved.sum(axis=0) / times.sum()),
            segments=Moments.of(
                np.stack([velocity, right / times, left / times], -1).reshape(-1, 3)
            ),
            spreading=Moments.of(spreading.ravel()),
            neighbours=Moments.of(neighbours.ravel() / times.mean() ** 2),
            start_up=Moments.of(velocity[0] - velocity[1:].mean(axis=0)),
            density=Moments.of(counts * (BINS / math.tau) / counts.sum(axis=1, keepdims=True)),
            checks=Checks(
                distant=Moments.of(distant.reshape(-1, 2) / times.mean()),
                sparse_escapes=round(totals[:, _SPARSE].sum()),
                too_few_cycles=self._too_few_cycles,
            ),
        )


@compiled_loop(fused=True)
def _follow(
    loop: Loop, block: Grid, scale: Lanes, offset: Lanes, nearness: Grid, seen: Lanes, state: Grid
) -> None:
    """In periods, x - well = phase - base + the escapes so far. A reset moves phase and base."""
    rows, paths = block.shape
    for group in loop.groups(paths, registers=2):
        kept = [Variable(state[kind, group]) for kind in range(_ROWS)]
        for row in loop.between(0, rows):
            phase = block[row, group].to(F32) * scale + offset
            change = phase - kept[_PHASE].get()
            jump = change.intrinsic("rint")
            step = change - jump
            hop = _hop(phase - kept[_BASE].get() - jump, nearness[0])
            kept[_PHASE].set(phase)
            kept[_BASE].add(jump + hop)
            kept[_RIGHT].add(hop.at_least(0))
            kept[_LEFT].add(-hop.at_most(0))
            kept[_RESETS].add(~jump.equals(0))
            kept[_DOUBTFUL].add(abs(step) > _DOUBTFUL_STEP)
            kept[_SQUARES].add(step * step)
            with loop.when(((seen + row) % _SPARSENESS).equals(0)):
                wells = kept[_RIGHT].get() - kept[_LEFT].get() - kept[_SPARSE_WELL].get()
                hop = _hop(phase - kept[_BASE].get() + wells, nearness[1])
                kept[_SPARSE_WELL].add(hop)
                kept[_SPARSE].add(abs(hop))
        for kind, each in enumerate(kept):
            state[kind, group] = each.get()


def _hop(away: Lanes, near: Lanes) -> Lanes:
    """How many wells along a path has got, if coming `near` to one counts as reaching it."""
    return (away + near.intrinsic("copysign", away)).intrinsic("trunc")


@compiled_loop(fused=False)
def _count(
    loop: Loop,
    block: Grid,
    scale: Lanes,
    quantum: Lanes,
    seen: Lanes,
    first: Lanes,
    thinning: Lanes,
    histograms: Grid,
) -> None:
    rows, paths = block.shape
    for row in loop.between(first, rows, thinning):
        # Spreading a code over its own width keeps bins with one code more from standing out.
        dither = quantum * (((seen + row).to(F64) * GOLDEN).fraction() - 0.5)
        for group in loop.groups(paths):
            turns = block[row, group].to(F64) * scale + dither
            histograms.tally(group, (turns.fraction() * BINS).at_most(BINS - 1).to(I32))
