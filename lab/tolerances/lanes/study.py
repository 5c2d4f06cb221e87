"""Any observable of every drawn board, from a run of that board."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....analysis import Estimate
from ....analysis.moments import Floats
from ....circuit import ParameterError
from ...measurements.planning import announce_cost
from ...reports.report import Section
from ...reports.scales import is_unscaled
from ...reports.table import Cell, Heading, Headings, Table
from ..findings import Findings
from ..outcome import Outcome
from ..population import Population
from ..ranking import Corner, parameter_shares
from ..rules import Rules, squeezed
from ..sources import Source
from ..statistics import Specification, Yield, joint_yield
from ..tables import table_of
from ..work import Work
from .bench import MOST_PIECES, Bench, Runs
from .defaults import judged_by_default, with_default_limits
from .doubts import board_doubts, outcome_doubts, regime_remark, step_doubts
from .regimes import OSCILLATING
from .slopes import Slopes, find_slopes, probes
from .spread import Sampling, linear_share, repeats_needed, sampling_of, spread_of

_BUDGET_BOARDS = 500


@dataclass(frozen=True, repr=False)
class RunOutcome(Outcome):
    """`sampling` is the error of one board's run, which is no part of `std`."""

    sampling: Sampling
    derivatives: Slopes

    def details(self) -> dict[str, Any]:
        return {
            "shared_sampling_error": self.sampling.shared,
            "own_sampling_error": self.sampling.own,
            "sensitivities_from": self.derivatives.method,
        }


@dataclass(frozen=True)
class RunFindings(Findings):
    """`regimes` has each board's, as built and then trimmed, and `usual` the nominal board's."""

    outcomes: Sequence[RunOutcome]
    bench: Bench
    regimes: list[list[str]]
    usual: str

    def _final_tests(self) -> list[RunOutcome]:
        trimmed = bool(self.population.trims)
        return [o for o in self.outcomes if o.trimmed == trimmed and o.name in self.judged]

    def effect(self, source: Source) -> list[Estimate]:
        return [test.derivatives.effect(source) for test in self._final_tests()]

    def retried(self, population: Population, work: Work) -> Yield:
        rows = population.deviates(max(len(self.regimes[0]), _BUDGET_BOARDS))
        runs = self.bench.run(population, rows, bool(population.trims), work)
        names, tests = [each.name for each in self.bench.scalars], []
        for test in self._final_tests():
            column = names.index(test.name)
            values = _near(self.bench, runs, test.nominal.value, column).values[:, column]
            tests.append((test.specification, values, test.error))
        return joint_yield(tests)

    def engine_for(self, source: Source) -> str:
        return self.bench.engine.name

    def engines(self) -> str:
        unit = "s" if is_unscaled(self.bench.engine.board) else "time units"
        text = (
            f"Each board was run in the behavioural engine for {self.bench.duration:.3g} {unit}"
            f"{', on the same noise' * (not self.bench.engine.system.noiseless)}. The sampling "
            "error of those runs is not counted in the spread between boards."
        )
        if fitted := [o.title for o in self.outcomes if o.derivatives.method == "regression"]:
            text += (
                f" Nearly equal boards have different sampling errors in {', '.join(fitted)}, so "
                "the sensitivities there are from a regression over the drawn boards."
            )
        return text

    def values(self) -> dict[str, Any]:
        built, *trimmed = map(_regime_values, self.regimes)
        return built | {
            "nominal_regime": self.usual,
            "duration": self.bench.duration,
            "skip": self.bench.settling * self.bench.engine.interval,
            "trimmed": trimmed[0] if trimmed else None,
        }

    def by_board(self) -> dict[str, Sequence[Any]]:
        return dict(zip(("regime", "trimmed_regime"), self.regimes, strict=False))

    def shown(self) -> list[Table]:
        return [self._regime_table()] * any(len(set(each)) > 1 for each in self.regimes)

    def remark(self) -> str:
        # That a driven board follows its drive is no news.
        following = self.bench.engine.system.drive_period and {*self.regimes[0]} == {OSCILLATING}
        return "" if following else regime_remark(self.regimes[0])

    def sections(self) -> list[Section]:
        text = (
            "A regime is a kind of motion, such as resting, oscillating or fluctuating, and a "
            f"board whose parts are off may fall into another. The nominal board is {self.usual}."
        )
        columns = ["boards", "quantity", *self.outcomes[0].details()]
        rows: list[list[Cell]] = [[o.label, o.name, *o.details().values()] for o in self.outcomes]
        errors = (
            "That error has two parts. The shared part moves every board alike. Each board's own "
            "part widens their scatter, so it is taken off the standard deviation, though not off "
            "the histograms or the yield."
        )
        headings = {
            "shared_sampling_error": "shared sampling error",
            "own_sampling_error": "each board's own sampling error",
            "sensitivities_from": "sensitivities found by",
        }
        sampling = {"sampling": table_of(columns, rows, headings=headings)}
        return [
            Section("Regimes", [text], [], {"regimes": self._regime_table()}),
            Section("How far to trust this", [self.engines(), errors], [], sampling),
        ]

    def _regime_table(self) -> Table:
        rows: list[list[Cell]] = []
        for trimmed, regimes in zip(self.population.states, self.regimes, strict=True):
            outcomes, found = self.in_state(trimmed), _regime_values(regimes)
            for name, share in found["regimes"].items():
                own = (each.values[np.equal(regimes, name)] for each in outcomes)
                means = [float(np.nanmean(v)) if np.isfinite(v).any() else None for v in own]
                rows.append([outcomes[0].label, name, share, found["regimes_stderr"][name], *means])
        names = [each.name for each in self.bench.scalars]
        headings: Headings = {
            "share": Heading("share of boards", "stderr", percent=True),
            **{name: f"their average {name}" for name in names},
        }
        return table_of(["boards", "regime", "share", "stderr", *names], rows, headings=headings)


def _regime_values(regimes: Sequence[str]) -> dict[str, Any]:
    shares = {name: count / len(regimes) for name, count in Counter(regimes).most_common()}
    # As if one more board were on each side, so that a share of all has an error too.
    softened = {name: (len(regimes) * p + 1) / (len(regimes) + 2) for name, p in shares.items()}
    errors = {name: (p * (1 - p) / len(regimes)) ** 0.5 for name, p in softened.items()}
    return {"regimes": shares, "regimes_stderr": errors}


def run_boards(
    bench: Bench, population: Population, rules: Rules, boards: int, work: Work
) -> RunFindings:
    rows, (probed, moves), states = (
        population.deviates(boards),
        probes(population),
        population.states,
    )
    each = bench.engine.rough_seconds((bench.settling + bench.samples) * bench.engine.interval)
    count = len(states) * (boards + len(moves))
    announce_cost(each * count, work.runner, max(count // bench.engine.lanes, 1))
    outcomes: list[RunOutcome] = []
    regimes, warnings, usual = [], [], ""
    split = 0.9 * len(moves) / (boards + len(moves))
    for index, trimmed in enumerate(states):
        name = "trimmed" if trimmed else "built"
        stage = work.stage(name, index / len(states), (index + 1) / len(states))
        near = bench.run(probed, moves, trimmed, stage.stage("probes", 0, split), MOST_PIECES)
        _require_nominal(bench, near, trimmed)
        drawn = bench.run(population, rows, trimmed, stage.stage("boards", split, 0.9))
        errors = _sampling(
            bench, population, rows, trimmed, near, drawn, stage.stage("again", 0.9, 0.95)
        )
        found = [
            _outcome(bench, population, rules, rows, drawn, probed, near, column, sampling, trimmed)
            for column, sampling in enumerate(errors)
        ]
        if not (rules.observe or rules.limits):
            found = with_default_limits(found)
        found, doubts = _with_corners(bench, population, found, stage.stage("corners", 0.95, 1))
        if trimmed:
            # Both states are held to one specification.
            pairs = zip(found, outcomes, strict=True)
            found = [replace(new, specification=old.specification) for new, old in pairs]
        warnings += board_doubts(bench, near, drawn, "Trimmed, " * trimmed) + doubts
        outcomes += found
        regimes.append(drawn.regimes)
        usual = usual or near.regimes[0]
    limited = {squeezed(name) for name in rules.limits}
    judged = tuple(s.name for s in bench.scalars if not limited or squeezed(s.name) in limited)
    if not (rules.observe or rules.limits or rules.floor):
        judged = judged_by_default(outcomes[: len(judged)], usual)
    for outcome in outcomes:
        warnings += outcome_doubts(outcome, outcome.sampling, rows, outcome.name in judged)
    warnings = [*dict.fromkeys(warnings)]
    return RunFindings(population, outcomes, judged, warnings, bench, regimes, usual)


def _require_nominal(bench: Bench, near: Runs, trimmed: bool) -> None:
    for scalar, value in zip(bench.scalars, near.values[0], strict=True):
        if np.isnan(value):
            refusal = f"the nominal board gives no {scalar.name}, so it has no spread to find"
            refusal += " once it is trimmed: leave the trims out" * trimmed
            raise ParameterError("\n".join([refusal, *near.doubts[0]]))


def _near(bench: Bench, runs: Runs, nominal: float, column: int) -> Runs:
    """A phase is taken within half a period of the nominal board's."""
    if not (period := bench.scalars[column].observable.period):
        return runs
    values, pieces = runs.values.copy(), runs.pieces.copy()
    for each in (values, pieces):
        each[:, column] -= period * np.round((each[:, column] - nominal) / period)
    return runs._replace(values=values, pieces=pieces)


def _sampling(
    bench: Bench,
    population: Population,
    rows: Floats,
    trimmed: bool,
    near: Runs,
    drawn: Runs,
    work: Work,
) -> list[Sampling]:
    """One batch of boards is run again, and then more if that shows the need."""
    lanes = bench.engine.lanes
    found: list[Sampling] = []
    repeats: list[Runs] = []
    done, wanted = 0, lanes
    for name, start in (("few", 0.0), ("more", 0.5)):
        stage = work.stage(name, start, start + 0.5)
        repeats.append(bench.afresh().run(population, rows[done:wanted], trimmed, stage))
        done, found = min(wanted, len(rows)), []
        for column, nominal in enumerate(near.values[0]):
            values, *again = (
                _near(bench, runs, nominal, column).values[:, column] for runs in (drawn, *repeats)
            )
            found.append(sampling_of(values, drawn.stderrs[:, column], np.concatenate(again)))
            wanted = max(wanted, lanes * math.ceil(repeats_needed(values, found[-1]) / lanes))
        if min(wanted, len(rows)) <= done:
            break
    return found


def _outcome(
    bench: Bench,
    population: Population,
    rules: Rules,
    rows: Floats,
    drawn: Runs,
    probed: Population,
    near: Runs,
    column: int,
    sampling: Sampling,
    trimmed: bool,
) -> RunOutcome:
    """All but its corners."""
    name = bench.scalars[column].name
    nominal = Estimate(float(near.values[0, column]), float(near.stderrs[0, column]))
    drawn, near = (_near(bench, runs, nominal.value, column) for runs in (drawn, near))
    values = drawn.values[:, column]
    summary = spread_of(values, sampling)
    slopes = find_slopes(probed, near, population, rows, values, column)
    effects = [slopes.effect(source) for source in population.sources]
    changes = np.array([effect.value for effect in effects])
    limit = {squeezed(key): each for key, each in rules.limits.items()}.get(squeezed(name))
    doubt = min(sampling.own, nominal.stderr)
    wanted = Specification(nominal.value, doubt, rules.accuracy, rules.floor or 0.0).limited(limit)
    low, high = (Corner(np.nan, np.nan, np.where(s * changes < 0, -1.0, 1.0)) for s in (-1, 1))
    return RunOutcome(
        name=name,
        trimmed=trimmed,
        nominal=nominal,
        values=values,
        # Limits about the nominal value move with the error that every board shares.
        error=sampling.total if wanted.stated else sampling.own,
        summary=summary,
        specification=wanted,
        slopes=slopes.sensitivities(population),
        effects=effects,
        parameter_shares=parameter_shares(population, effects),
        linear_share=linear_share(rows, values, changes, summary),
        corners=(low, high),
        sampling=sampling,
        derivatives=slopes,
    )


def _with_corners(
    bench: Bench, population: Population, outcomes: list[RunOutcome], work: Work
) -> tuple[list[RunOutcome], list[str]]:
    """Corners are the boards least like the one whose step they take, so it is checked on them."""
    rows = np.array([corner.row for outcome in outcomes for corner in outcome.corners])
    finer = replace(bench, engine=replace(bench.engine, halved=True))
    runs, halved = (
        each.run(population, rows, outcomes[0].trimmed, work.stage(name, start, start + 0.5))
        for each, name, start in ((bench, "step", 0), (finer, "half", 0.5))
    )
    found, doubts = [], []
    for column, outcome in enumerate(outcomes):
        own = slice(2 * column, 2 * column + 2)
        ends = (_near(bench, each, outcome.nominal.value, column) for each in (runs, halved))
        coarse, fine = (
            [*map(Estimate, each.values[own, column].tolist(), each.stderrs[own, column].tolist())]
            for each in ends
        )
        low, high = (Corner(*end, row) for end, row in zip(coarse, rows[own], strict=True))
        found.append(replace(outcome, corners=(low, high)))
        doubts += step_doubts(bench, outcome.title, coarse, fine)[:1]
    return found, doubts
