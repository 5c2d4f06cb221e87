"""Whether two measurements of the same transport agree, quantity by quantity."""

import math
from abc import abstractmethod
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...analysis import Estimate, Transport
from ..reports.results import Result

# That of three errors, for one comparison.
FALSE_ALARM = 0.0027
# A bin that no path has visited has no scatter, and so no error of its own.
_LEAST_DENSITY_TOLERANCE = 1e-3

_ESTIMATES = {
    "j": "current",
    "diffusion": "diffusion",
    "right_rate": "right_rate",
    "left_rate": "left_rate",
}


class Comparison(Result):
    """What `compare` returns: engines side by side, and whether they agree.

    `table()` has what each engine found, and how far that is from the reference.

    Attributes:
        warnings: Every reason found to doubt any engine's numbers.
    """

    @property
    @abstractmethod
    def agree(self) -> bool:
        """Whether the engines agree on everything that was compared."""

    def to_dict(self) -> dict[str, Any]:
        verdict = {"agree": self.agree, "verdict": "agree" if self.agree else "disagree"}
        return verdict | super().to_dict()


class Verdict(NamedTuple):
    """`z` is the distance from the `reference` in errors. A density is given at its worst bin."""

    quantity: str
    measured: Estimate
    reference: Estimate
    z: float
    agrees: bool
    # The greatest difference that would agree.
    allowed: float = math.nan


def shared_quantities(one: Transport, other: Transport) -> list[str]:
    known = [q for q, name in _ESTIMATES.items() if getattr(one, name) and getattr(other, name)]
    return [*known, "density"]


def z_limit(comparisons: float, false_alarm: float = FALSE_ALARM) -> float:
    """How many errors to allow in each, so that chance fails any of them only this often."""
    return NormalDist().inv_cdf(1 - false_alarm / comparisons / 2)


def verdicts(
    measured: Transport, reference: Transport, tolerance: float, limit: float
) -> list[Verdict]:
    """Each quantity that both give agrees if it is within `tolerance` plus `limit` errors."""
    found = []
    for quantity in shared_quantities(measured, reference)[:-1]:
        mine, theirs = (getattr(each, _ESTIMATES[quantity]) for each in (measured, reference))
        found.append(verdict_of(quantity, mine, theirs, tolerance * abs(theirs.value), limit))
    return [*found, _density_verdict(measured, reference, tolerance, limit)]


def verdict_of(
    quantity: str, mine: Estimate, theirs: Estimate, slack: float, limit: float
) -> Verdict:
    difference, error = mine.value - theirs.value, math.hypot(mine.stderr, theirs.stderr)
    z = difference / error if error else 0.0
    allowed = slack + limit * error
    return Verdict(quantity, mine, theirs, z, bool(abs(difference) <= allowed), allowed)


def _density_verdict(
    measured: Transport, reference: Transport, tolerance: float, limit: float
) -> Verdict:
    """The tolerance is a share of the peak, as the tails are seen too rarely to be judged alone."""
    limit = z_limit(reference.density.size, 2 * NormalDist().cdf(-limit))
    errors = np.hypot(measured.density_stderr, reference.density_stderr)
    slack = max(tolerance, _LEAST_DENSITY_TOLERANCE) * float(reference.density.max())
    worst = int(np.argmax(np.abs(measured.density - reference.density) / (slack + limit * errors)))
    mine, theirs = (
        Estimate(float(each.density[worst]), float(each.density_stderr[worst]))
        for each in (measured, reference)
    )
    return verdict_of("density", mine, theirs, slack, limit)
