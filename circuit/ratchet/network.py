"""The nodal equations of a noise filter, solved as they stand."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..compile.graphs import Pattern
from ..compile.nodal import Matrix, Nodal, NodalEquations
from ..compile.reduction import Pace, Reduced, reduced
from ..compile.signals import Bits
from .shape import ShapeError

Complexes = NDArray[np.complex128]

# The op-amps' own poles are plainly not the filter's if they are this many times faster.
_CLEAR_GAP = 4


class Network:
    """One filter, or several along a first axis if `nodal` has a shape."""

    def __init__(self, nodal: Nodal, pace: Pace) -> None:
        self.nodal, self._pace = nodal, pace
        self.equations: NodalEquations = nodal.amplifier_laws().closed(
            nodal.open_loop(), (), gain=True, lag=True
        )
        self.bits = next(k for k, each in enumerate(nodal.inputs) if isinstance(each, Bits))

    def solved(self, column: int, s: ArrayLike) -> Complexes:
        """Every unknown's response to one input, at the complex frequency `s`."""
        storage, conduction, driving = self.equations
        matrix = conduction + np.asarray(s)[..., None, None] * storage
        scale = 1 / np.abs(matrix).max(axis=-1, keepdims=True)
        try:
            solution = np.linalg.solve(matrix * scale, driving[..., [column]] * scale)
        except np.linalg.LinAlgError:
            raise ShapeError("its noise filter has no steady state") from None
        return np.asarray(solution[..., 0])

    def load_ohms(self, node: str, feed_ohms: float | Matrix) -> Matrix:
        """The feed's resistance with that of `node` behind it at 0 Hz. An op-amp has none."""
        if any(each.output == node for each in self.nodal.amplifiers.values()):
            return np.asarray(feed_ohms)
        row = self.nodal.index[node]
        with_feed = np.linalg.inv(self.equations.conduction)[..., row, row]
        return np.asarray(feed_ohms + with_feed / (1 - with_feed / feed_ohms))

    @cached_property
    def reduced(self) -> Reduced:
        return reduced(self.nodal, self._pace)

    def slowest_poles(self, count: int) -> tuple[Complexes, Pattern]:
        """In rad/s, and whether they stand clear of the others with none counting as instant."""
        (typical, fastest), (storage, conduction, _) = self._pace, self.equations
        matrix = conduction + typical * storage
        scale = 1 / np.abs(matrix).max(axis=-1, keepdims=True)
        found = np.linalg.eigvals(np.linalg.solve(matrix * scale, storage * scale))
        sizes: Complexes = np.concatenate([found, 0j * found[..., :1]], -1)
        sizes = np.take_along_axis(sizes, np.argsort(-np.abs(sizes)), -1)
        least = np.maximum(_CLEAR_GAP * np.abs(sizes[..., count]), 2 / fastest)
        with np.errstate(divide="ignore", invalid="ignore"):
            return typical - 1 / sizes[..., :count], np.abs(sizes[..., count - 1]) > least

    def own_pole(self, node: str) -> Matrix:
        """The pole that a node would have if its neighbours were held. Infinite if it has none."""
        row = self.nodal.index[node]
        storage, conduction = (each[..., row, row] for each in self.equations[:2])
        with np.errstate(divide="ignore"):
            return np.asarray(-conduction / storage)


def without_nearest(poles: Complexes, rate: ArrayLike) -> Complexes:
    """The poles, along a last axis, less the real one that is nearest to `rate`."""
    distance = np.where(poles.imag == 0, np.abs(poles - np.asarray(rate)[..., None]), np.inf)
    kept = np.arange(poles.shape[-1]) != distance.argmin(axis=-1, keepdims=True)
    return np.asarray(poles[kept].reshape(*poles.shape[:-1], -1))
