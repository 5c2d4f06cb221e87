"""The current of every drawn board, from a surrogate that is checked against direct solves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....analysis.moments import Floats
from ..statistics import rms, summarise
from ..work import Work
from .population import RatchetPopulation
from .solving import Anchor, solve_board
from .surrogate import Surrogate, train

# The share of the spread by which the surrogate may err before it is set aside.
MAX_SURROGATE_ERROR = 0.05

_CHECKED_BOARDS = 10
_BOARDS_PER_UNIT = 250


class Check(NamedTuple):
    """How the currents were found.

    `error` is the surrogate's rms miss on `checked` boards that it was not fitted to, and
    `tail_error` its larger miss on the two most extreme boards. `solver_error` is truncation's.
    """

    method: str
    fitted: int
    checked: int
    error: float
    share_of_spread: float
    tail_error: float
    solver_error: float

    @property
    def total_error(self) -> float:
        return math.hypot(self.solver_error, self.error if self.method == "surrogate" else 0)


@dataclass(frozen=True)
class Draw:
    """Each board's coordinates and the j of its equations: NaN for one that does not work."""

    vectors: Floats
    currents: Floats
    check: Check
    surrogate: Surrogate | None


def read_boards(population: RatchetPopulation, rows: Floats, work: Work) -> Floats:
    calls = [(rows[i : i + _BOARDS_PER_UNIT],) for i in range(0, len(rows), _BOARDS_PER_UNIT)]
    return np.concatenate([np.array(each)[:, [0, -1]] for each in work.map(population.read, calls)])


def solve_draw(
    population: RatchetPopulation,
    rows: Floats,
    readings: Floats,
    trimmed: bool,
    fine: Anchor,
    anchors: Sequence[Anchor],
    work: Work,
) -> Draw:
    """`fine` is the first of the `anchors` again, solved more closely."""
    vectors = population.in_use(rows, readings, trimmed)
    working = np.flatnonzero(np.isfinite(vectors).all(axis=1))
    currents = np.full(len(rows), np.nan)

    def solve(boards: Sequence[int], anchor: Anchor, stage: Work, batch: int) -> Floats:
        calls = [(population, rows[k], trimmed, anchor.truncation) for k in boards]
        return np.array(stage.each(solve_board, calls, batch)).reshape(-1, 3)

    surrogate = train(population, trimmed, anchors, work.stage("fit", 0, 0.6))
    check = Check("direct solves", 0, 0, math.nan, math.nan, math.nan, fine.stderr)
    if surrogate and working.size:
        currents[working] = surrogate(vectors[working] - population.centre) + fine.j - anchors[0].j
        chosen = working[:_CHECKED_BOARDS].tolist()
        chosen += [int(np.nanargmin(currents)), int(np.nanargmax(currents))]
        spread = summarise(currents).std
        # The quicker truncation will do where its error is lost in the spread.
        judge = anchors[0] if anchors[0].stderr < 0.002 * spread else fine
        direct = solve(chosen, judge, work.stage("check", 0.6, 0.9), 2)
        misses = np.abs(currents[chosen] - direct[:, 0])
        error, solver_error = rms(misses[:-2]), rms(direct[:-2, 1])
        # Boards that differ by less than the solver's error have no spread to compare with.
        negligible = fine.negligible
        share = error / spread if spread > negligible else math.nan
        tail = float(misses[-2:].max())
        check = Check(
            "surrogate", surrogate.solves, len(chosen) - 2, error, share, tail, solver_error
        )
        allowed = max(MAX_SURROGATE_ERROR * spread, negligible)
        # One wild board could make the spread, and so hide any error.
        if error <= allowed and not tail > max(spread, negligible):
            return Draw(vectors, currents, check, surrogate)
    work.runner.notify(
        f"Interpolation is too rough at these tolerances, so all {working.size} boards are "
        "solved directly."
    )
    direct = solve(working.tolist(), anchors[0], work.stage("direct", 0.9, 1), 16)
    currents[working] = direct[:, 0]
    check = check._replace(method="direct solves", solver_error=rms(direct[:, 1]))
    return Draw(vectors, currents, check, surrogate)
