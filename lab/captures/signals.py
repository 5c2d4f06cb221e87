"""From a recording's channels to x in radians, evenly sampled and with its resets accounted for."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...analysis import Unwrapper
from ...analysis.moments import Floats
from ...analysis.periodic.slow_resets import MAX_RESET_SAMPLES, Points, ResetSearch, Sharpener
from ...circuit.checks import require_between
from ...daq import Channel, Recording, RecordingError, resample

# Beyond this, float64 no longer holds x's phase.
_MAX_RADIANS = 1e13
_SAFE_STEP = 0.4 * math.tau
_DOUBTFUL_STEP = 0.45 * math.tau
_MAX_SUBSTEPS = 1024
_JUMP_TOLERANCE = 0.15
_LEAST_RESET = 0.7
_LEAST_PILE = 8
_OUTLINE_POINTS = 4000
_BLOCK = 1 << 16

MIN_SAMPLES = 5


class Wording(NamedTuple):
    """What messages call the angle, its drift, and the options that choose and scale it."""

    x: str = "x"
    j: str = "j"
    channel: str = "--channel"
    scale: str = "--volts-per-radian"
    # In the units that the scale is for.
    radian: float = 1.0


class Position:
    """Surveys x on creation. `blocks` then streams it, `samples` long and `interval` apart.

    Unless it is `continuous`, the stream still holds resets, each a jump of one whole period.
    """

    def __init__(
        self,
        recording: Recording,
        channel: Channel,
        volts_per_radian: float,
        *,
        unwrapped: bool,
        sharp: bool,
        reset_time: float | None,
        wording: Wording | None = None,
    ) -> None:
        self._words = words = wording or Wording()
        assert recording.sample_interval is not None
        self._channel, self._scale = channel, volts_per_radian
        self._even, self.interval = not recording.resampled, recording.sample_interval
        self.rails = Rails(channel.name)
        points = self._points(self.rails)
        self.survey = ResetSearch(points, even=self._even, lags=not (unwrapped or sharp))
        self.unwrapped = unwrapped or (self.survey.unwrapped and reset_time is None)
        self.continuous = self.unwrapped or not self._even
        self._guessed = reset_time is None and not (sharp or self.unwrapped)
        self._sharpen = self.survey.sharpener() if self._guessed else None
        if reset_time is not None:
            longest = MAX_RESET_SAMPLES * self.interval
            require_between("--reset-time", reset_time, 0, longest, "s")
            window = reset_time / self.interval + self._even
            self._sharpen = Sharpener(window, even=self._even) if reset_time else None
        self.resets = self._doubtful = 0
        self.samples, largest = channel.samples, self.survey.largest_step
        if not self._even:
            self.samples, largest = 0, 0.0
            for block, steps in _with_steps(self.blocks()):
                self.samples, largest = self.samples + block.size, max(largest, np.abs(steps).max())
        # The accumulators take any step of over half a period for a reset.
        self.substeps = max(1, math.ceil(largest / _SAFE_STEP)) if self.continuous else 1
        if self.substeps > _MAX_SUBSTEPS:
            raise RecordingError(
                f"{words.x} moves by {largest:.3g} rad between samples, over the limit of "
                f"{_MAX_SUBSTEPS * _SAFE_STEP:.0f}. Check {words.channel} and {words.scale}."
            )

    def _points(self, rails: "Rails | None" = None) -> Iterator[Points]:
        source = _numbered(self._channel.blocks()) if self._even else self._channel.points()
        for times, volts in source:
            if not np.abs(volts).max() < _MAX_RADIANS * abs(self._scale):
                raise RecordingError(
                    f"{self._words.x} passes the limit of {_MAX_RADIANS:g} rad. "
                    f"Check {self._words.channel} and {self._words.scale}."
                )
            if rails:
                rails.add(volts)
            yield times if self._even else times / self.interval, volts / self._scale

    def blocks(self) -> Iterator[Floats]:
        points = self._points() if self.unwrapped else self._with_sharp_resets()
        if self._even:
            return (x for _, x in points)
        # Interpolating across a reset would invent positions, so it is undone first.
        unwrap = Unwrapper()
        return resample(points if self.unwrapped else ((t, unwrap(x)) for t, x in points), 1.0)

    def _with_sharp_resets(self) -> Iterator[Points]:
        self.resets, self._doubtful, last = 0, 0, None
        for times, x in self._sharpen(self._points()) if self._sharpen else self._points():
            steps, last = np.abs(np.diff(x, prepend=x[0] if last is None else last)), x[-1]
            large = steps[steps > _DOUBTFUL_STEP]
            self.resets += int((large > math.pi).sum())
            self._doubtful += int((large < math.tau - _DOUBTFUL_STEP).sum())
            yield times, x

    def warnings(self, escapes: int) -> list[str]:
        """Doubts about the resets, once `blocks` has been read to the end."""
        found, jump, periods = [], self.survey.jump, self.survey.periods
        x, j, _, scale, radian = self._words
        volts = self._scale / radian
        if self.unwrapped:
            return [
                f"{x} spans {periods:.3g} periods, and was taken as already unwrapped. If it "
                f"does have resets, check {scale}."
            ]
        slow, unclear = (self._sharpen.count, self._sharpen.doubtful) if self._sharpen else (0, 0)
        if unclear > 0.1 * math.sqrt(escapes):
            found.append(
                f"{unclear} quick moves of {x} could be either resets or real motion, so {j} may "
                "be wrong. Check --reset-time, or make the circuit's reset quicker."
            )
        if slow:
            found.append(
                f"{slow} of the {self.resets} resets spanned several samples, and were "
                "bridged by straight lines. If they are real motion, give --reset-time 0."
            )
        elif jump and abs(jump / math.tau - 1) > _JUMP_TOLERANCE:
            found.append(
                f"{x} jumps by {jump / math.tau:.2f} periods, where a reset should move it by "
                f"one, so {j} may be wrong. If the jumps are whole resets, {scale} is about "
                f"{volts * jump / math.tau:.3g}. If they are parts of one, give --reset-time."
            )
        if not self.resets and periods > _LEAST_RESET:
            found.append(
                f"No reset was found, and {x} stays within {periods:.2g} periods. If its resets "
                f"are too slow to tell from real motion, {j} is wrong: give --reset-time."
            )
        elif self._guessed and self.survey.lopsided():
            found.append(
                "The resets one way may be much slower than those the other way, and were then "
                f"taken for real motion, so {j} may be wrong: give --reset-time for the slower."
            )
        if not self._even and self._doubtful > 0.1 * math.sqrt(escapes):
            found.append(
                f"{self._doubtful} steps between the file's points are near half a period, so "
                "resets may be undone wrongly. Save more points, or give --reset-time."
            )
        return found


class Rails:
    """Notices samples piled at a channel's extremes, as when an instrument clips unannounced."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._outermost: dict[int, Counter[float]] = {1: Counter(), -1: Counter()}

    def add(self, values: Floats) -> None:
        for sign, counts in self._outermost.items():
            outward = sign * values
            if len(counts) == 2:
                outward = outward[outward >= min(counts)]
            for _ in range(2):
                if outward.size:
                    level = float(outward.max())
                    inside = outward[outward != level]
                    counts[level] += outward.size - inside.size
                    outward = inside
            for level in sorted(counts)[:-2]:
                del counts[level]

    def warnings(self) -> list[str]:
        found = []
        for sign, counts in self._outermost.items():
            if len(counts) < 2:
                return [f"Channel {self._name!r} never changes."]
            inner, outer = sorted(counts)
            if counts[outer] >= max(_LEAST_PILE, 3 * counts[inner]):
                found.append(
                    f"Channel {self._name!r} looks clipped: {counts[outer]} samples lie at its "
                    f"extreme of {sign * outer + 0.0:.4g}. Record it on a wider range."
                )
        return found


class Outline:
    """A few thousand samples of x, unwrapped, to show the whole record."""

    def __init__(self, samples: int) -> None:
        self.stride, self._seen = math.ceil(samples / _OUTLINE_POINTS), 0
        self.x: list[float] = []

    def add(self, x: Floats) -> None:
        self.x += x[-self._seen % self.stride :: self.stride].tolist()
        self._seen += x.size


def skipped_samples(
    skip: float | None, settling: float, samples: int, interval: float, warnings: list[str]
) -> int:
    most = max(0, samples - MIN_SAMPLES)
    if skip is not None:
        skip = require_between("--skip", skip, 0, most * interval, "time units")
        return min(math.ceil(skip / interval - 1e-9), most)
    if settling / interval <= most / 2:
        return math.ceil(settling / interval)
    warnings.append(
        f"The record is too short to leave out its settling time of {settling:.3g} time units, "
        "so the start from rest may bias the results."
    )
    return 0


def after(blocks: Iterable[Floats], skip: int) -> Iterator[Floats]:
    for block in blocks:
        if block.size > skip:
            yield block[skip:]
        skip = max(0, skip - block.size)


def subdivided(block: Floats, before: float | None, parts: int) -> Iterator[Floats]:
    """`block`, with each step from the sample `before` onwards cut into equal parts."""
    if parts == 1:
        yield block
        return
    x = block if before is None else np.concatenate([[before], block])
    end, knots = (x.size - 1) * parts + 1, np.arange(x.size) * float(parts)
    for start in range(before is not None, end, _BLOCK):
        yield np.interp(np.arange(start, min(start + _BLOCK, end)), knots, x)


def _numbered(blocks: Iterable[Floats]) -> Iterator[Points]:
    seen = 0
    for block in blocks:
        yield np.arange(seen, seen + block.size, dtype=np.float64), block
        seen += block.size


def _with_steps(blocks: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
    last = None
    for block in blocks:
        yield block, np.diff(block, prepend=block[0] if last is None else last)
        last = block[-1]
