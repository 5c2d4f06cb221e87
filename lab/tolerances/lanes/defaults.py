"""What a board must give when the user has chosen neither the observables nor their limits.

A percentage of the nominal value is no test of a number that is nominally zero.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from ..outcome import Outcome
from .regimes import FIXED, STUCK

AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)

# In standard errors: a drift that is nearer to zero than this is taken for none.
_RESOLVED = 4


def with_default_limits(outcomes: Sequence[AnyOutcome]) -> list[AnyOutcome]:
    """A channel's mean may also be off by the same percentage of its standard deviation."""
    nominal = {each.name: each.nominal.value for each in outcomes}
    found = []
    for outcome in outcomes:
        wanted = outcome.specification
        if outcome.name.startswith("mean(") and not wanted.floor:
            variance = nominal["var" + outcome.name.removeprefix("mean")]
            wanted = wanted._replace(floor=wanted.accuracy * math.sqrt(max(variance, 0)))
        found.append(replace(outcome, specification=wanted))
    return found


def judged_by_default(outcomes: Sequence[Outcome], nominal_regime: str) -> tuple[str, ...]:
    """All but a drift of zero, and the variances of a board at rest, which are only its ADC's."""

    def is_zero(outcome: Outcome) -> bool:
        if outcome.name.startswith("drift("):
            return abs(outcome.nominal.value) < _RESOLVED * outcome.nominal.stderr
        return outcome.name.startswith("var(") and nominal_regime in (FIXED, STUCK)

    names = tuple(each.name for each in outcomes if not is_zero(each))
    return names or tuple(each.name for each in outcomes)
