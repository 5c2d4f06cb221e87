"""The faults that only the behavioural engine can show: escapes counted, and then smoothed.

A short run says little of one row's current. So the counts of all rows and sizes are pooled, in a
Poisson regression whose prior is a Gaussian process on the change of the log rates.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import cho_factor, cho_solve

from ...circuit import Board, realised
from ...reference import ConvergenceError
from ..measurements.measuring import Job, run_jobs
from ..measurements.planning import Plan
from ..runs.folder import RunFolder
from ..runs.runner import Runner
from ..setups import Setup, engine_of
from .counting import EscapeCounts, upgrade_unit
from .faults import UNCLIPPED_DEVIATIONS, Clipping, Fault, deviation, steepest_force
from .measurements import Floats
from .solved import Change

# By the engine's own rough count, for each row at an effort of 1.
SECONDS_PER_ROW = {"clipping": 0.42, "skew": 0.07}
_CLIPPING_NODES = 5
_GOLDEN = (math.sqrt(5) - 1) / 2
_PATHS, _SEGMENTS = 64, 8
_SECONDS_PER_UNIT = 2.0
_TABLE_POINTS = 65
_NEWTON_STEPS = 200
# The priors among which the counts choose: amplitude, length along the size, length across the
# rows, and correlation between the two directions.
_PRIORS = list(
    itertools.product((0.3, 0.8, 2.0), (0.6, 1.5, 4.0), (0.7, 1.5, 3.0), (0.6, 0.9, 0.98))
)


class Response:
    """The change of each row's log rates under one fault, with its sampling error."""

    def __init__(
        self,
        fault: Fault,
        nominal: Floats,
        effort: float,
        seed: int,
        runner: Runner,
        folder: RunFolder | None,
    ) -> None:
        self._fault, self._count = fault, len(fault.boards)
        self._clips = isinstance(fault, Clipping)
        if self._clips:
            self._deviations = np.array([deviation(board) for board in fault.boards])
            self._steepest = steepest_force(fault.boards[0])
        self._distances = _squared_distances(fault.boards)
        runs = self._runs()
        counts, durations, dispersion = _count(fault, runs, effort, seed, runner, folder)
        self.duration, self.escapes = float(durations.sum()), int(counts.sum())
        sizes, rows = (np.array(column) for column in zip(*runs, strict=True))
        self._seen = sizes, rows
        expected = durations[:, None] * np.exp(nominal[rows])
        self._learn(counts.ravel() / dispersion, expected.ravel() / dispersion)

        grid = np.linspace(*fault.sizes, _TABLE_POINTS)
        means, covariances = zip(*map(self.posterior, grid), strict=True)
        within_rows = np.einsum("prarb->prab", np.array(covariances))
        self._mean = make_interp_spline(grid, np.array(means))
        self._covariance = make_interp_spline(grid, within_rows, k=1)

    def change(self, sizes: Floats) -> Change:
        """The mean as (point, row, direction), and its covariance between the directions."""
        return Change(np.asarray(self._mean(sizes)), lambda: np.asarray(self._covariance(sizes)))

    def posterior(self, size: float) -> tuple[Floats, Floats]:
        """The mean as (row, direction), and the covariance of all with all."""
        here = np.full(self._count, size), np.arange(self._count)
        cross = self._kernel(self._prior, here, self._seen)
        covariance = self._kernel(self._prior, here, here) - cross @ self._precision @ cross.T
        return (cross @ self._weights).reshape(-1, 2), covariance.reshape((self._count, 2) * 2)

    def _runs(self) -> list[tuple[float, int]]:
        rows = range(self._count)
        if not self._clips:
            return list(itertools.product((-1.0, 1.0), rows))
        # Deep clipping changes fastest, so the runs crowd there. Staggered, they leave no gaps.
        runs = []
        for node, row in itertools.product(range(_CLIPPING_NODES), rows):
            share = (node + row * _GOLDEN % 1) / _CLIPPING_NODES
            size = self._fault.sizes[1] * (1 - share**1.3)
            if self._fault.value(size) < UNCLIPPED_DEVIATIONS * self._deviations[row]:
                runs.append((size, row))
        return runs or [(self._fault.sizes[1], int(self._deviations.argmax()))]

    def _envelope(self, sizes: Floats, rows: Any) -> Floats:
        """How large the change may be: none without skew, or with rails that are never met."""
        if not self._clips:
            return 2 * sizes
        level, spread = self._fault.high * np.exp(-sizes), self._deviations[rows]
        # It also grows steeply as the rails near the force that ξ has to overcome.
        needed = np.maximum(self._steepest, 0.5 * spread)
        return np.asarray(np.logaddexp(0, 3 * (3.5 - level / spread)) * (needed / level) ** 2)

    def _kernel(
        self, prior: tuple[float, ...], first: tuple[Floats, Any], second: tuple[Floats, Any]
    ) -> Floats:
        amplitude, along, across, correlation = prior
        squares = (np.subtract.outer(first[0], second[0]) / along) ** 2
        squares += self._distances[np.ix_(first[1], second[1])] / across**2
        distance = np.sqrt(5 * squares)
        matern = (1 + distance + distance**2 / 3) * np.exp(-distance)
        envelope = amplitude**2 * np.outer(self._envelope(*first), self._envelope(*second))
        # Clipping slows both directions, and skew helps one at the other's cost.
        shared = correlation if self._clips else -correlation
        return np.asarray(np.kron(envelope * matern, [[1, shared], [shared, 1]]), dtype=np.float64)

    def _learn(self, counts: Floats, expected: Floats) -> None:
        """Laplace's approximation, under the prior with the most evidence."""

        def kernel(prior: tuple[float, ...]) -> Floats:
            return self._kernel(prior, self._seen, self._seen)

        def surprise(prior: tuple[float, ...]) -> float:
            factor = cho_factor(kernel(prior) + np.diag(noise))
            return float(
                target @ cho_solve(factor, target) + 2 * np.log(factor[0].diagonal()).sum()
            )

        target, noise = _linearised(kernel((2.0, 1.5, 1.5, 0.6)), counts, expected)
        self._prior = min(_PRIORS, key=surprise)
        target, noise = _linearised(kernel(self._prior), counts, expected)
        factor = cho_factor(kernel(self._prior) + np.diag(noise))
        self._precision = cho_solve(factor, np.eye(noise.size))
        self._weights = self._precision @ target


def _linearised(kernel: Floats, counts: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Gaussian observations, and their variances, that match the counts at the posterior's mode."""
    change = np.log((counts + 0.5) / (expected + 0.5))
    for _ in range(_NEWTON_STEPS):
        mean = np.maximum(expected * np.exp(change), 1e-9)
        target, noise = change + counts / mean - 1, 1 / mean
        step = kernel @ cho_solve(cho_factor(kernel + np.diag(noise)), target) - change
        if np.abs(step).max() < 1e-5:
            return target, noise
        change += np.clip(step, -1, 1)
    raise ConvergenceError(
        "the counted escapes cannot be smoothed: raise the effort, or leave out clipping and skew"
    )


def _squared_distances(boards: Sequence[Board]) -> Floats:
    """Between rows, in steps over which a fault's effect may change by its own size."""
    features = np.array(
        [
            [
                math.log(model.gamma) / 1.5,
                math.log(model.omega0) / 0.7,
                math.log(model.correlation_time) / 1.5,
                math.log(model.delta) / 0.7,
                math.log(model.delta + model.white) / 0.7,
                math.log(model.drive_frequency),
                model.tilt,
                model.drive_amplitude,
                model.potential.peak(1),
            ]
            for model in map(realised, boards)
        ]
    )
    return np.asarray(((features[:, None] - features) ** 2).sum(axis=-1))


def _count(
    fault: Fault,
    runs: Sequence[tuple[float, int]],
    effort: float,
    seed: int,
    runner: Runner,
    folder: RunFolder | None,
) -> tuple[Floats, Floats, float]:
    """Each run's escapes both ways and its duration, and their variance over Poisson's."""
    seconds = effort * SECONDS_PER_ROW[fault.name] * len(fault.boards) / len(runs)
    pieces = math.ceil(seconds / _SECONDS_PER_UNIT)
    jobs = []
    for index, (size, row) in enumerate(runs):
        board = fault.planted(fault.boards[row], fault.value(size))
        engine = engine_of(Setup(board=board)).sampler()
        affordable = seconds / pieces / engine.rough_seconds(_PATHS * engine.interval)
        settling = engine.settling_samples
        samples = max(round(affordable), 2 * settling, 8 * _SEGMENTS)
        # Not the seeds of a sweep, whose currents may be the very ones being fitted.
        entropy = np.random.SeedSequence([seed, index, *fault.name.encode()])
        own_seed = int(entropy.generate_state(1)[0])
        plan = Plan(pieces, _PATHS, settling, samples - 1, _SEGMENTS)
        name, counted = f"fit-{fault.name}-{index}", (EscapeCounts(engine.winding("x")),)
        jobs.append(Job(name, engine, own_seed, counted, plan, upgrade=upgrade_unit))
    run_jobs(jobs, runner, folder)
    totals = np.array([job.observed.value(*job.observables) for job in jobs])
    counts, durations, variances = totals[:, :2], totals[:, 2], totals[:, 3]
    mirrored = np.array([size < 0 for size, _ in runs])
    counts[mirrored] = counts[mirrored, ::-1]
    dispersion = float(np.mean(variances / (counts.sum(axis=1) + pieces)))
    return counts, durations, max(dispersion, 1.0)
