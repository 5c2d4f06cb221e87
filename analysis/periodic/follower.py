"""The transport of an array of one's own, through the observable that every run uses."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ..observable import Extent, Signal
from .sums import WindingSums
from .transport import Transport, TransportSummary
from .winding import Winding, no_overshoot


class Tally(WindingSums):
    """All that is kept of a batch of equally long paths. Its size is fixed, and `+` pools two."""

    def transport(self, *, noiseless: bool = False) -> Transport:
        """Without noise, scatter is no guide: the errors are then what the ends of a path add."""
        radians = Signal("x", self.duration / self.steps, period=math.tau)
        return TransportSummary(Winding(radians, noiseless=noiseless)).value(self)


class Follower:
    """Takes samples of x in blocks of any size, and gives their `Transport` through `tally`.

    Args:
        paths: How many paths each block has, side by side.
        samples: How many rows will come in all. The first only marks the start.
        interval: The time between rows.
        radians_per_count: x is this times the values, which may be ADC codes.
        well: An escape is counted when x reaches this phase in the next period.
        stretches: How many segments each path is cut into. Their scatter gives the errors.
        period: That of a drive. Segments are then whole cycles, and the rest is left out.
        overshoot: For an interval, how far the peaks of x lie beyond its samples on average.

    Example:
        >>> import numpy as np
        >>> from ratchetlab.analysis import Follower
        >>> follower = Follower(paths=1, samples=1001, interval=0.1)
        >>> follower.add(np.linspace(0, 50, 1001) % (2 * np.pi))
        >>> round(follower.tally().transport().current.value, 3)
        0.5
    """

    def __init__(
        self,
        *,
        paths: int,
        samples: int,
        interval: float,
        radians_per_count: float = 1.0,
        well: float = 0.0,
        stretches: int = 32,
        period: float | None = None,
        overshoot: Callable[[float], float] = no_overshoot,
    ) -> None:
        signal = Signal("x", interval, radians_per_count, math.tau)
        extent = Extent(paths, samples, segments=stretches)
        self._counter = Winding(signal, well, period, overshoot).start(extent)

    def add(self, block: NDArray[Any]) -> None:
        """Take the next rows, of shape (rows, paths), or (rows,) for one path."""
        self._counter.add({"x": block})

    def tally(self) -> Tally:
        """The sums over every sample, once all have come. Its `transport()` has the results."""
        return Tally(**vars(self._counter.finish()))
