"""Uneven points to an even grid, block by block."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .errors import RecordingError
from .recording import BLOCK_SAMPLES, Floats


def resample(points: Iterable[tuple[Floats, Floats]], interval: float) -> Iterator[Floats]:
    """Interpolate (times, values) blocks linearly, every `interval` from the first time.

    Times must not decrease. Nothing is filtered, so detail finer than the grid is aliased.
    """
    if not 0 < interval < math.inf:
        raise RecordingError(f"The sample interval must be positive and finite, not {interval}.")
    origin, done = None, 0
    times, values = np.empty(0), np.empty(0)
    for new_times, new_values in points:
        if not len(new_times):
            continue
        if origin is None:
            origin = new_times[0]
        times = np.concatenate([times[-1:], new_times - origin])
        values = np.concatenate([values[-1:], new_values])
        # The allowance keeps a grid point that rounding puts just past the last time.
        reached = math.floor(times[-1] / interval * (1 + 1e-14)) + 1
        for start in range(done, reached, BLOCK_SAMPLES):
            grid = np.arange(start, min(start + BLOCK_SAMPLES, reached)) * interval
            yield np.interp(grid, times, values)
        done = reached
