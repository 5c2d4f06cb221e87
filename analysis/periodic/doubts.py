"""Reasons to doubt whatever is read from the winding of the angle called `name`."""

import math
from collections.abc import Iterator

import numpy as np

from ..caveats import Caveat
from ..scatter import ENOUGH_PATHS, LEAST_CYCLES
from .sums import BINS, WindingSums, bin_centres

_ENOUGH_ESCAPES = 100
_ENOUGH_SEGMENTS = 24
_DIFFUSION_ACCURACY = 0.01
# Rare escapes may put this many in one segment by chance.
_FEW_PERIODS = 5


def sampling_doubts(sums: WindingSums, name: str) -> Iterator[Caveat]:
    if sums.doubtful > 0.1 * math.sqrt(sums.right + sums.left):
        yield Caveat(
            "resets",
            f"Sampling is too slow to undo the resets: {sums.doubtful} steps of {name} are near "
            "half a period, so its drift may be wrong. Sample faster.",
        )
    elif _samples_look_independent(sums):
        yield Caveat(
            "resets",
            f"Sampling is too slow to undo the resets: one sample of {name} says little of the "
            "next, so escapes can pass for resets and its drift may be wrong. Sample faster.",
        )
    if sums.checks and sums.checks.too_few_cycles:
        yield Caveat(
            "statistics",
            f"A path covers under {LEAST_CYCLES} cycles of the drive, so the drift and the "
            f"density of {name} depend on its phase, and the diffusion means nothing. Run each "
            "path for longer.",
        )


def statistical_doubts(sums: WindingSums, name: str) -> Iterator[Caveat]:
    if (escapes := sums.right + sums.left) < _ENOUGH_ESCAPES:
        yield Caveat(
            "statistics",
            f"Too few escapes ({escapes}) for the errors to be trusted: run for longer, "
            "or raise the noise.",
        )
    elif sums.segments.count < _ENOUGH_SEGMENTS:
        yield Caveat(
            "statistics",
            f"The errors come from only {sums.segments.count} segments of the record, so they "
            "are themselves uncertain. Run for longer.",
        )
    if sums.paths.count >= ENOUGH_PATHS:
        if abs(sums.start_up.mean) > 4.5 * sums.start_up.stderr > 0:
            yield Caveat(
                "statistics",
                "The start of the paths differs from the rest, so the start-up transient may "
                f"bias the drift of {name}. Use fewer, longer paths.",
            )
    elif sums.neighbours.mean > 3 * sums.neighbours.stderr > 0:
        yield Caveat(
            "statistics",
            "The velocity stays correlated over much of the record, so the errors are "
            "understated. Run for longer.",
        )
    if sums.checks is None:
        yield Caveat(
            "release",
            "This run was begun by a release that missed escapes between samples, and mistook "
            "a drive for diffusion. If either matters, run again in a new folder.",
        )
        return
    distant = sums.checks.distant
    allowed = np.maximum(5 * distant.stderr, _DIFFUSION_ACCURACY * abs(sums.spreading.mean))
    if (np.abs(distant.mean) > allowed).any() and not sums.checks.too_few_cycles:
        yield Caveat(
            "statistics",
            f"{name} keeps its rhythm from one segment of a path to the next, so the diffusion and "
            "the errors are unreliable. Run each path for longer, or raise the noise.",
        )


def lone_transient(sums: WindingSums) -> Iterator[Caveat]:
    """With too few paths to compare, the first segment is set against the scatter of the rest."""
    paths, segments = sums.paths.count, sums.segments.count
    scatter = sums.segments.stderr[0] * math.sqrt(segments / paths)
    periods = abs(sums.start_up.mean) * sums.duration / segments / math.tau
    if paths < ENOUGH_PATHS and abs(sums.start_up.mean) > 5 * scatter and periods > _FEW_PERIODS:
        yield Caveat(
            "statistics",
            "The start of the paths differs from the rest, so the start-up transient may bias "
            "the value. Skip more of the start.",
        )


def _samples_look_independent(sums: WindingSums) -> bool:
    """Compare 1 - <cos(step)>, less the drift, with what unrelated samples would give."""
    coherence = abs(np.exp(1j * bin_centres()) @ sums.density.mean) * math.tau / BINS
    # Bins blur the angle, so a signal that sits within one of them is not judged.
    unrelated = max(1 - coherence**2, (math.tau / BINS) ** 2)
    drift = sums.paths.mean * sums.duration / sums.steps
    return bool((sums.step_squares / sums.steps - drift**2) / 2 > 0.8 * unrelated)
