"""Uneven points to an even grid, block by block."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .errors import RecordingError
from .recording import BLOCK_SAMPLES, Floats


def resample(points: Iterable[tuple[Floats, Floats]], interval: float) -> Iterator[Floats]:
    """Interpolate unevenly spaced points linearly onto an even grid, block by block.

    Nothing is filtered, so detail finer than the grid is aliased.

    Args:
        points: Pairs of arrays, (times, values), as `Channel.points` gives them. The times must
            not decrease.
        interval: The step of the grid, in the unit of the times. The grid starts at the first time.

    Returns:
        An iterator over blocks of the values on the grid.

    Example:
        >>> import numpy as np
        >>> from ratchetlab.daq import resample
        >>> points = [(np.array([0.0, 1.0, 3.0]), np.array([0.0, 2.0, 0.0]))]
        >>> np.concatenate(list(resample(points, 1.0))).tolist()
        [0.0, 2.0, 1.0, 0.0]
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
