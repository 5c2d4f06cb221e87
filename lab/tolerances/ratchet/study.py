"""The current of every drawn board, from the equations that it solves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....analysis import Estimate
from ....analysis.caveats import caveats
from ....analysis.moments import Floats
from ....circuit import Experiment
from ....circuit.ratchet.health import board_warnings
from ....reference import ConvergenceError
from ...reports.listing import board_section
from ...reports.report import Section
from ..findings import Findings
from ..page import report
from ..population import Population
from ..rules import Rules
from ..sources import BENCH, Source
from ..statistics import Specification, Yield
from ..work import Task, Work
from . import pages
from .band import Band, band_anchors, solve_band
from .emulation import (
    DISAGREEING_SIGMAS,
    Comparison,
    Emulator,
    compare_boards,
    emulate_nominal,
    is_resolved,
    needs_emulation,
)
from .monte_carlo import Draw, read_boards, solve_draw
from .outcome import CurrentOutcome, Groundwork, current_values, outcome_warnings
from .population import RatchetPopulation
from .slopes import Gradient
from .solving import FINE, WORKING, Anchor, linearise, solve_closely

# The default floor, as a share of the sum of the two opposed currents.
_FLOOR_SHARE = 1e-3
_BUDGET_BOARDS = 2000
_STATES = ("built", "trimmed")


@dataclass(frozen=True)
class SolvedFindings(Findings):
    population: RatchetPopulation
    outcomes: Sequence[CurrentOutcome]
    ground: Groundwork
    comparisons: list[Comparison]

    def effect(self, source: Source) -> list[Estimate]:
        move = self.population.response(source, bool(self.population.trims))
        return [self.ground.gradient.along(move)]

    def retried(self, population: Population, work: Work) -> Yield:
        assert isinstance(population, RatchetPopulation)
        ground, trimmed = self.ground, bool(population.trims)
        rows = population.deviates(max(self.outcomes[0].values.size, _BUDGET_BOARDS))
        readings = read_boards(population, rows, work.stage("read", 0, 0.5))
        close, coarse = _gradient(population, work.stage("gradient", 0.5, 0.6))
        stage = work.stage("draw", 0.6, 1)
        draw = solve_draw(population, rows, readings, trimmed, close, [coarse], stage)
        # Board k has the same deviates in both, so its behavioural correction carries over.
        currents = draw.currents + ground.correction(self.population.deviates(len(rows)))
        return ground.specification.judge(currents, ground.error(draw.check))

    def engine_for(self, source: Source) -> str:
        return "behavioural" if needs_emulation(self.population.nominal, source) else "exact"

    def engines(self) -> str:
        return pages.engines(self)

    def sections(self) -> list[Section]:
        return pages.sections(self)

    def values(self) -> dict[str, Any]:
        wanted, emulation = self.ground.specification, self.ground.emulation
        built, *trimmed = (current_values(each, self.population) for each in self.outcomes)
        return {
            "j_nominal": self.outcomes[0].nominal.value,
            "j_nominal_stderr": self.outcomes[0].nominal.stderr,
            **built,
            "specification": wanted._asdict() | {"limit": wanted.limit},
            "trimmed": trimmed[0] if trimmed else None,
            "behavioural": emulation
            and {
                "duration": emulation.duration,
                "j_nominal": emulation.current.value,
                "j_nominal_stderr": emulation.current.stderr,
                "sampling_error": emulation.error,
                "effects": pages.unseen_effects(self).records(),
                "boards": [each._asdict() | {"z": each.z} for each in self.comparisons],
            },
        }


def solve_boards(
    population: RatchetPopulation,
    rules: Rules,
    boards: int,
    band: bool,
    emulator: Emulator | None,
    emulated: int,
    work: Work,
) -> SolvedFindings:
    """The stages run side by side, so that the cores stay busy while the report is drawn."""
    rows, nominal = population.deviates(boards), population.nominal
    # What the population keeps is found first, as it must not grow while it is sent to a worker.
    population.responses(trimmed=True)
    population.middle(trimmed=True)
    with_band = band and "gamma" in population.space.scales
    # Nothing is run for this one, but its picture can be drawn while the others are at work.
    board = Task("board", lambda _: nominal, shows=lambda each: [board_section(each)])
    gradient = Task("nominal-gradient", partial(_gradient, population), weight=0.6)
    anchors = Task(
        "nominal-band",
        lambda stage, found: (
            band_anchors(population, found.coarse, stage) if with_band else [found.coarse]
        ),
        [gradient],
        1.3 * with_band,
    )
    wanted = Task("nominal-ideal", partial(_specification, population, rules), weight=0.1, rank=1)
    readings = Task("boards-read", partial(read_boards, population, rows), (), boards / 1e4, rank=1)
    emulation = Task(
        "nominal-emulation",
        lambda stage, found: emulator and emulate_nominal(population, emulator, found.fine, stage),
        [gradient],
        bool(emulator),
        rank=2,
    )
    draws = [
        Task(
            f"boards-solve-{_STATES[trimmed]}",
            partial(_solve_state, population, rows, trimmed),
            [readings, gradient, anchors],
            weight=1.8,
        )
        for trimmed in population.states
    ]
    ground = Task(
        "ground", lambda _, *found: Groundwork(population, *found), [wanted, gradient, emulation]
    )
    solved = Task(
        "solved",
        partial(_solved, rows),
        [ground, *draws],
        shows=lambda found: report(found, None).sections,
    )
    # No picture needs the rest, so it runs while they are drawn.
    corners = [
        Task(
            f"boards-solve-{_STATES[trimmed]}-corners",
            lambda stage, found, trimmed=trimmed: found.ground.corners(trimmed, stage),
            [solved],
            weight=0.4,
        )
        for trimmed in population.states
    ]
    compared = Task(
        "boards-solve-compare",
        partial(_compared, rows, emulator, emulated),
        [solved],
        0.3 * emulated * bool(emulator),
    )
    tasks: list[Task[Any]] = [board, gradient, wanted, anchors, readings, emulation, ground]
    work.together([*tasks, *draws, solved, *corners, compared])
    found, (comparisons, notes) = solved.future.result(), compared.future.result()
    outcomes = [
        replace(outcome, corners=task.future.result())
        for outcome, task in zip(found.outcomes, corners, strict=True)
    ]
    doubts = [*_doubts(found.ground, comparisons), *notes]
    doubts += [warning for outcome in outcomes for warning in outcome_warnings(outcome)]
    if with_band and outcomes[0].band is None:
        doubts.append(
            "The spread of j against Γ is left out, as the exact solver fails at too many values "
            "of Γ."
        )
    warnings = [*dict.fromkeys(doubts)]
    return replace(found, outcomes=outcomes, warnings=warnings, comparisons=comparisons)


def _ideal(experiment: Experiment) -> list[float]:
    solution = solve_closely(experiment, FINE)
    return [solution.j, solution.stderr, solution.diffusion]


def _gradient(population: RatchetPopulation, work: Work) -> Gradient:
    calls = [(population.space, population.centre, closeness) for closeness in (FINE, WORKING)]
    found = work.map(linearise, calls)
    for values in found:
        if "failure" in values:
            raise ConvergenceError(
                f"a tolerance study needs the exact solver, and {values['failure']}. Or observe "
                "drift(x), which runs every board in the behavioural engine"
            )
    return Gradient(*map(Anchor.from_json, found))


def _specification(population: RatchetPopulation, rules: Rules, work: Work) -> Specification:
    [[j, stderr, diffusion]] = work.map(_ideal, [(population.space.design,)])
    floor = _FLOOR_SHARE * diffusion / math.pi if rules.floor is None else rules.floor
    return Specification(j, stderr, rules.accuracy, floor).limited(rules.limits.get("j"))


def _solve_state(
    population: RatchetPopulation,
    rows: Floats,
    trimmed: bool,
    work: Work,
    readings: Floats,
    gradient: Gradient,
    anchors: Sequence[Anchor],
) -> tuple[Draw, Band | None]:
    stage = work.stage("draw", 0, 0.85)
    draw = solve_draw(population, rows, readings, trimmed, gradient.fine, anchors, stage)
    return draw, solve_band(population, draw, anchors, work.stage("band", 0.85, 1))


def _solved(
    rows: Floats, _: Work, ground: Groundwork, *draws: tuple[Draw, Band | None]
) -> SolvedFindings:
    """All that the pictures show. The corners, the comparisons and the warnings are to come."""
    states = zip(ground.population.states, draws, strict=True)
    outcomes = [ground.outcome(rows, trimmed, *draw) for trimmed, draw in states]
    return SolvedFindings(ground.population, outcomes, ("j",), [], ground, [])


def _compared(
    rows: Floats, emulator: Emulator | None, emulated: int, work: Work, found: SolvedFindings
) -> tuple[list[Comparison], tuple[str, ...]]:
    """The first few boards, run in the behavioural engine, and their warnings."""
    if not emulator:
        return [], ()
    states = [found.outcomes[k % len(found.outcomes)] for k in range(min(emulated, len(rows)))]
    chosen = [
        (k, state.trimmed, rows[k], Estimate(float(j), state.error))
        for k, state in enumerate(states)
        if np.isfinite(j := state.currents[k])
    ]
    return compare_boards(found.population, emulator, chosen, work)


def _doubts(ground: Groundwork, comparisons: list[Comparison]) -> list[str]:
    population, emulation, limit = ground.population, ground.emulation, ground.specification.limit
    found: list[str] = [*caveats("board", board_warnings(population.nominal))]
    if emulation is None:
        names = [s.name for s in population.sources if needs_emulation(population.nominal, s)]
        found.append(
            "The behavioural engine was not run, so clipping, noise statistics, the reset and the "
            f"ADC are left out{', with the tolerances of ' * bool(names)}{', '.join(names)}."
        )
    else:
        found += emulation.warnings
        if is_resolved(emulation.shift) and abs(emulation.shift.value) > limit / 3:
            found.append(
                "Clipping, noise statistics, the reset and the ADC move the nominal board's j by "
                f"{emulation.shift}. This systematic shift is added to every board's j, but not "
                "to the curve of j against Γ."
            )
        if emulation.error > limit:
            found.append(
                f"The behavioural runs leave j uncertain by {emulation.error:.1e}, which is more "
                f"than the specification's ±{limit:.1e}: raise the duration."
            )
    if unmodelled := [
        source.name
        for source in population.sources
        if source.stage != BENCH
        and not needs_emulation(population.nominal, source)
        and source.key in ("slew", "rate", "bandwidth")
        and not population.response(source, trimmed=False).any()
    ]:
        found.append(f"This study cannot see the effect of {', '.join(unmodelled)}.")
    found += [
        f"Board {each.board} measures {Estimate(each.j, each.stderr)} in the behavioural engine, "
        f"but {each.predicted:.3g} was predicted: it has faults that the equations leave out."
        for each in comparisons
        if abs(each.z) > DISAGREEING_SIGMAS
    ]
    return found
