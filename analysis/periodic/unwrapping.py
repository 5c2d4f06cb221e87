"""Undoing the resets, which move x by whole periods."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..moments import Floats


class Unwrapper:
    """Undoes the resets of an angle. Call it with one block of samples after another.

    It is right as long as the angle itself moves by less than π from one sample to the next.

    Example:
        >>> from ratchetlab.analysis import Unwrapper
        >>> Unwrapper()([3.0, -3.0]).round(3).tolist()
        [3.0, 3.283]
    """

    def __init__(self) -> None:
        self._last: Floats | None = None
        self._turns: Floats | float = 0.0

    def __call__(self, radians: ArrayLike) -> Floats:
        """Unwrap the next samples, which run along the first axis."""
        x = np.asarray(radians, dtype=np.float64)
        if not len(x):
            return x
        steps = np.diff(x, axis=0, prepend=x[:1] if self._last is None else self._last)
        turns = self._turns - np.cumsum(np.rint(steps / math.tau), axis=0)
        self._last, self._turns = x[-1:].copy(), turns[-1]
        return np.asarray(x + math.tau * turns)
