"""The currents of a board with one or two faults, and the error of that prediction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .faults import BoardRate, Fault, Range
from .measurements import Floats
from .sampled import Response
from .solved import Change, Surface, current_slopes


class _Mean(NamedTuple):
    """The changes of the `sampled` faults count `scaling` times in the rates."""

    rates: Floats
    clock: Floats
    slopes: Floats
    scaling: Floats
    solved: Change | None
    sampled: list[Change]


@dataclass(frozen=True)
class Predictor:
    """Faults from different engines are taken to add in the log rates."""

    surface: Surface
    responses: Mapping[str, Response]

    def bounds(self, fault: Fault) -> Range:
        return self.surface.bounds.get(fault.name, fault.sizes)

    def currents(self, sizes: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """j and its variance, as (point, row)."""
        slopes, variance, _ = self._predict(sizes)
        return _both_ways(slopes), variance

    def mean_currents(self, sizes: Mapping[str, Floats]) -> Floats:
        """j alone, which is much quicker."""
        return _both_ways(self._mean(sizes).slopes)

    def covariance(self, sizes: Mapping[str, float]) -> Floats:
        """Of the rows' currents. Smoothing across rows makes their sampling errors alike."""
        [slopes], [variance], [scaling] = self._predict(
            {k: np.array([v]) for k, v in sizes.items()}
        )
        shared, slopes = np.zeros((variance.size, variance.size)), slopes * scaling[:, None]
        for name, response in self.responses.items():
            if name in sizes:
                _, covariance = response.posterior(sizes[name])
                shared += np.einsum("ra,rasb,sb->rs", slopes, covariance, slopes)
        np.fill_diagonal(shared, np.maximum(variance, shared.diagonal()))
        return shared

    def _mean(self, sizes: Mapping[str, Floats]) -> _Mean:
        nominal = self.surface.nominal
        points = len(next(iter(sizes.values()))) if sizes else 1
        rates = np.broadcast_to(nominal, (points, *nominal.shape))
        scaling = np.ones(rates.shape[:2])
        sampled = [
            each.change(sizes[name]) for name, each in self.responses.items() if name in sizes
        ]
        solved = self.surface.change(sizes) if sizes.keys() & self.surface.faults else None
        if solved:
            rates = rates + solved.mean
            # Weak-noise theory scales a sampled change with the rates' exponent.
            scaling += _both_ways(solved.mean) / np.minimum(_both_ways(nominal) + 2, -4)
        for change in sampled:
            rates = rates + change.mean * scaling[..., None]
        clock = np.exp(sizes.get(BoardRate.name, np.zeros(points)))[:, None]
        return _Mean(
            rates, clock, current_slopes(rates) * clock[..., None], scaling, solved, sampled
        )

    def _predict(self, sizes: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        rates, clock, slopes, scaling, solved, sampled = self._mean(sizes)
        nominal, changes = self.surface.nominal, [each.mean for each in sampled]
        covariances = [solved.covariance()] if solved else []
        covariances += [each.covariance() * scaling[..., None, None] ** 2 for each in sampled]

        variance = (self.surface.stderr * clock * _both_ways(np.exp(rates - nominal)) / 2) ** 2
        for covariance in covariances:
            right, left = slopes[..., 0], slopes[..., 1]
            variance += right**2 * covariance[..., 0, 0] + left**2 * covariance[..., 1, 1]
            variance += 2 * right * left * covariance[..., 0, 1]
        # No run has both faults, so the whole of their likely interaction counts as error.
        if len(changes) == 2:
            variance += _both_ways(slopes * changes[0] * changes[1] / nominal) ** 2
        elif changes:
            variance += (_both_ways(slopes * changes[0]) * (scaling - 1)) ** 2
        return slopes, np.maximum(variance, 0), scaling


def _both_ways(values: Floats) -> Floats:
    """The sum over the two directions. NumPy's own is slow along so short an axis."""
    return np.asarray(values[..., 0] + values[..., 1])
