"""The least unlikely ways out of a well, and their actions: escape rates go as exp(-A/Δ)."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from ..circuit.checks import require_between
from ..circuit.equations.experiment import Experiment
from .blas import one_blas_thread
from .errors import ConvergenceError
from .landscape import Climb, NoiseFilter, climbs, spanning_trees, weak_noise_model
from .spline_path import DEGREE, Real, SplinePath

Branch = Literal["smooth", "oscillating"]

_MAX_KNOTS = 40_000
# The action in a tail falls as exp(-2t/memory).
_TAIL_MEMORIES = 6.0
# A path oscillates if it travels backwards by more than this share of the climb.
_BACKTRACKING = 0.02
_TRIAL_PHASES = 4
# Down to here, three times as many starts find nothing cheaper in the paper's potential.
_SEARCHED_GAMMA = 0.5


@dataclass(frozen=True, eq=False)
class OptimalPath:
    """The likeliest way in which weak noise takes the particle from a well to a barrier.

    Attributes:
        action: Its cost A. The rate of this climb goes as exp(-A/Δ).
        stderr: The numerical error of the action.
        branch: "smooth", or "oscillating" if the particle swings to and fro on its way.
        time: The times of the samples, with zero where x first gets half way.
        x: The position at each time.
        xi: The noise at each time.
    """

    action: float
    stderr: float
    branch: Branch
    time: Real = field(repr=False)
    x: Real = field(repr=False)
    xi: Real = field(repr=False)


@dataclass(frozen=True, eq=False)
class OptimalActions:
    """The actions of moving one period to the right and to the left.

    Attributes:
        plus: The action to the right.
        minus: The action to the left.
        plus_stderr: The error of `plus`, which is numerical.
        minus_stderr: The error of `minus`.
        plus_paths: An `OptimalPath` to the right from each well of a period.
        minus_paths: The same to the left.
        warnings: Every reason found to doubt the result.
    """

    plus: float
    minus: float
    plus_stderr: float
    minus_stderr: float
    plus_paths: tuple[OptimalPath, ...]
    minus_paths: tuple[OptimalPath, ...]
    warnings: tuple[str, ...]

    @property
    def plus_branch(self) -> Branch:
        """The kind of path to the right: "oscillating" if any climb is, or else "smooth"."""
        return _branch(self.plus_paths)

    @property
    def minus_branch(self) -> Branch:
        """The same for the path to the left."""
        return _branch(self.minus_paths)


@one_blas_thread()
def optimal_actions(experiment: Experiment, *, tolerance: float = 1e-5) -> OptimalActions:
    """Find the actions A₊ and A₋ of escape both ways. They do not depend on Δ.

    Where the noise is resonant enough, oscillating paths are tried beside the smooth one and the
    cheapest is kept. Several wells per period are combined as a chain of hops between neighbours.

    Args:
        experiment: The potential and the kind of noise.
        tolerance: The relative error allowed in each climb's action.

    Returns:
        An `OptimalActions`, with the paths themselves.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import optimal_actions
        >>> found = optimal_actions(Experiment(gamma=5.25))
        >>> found.plus < found.minus  # so weak noise drives the particle to the right
        True
    """
    tolerance = require_between("tolerance", tolerance, 1e-8, 1e-2)
    model = weak_noise_model(experiment).changed(delta=1.0)
    right, left = (
        tuple(_optimal_path(model, climb, tolerance) for climb in side) for side in climbs(model)
    )
    forward, backward = [path.action for path in right], [path.action for path in left]
    trees = spanning_trees(forward, backward)
    cheapest = int(np.argmin(trees))
    forward_errors, backward_errors = [p.stderr for p in right], [p.stderr for p in left]
    tree_error = spanning_trees(forward_errors, backward_errors)[cheapest]
    warnings = []
    if len(right) > 1 and model.noise != "white":
        warnings.append(
            f"The potential has {len(right)} wells per period. The actions assume that the "
            "particle settles in each; noise with a long memory may carry it past one for less."
        )
    if model.noise == "harmonic" and model.gamma < min(_SEARCHED_GAMMA, model.omega0):
        warnings.append(
            f"Below Γ = {_SEARCHED_GAMMA:g} there are many oscillating paths. These are the "
            "cheapest found, so the actions are upper bounds."
        )
    return OptimalActions(
        plus=sum(forward) - trees[cheapest],
        minus=sum(backward) - trees[cheapest],
        plus_stderr=sum(forward_errors) + tree_error,
        minus_stderr=sum(backward_errors) + tree_error,
        plus_paths=right,
        minus_paths=left,
        warnings=tuple(warnings),
    )


def _branch(paths: tuple[OptimalPath, ...]) -> Branch:
    return "smooth" if all(path.branch == "smooth" for path in paths) else "oscillating"


@lru_cache(maxsize=32)
def _optimal_path(model: Experiment, climb: Climb, tolerance: float) -> OptimalPath:
    memories = [max(model.noise_memory, 1 / max(rate, 1e-9)) for rate in climb.curvatures]
    accuracy = 1e-3 * tolerance * climb.height
    starts = _starting_paths(model, climb, memories)
    candidates = [start.minimised(accuracy)[0] for start in starts]
    path = min(candidates, key=SplinePath.action)
    while 2 * path.coefficients.size < _MAX_KNOTS:
        before = path.action()
        path, settled = path.refined(2 * max(memories)).minimised(accuracy)
        action = path.action()
        error = abs(before - action) + 100 * accuracy
        if settled and error <= tolerance * max(action, climb.height):
            return _sampled(path, action, error)
    raise _failure(model, climb)


def _starting_paths(model: Experiment, climb: Climb, memories: list[float]) -> list[SplinePath]:
    """The path for white noise; and, if that could be beaten, the same with an oscillation."""
    distance = climb.barrier - climb.well
    logit = np.linspace(-10, 10, 401)
    share = 1 / (1 + np.exp(-logit))
    x = climb.well + distance * share
    slope = climb.slope(x)
    # Under white noise the particle climbs as fast as it would slide down. Memory slows it.
    pace = np.abs(distance * share * (1 - share)) / np.maximum(np.abs(slope), 1e-300)
    times = np.cumsum(pace) * (logit[1] - logit[0])
    times -= times[logit.size // 2]
    first, last = np.interp([-2, 2], logit, times) + _TAIL_MEMORIES * np.array([-1, 1]) * memories

    step = 0.5 / float(np.abs(climb.potential(x, 2)).max())
    # An oscillation of amplitude a changes the force by a²V'''/4 and costs about Γa². So it can
    # pay when small if Γ² < -V'V'''/2, or when large enough to flatten the well.
    leverage = math.sqrt(float(np.abs(slope * climb.potential(x, 3)).max()) / 2)
    worthwhile = min(max(1.25 * leverage, climb.height / 2), model.omega0 / math.sqrt(2))
    resonant = model.noise == "harmonic" and model.gamma < worthwhile
    if resonant:
        step = min(step, 0.4 / model.omega0)
    if not 2 * (last - first) / step < _MAX_KNOTS:
        raise _failure(model, climb)

    time = np.arange(first, last, step)
    smooth = np.pad(np.interp(time, times, x), DEGREE, constant_values=(climb.well, climb.barrier))
    paths = [SplinePath(climb, NoiseFilter.of(model), step, smooth)]
    if resonant:
        envelope = min(1.5, 1 / model.gamma) * np.exp(1 - np.hypot(1, model.gamma * time))
        for phase in np.linspace(0, 2 * math.pi, _TRIAL_PHASES, endpoint=False):
            ripple = np.pad(envelope * np.cos(model.omega0 * time + phase), DEGREE)
            paths.append(replace(paths[0], coefficients=smooth + ripple))
    return paths


def _sampled(path: SplinePath, action: float, error: float) -> OptimalPath:
    time, x, xi = (values[::3].copy() for values in path.samples())
    progress = (x - path.climb.well) / (path.climb.barrier - path.climb.well)
    time -= time[np.argmax(progress >= 0.5)]
    backwards = -np.minimum(np.diff(progress), 0).sum()
    for values in (time, x, xi):
        values.flags.writeable = False  # They are shared through the cache.
    branch: Branch = "oscillating" if backwards > _BACKTRACKING else "smooth"
    return OptimalPath(action, error, branch, time, x, xi)


def _failure(model: Experiment, climb: Climb) -> ConvergenceError:
    well, top = climb.curvatures
    return ConvergenceError(
        "the optimal path does not converge: its slowest and fastest motions are too far apart. "
        f"The noise's memory is {model.noise_memory:.3g}, and V'' has the sizes {well:.3g} in the "
        f"well and {top:.3g} on the barrier. Shorten the memory, lower omega0 if it is in the "
        "hundreds, avoid very flat or sharp wells and barriers, or use the exact or digital engine"
    )
