"""Measuring how far a board sits from its equations, at a small share of its run's cost.

Where the exact solver is cheap, a shift is the run less the solution. Otherwise a short run of the
board is paired with one of its ideal twin, and a third at a slow clock shows what binary noise
adds. Causes are sought only for a shift that matters.
"""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...analysis import Estimate, Transport
from ...analysis.mean import Mean
from ...analysis.named import Named
from ...analysis.observable import AnyObservable, Observation
from ...analysis.variance import Variance
from ...circuit import Board, Experiment, ParameterError, realised
from ...daq import RecordingError
from ..engines import twins
from ..engines.board import BoardSampler
from ..engines.engine import Sampler
from ..runs.folder import RESULT_FILE, RunFolder
from ..runs.runner import Runner, Unit, map_units
from ..setups import Setup, experiment_of
from .measuring import Job, feed
from .planning import Plan
from .shifts import Shift, Shifts

# Of the run, for each twin. Three give a shift, and up to four more give its cause.
_SHARE = 0.025
# The shortest runs, in rough seconds, that can bear the solver; twins in its place, which must be
# designed and compiled; and twins beside it, for the numbers that it does not give.
_SOLVER_SECONDS, _TWIN_SECONDS, _BOTH_SECONDS = 0.25, 0.75, 4.0
# What the solver may do for each rough second of the run, and its tolerance.
_OPERATIONS_PER_SECOND, _TOLERANCE = 1e9, 2e-3
_LEAST_SETTLINGS, _LEAST_SAMPLES, _LEAST_CYCLES = 2, 64, 8
_GROUPS, _LEAST_SEGMENTS = 16, 8
# A lone path costs this many times its rough seconds.
_LONE_PATH = 10
# Twins that never parted in a short run may yet do so: this share of their own errors is kept.
_UNPAIRED = 0.05
# Near zero, a shift is set against this drift in rad per time unit, or this share of a mean's rms.
_DRIFT_FLOOR, _MEAN_FLOOR = 5e-4, 1 / 3
# In errors: how clearly a cause must show.
_CLEAR = 2
# The offset trim leaves the tilt within this.
_NULLED = 1e-6
_BOARD, _IDEAL, _SLOW = "board", "ideal", "slow"

_SWITCHED_OFF = "The board's systematic shift was not asked for."
_NO_EQUATIONS = "A circuit states no equations, so there is nothing to compare it with."
_TOO_SHORT = "This run was too short for the board's systematic shift to be measured."
_EARLIER = "This run was finished without measuring the board's systematic shift."

Instruments = Callable[[Sampler], Sequence[AnyObservable]]


def measure_shifts(
    runs: Sequence[tuple[Setup, Job, Instruments]], runner: Runner, folder: RunFolder | None
) -> list[Shifts]:
    """For each finished job. Its `Instruments` give the numbers' observables on any engine."""
    finished = folder if folder and (folder.path / RESULT_FILE).exists() else None
    checks = [_Check(*run, wanted=runner.shifts, finished=finished) for run in runs]
    stages = (_Check.solving, _Check.pairing, _Check.reading_back, _Check.curing)
    for stage in stages:
        work = [
            (check, name, unit._replace(key=check.key(name)))
            for check in checks
            if not check.note
            for name, unit in stage(check).items()
            if not finished or finished.holds(check.key(name))
        ]
        if work:
            quiet = replace(runner, progress=lambda fraction: None, notify=lambda message: None)
            values = list(map_units(quiet, [unit for _, _, unit in work], folder))
            for (check, name, _), value in zip(work, values, strict=True):
                check.found[name] = value
    return [check.result() if check.job.engine.on_board else Shifts() for check in checks]


class _Check:
    """Each stage gives units by name, whose values are in `found` by the next stage."""

    def __init__(
        self,
        setup: Setup,
        job: Job,
        instruments: Instruments,
        *,
        wanted: bool,
        finished: RunFolder | None,
    ) -> None:
        self.job, self._setup, self._instruments = job, setup, instruments
        self.found: dict[str, Any] = {}
        self._seconds = job.engine.rough_seconds(job.done * job.plan.batch_time(job.engine))
        self._seconds *= _LONE_PATH if job.plan.paths == 1 and job.engine.quick else 1
        self.note = ""
        if not (wanted and job.engine.on_board):
            self.note = _SWITCHED_OFF
        elif setup.experiment is None:
            self.note = _NO_EQUATIONS
        elif self._seconds < _SOLVER_SECONDS:
            self.note = _TOO_SHORT
        elif finished and not any(finished.holds(self.key(name)) for name in ("exact", _BOARD)):
            self.note = _EARLIER

    def key(self, name: str) -> str:
        return f"{self.job.name}-shift{self.job.done}-{name.replace(' ', '-')}"

    @functools.cached_property
    def _observables(self) -> Sequence[AnyObservable]:
        return self._instruments(self.job.engine)

    @functools.cached_property
    def _measured(self) -> dict[str, Estimate]:
        return _numbers(self._observables, self.job.observed)

    @functools.cached_property
    def _solvable(self) -> dict[str, str]:
        """The solver's name for each number that it gives."""
        with suppress(ParameterError):
            experiment_of(self._setup)
            angle = self.job.engine.system.angle
            known = {"j": "j", f"drift({angle})": "j"}
            known |= {"diffusion": "diffusion", f"diffusion({angle})": "diffusion"}
            plain = {name: "".join(name.split()) for name in self._measured}
            return {name: known[text] for name, text in plain.items() if text in known}
        return {}

    def _solution(self, experiment: Experiment) -> Unit:
        return Unit("", solve_within, (experiment, _OPERATIONS_PER_SECOND * self._seconds))

    def solving(self) -> dict[str, Unit]:
        return {"exact": self._solution(experiment_of(self._setup))} if self._solvable else {}

    def pairing(self) -> dict[str, Unit]:
        left = self._measured.keys() - self._totals()
        least = _BOTH_SECONDS if self.found.get("exact") else _TWIN_SECONDS
        return self._twin_units([_BOARD, _IDEAL, _SLOW]) if left and self._seconds >= least else {}

    def reading_back(self) -> dict[str, Unit]:
        """The equations as the parts solve them, and again without the tilt that offsets add."""
        board = self._setup.board()
        if board.is_for_ratchet and any(self._unexplained().keys() & self._exact("exact")):
            with suppress(ParameterError):
                read = realised(board)
                units = {"read": self._solution(read)}
                if abs(read.tilt - board.ratchet.tilt) > _NULLED and twins.OFFSET in self._twins:
                    tilt = realised(self._twins[twins.OFFSET]).tilt
                    units["level"] = self._solution(read.changed(tilt=tilt))
                return units
        return {}

    def curing(self) -> dict[str, Unit]:
        if not self._unexplained():
            return {}
        return self._twin_units([name for name in self._twins if name not in self.found])

    def result(self) -> Shifts:
        if self.note:
            return Shifts(note=self.note)
        numbers = {
            name: shift._replace(cause=self._cause(name, shift))
            for name, shift in self._totals().items()
        }
        left = ", ".join(name for name in self._measured if name not in numbers)
        return Shifts(
            numbers, left and f"This run was too short to measure the systematic shift of {left}."
        )

    @functools.cached_property
    def _twins(self) -> dict[str, Board]:
        """From the board to the ideal one, a cure at a time, and then at a slow clock."""
        board = self._setup.board()
        try:
            ideal = Setup(self._setup.experiment, board="ideal").board()
        except ParameterError:
            return {}
        found, last = {_BOARD: board}, board
        for cause, cure in twins.CURES.items():
            if cause == twins.CLIPPING and not any(self.job.faults.values()):
                continue
            if (cured := cure(last, ideal)).values() != last.values():
                found[cause] = last = cured
        found[_IDEAL] = ideal = twins.with_perfect_adc(ideal, ideal)
        if twins.slowing_of(ideal) > 1:
            found[_SLOW] = twins.with_slow_clock(ideal)
        return found

    def _twin_units(self, names: Sequence[str]) -> dict[str, Unit]:
        engine, plan = self.job.engine, self.job.plan
        cycles = _LEAST_CYCLES * (engine.system.drive_period or 0) / engine.interval
        intervals = int(_SHARE * self.job.done * (plan.settling + plan.intervals)) - plan.settling
        least = max(_LEAST_SETTLINGS * plan.settling, cycles, _LEAST_SAMPLES)
        if intervals < least or not (engine.quick and isinstance(engine, BoardSampler)):
            return {}
        units = {}
        for name in (each for each in names if each in self._twins):
            board = self._twins[name]
            interval = board.sample_interval / board.scales.time_unit
            twin = engine if name == _BOARD else replace(engine, board=board, interval=interval)
            settling, length = (
                round(count * engine.interval / interval) for count in (plan.settling, intervals)
            )
            short = Plan(1, plan.paths, settling, length, max(_LEAST_SEGMENTS, 48 // plan.paths))
            with suppress(ParameterError):
                arguments = (twin, short, self.job.seed, tuple(self._instruments(twin)))
                units[name] = Unit("", run_twin, arguments)
        return units

    def _exact(self, which: str) -> dict[str, Estimate]:
        solved = self.found.get(which)
        return {k: Estimate(*solved[own]) for k, own in self._solvable.items()} if solved else {}

    def _period(self, name: str) -> float | None:
        named = (each for each in self._observables if isinstance(each, Named))
        return next((each.observable.period for each in named if each.name == name), None)

    def _gap(self, name: str, first: str, second: str) -> Estimate:
        """One twin's number less another's."""
        one, other = (self.found.get(each, {}).get(name) for each in (first, second))
        if not (one and other):
            return Estimate(math.nan, math.nan)
        gaps = np.subtract([one["value"], *one["groups"]], [other["value"], *other["groups"]])
        if period := self._period(name):
            gaps = (gaps + period / 2) % period - period / 2
        stderr = math.hypot(one["stderr"], other["stderr"])
        # On the same bits the two err together, which their groups of paths show.
        if len(gaps) > 1 and np.isfinite(gaps).all() and not self.job.engine.system.noiseless:
            stderr = math.hypot(gaps[1:].std(ddof=1) / math.sqrt(_GROUPS), _UNPAIRED * stderr)
        return Estimate(float(gaps[0]), stderr)

    def _binary(self, name: str) -> Estimate:
        """It is in proportion to the clock's period."""
        if _IDEAL in self.found and _SLOW not in self._twins:
            return Estimate(0.0, 0.0)
        value, stderr = self._gap(name, _SLOW, _IDEAL)
        more = twins.slowing_of(self._twins[_IDEAL]) - 1 if _SLOW in self.found else 1
        return Estimate(value / more, stderr / more)

    def _totals(self) -> dict[str, Shift]:
        found, exact = {}, self._exact("exact")
        for name, measured in self._measured.items():
            if name in exact:
                method, value = "exact", measured.value - exact[name].value
                stderr = math.hypot(measured.stderr, exact[name].stderr)
            else:
                parts, binary = self._gap(name, _BOARD, _IDEAL), self._binary(name)
                method, value = "twins", parts.value + binary.value
                stderr = math.hypot(parts.stderr, binary.stderr)
            if math.isfinite(value + stderr + measured.value):
                found[name] = Shift(value, stderr, self._scale(name, value), method)
        return found

    def _scale(self, name: str, shift: float) -> float:
        if period := self._period(name):
            return period / math.tau
        floor = 0.0
        if name == "j" or name.startswith("drift"):
            floor = _DRIFT_FLOOR / self.job.engine.system.time_scale
        for each in self._observables:
            if isinstance(each, Named) and each.name == name and isinstance(each.observable, Mean):
                variance = self.job.observed.value(Variance(each.observable.statistic)).value
                floor = _MEAN_FLOOR * math.sqrt(max(variance, 0))
        return max(abs(self._measured[name].value - shift), floor)

    def _unexplained(self) -> dict[str, Shift]:
        totals = self._totals().items()
        return {name: each for name, each in totals if each.matters and not self._cause(name, each)}

    def _cause(self, name: str, shift: Shift) -> str | None:
        """What adds most in the shift's direction, if that shows clearly."""
        if not shift.matters:
            return None
        stated, level, read = (self._exact(each).get(name) for each in ("exact", "level", "read"))
        level = level if "level" in self.found else read
        if stated and level and read and (read.value - stated.value) / shift.value > 0.5:
            offset, force = read.value - level.value, level.value - stated.value
            return twins.OFFSET if (offset - force) / shift.value > 0 else twins.FORCE
        if _BOARD not in self.found:
            return None
        ladder = [each for each in self._twins if each != _SLOW]
        if not all(each in self.found for each in ladder):
            return None
        parts = {
            twins.FORCE if cured == _IDEAL else cured: self._gap(name, before, cured)
            for before, cured in pairwise(ladder)
        }
        parts[twins.BINARY] = self._binary(name)
        clear = {
            cause: part.value / shift.value
            for cause, part in parts.items()
            if abs(part.value) > _CLEAR * part.stderr and part.value / shift.value > 1 / len(parts)
        }
        return max(clear, key=clear.__getitem__, default=None)


def solve_within(experiment: Experiment, operations: float) -> dict[str, list[float]]:
    """The exact j and diffusion with their errors, or nothing if they cannot be had so cheaply."""
    from ...reference import ConvergenceError, solve_exact

    try:
        found = solve_exact(experiment, tolerance=_TOLERANCE, operations=operations)
    except (ConvergenceError, ParameterError):
        return {}
    return {"j": [found.j, found.stderr], "diffusion": [found.diffusion, found.diffusion_stderr]}


def run_twin(
    engine: Sampler, plan: Plan, seed: int, observables: Sequence[AnyObservable]
) -> dict[str, Any]:
    """Each number with its error, and its value in each group of paths."""
    try:
        observer, _ = feed(engine, plan.batch(seed, 0), plan.segments, observables)
        groups = observer.finish_groups(_GROUPS) if plan.paths >= _GROUPS else []
        pooled = functools.reduce(operator.add, groups) if groups else observer.finish()
    except (RecordingError, ParameterError):
        return {}
    apart = [_numbers(observables, group) for group in groups]
    unknown = Estimate(math.nan, math.nan)
    return {
        name: each._asdict() | {"groups": [group.get(name, unknown).value for group in apart]}
        for name, each in _numbers(observables, pooled).items()
    }


def _numbers(observables: Sequence[AnyObservable], observed: Observation) -> dict[str, Estimate]:
    found: dict[str, Estimate] = {}
    for observable in observables:
        value = observed.value(observable)
        if isinstance(value, Transport):
            rates: Mapping[str, Estimate | None] = {
                "j": value.current,
                "diffusion": value.diffusion,
                "right_rate": value.right_rate,
                "left_rate": value.left_rate,
            }
            found |= {name: each for name, each in rates.items() if each}
        elif isinstance(observable, Named):
            found[observable.name] = value
    return {name: Estimate(*map(float, each)) for name, each in found.items()}
