"""Reasons to doubt an average over time: a transient, short segments, or paths that differ."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .caveats import Caveat
from .moments import Floats
from .scatter import ENOUGH_PATHS, LEAST_CYCLES, SegmentSums, Tangent

# An effect below this share of a value's size is not worth a warning.
_NEGLIGIBLE = 1e-4
_ENOUGH_SEGMENTS = 24


@dataclass(frozen=True)
class Dynamics:
    """What is known beforehand of the system behind the samples. Times are in model units."""

    drive_period: float | None = None
    correlation_time: float | None = None
    noiseless: bool = False
    time_units: str = "time units"


def steadiness_doubts(sums: SegmentSums, tangent: Tangent, dynamics: Dynamics) -> Iterator[Caveat]:
    if not np.isfinite(tangent.value).all():
        return
    # A curve's tails are visited too rarely for their scatter to be judged.
    judged = np.abs(tangent.value) >= 0.1 * np.abs(tangent.value).max()
    paths = sums.independent_paths(tangent, dynamics.noiseless)
    spread = np.sqrt(sums.segments.variance(tangent))
    judged &= spread > _NEGLIGIBLE * tangent.size
    period = dynamics.drive_period
    if period and sums.duration / sums.paths.count < (LEAST_CYCLES - 0.01) * period:
        yield Caveat(
            "statistics",
            f"A path covers under {LEAST_CYCLES} cycles of the drive, so the value depends on "
            "its phase. Run each path for longer.",
        )
    if not judged.any():
        return
    # Among a curve's many points, chance may single out a few.
    if np.quantile(_transient(sums, tangent, paths)[judged], 0.9) > 1:
        yield Caveat(
            "statistics",
            "The early part of the paths differs from the late part, so a transient may bias the "
            "value. Skip more of the start, or run each path for longer.",
        )
    if sums.paths_differ(tangent)[judged].mean() > 0.25:
        yield Caveat(
            "statistics",
            "The paths differ from one another far more than their own scatter allows: each "
            "seldom or never leaves its well or orbit, so the value may depend on the start. "
            "Run each path for longer, or raise the noise.",
        )
    elif paths < ENOUGH_PATHS:
        yield from _segment_doubts(sums, tangent, dynamics, judged, paths)


def _transient(sums: SegmentSums, tangent: Tangent, paths: int) -> Floats:
    """How far early is from late, as a share of what chance allows."""
    count, worst = sums.segments_per_path, np.zeros_like(tangent.value)
    # Steps between neighbours show the scatter of a segment, even on top of a slow trend.
    one = sums.steps.variance(tangent) / 2
    for scatter, share in (sums.opening, count / (count - 1)), (sums.halves, 4 / count):
        variance, freedom = one * share, sums.steps.count * paths / sums.paths.count / 1.5
        if paths >= ENOUGH_PATHS:
            # With rare events, a few paths may show less scatter than there is.
            variance, freedom = np.maximum(scatter.variance(tangent), variance / 2), paths - 1
        allowed = (4.2 + 20 / freedom) * np.sqrt(variance / paths)
        allowed = np.maximum(allowed, max(_NEGLIGIBLE * tangent.size, 1e-300))
        worst = np.maximum(worst, np.abs(scatter.change(tangent)) / allowed)
    return worst


def _segment_doubts(
    sums: SegmentSums,
    tangent: Tangent,
    dynamics: Dynamics,
    judged: np.ndarray[tuple[int, ...], np.dtype[np.bool_]],
    paths: int,
) -> Iterator[Caveat]:
    count = sums.segments_per_path * paths
    steps, whole = (each.variance(tangent)[judged] for each in (sums.steps, sums.segments))
    likeness = float(np.median(1 - steps / 2 / whole))
    brief = not dynamics.noiseless and sums.segment_time < 2 * (dynamics.correlation_time or 0)
    if brief or likeness > 0.1 + 3 / math.sqrt(count):
        yield Caveat(
            "statistics",
            f"The errors come from segments of {sums.segment_time:.3g} {dynamics.time_units}, "
            "which are too short for the correlation time, so they may be understated. "
            "Run for longer.",
        )
    elif count < _ENOUGH_SEGMENTS:
        yield Caveat(
            "statistics",
            f"The errors come from only {count} segments of the record, so they are themselves "
            "uncertain. Run for longer.",
        )
