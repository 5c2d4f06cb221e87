"""Telling resets from real motion when a reset spans many samples, and making them sharp.

A reset is the quickest way that x ever crosses most of a period. It starts at the edge of x's
range, and is over before x itself has moved much. Escapes are slower, or start anywhere.

x comes as blocks of (times, radians), with times in sample intervals. If `even`, they count by 1.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..moments import Floats

Points = tuple[Floats, Floats]

MAX_RESET_SAMPLES = 1 << 15

_CROSSING = 0.75 * math.tau
# For Gaussian motion with this mean size, a crossing is eight deviations out.
_QUIET = _CROSSING / 10
_EDGE = math.tau - _CROSSING + 1.0
_SLACK = 0.5
_DOUBTFUL = (0.4 * math.tau, 0.56 * math.tau)
_FEW = 0.1
_MOST_PERIODS = 4
_BINS = 512
_CHUNK = 1 << 18


class ResetSearch:
    """One pass over x: its range, its well, and how far it moves at each of a ladder of lags.

    The lags take most of the time, and can be left out if no slow reset is to be looked for.
    """

    def __init__(self, points: Iterable[Points], *, even: bool, lags: bool = True) -> None:
        ladder = np.outer(2.0 ** np.arange(0 if even else -12, 15), [1, 1.5]).ravel()
        self._even, self._lags = even, ladder[ladder % 1 == 0] if even else ladder
        self.lowest, self.highest, self.largest_step = math.inf, -math.inf, 0.0
        self._jumps, self._part_jumps, self._jumped = 0, 0, 0.0
        self._dwell = np.zeros(_BINS)
        self._moved, self._weights = np.zeros((2, self._lags.size))
        self._lowest_fall = np.full(self._lags.size, math.inf)
        self._highest_rise = np.full(self._lags.size, -math.inf)
        for times, x, repeated in _overlapping(points):
            self._add_steps(times[max(repeated - 1, 0) :], x[max(repeated - 1, 0) :])
            if lags:
                self._add_lags(times, x)

    def _add_steps(self, times: Floats, x: Floats) -> None:
        self.lowest, self.highest = min(self.lowest, x.min()), max(self.highest, x.max())
        steps = np.abs(np.diff(x))
        self.largest_step = max(self.largest_step, float(steps.max(initial=0)))
        self._part_jumps += int(((steps > 0.3 * math.tau) & (steps < 0.7 * math.tau)).sum())
        jumps = steps[steps > math.pi]
        self._jumps, self._jumped = self._jumps + jumps.size, self._jumped + float(jumps.sum())
        bins = np.floor(x[1:] * (_BINS / math.tau)).astype(np.int64) & (_BINS - 1)
        self._dwell += np.bincount(bins, np.diff(times), _BINS)

    def _add_lags(self, times: Floats, x: Floats) -> None:
        spacing = np.diff(times, append=times[-1])
        for index, lag in enumerate(self._lags):
            later = _later(times, x, lag, self._even)
            chosen = slice(0, later.size, max(1, int(lag) // 4) if self._even else 1)
            starts = x[chosen]
            moves = later[chosen] - starts
            if np.abs(moves).max(initial=0) > _CROSSING:
                falls, rises = starts[moves < -_CROSSING], starts[moves > _CROSSING]
                self._lowest_fall[index] = falls.min(initial=self._lowest_fall[index])
                self._highest_rise[index] = rises.max(initial=self._highest_rise[index])
            moves -= math.tau * np.rint(moves / math.tau)
            self._moved[index] += np.abs(moves) @ spacing[chosen]
            self._weights[index] += spacing[chosen].sum()

    @property
    def periods(self) -> float:
        return float(self.highest - self.lowest) / math.tau

    @property
    def unwrapped(self) -> bool:
        """Whether x ranges further than any reset would let it, and never jumps back."""
        return self.periods > _MOST_PERIODS and self.largest_step < 0.2 * math.tau * self.periods

    @property
    def well(self) -> float:
        """The phase at which x spends most time."""
        near = np.exp(-((_separations() / 0.2) ** 2))
        return (float(np.argmax(near @ self._dwell)) + 0.5) * math.tau / _BINS

    @property
    def jump(self) -> float | None:
        """The usual size of x's sudden jumps, if it has any. A reset's should be 2π."""
        if self._jumps:
            return self._jumped / self._jumps
        usual = self._usual_moves()[self._lags == 1][0]
        sudden = self.largest_step > max(20 * usual, 0.4 * math.tau * self.periods)
        return self.largest_step if sudden else None

    def _usual_moves(self) -> Floats:
        return np.asarray(self._moved / np.maximum(self._weights, 1e-300))

    def sharpener(self) -> "Sharpener | None":
        """What undoes this x's slow resets, if it has any that stand out from its own motion."""
        index = self._window(np.isfinite(self._lowest_fall) | np.isfinite(self._highest_rise))
        if index is None or (self._even and self._part_jumps < _FEW * self._jumps):
            return None
        edges = (self._highest_rise[index] + _SLACK, self._lowest_fall[index] - _SLACK)
        return Sharpener(float(self._lags[index]), even=self._even, edges=edges)

    def lopsided(self) -> bool:
        """Whether x seems to be reset one way too slowly for the window that suits the other."""
        ways = np.isfinite(self._lowest_fall), np.isfinite(self._highest_rise)
        index = self._window(ways[0] | ways[1])
        return index is not None and any(
            not crossed[index] and self._window(crossed, _QUIET) is not None for crossed in ways
        )

    def _window(self, crossed: NDArray[np.bool_], calm: float = math.inf) -> int | None:
        """Which lag is long enough for resets to cross a period, and too short for real motion."""
        quickest, usual = int(crossed.argmax()), self._usual_moves()
        shares = self._dwell / max(self._dwell.sum(), 1e-300)
        calm = min(calm, 0.5 * float(shares @ _separations() @ shares))
        fitting = (
            crossed
            & (self._lowest_fall > self.highest - _EDGE)
            & (self._highest_rise < self.lowest + _EDGE)
        )
        if not fitting[quickest] or usual[quickest] > calm:
            return None
        longer = [i for i in (quickest + 1, quickest + 2) if i < usual.size and fitting[i]]
        return max((index for index in longer if usual[index] < _QUIET), default=quickest)


class Sharpener:
    """Replaces each crossing quicker than `window` by a straight line and one jump of a period.

    A rise must start below the first of `edges`, and a fall above the second. `doubtful` counts
    the moves that were neither clearly resets nor clearly not.
    """

    def __init__(
        self, window: float, *, even: bool, edges: tuple[float, float] = (math.inf, -math.inf)
    ) -> None:
        self._window, self._even, self._edges = window, even, edges
        self.count = self.doubtful = 0

    def __call__(self, points: Iterable[Points]) -> Iterator[Points]:
        times, x = np.empty(0), np.empty(0)
        self.count = self.doubtful = 0
        for new_times, new_x in points:
            times, x = np.concatenate([times, new_times]), np.concatenate([x, new_x])
            if x.size and (ready := self._mend(times, x, final=False)):
                yield times[:ready], x[:ready]
                times, x = times[ready:], x[ready:]
        if x.size:
            self._mend(times, x, final=True)
            yield times, x

    def _mend(self, times: Floats, x: Floats, *, final: bool) -> int:
        """Mend x in place, and return how many of its points are settled."""
        later = _later(times, x, self._window, self._even)
        moves = later - x[: later.size]
        flagged = np.flatnonzero(np.abs(moves) > _DOUBTFUL[0])
        apart = (np.diff(times[flagged]) > self._window) | np.diff(moves[flagged] > 0)
        events = np.split(flagged, np.flatnonzero(apart) + 1) if flagged.size else []
        settled = 0
        for number, event in enumerate(events, 1):
            start, peak = int(event[0]), np.abs(moves[event]).max()
            if times[event[-1]] - times[start] > 3 * self._window:
                self.doubtful += 1  # x keeps up this speed, so it seems to be running.
                continue
            # The second window lets the tail of an exponential die away.
            end = int(np.searchsorted(times, times[event[-1]] + 2 * self._window))
            if end >= x.size and not final:
                return start
            end = min(end, int(events[number][0]) if number < len(events) else x.size - 1)
            settled, rising = end, moves[start] > 0
            inside = x[event].min() > self._edges[0] if rising else x[event].max() < self._edges[1]
            if inside or np.abs(np.diff(x[start : end + 1])).max() > _CROSSING:
                continue
            self.doubtful += bool(peak < _DOUBTFUL[1])
            if peak > math.pi:
                ends = [x[start], x[end] - math.copysign(math.tau, moves[start])]
                x[start + 1 : end] = np.interp(times[start + 1 : end], times[[start, end]], ends)
                self.count += 1
        return max(later.size, settled)


def _later(times: Floats, x: Floats, lag: float, even: bool) -> Floats:
    """x at `lag` after each point that has so long to go."""
    if even:
        return x[math.ceil(lag) :]
    return np.asarray(np.interp(times[times <= times[-1] - lag] + lag, times, x))


def _separations() -> Floats:
    """The angle between each pair of bins."""
    gaps = np.abs(np.subtract.outer(np.arange(_BINS), np.arange(_BINS)))
    return np.asarray(np.minimum(gaps, _BINS - gaps) * (math.tau / _BINS))


def _overlapping(points: Iterable[Points]) -> Iterator[tuple[Floats, Floats, int]]:
    """Chunks that do not depend on how the blocks were cut, and how many points each repeats."""
    held, size, repeated = [np.empty((2, 0))], 0, 0
    for block in points:
        held.append(np.stack(block))
        size += len(block[0])
        while size >= _CHUNK:
            joined = np.concatenate(held, axis=1)
            yield joined[0, :_CHUNK], joined[1, :_CHUNK], repeated
            repeated = MAX_RESET_SAMPLES
            held, size = [joined[:, _CHUNK - repeated :]], size - _CHUNK + repeated
    if size > repeated:
        times, x = np.concatenate(held, axis=1)
        yield times, x, repeated
