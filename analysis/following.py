"""Following paths sample by sample: resets, escapes and the distribution of x."""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ..daq import RecordingError
from .moments import Moments
from .transport import BINS, Tally

_PHASE, _BASE, _RIGHT, _LEFT, _RESETS, _DOUBTFUL, _SQUARES = range(7)
# A step this near half a period could have gone either way.
_DOUBTFUL_STEP = np.float32(0.45)
_CHUNK = 64
# float32 counts exactly up to 2^24.
_MAX_ROWS = 1 << 16
_GOLDEN = (math.sqrt(5) - 1) / 2


class Follower:
    """Takes `samples` rows of x for each path, in blocks of any size, and gives a `Tally`.

    x = `radians_per_count` times the values, which may be ADC codes. The first row only marks the
    start. An escape is counted when x reaches the next period's `well`, so that a dash over the
    barrier and back is not one. Each path is cut into `stretches`, whose scatter gives the errors.
    """

    def __init__(
        self,
        *,
        paths: int,
        samples: int,
        interval: float,
        radians_per_count: float = 1.0,
        well: float = 0.0,
        stretches: int = 32,
    ) -> None:
        if samples < 5:
            raise RecordingError(f"A current needs at least 5 samples, and there are {samples}.")
        stretches = min(stretches, samples - 1)
        self._interval, self._well = interval, well
        self._turns_per_count = radians_per_count / math.tau
        self._ends = 1 + (samples - 1) * np.arange(1, stretches + 1) // stretches
        self._seen = 0
        self._state = np.zeros((7, paths), dtype=np.float32)
        self._totals = np.zeros((stretches, 7, paths))
        self._positions = np.zeros((stretches + 1, paths))
        self._histograms = np.zeros((stretches, paths, BINS), dtype=np.int64)
        # Neighbouring samples say much the same about the distribution, so a large run skips some.
        self._thinning = 7 if samples // stretches > 700 else 1

    def add(self, block: NDArray[Any]) -> None:
        """Take the next rows, of shape (rows, paths), or (rows,) for one path."""
        block = block.reshape(len(block), self._state.shape[1])
        if self._seen + len(block) > self._ends[-1]:
            raise ValueError("more samples than were announced")
        scale, quantum = self._turns_per_count, self._turns_per_count
        if block.dtype.kind in "iu":
            block = np.ascontiguousarray(block, dtype=np.int32)
        elif block.dtype == np.float32:
            block, quantum = np.ascontiguousarray(block), 0.0
        else:
            # An x that is already unwrapped would lose its digits in float32.
            turns = np.fmod(block * scale, 16)
            block, scale, quantum = np.ascontiguousarray(turns, dtype=np.float32), 1.0, 0.0
        offset = np.float32(-self._well / math.tau)
        if self._seen == 0 and len(block):
            self._state[_PHASE] = block[0].astype(np.float32) * np.float32(scale) + offset
            self._state[_BASE] = np.rint(self._state[_PHASE])
            self._positions[0] = self._state[_PHASE] - self._state[_BASE]
            block, self._seen = block[1:], 1
        while len(block):
            stretch = int(np.searchsorted(self._ends, self._seen, side="right"))
            rows = min(int(self._ends[stretch]) - self._seen, _MAX_ROWS)
            piece, block = block[:rows], block[rows:]
            self._state[_RIGHT:] = 0
            _follow(piece, np.float32(scale), offset, self._state)
            _count(piece, scale, quantum, self._seen, self._thinning, self._histograms[stretch])
            self._totals[stretch] += self._state
            self._positions[stretch + 1] = self._state[_PHASE] - self._state[_BASE]
            self._seen += len(piece)

    def tally(self) -> Tally:
        if self._seen != self._ends[-1]:
            raise ValueError(f"{self._seen} samples arrived of {self._ends[-1]} announced")
        times = self._interval * np.diff(self._ends, prepend=1)[:, None]
        right, left = self._totals[:, _RIGHT], self._totals[:, _LEFT]
        moved = math.tau * (right - left + np.diff(self._positions, axis=0))
        if not np.isfinite(moved).all():
            raise RecordingError("x holds values that are not finite.")
        velocity = moved / times
        excess = moved - times * (moved.sum() / times.sum() / moved.shape[1])
        # Jitter within a well adds to each stretch's variance what it takes from their covariance.
        neighbours = excess[:-1] * excess[1:]
        spreading = ((excess[:-1] ** 2 + excess[1:] ** 2) / 2 + 2 * neighbours) / (2 * times.mean())
        counts = self._histograms.reshape(-1, BINS)
        steps = (self._seen - 1) * moved.shape[1]
        return Tally(
            duration=steps * self._interval,
            steps=steps,
            right=round(right.sum()),
            left=round(left.sum()),
            resets=round(self._totals[:, _RESETS].sum()),
            doubtful=round(self._totals[:, _DOUBTFUL].sum()),
            step_squares=math.tau**2 * float(self._totals[:, _SQUARES].sum()),
            paths=Moments.of(moved.sum(axis=0) / times.sum()),
            stretches=Moments.of(
                np.stack([velocity, right / times, left / times], -1).reshape(-1, 3)
            ),
            # Taking out the batch's own mean velocity uses up three degrees of freedom.
            spreading=Moments.of(spreading.ravel() / (1 - 3 / moved.size)),
            neighbours=Moments.of(neighbours.ravel() / times.mean() ** 2),
            start_up=Moments.of(velocity[0] - velocity[1:].mean(axis=0)),
            density=Moments.of(counts * (BINS / math.tau) / counts.sum(axis=1, keepdims=True)),
        )


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _follow(
    block: NDArray[Any], scale: np.float32, offset: np.float32, state: NDArray[np.float32]
) -> None:
    """In periods, x - well = phase - base + the escapes so far. A reset moves phase and base."""
    zero, one = np.float32(0), np.float32(1)
    # Rows a fixed distance apart are known not to overlap, and only then does LLVM vectorise.
    work = np.empty(7 * _CHUNK, dtype=np.float32)
    rows = work.reshape(7, _CHUNK)
    for first in range(0, block.shape[1], _CHUNK):
        width = min(_CHUNK, block.shape[1] - first)
        for kind in range(7):
            for path in range(width):
                rows[kind, path] = state[kind, first + path]
        for index in range(len(block)):
            row = block[index, first:]
            for path in range(width):
                phase = np.float32(row[path]) * scale + offset
                change = phase - work[_PHASE * _CHUNK + path]
                jump = np.rint(change)
                step = change - jump
                hop = np.trunc(phase - work[_BASE * _CHUNK + path] - jump)
                work[_PHASE * _CHUNK + path] = phase
                work[_BASE * _CHUNK + path] += jump + hop
                work[_RIGHT * _CHUNK + path] += hop if hop > zero else zero
                work[_LEFT * _CHUNK + path] -= hop if hop < zero else zero
                work[_RESETS * _CHUNK + path] += one if jump != zero else zero
                work[_DOUBTFUL * _CHUNK + path] += one if abs(step) > _DOUBTFUL_STEP else zero
                work[_SQUARES * _CHUNK + path] += step * step
        for kind in range(7):
            for path in range(width):
                state[kind, first + path] = rows[kind, path]


@numba.njit(cache=True, nogil=True)
def _count(
    block: NDArray[Any],
    scale: float,
    quantum: float,
    seen: int,
    thinning: int,
    histograms: NDArray[np.int64],
) -> None:
    for row in range(-seen % thinning, len(block), thinning):
        # Spreading a code over its own width keeps bins with one code more from standing out.
        dither = quantum * (((seen + row) * _GOLDEN) % 1 - 0.5)
        for path in range(block.shape[1]):
            histograms[
                path, math.floor((block[row, path] * scale + dither) * BINS) & (BINS - 1)
            ] += 1
