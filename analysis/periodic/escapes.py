"""The rate at which an angle reaches the next period's well, one way or the other."""

import math
from dataclasses import dataclass
from typing import Literal

from ..caveats import Caveat
from ..moments import Estimate
from .sums import WindingSums
from .winding import WindingScalar

_ACCURACY = 0.02


class MissedEscapes(Caveat):
    """A doubt of the rates alone, which a report of nothing but the drift can leave out."""


@dataclass(frozen=True)
class EscapeRate(WindingScalar):
    direction: Literal["right", "left"]

    def value(self, sums: WindingSums) -> Estimate:
        count, column = (sums.right, 1) if self.direction == "right" else (sums.left, 2)
        scatter = 0.0 if self.winding.noiseless else sums.segments.stderr[column]
        return Estimate(count / sums.duration, math.hypot(scatter, self.winding.one_escape(sums)))

    def warnings(self, sums: WindingSums) -> tuple[Caveat, ...]:
        found = super().warnings(sums)
        if self.winding.noiseless or sums.checks is None:
            return found
        # A missed visit to a well takes one escape from each direction. For the roughest paths,
        # four times the interval misses twice as many, so the difference is what is missed now.
        missed = abs(sums.right + sums.left - sums.checks.sparse_escapes) / 2
        rarer = max(min(sums.right, sums.left), 1)
        if missed <= max(_ACCURACY * rarer + 2 * math.sqrt(missed), sums.paths.count):
            return found
        message = (
            f"The samples are too far apart to count escapes within {_ACCURACY:.0%}: a "
            f"rate may be off by up to {missed / rarer:.0%}. The drift is not affected. "
            "Sample faster: on a board, raise ADC.rate."
        )
        return (*found, MissedEscapes("sampling", message))
