"""Undoing the resets, which move x by whole periods."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...circuit.lanes import Grid, Loop, Variable, compiled_loop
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
        # For each path: its last sample, and the turns that have been added to that.
        self._state: Floats | None = None

    def __call__(self, radians: ArrayLike) -> Floats:
        """Unwrap the next samples, which run along the first axis."""
        x = np.asarray(radians, dtype=np.float64)
        if not x.size:
            return x
        paths, unwrapped = np.ascontiguousarray(x).reshape(len(x), -1), np.empty(x.shape)
        if self._state is None:
            self._state = np.array([paths[0], np.zeros(paths.shape[1])])
        if self._state.shape[1] != paths.shape[1]:
            raise ValueError("every block must hold the same number of paths")
        _unwrap(paths, self._state, unwrapped.reshape(paths.shape))
        return unwrapped


@compiled_loop(fused=False)
def _unwrap(loop: Loop, radians: Grid, state: Grid, unwrapped: Grid) -> None:
    for paths in loop.groups(radians.shape[1]):
        last, turns = Variable(state[0, paths]), Variable(state[1, paths])
        for row in loop.between(0, radians.shape[0]):
            x = radians[row, paths]
            turns.set(turns.get() - ((x - last.get()) / math.tau).intrinsic("rint"))
            last.set(x)
            unwrapped[row, paths] = x + turns.get() * math.tau
        state[0, paths], state[1, paths] = last.get(), turns.get()
