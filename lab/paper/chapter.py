"""What the parts of the reproduction share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ...analysis.caveats import labelled
from ...analysis.periodic.escapes import MissedEscapes
from ...circuit import Experiment
from ..engines import ENGINES
from ..measurements.currents import Current, measure_currents
from ..reports.report import Section
from ..runs.effort import Effort
from ..runs.folder import RunFolder
from ..runs.runner import Runner, Unit, map_units, stage_of
from ..setups import Setup, experiment_of

DEFAULT_STDERR, FULL_STDERR = 4e-5, 1e-5

# The variance of j times the duration, on a typical row of Table 2.
_VARIANCE_RATE = 0.025
# Each chapter's runs take consecutive seeds from a block of their own.
_SEEDS_PER_CHAPTER = 100


@dataclass(frozen=True)
class Chapter:
    """`values` go into the JSON result, and `sections` into the report."""

    sections: Sequence[Section]
    values: dict[str, Any]
    finding: str = ""
    warnings: Sequence[str] = field(default_factory=tuple)


@dataclass(frozen=True)
class Bench:
    """`setup` gives the board, and `effort` is for one row of Table 2."""

    setup: Setup
    effort: Effort
    full: bool
    seed: int
    runner: Runner
    folder: RunFolder | None

    def for_chapter(self, number: int, runner: Runner) -> Self:
        return replace(self, seed=self.seed + number * _SEEDS_PER_CHAPTER, runner=runner)

    def during(self, start: float, end: float) -> Self:
        """For one stage of a chapter, whose progress runs from `start` to `end`."""
        return replace(self, runner=stage_of(self.runner, start, end))

    @property
    def sampling(self) -> float:
        """How long Table 2 runs, relative to the default."""
        stderr = self.effort.stderr or math.sqrt(_VARIANCE_RATE / (self.effort.duration or 1))
        return (DEFAULT_STDERR / stderr) ** 2

    @property
    def length(self) -> float:
        """How long the side studies run, relative to the default. They follow Table 2 loosely."""
        return min(max(self.sampling, 0.1), 16)

    def at(self, engine: str, **values: float) -> Setup:
        """Only the emulated board carries the user's parts; the other engines solve the paper's."""
        setup = self.setup if ENGINES[engine].on_board else Setup(Experiment(), engine=engine)
        for name, value in values.items():
            setup = setup.changed(name, value)
        return setup

    def currents(self, name: str, setups: Sequence[Setup], coarser: float = 1) -> list[Current]:
        """With errors `coarser` times those of Table 2."""
        duration, stderr = self.effort.duration, self.effort.stderr
        effort = Effort(duration and duration / coarser**2, stderr and stderr * coarser)
        return measure_currents(setups, effort, self.seed, self.runner, self.folder, name)

    def solve(self, name: str, function: Callable[..., Any], cases: Sequence[Any]) -> list[Any]:
        """`function` of each case."""
        units = [Unit(f"{name}{index}", function, (case,)) for index, case in enumerate(cases)]
        return list(map_units(self.runner, units, self.folder))


def placed_warnings(place: str, runs: Sequence[Current]) -> list[str]:
    """The doubts of each run's j. Among those of every chapter, they must say which run it is."""
    return [
        labelled(f"{place}, Γ = {experiment_of(run.setup).gamma:.3g}", warning)
        for run in runs
        for warning in run.warnings
        if not isinstance(warning, MissedEscapes)
    ]
