"""The current, escape rates, diffusion and distribution of an angle, as one result."""

from dataclasses import dataclass

from ..caveats import Caveat
from ..moments import Estimate, Floats
from .density import PhaseDensity
from .diffusion import Diffusion
from .drift import Drift
from .escapes import EscapeRate
from .sums import WindingSums
from .winding import WindingObservable


@dataclass(frozen=True, kw_only=True)
class Transport:
    """How an angle x moves, in radians and time units.

    What needs paths to be counted is None for a solution found without them.

    Attributes:
        current: The current j, which is the mean velocity of x.
        diffusion: The effective diffusion: half the rate at which the variance of x grows.
        right_rate: The escapes to the next well on the right, per time unit.
        left_rate: The same to the left.
        right_escapes: How many escapes to the right were counted.
        left_escapes: How many escapes to the left were counted.
        resets: How often the samples of x jumped by whole periods.
        duration: The time that was measured, summed over paths.
        paths: How many paths were measured.
        x: The centres of the bins of `density`, from 0 to 2π.
        density: The probability density of x modulo 2π.
        density_stderr: The standard error of each value of `density`.
        warnings: Reasons to doubt these numbers, as sentences.
    """

    current: Estimate
    diffusion: Estimate
    right_rate: Estimate | None = None
    left_rate: Estimate | None = None
    right_escapes: int | None = None
    left_escapes: int | None = None
    resets: int | None = None
    duration: float = 0.0
    paths: int = 0
    x: Floats
    density: Floats
    density_stderr: Floats
    warnings: tuple[str, ...] = ()


class TransportSummary(WindingObservable[Transport]):
    """Every observable of one winding."""

    def value(self, sums: WindingSums) -> Transport:
        density = PhaseDensity(self.winding).value(sums)
        return Transport(
            current=Drift(self.winding).value(sums),
            diffusion=Diffusion(self.winding).value(sums),
            right_rate=EscapeRate(self.winding, "right").value(sums),
            left_rate=EscapeRate(self.winding, "left").value(sums),
            right_escapes=sums.right,
            left_escapes=sums.left,
            resets=sums.resets,
            duration=sums.duration,
            paths=sums.paths.count,
            x=density.centres,
            density=density.value,
            density_stderr=density.stderr,
            warnings=self.warnings(sums),
        )

    def warnings(self, sums: WindingSums) -> tuple[Caveat, ...]:
        # A rate has every doubt that the others have, and one of its own.
        return EscapeRate(self.winding, "right").warnings(sums)
