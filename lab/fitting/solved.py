"""The faults that show in the equations: exact solutions, and interpolation between them.

What is interpolated is the logarithms of two rates whose difference is j/2π. For rare hops they
are the escape rates, and nearly linear in every fault's size, which j itself is far from.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ...circuit import Experiment, ParameterError, realised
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
            self._whiten = solve_triangular(factor, np.eye(len(nodes)), lower=True)
            self._white = np.tensordot(self._whiten, changes, 1)
            self._spread = np.einsum("pra,prb->rab", self._white, self._white) / len(nodes)

    def change(self, sizes: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The mean as (point, row, direction), and its covariance between the directions."""
        mean, prior, doubt = self._interpolate(sizes)
        truncation = self._truncation_error[:, :, None] * self._truncation_error[:, None, :]
        covariance = np.multiply.outer(doubt, self._spread)
        return mean, covariance + np.multiply.outer(np.minimum(10 * prior, 1), truncation)

    def interpolation_error(self, point: Mapping[str, float]) -> Floats:
        """The part of each row's error in j that one more solution at `point` would remove."""
        [mean], _, [doubt] = self._interpolate({k: np.array([v]) for k, v in point.items()})
        slopes = current_slopes(self.nominal + mean)
        variance = doubt * np.einsum("ra,rab,rb->r", slopes, self._spread, slopes)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def _interpolate(self, sizes: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """The mean, and the process's variance before and after the solutions are known."""
        points = self._scaled(sizes)
        weights = _kernel(points, np.array(self._points)) @ self._whiten.T
        prior = np.prod(1 + (_LINEAR + _CURVED) * points**2, axis=1) - 1
        doubt = np.maximum(prior - (weights**2).sum(axis=1), 0)
        return np.tensordot(weights, self._white, 1), prior, doubt

    def _scaled(self, sizes: Mapping[str, Floats]) -> Floats:
        absent = np.zeros_like(next(iter(sizes.values())))
        return np.asarray(np.stack([sizes.get(k, absent) for k in self.faults], -1) / self._scales)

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
    for a, b in zip(first.T, second.T, strict=True):
        if a.any():
            near = np.exp(-0.5 * (np.subtract.outer(a, b) / _LENGTH) ** 2)
            total *= 1 + np.outer(a, b) * (_LINEAR + _CURVED * near)
    return total - 1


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
