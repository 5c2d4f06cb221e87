"""How fast a board's voltages change, over the states that it visits. These rates set its step."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..compile.graphs import closure
from ..compile.model import PERIOD_VOLTS, StateModel
from ..compile.nodal import Matrix
from ..compile.noise import covariance

# The largest product of the step with each rate; docs/validation.md gives the resulting bias.
_CURVATURE_PER_STEP = 0.55
# Averages over noise hardly feel the stiffest state that a pilot meets, which need only be stable.
_RARE_CURVATURE_PER_STEP = 1.0
_RADIANS_PER_STEP = 0.55
_OSCILLATION_PER_STEP = 1.4
# In radians: how far the noise's own turning takes a state off a straight line in one step.
_BENDING_PER_STEP = 0.35
# White noise that multiplies a state biases averages by about its strength times the step.
_PRODUCT_PER_STEP = 0.006
# Runge-Kutta damps an oscillation by (ωh)⁵/144 of ω, which must stay small beside its own damping.
_DAMPING_ERROR, _LEAST_ANGLE = 0.003, 0.2
# The paper's potential bends this fast for each radian, and the limits above are fitted to it.
_PAPERS_WAVENUMBER = 1.7
# A low-pass this much faster than the ADC only smooths the bits.
_SMOOTHING = 4
_NUDGE = 0.004
_SWITCHING_CARE, _LEAST_SWITCHING_STEPS = 8, 32


class Noise(NamedTuple):
    """What one register does to some rows: their rms, and their two-sided density at 0 Hz."""

    rms: Matrix
    slope_rms: Matrix
    strength: Matrix


class Source:
    """One register, and the exact states that it drives."""

    def __init__(self, model: StateModel, column: int, sample_interval: float) -> None:
        self._model, self._column, exact = model, column, list(model.exact)
        pattern = model.circuit.rate_pattern
        direct = pattern[exact, column]
        reached = closure(pattern[np.ix_(exact, exact)])[:, direct].any(axis=1)
        self._states = [exact[index] for index in np.flatnonzero(reached)]
        self._matrix = model.rates[np.ix_(self._states, self._states)]
        self._drive = model.rates[self._states, column] * model.levels[column]
        self._covariance = covariance(self._matrix, self._drive[:, None], model.clock)
        smoothing = direct[reached] & (-self._matrix.diagonal() * sample_interval > _SMOOTHING)
        poles = np.abs(np.linalg.eigvals(self._matrix[np.ix_(~smoothing, ~smoothing)]))
        # ω0, or the reciprocal correlation time, in rad/s; 0 for white noise.
        self.colour = float(np.exp(np.log(poles).mean())) if poles.size else 0.0
        self.fastest = (
            float(np.abs(self._matrix.diagonal()).max())
            if poles.size + smoothing.sum()
            else model.clock
        )

    def through(self, rows: Matrix) -> Noise:
        weights, prompt = (
            rows[..., self._states],
            rows[..., self._column] * self._model.levels[self._column],
        )
        steady = prompt - weights @ np.linalg.solve(self._matrix, self._drive)

        def rms(weights: Matrix) -> Matrix:
            return np.asarray(np.sqrt(np.abs((weights @ self._covariance * weights).sum(axis=-1))))

        slope = np.hypot(rms(weights @ self._matrix), prompt * self._model.clock)
        return Noise(np.hypot(rms(weights), prompt), slope, steady**2 / self._model.clock)

    @property
    def typical(self) -> Matrix:
        """A departure of the columns from rest, of about one standard deviation."""
        columns = np.zeros(self._model.levels.size)
        columns[self._states] = np.sqrt(self._covariance.diagonal())
        columns[self._column] = self._model.levels[self._column]
        return columns


class Rates:
    """`visited` holds states that the board visits, as (states, points)."""

    def __init__(self, model: StateModel, visited: Matrix, sample_interval: float) -> None:
        self._model, self._stepped = model, list(model.stepped)
        self._sample_interval = sample_interval
        self._found: dict[tuple[float, bool], float] = {}
        self._columns = np.tile(model.start[:, None], visited.shape[1])
        self._columns[self._stepped], self._columns[list(model.waves)] = visited[self._stepped], 0
        self.sources = [Source(model, column, sample_interval) for column in model.registers]
        self._nudges = np.full(model.levels.size, 10 * _NUDGE)
        self._nudges[self._stepped] = _NUDGE * np.maximum(
            np.ptp(visited[self._stepped], axis=1), 0.01
        )

    def _rates(self, shift: Matrix, *, rails: bool = True) -> Matrix:
        ports = self._model.ports
        left_out = [] if rails else [k for k, port in ports.by_column.items() if port.excess]
        columns = self._columns + shift[:, None]
        columns[left_out] = 0
        columns = ports.solved(columns, without=left_out)
        return np.asarray((self._model.rates[self._stepped] @ columns).T)

    def _slopes(self, shift: Matrix, *, rails: bool = True) -> Matrix:
        """Of the stepped rates by every column but the ports, as (points, stepped, columns)."""
        model = self._model
        slopes = np.tile(model.rates[self._stepped], (self._columns.shape[1], 1, 1))
        for column in model.ports.read:
            nudge = self._nudges * (np.arange(shift.size) == column)
            change = self._rates(shift + nudge, rails=rails) - self._rates(
                shift - nudge, rails=rails
            )
            slopes[:, :, column] = change / (2 * nudge[column])
        return slopes

    @cached_property
    def _jacobian(self) -> Matrix:
        return self._slopes(np.zeros_like(self._nudges))

    @cached_property
    def _smooth_jacobian(self) -> Matrix:
        return self._slopes(np.zeros_like(self._nudges), rails=False)

    def _bends(self, state: int) -> Matrix:
        """An op-amp's rail is a single corner and no ripple, so it is left out of these."""
        nudge = self._nudges * (np.arange(self._nudges.size) == state)
        if state not in self._model.ports.read:
            return np.zeros_like(self._jacobian)
        return np.asarray((self._slopes(nudge, rails=False) - self._smooth_jacobian) / nudge[state])

    def _relaxation(self, *, averaging: bool) -> float:
        poles = np.linalg.eigvals(self._jacobian[:, :, self._stepped])
        sizes = np.abs(poles) + 1e-300
        angles = (144 * _DAMPING_ERROR * np.abs(poles.real) / sizes) ** 0.2
        allowed = _median(angles.clip(_LEAST_ANGLE, _CURVATURE_PER_STEP))
        stiffest = sizes.max() / _CURVATURE_PER_STEP
        # A force that is periodic has its stiffest state in every well.
        if averaging and not self._model.jumps:
            usual = np.quantile(sizes.max(axis=1), 0.75) / _CURVATURE_PER_STEP
            stiffest = max(usual, sizes.max() / _RARE_CURVATURE_PER_STEP)
        return float(max(stiffest, (_median(sizes) / allowed).max()))

    def fastest(self, *, care: float, fine: bool) -> float:
        """The reciprocal of the longest step, in seconds. `care` shortens it."""
        if (care, fine) not in self._found:
            self._found[care, fine] = self._fastest(care, fine)
        return self._found[care, fine]

    def _fastest(self, care: float, fine: bool) -> float:
        model = self._model
        rates = [math.tau * wave.frequency / _RADIANS_PER_STEP for wave in model.waves.values()]
        if not self._stepped:
            return care * max(rates, default=0.0)
        rates.append(self._relaxation(averaging=care == 1))
        speeds = np.abs(self._rates(np.zeros_like(self._nudges))).max(axis=0)
        for column, wave in model.waves.items():
            peak = np.abs(wave.law(wave.part, np.arange(-32, 32) / 64, 1 / 64)).max()
            speeds += peak * np.abs(self._jacobian[:, :, column]).max(axis=0)
        for index, state in enumerate(self._stepped):
            bends = self._bends(state)
            wavenumber = self._wavenumber(state, bends)
            rates.append(speeds[index] * wavenumber / _RADIANS_PER_STEP)
            for source in self.sources:
                # Noise moves a state across the force's features, and may also multiply it.
                for rows in (self._jacobian[:, index] * wavenumber, bends[:, index]):
                    rates += _noise_rates(source, rows, care, fine)
                if not source.colour:
                    strength = float(source.through(bends[:, index]).strength.mean())
                    rates.append(min(strength / _PRODUCT_PER_STEP, 2 * source.fastest) / care)
        rates += [source.colour / _OSCILLATION_PER_STEP for source in self.sources]
        rates += [2 * source.fastest for source in self.sources if self._is_rectified(source)]
        if any(port.memory is not None for port in model.ports.by_column.values()):
            care *= _SWITCHING_CARE
            # It switches only between steps, and an integrator behind it has no rate to set them.
            rates.append(_LEAST_SWITCHING_STEPS / (care * self._sample_interval))
        return care * float(max(rates))

    def _wavenumber(self, state: int, bends: Matrix) -> float:
        """The reciprocal of the volts over which the force changes its slope."""
        slopes, bends = (
            np.mean(each[:, :, self._stepped] ** 2, axis=0) for each in (self._jacobian, bends)
        )
        changing = bends > 1e-6 * bends.max()
        found = math.sqrt(bends.sum() / max(slopes[changing].sum(), 1e-300)) / _PAPERS_WAVENUMBER
        if (
            slopes[changing].sum() < 1e-12
            or bends.max() * self._nudges[state] ** 2 < 1e-16 * slopes.max()
        ):
            found = 0.0
        periodic = any(jump.state == state for jump in self._model.jumps)
        return max(found, periodic * math.tau / PERIOD_VOLTS)

    def _is_rectified(self, source: Source) -> bool:
        """Whether a part is nonlinear in the noise itself, whose mean is then not enough."""
        up, level, down = (self._rates(sign * source.typical) for sign in (1, 0, -1))
        bent = np.abs(up + down - 2 * level).mean(axis=0)
        return bool(
            (bent > 0.02 * np.abs(up - down).mean(axis=0) + 1e-6 * np.abs(level).max()).any()
        )


def _median(rows: Matrix) -> Matrix:
    """Of each column. NumPy's own imports its masked arrays, which slows every start."""
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2]) / 2)


def _noise_rates(source: Source, rows: Matrix, care: float, fine: bool) -> list[float]:
    noise = source.through(rows)
    push, strength = math.sqrt(np.mean(noise.rms**2)), float(noise.strength.mean())
    # Under rough noise one path converges only as the step, though averages do better.
    moving = min(push / _RADIANS_PER_STEP, care * strength / (_RADIANS_PER_STEP / 2) ** 2)
    return [moving] if fine else [moving, math.sqrt(source.colour * push / _BENDING_PER_STEP)]
