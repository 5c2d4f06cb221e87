"""The faults that show in the equations: exact solutions, and interpolation between them.

What is interpolated is the logarithms of two rates whose difference is j/2π. For rare hops they
are the escape rates, and nearly linear in every fault's size, which j itself is far from.
"""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...circuit import Experiment, ParameterError, realised
from ...circuit.matrices import lapack
from ...reference import ConvergenceError, Truncation, solve_exact
from ...reference.basis import Basis
from ...reference.fokker_planck import solve_stationary
from ..runs.folder import RunFolder
from ..runs.runner import Runner, Unit, map_units, stage_of
from .faults import Fault
from .measurements import Floats, Measurements

_TOLERANCE = 3e-3
_NODES = 5
# From this effort on, the solutions to be interpolated are at the full truncation.
_FULL_TRUNCATION_EFFORT = 3
# The Gaussian process, in sizes scaled to ±1: its linear and curved parts, and its length.
_LINEAR, _CURVED, _LENGTH, _JITTER = 0.5, 0.1, 1.0, 1e-9


def log_rates(j: Floats, diffusion: Floats) -> Floats:
    """To the right and to the left, on a new last axis."""
    total, net = diffusion / (2 * math.pi**2), j / math.tau
    # Motion more regular than random hops would make one rate negative, hence the soft floor.
    spare = total**2 - net**2
    floor = (0.03 * total**2) ** 2
    root = np.sqrt(spare**2 + floor)
    product = np.where(spare > 0, spare + root, floor / (root + np.abs(spare))) / 8
    bias = np.arcsinh(net / (2 * np.sqrt(product)))
    return np.stack([np.log(product) / 2 + bias, np.log(product) / 2 - bias], axis=-1)


def current_slopes(rates: Floats) -> Floats:
    """The derivatives of j by the two log rates. Their sum is j."""
    return np.asarray(math.tau * np.exp(rates) * [1, -1])


class Change(NamedTuple):
    """Of the log rates. Many searches need only the mean, so the covariance is found on demand."""

    mean: Floats
    covariance: Callable[[], Floats]


class Surface:
    """The change of each row's log rates, as a Gaussian process in the faults' sizes."""

    def __init__(
        self,
        measurements: Measurements,
        faults: Sequence[Fault],
        effort: float,
        runner: Runner,
        folder: RunFolder | None,
    ) -> None:
        self.faults = {fault.name: fault for fault in faults}
        self.bounds = {fault.name: fault.sizes for fault in faults}
        self._failures: dict[tuple[str, bool], float] = {}
        self._measurements, self._folder = measurements, folder
        self._scales = np.array([max(map(abs, fault.sizes)) for fault in faults])

        nominal = self.solve({}, stage_of(runner, 0, 0.2))
        j, self.stderr, diffusion = (
            np.array([row[key] for row in nominal]) for key in ("j", "stderr", "diffusion")
        )
        self.nominal = log_rates(j, diffusion)
        self._levels = []
        for row in nominal:
            level = Truncation(row["sizes"][0], tuple(row["sizes"][1:]))
            orders = (level if effort >= _FULL_TRUNCATION_EFFORT else level.coarser()).orders
            # A fault may weaken the noise, and the narrower wells then need more modes.
            self._levels.append(Truncation(level.fourier + 4, orders))
        # Only changes are taken from the small truncation, so most of its error cancels.
        [origin] = self._explore([{}], stage_of(runner, 0.2, 0.25))
        self._origin = self.nominal if origin is None else origin
        self._truncation_error = self._origin - self.nominal
        self._points: list[Floats] = []
        self._changes: list[Floats] = []
        self.add([point for fault in faults for point in _nodes(fault)], stage_of(runner, 0.25, 1))

    def solve(self, sizes: Mapping[str, float], runner: Runner) -> list[dict[str, Any]]:
        """Every row, converged and without interpolation."""
        units = [
            Unit(f"fit-solve-{_digest(sizes)}-{row}", _converged, (model,))
            for row, model in enumerate(self._equations(sizes))
        ]
        solutions = list(map_units(runner, units, self._folder))
        for row, solution in enumerate(solutions):
            if "failure" in solution:
                raise ConvergenceError(f"{self._measurements.label(row)}: {solution['failure']}")
        return solutions

    def add(self, points: Sequence[Mapping[str, float]], runner: Runner) -> None:
        for point, rates in zip(points, self._explore(points, runner), strict=True):
            if rates is not None:
                self._points.append(self._scaled({k: np.array([v]) for k, v in point.items()})[0])
                self._changes.append(rates - self._origin)
            elif len(point) == 1:
                self._narrow(*next(iter(point.items())))
        if self._points:
            nodes, changes = np.array(self._points), np.array(self._changes)
            factor = np.linalg.cholesky(_kernel(nodes, nodes) + _JITTER * np.eye(len(nodes)))
            self._nodes = nodes
            self._whiten = lapack().dtrtri(factor, lower=True)[0]
            self._white = np.tensordot(self._whiten, changes, 1)
            self._spread = np.einsum("pra,prb->rab", self._white, self._white) / len(nodes)

    def change(self, sizes: Mapping[str, Floats]) -> Change:
        """The mean as (point, row, direction), and its covariance between the directions."""
        points = self._scaled(sizes)
        weights = self._weights(points)

        def covariance() -> Floats:
            prior, doubt = _variances(points, weights)
            truncation = self._truncation_error[:, :, None] * self._truncation_error[:, None, :]
            spread = np.multiply.outer(doubt, self._spread)
            return np.asarray(spread + np.multiply.outer(np.minimum(10 * prior, 1), truncation))

        mean = weights @ self._white.reshape(len(self._white), -1)
        return Change(mean.reshape(-1, *self.nominal.shape), covariance)

    def interpolation_error(self, point: Mapping[str, float]) -> Floats:
        """The part of each row's error in j that one more solution at `point` would remove."""
        sizes = {k: np.array([v]) for k, v in point.items()}
        points = self._scaled(sizes)
        [mean], (_, [doubt]) = self.change(sizes).mean, _variances(points, self._weights(points))
        slopes = current_slopes(self.nominal + mean)
        variance = doubt * np.einsum("ra,rab,rb->r", slopes, self._spread, slopes)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def _weights(self, points: Floats) -> Floats:
        return np.asarray(_kernel(points, self._nodes) @ self._whiten.T)

    def _scaled(self, sizes: Mapping[str, Floats]) -> Floats:
        points = np.zeros((len(next(iter(sizes.values()))), len(self.faults)))
        for column, name in enumerate(self.faults):
            if name in sizes:
                points[:, column] = sizes[name] / self._scales[column]
        return points

    def _equations(self, sizes: Mapping[str, float]) -> list[Experiment]:
        boards = nominal = [setup.board() for setup in self._measurements.setups]
        for name, size in sizes.items():
            fault = self.faults[name]
            # A fault's value is what it does to the fault-free board, whatever its partner does.
            settings = [fault.settings(board, fault.value(size)) for board in nominal]
            boards = [board.changed(each) for board, each in zip(boards, settings, strict=True)]
        return [realised(board) for board in boards]

    def _explore(
        self, points: Sequence[Mapping[str, float]], runner: Runner
    ) -> list[Floats | None]:
        """The log rates at each point, or None where some row has no solution or no such board."""
        units = {}
        for index, point in enumerate(points):
            try:
                models = self._equations(point)
            except ParameterError:
                continue
            units[index] = Unit(f"fit-node-{_digest(point)}", _truncated, (models, self._levels))
        values = dict(
            zip(units, map_units(runner, list(units.values()), self._folder), strict=True)
        )
        return [
            log_rates(*np.array(values[index]).T) if values.get(index) else None
            for index in range(len(points))
        ]

    def _narrow(self, name: str, failed: float) -> None:
        fault, (low, high) = self.faults[name], self.bounds[name]
        inside = [0.0, *(p[name] for p in _nodes(fault) if 0 < p[name] / failed < 1)]
        end = max(inside, key=abs)
        self.bounds[name] = (low, min(high, end)) if failed > 0 else (max(low, end), high)
        if self.bounds[name][0] >= self.bounds[name][1]:
            raise ConvergenceError(
                f"the equations cannot be solved over the range of {name}: give it a narrower "
                "range, or leave it out"
            )
        side = name, failed > 0
        self._failures[side] = min(self._failures.get(side, failed), failed, key=abs)

    @property
    def warnings(self) -> list[str]:
        return [
            f"No board with {self.faults[name].described(self.faults[name].value(size))} could be "
            "built and solved, so the search stops short of that size."
            for (name, _), size in self._failures.items()
        ]


def _nodes(fault: Fault) -> list[dict[str, float]]:
    """Evenly spread, less any that the fault-free board stands for."""
    low, high = fault.sizes
    sizes = np.linspace(low, high, _NODES).tolist()
    near = (high - low) / (_NODES - 1) / 2.5
    return [{fault.name: s} for s in sizes if abs(s) > near or (s and s in (low, high))]


def _kernel(first: Floats, second: Floats) -> Floats:
    """Zero at the fault-free board; the product over faults supplies their interactions."""
    total = np.ones((len(first), len(second)))
    for fault in np.flatnonzero(first.any(axis=0)):
        # Most solutions are without this fault, and their factor is 1.
        having = np.flatnonzero(second[:, fault])
        a, b = first[:, fault, None], second[having, fault]
        near = np.exp(-0.5 * ((a - b) / _LENGTH) ** 2)
        total[:, having] *= 1 + a * b * (_LINEAR + _CURVED * near)
    return total - 1


def _variances(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The process's, before and after the solutions are known."""
    prior = np.prod(1 + (_LINEAR + _CURVED) * points**2, axis=1) - 1
    return prior, np.maximum(prior - (weights**2).sum(axis=1), 0)


def _digest(sizes: Mapping[str, float]) -> str:
    text = ",".join(f"{name}={size:.9g}" for name, size in sizes.items())
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _converged(model: Experiment) -> dict[str, Any]:
    try:
        found = solve_exact(model, tolerance=_TOLERANCE, diffusion=False)
    except ConvergenceError as error:
        return {"failure": str(error)}
    sizes = list(found.truncation.sizes)
    return {"j": found.j, "stderr": found.stderr, "diffusion": found.diffusion, "sizes": sizes}


def _truncated(models: Sequence[Experiment], levels: Sequence[Truncation]) -> list[list[float]]:
    """j and the diffusion of each row, or nothing if one of them is lost in rounding."""
    rows = []
    for model, level in zip(models, levels, strict=True):
        try:
            found = solve_stationary(Basis(model.simplified(), level.orders), level.fourier)
        except np.linalg.LinAlgError:
            return []
        if not found.diffusion > 100 * found.rounding:
            return []
        rows.append([found.j, found.diffusion])
    return rows
