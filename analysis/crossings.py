"""Following paths from level a to level b and back, with what lies between samples allowed for.

Values are measured from a, towards b. Marks number the levels in order: even ones are a and odd
ones are b, and for an angle they repeat in each period. A path waits between two marks, and
nothing need be done until it leaves that window. Times are in samples.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..circuit.lanes import F32, F64, I64, Grid, Lanes, Loop, Variable, compiled_loop
from .moments import Floats
from .quantity import Singles
from .segments import GOLDEN

# What is summed for each path: the time under way and the arrivals, and then over passages that
# were seen whole, their weights, times and squared times.
UNDER_WAY, ARRIVALS, WEIGHT, TIME, SQUARE = range(5)
# What is known of each path: its two marks, when its passage began, and how far that is summed.
LOW, HIGH, BEGAN, SUMMED = range(4)
# The rows that precede each piece.
HISTORY = 4
# A line is a circle of this period.
ENDLESS = 1e30

# A random walk's maximum lies -ζ(1/2)/√(2π) steps' deviations beyond its largest sample.
_WALK_OVERSHOOT = 0.5826
_WALK_RATIO, _SMOOTH_RATIO = math.sqrt(0.5), 0.25
# Until a level has been reached this often, the roughness of the whole path counts for more.
_PRIOR = 4
_PROBED_VALUES = 4096
_HEAVIEST = 10.0


class Roughness:
    """The mean square of the second differences: just after each level is reached, and anywhere."""

    def __init__(self) -> None:
        self.at_levels = np.zeros((2, 2))
        self._anywhere = np.zeros(3)

    def probe(self, rows: Singles) -> None:
        rows = rows[: 4 + max(16, _PROBED_VALUES // rows.shape[1])]
        near, far = rows[1:-3] + rows[3:-1], rows[:-4] + rows[4:]
        bends = np.stack([near, far]) - 2 * rows[2:-2]
        self._anywhere += (near.size, *np.einsum("kij,kij->k", bends, bends))

    def overshoots(self, stride: int, quantum: float) -> Floats:
        """How far peaks near a and b lie beyond samples that are `stride` apart, on average.

        Each halving of the interval would reveal a share of the scatter about the chords. That
        scatter shrinks by √2 for a random walk and by 4 for a smooth path, and is measured here.
        """
        count, rounding = max(self._anywhere[0], 1), quantum**2 / 2
        near, far = self._anywhere[1:] / count - rounding
        if not (near > 0 and far > 0):
            return np.zeros(2)
        ratio = min(max(math.sqrt(near / far), _SMOOTH_RATIO), _WALK_RATIO)
        counts, squares = self.at_levels.T
        local = np.maximum(squares - counts * rounding + _PRIOR * near, 0) / (counts + _PRIOR)
        halvings = ratio / (1 - ratio) / ratio ** math.log2(stride)
        return np.asarray(_WALK_OVERSHOOT * (1 - _WALK_RATIO) * halvings * np.sqrt(local))


@compiled_loop(fused=True)
def rescale(loop: Loop, samples: Grid, gain: Lanes, offset: Lanes, into: Grid) -> None:
    for group in loop.groups(samples.shape[0]):
        into[group] = samples[group].to(F32) * gain + offset


@compiled_loop(fused=False)
def unwrap(loop: Loop, rows: Grid, period: Lanes) -> None:
    """Undo the resets of all rows after the history."""
    inverse = 1 / period
    for row in loop.between(HISTORY, rows.shape[0]):
        for group in loop.groups(rows.shape[1]):
            turns = (rows[row, group] - rows[row - 1, group]) * inverse
            rows[row, group] -= period * turns.intrinsic("rint")


class Crossing(NamedTuple):
    """The arguments of `cross`. Within the loop each is a `Grid` or a `Lanes`."""

    # One in `stride` of the rows after the history is followed. The first is sample `first`.
    rows: Any
    first: Any
    stride: Any
    # From a to b, once round, and the size of a code.
    gap: Any
    period: Any
    quantum: Any
    overshoots: Any
    round_trip: bool
    # The time from which passages may begin, and those between which they may end.
    earliest: Any
    opening: Any
    closing: Any
    # A passage's bin is the slope times the logarithm of its time, plus the offset.
    bin_slope: Any
    bin_offset: Any
    state: Any
    totals: Any
    bins: Any
    roughness: Any


def cross(crossing: Crossing) -> None:
    paths = crossing.rows.shape[1]
    _cross(np.empty((2, paths), np.float32), np.empty(paths + 1, np.int64), *crossing)


@compiled_loop(fused=False)
def _cross(loop: Loop, edges: Grid, leavers: Grid, *arguments: Any) -> None:
    """`edges` and `leavers` are room for the paths' windows, and for those that leave them."""
    crossing = Crossing(*arguments)
    rows, first, stride, state = crossing.rows, crossing.first, crossing.stride, crossing.state
    length, paths = rows.shape
    for path in loop.between(0, paths):
        _place_window(crossing, edges, path)
    for row in loop.between(HISTORY + (stride - first % stride) % stride, length, stride):
        # A level lies somewhere within a code, so the code is spread over its width.
        turns = (first + row - HISTORY).to(F64) * GOLDEN
        dither = (crossing.quantum * (turns.fraction() - 0.5)).to(F32)
        count = Variable(loop.constant(0, I64))
        for group in loop.groups(paths):
            value = rows[row, group] + dither
            leaving = (value <= edges[LOW, group]) | (value >= edges[HIGH, group])
            with loop.when(leaving, rare=True):
                for lane in range(group.width):
                    leavers[count.get()] = group.first + lane
                    count.add(leaving.lane(lane))
        for index in loop.between(0, count.get()):
            _arrive(loop, crossing, edges, row, leavers[index], dither)
    last = (first + length - HISTORY - 1).to(F64)
    for path in loop.between(0, paths):
        with loop.when(_is_number(state[SUMMED, path])):
            crossing.totals[path, UNDER_WAY] += last - state[SUMMED, path]
            state[SUMMED, path] = last


def _is_number(value: Lanes) -> Lanes:
    return value.equals(value)


def _is_b(mark: Lanes) -> Lanes:
    return (mark / 2).fraction() > 0


def _place_window(crossing: Crossing, edges: Grid, path: Lanes) -> None:
    """Set the values at which a path counts as having reached each of its two marks."""
    for side, sign in ((LOW, -1), (HIGH, 1)):
        mark = crossing.state[side, path]
        at_b, turns = _is_b(mark), (mark / 2).intrinsic("floor")
        level = crossing.gap * at_b + turns * crossing.period
        edges[side, path] = level - sign * crossing.overshoots[at_b.to(I64)]


def _arrive(
    loop: Loop, crossing: Crossing, edges: Grid, row: Lanes, path: Lanes, dither: Lanes
) -> None:
    """A path has left its window in this row."""
    rows, stride, state = crossing.rows, crossing.stride, crossing.state
    value = rows[row, path] + dither
    rising = value >= edges[HIGH, path]
    mark = rising.choose(state[HIGH, path], state[LOW, path])
    beyond = value - rising.choose(edges[HIGH, path], edges[LOW, path])
    step = rows[row, path] - rows[row - stride, path]
    early = (beyond * step > 0).choose((beyond / step).at_most(1), 0).to(F64)
    time = (crossing.first + row - HISTORY).to(F64) - early * stride
    known, at_b = (state[HIGH, path] - state[LOW, path]).equals(2), _is_b(mark)
    state[LOW, path], state[HIGH, path] = mark - 1, mark + 1
    _place_window(crossing, edges, path)
    # What follows an arrival is free of the bias of having just arrived.
    with loop.when(known & stride.equals(1)):
        for ahead in loop.between(row, (row + 2).at_most(rows.shape[0] - 2)):
            now, soon, later = (rows[ahead + k, path].to(F64) for k in range(3))
            bend = now - 2 * soon + later
            crossing.roughness[at_b.to(I64), 0] += 1
            crossing.roughness[at_b.to(I64), 1] += bend * bend
    with loop.when(at_b & _is_number(state[SUMMED, path])):
        _count_passage(loop, crossing, path, time)
    begins = at_b if crossing.round_trip else ~at_b
    with loop.when(begins):
        state[SUMMED, path], state[BEGAN, path] = time, known.choose(time, math.nan)
    with loop.when(~begins & ~known if crossing.round_trip else ~begins):
        state[SUMMED, path] = time if crossing.round_trip else math.nan


def _count_passage(loop: Loop, crossing: Crossing, path: Lanes, time: Lanes) -> None:
    state, totals, bins = crossing.state, crossing.totals, crossing.bins
    totals[path, UNDER_WAY] += time - state[SUMMED, path]
    totals[path, ARRIVALS] += 1
    with loop.when(state[BEGAN, path] >= crossing.earliest):
        # A long passage has less room to fit within a path, so it stands for more.
        taken, opening, closing = time - state[BEGAN, path], crossing.opening, crossing.closing
        room = (closing - (crossing.earliest + taken).at_least(opening)) / (closing - opening)
        weight = 1 / room.at_least(1 / _HEAVIEST)
        totals[path, WEIGHT] += weight
        totals[path, TIME] += weight * taken
        totals[path, SQUARE] += weight * taken * taken
        with loop.when(bins.shape[1] > 0):
            place = crossing.bin_slope * taken.at_least(1).intrinsic("log") + crossing.bin_offset
            bins[path, place.at_least(0).at_most(bins.shape[1] - 1).to(I64)] += weight
