"""The one pass over an angle that its drift, diffusion, escapes and density share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ..caveats import Caveat
from ..moments import Estimate
from ..observable import BLOCK_VALUES, Extent, Observable, Scalar, Signal, Statistic
from .doubts import lone_transient, sampling_doubts, statistical_doubts
from .following import WindingCounter
from .sums import WindingSums

V = TypeVar("V")

# In radians. Segments of a path that only runs or rocks differ in length by less than one period,
# so they scatter by at most half of one.
_REGULAR = 1.1 * math.pi


def no_overshoot(interval: float) -> float:
    return 0.0


@dataclass(frozen=True)
class Winding(Statistic[WindingSums]):
    """Follows `signal`, which has a period, through its resets and from well to well.

    An escape is counted when it reaches the next period's `well`, so that a dash over the barrier
    and back is not one. `overshoot(interval)` is how far its peaks lie beyond its samples on
    average, and it has reached a well once a sample is that near.

    With a `drive_period`, segments are whole cycles, and what follows the last is left out. If it
    is `noiseless` and not chaotic, the errors are what the ends of a path add.
    """

    # It makes no arrays of a block's size, and longer blocks leave the GIL free for longer.
    block_values = 8 * BLOCK_VALUES

    signal: Signal
    well: float = 0.0
    drive_period: float | None = None
    overshoot: Callable[[float], float] = no_overshoot
    noiseless: bool = False

    @property
    def channels(self) -> tuple[str, ...]:
        return (self.signal.name,)

    @property
    def radian(self) -> float:
        """In the signal's own units. The sums are in radians."""
        if not self.signal.period:
            raise ValueError(f"{self.signal.name} is not an angle: it has no period")
        return self.signal.period / math.tau

    def start(self, extent: Extent) -> WindingCounter:
        radian = self.radian
        return WindingCounter(
            self.signal.name,
            extent,
            interval=self.signal.interval,
            radians_per_count=self.signal.scale / radian,
            well=self.well / radian,
            drive_period=self.drive_period,
            overshoot=lambda interval: self.overshoot(interval) / radian,
        )

    def is_regular(self, sums: WindingSums) -> bool:
        """Whether it has neither noise nor chaos, so that scatter is no guide to its errors."""
        scatter = sums.segments.stderr[0] * math.sqrt(sums.segments.count)
        return self.noiseless and scatter * sums.duration / sums.segments.count < _REGULAR

    def chaotic_copies(self, sums: WindingSums) -> int:
        """How many paths repeat each one, as they do without noise if they start alike."""
        alike = self.noiseless and sums.paths.stderr <= 0.1 * sums.segments.stderr[0]
        return sums.paths.count if alike else 1

    def one_escape(self, sums: WindingSums) -> float:
        """The least error of a rate: one escape more, or without noise one more on each path."""
        return (sums.paths.count if self.noiseless else 1) / sums.duration

    @property
    def _key(self) -> str:
        # Run folders have always had x's under the bare word.
        return "tally" if self.signal.name == "x" else f"tally({self.signal.name})"

    def to_json(self, sums: WindingSums) -> dict[str, Any]:
        return {self._key: sums.to_json()}

    def from_json(self, stored: Mapping[str, Any]) -> WindingSums:
        return WindingSums.from_json(stored[self._key])


@dataclass(frozen=True)
class WindingObservable(Observable[WindingSums, V]):
    winding: Winding

    @property
    def statistic(self) -> Winding:
        return self.winding

    def warnings(self, sums: WindingSums) -> tuple[Caveat, ...]:
        name = self.winding.signal.symbol
        statistical = () if self.winding.noiseless else statistical_doubts(sums, name)
        return (*sampling_doubts(sums, name), *statistical, *lone_transient(sums))


class WindingScalar(WindingObservable[Estimate], Scalar[WindingSums]):
    def duration(self, sums: WindingSums) -> float:
        return sums.duration
