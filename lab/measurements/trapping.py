"""Counting the paths that never leave their well, which nothing in their samples would show."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ...analysis.caveats import Caveat
from ...analysis.observable import Block, Extent, SignalObservable
from ..engines.engine import Sampler

# A path has been in a well once it is within this share of the way from the next.
_NEAR = 0.15


@dataclass(frozen=True)
class Tally:
    paths: int
    trapped: int

    def __add__(self, other: Self) -> Self:
        return type(self)(self.paths + other.paths, self.trapped + other.trapped)


@dataclass(frozen=True)
class Trapping(SignalObservable[Tally, float]):
    """The share of paths on which `signal` never goes from one of `wells` to the next."""

    wells: tuple[float, ...]
    noiseless: bool

    @classmethod
    def of(cls, engine: Sampler) -> Self | None:
        """None unless the system is known to have several wells."""
        found = engine.system.wells()
        if found is None:
            return None
        return cls(engine.signal(found[0]), found[1], engine.system.noiseless)

    def start(self, extent: Extent) -> "_Extremes":
        return _Extremes(self, extent.paths)

    def to_json(self, sums: Tally) -> dict[str, Any]:
        return {"trapping": [sums.paths, sums.trapped]}

    def from_json(self, stored: Mapping[str, Any]) -> Tally:
        return Tally(*stored["trapping"])

    def value(self, sums: Tally) -> float:
        return sums.trapped / sums.paths

    def warnings(self, sums: Tally) -> tuple[Caveat, ...]:
        if self.value(sums) < 0.5:
            return ()
        which = f"{sums.trapped} of the {sums.paths} paths never left their well"
        places = ", ".join(f"{well:.3g}" for well in self.wells)
        remedy = "Try other starts." if self.noiseless else "Run for longer, or raise the noise."
        message = (
            f"{which if sums.paths > 1 else 'The path never left its well'}, and there are wells "
            f"at {self.signal.name} = {places}, so the results depend on the start. {remedy}"
        )
        return (Caveat("statistics", message),)


class _Extremes:
    def __init__(self, trapping: Trapping, paths: int) -> None:
        self._trapping = trapping
        self._low, self._high = np.full(paths, np.inf), np.full(paths, -np.inf)
        self._trapped = np.ones(paths, dtype=bool)

    def add(self, block: Block) -> None:
        if not self._trapped.any():
            return
        signal = self._trapping.signal
        samples = block[signal.name].reshape(-1, self._low.size)
        ends = np.array([samples.min(axis=0), samples.max(axis=0)], dtype=float) * signal.scale
        self._low = np.fmin(self._low, ends.min(axis=0))
        self._high = np.fmax(self._high, ends.max(axis=0))
        for left, right in pairwise(self._trapping.wells):
            margin = _NEAR * (right - left)
            self._trapped &= ~((self._low < left + margin) & (self._high > right - margin))

    def finish(self) -> Tally:
        return Tally(self._trapped.size, int(self._trapped.sum()))
