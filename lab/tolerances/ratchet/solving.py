"""Direct solves of the equations, and their derivatives."""

import contextlib
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ....analysis.moments import Floats
from ....circuit import Experiment, ParameterError, realised
from ....reference import ConvergenceError, solve_exact
from ....reference.basis import Basis, Truncation
from ....reference.exact import ExactSolution
from ....reference.fokker_planck import solve_stationary
from .coordinates import Coordinates
from .population import RatchetPopulation

FINE, WORKING, ROUGH = 1e-4, 1e-3, 1e-2

_STEP = 1e-5


@dataclass(frozen=True)
class Anchor:
    """The solution at `point`, with the derivatives of j and of ln D by each coordinate.

    Those of ln D by the tilt and the potential are not known, and are left at zero.
    """

    point: Floats
    j: float
    stderr: float
    diffusion: float
    truncation: Truncation
    slopes: Floats
    diffusion_slopes: Floats

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        fourier, *orders = values["truncation"]
        arrays = {key: np.array(value) for key, value in values.items() if isinstance(value, list)}
        fields: dict[str, Any] = values | arrays
        fields["truncation"] = Truncation(fourier, tuple(orders))
        return cls(**fields)

    @property
    def traffic(self) -> float:
        """D/π: for rare hops, the sum of the two opposed currents whose difference is j."""
        return self.diffusion / math.pi

    @property
    def negligible(self) -> float:
        """A difference in j that is within the errors of solving and of trimming."""
        return self.stderr + 1e-6 * self.traffic


def solve_closely(experiment: Experiment, tolerance: float) -> ExactSolution:
    """To this tolerance if it can be met, and otherwise to a looser one."""
    for attempt in (each for each in (FINE, WORKING) if each >= tolerance):
        with contextlib.suppress(ConvergenceError):
            return solve_exact(experiment, tolerance=attempt, diffusion=False)
    return solve_exact(experiment, tolerance=ROUGH, diffusion=False)


def linearise(space: Coordinates, point: Floats, tolerance: float) -> dict[str, Any]:
    """An `Anchor` as JSON, or the reason why there is none."""
    try:
        here = solve_closely(space.experiment(point), tolerance)
    except ConvergenceError as error:
        return {"failure": str(error)}
    # The neighbours have this solution's error, so their coarser truncations are not needed.
    fourier, orders = here.truncation.fourier, here.truncation.orders
    near = [
        solve_stationary(
            Basis(space.experiment(point + _STEP * axis).simplified(), orders), fourier
        )
        for axis in np.eye(space.size)[: len(space.scales)]
    ]
    gradient = here.gradient(harmonics=space.harmonics)
    slopes = [(each.j - here.j) / _STEP for each in near]
    growth = [(each.diffusion / here.diffusion - 1) / _STEP for each in near]
    return {
        "point": point.tolist(),
        "j": here.j,
        "stderr": here.stderr,
        "diffusion": here.diffusion,
        "truncation": list(here.truncation.sizes),
        "slopes": [*slopes, gradient.tilt, *gradient.cosines, *gradient.sines],
        "diffusion_slopes": growth + [0.0] * (space.size - len(growth)),
    }


def solve_near(experiment: Experiment, truncation: Truncation) -> list[float]:
    """j, its error and D at a neighbour's truncation, or at a larger one if that is poor."""
    try:
        solution = solve_exact(experiment, tolerance=ROUGH, diffusion=False, truncation=truncation)
        if solution.warnings:
            solution = solve_closely(experiment, ROUGH)
    except ConvergenceError:
        return [math.nan] * 3
    return [solution.j, solution.stderr, solution.diffusion]


def solve_board(
    population: RatchetPopulation, row: Floats, trimmed: bool, truncation: Truncation
) -> list[float]:
    """With no short cut: build the board, trim it, read it back and solve."""
    try:
        return solve_near(realised(population.board(row, trimmed)), truncation)
    except ParameterError:
        return [math.nan] * 3
