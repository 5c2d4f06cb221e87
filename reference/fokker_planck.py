"""The stationary Fokker-Planck equation and its adjoint, at one truncation.

A real function is held as its Fourier modes k = 1..K in z, each a vector over the basis; the
modes below zero are their conjugates. The equations are block-banded in k.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..circuit.equations.potential import Potential
from ..circuit.matrices import lapack
from .basis import Basis, Complex, Real

# Harmonics that together make less than this share of the force are left out of the
# factorisation, whose cost grows as the square of its band, and brought in by iteration.
_MINOR_SHARE = 0.05
_QUICK_GAIN = 0.01
_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Stationary:
    """The density and the corrector χ, which makes z + χ - jt a martingale, for k = -K..K."""

    basis: Basis
    density: Complex
    corrector: Complex
    j: float
    diffusion: float
    rounding: float
    """The error of j from solving the truncated equations inexactly."""

    def moments(self) -> Complex:
        """The means of exp(ikx), for k = 1..K."""
        positive = self.density[len(self.density) // 2 + 1 :]
        return np.array(
            [np.vdot(mode, self.basis.wave_coefficients(k)) for k, mode in enumerate(positive, 1)]
        )

    def response(self, harmonic: int) -> complex:
        """The derivative of j with respect to a force exp(i·harmonic·x): its mean with 1 + χ'."""
        count = len(self.density)
        slope = 1j * (np.arange(count) - count // 2)[:, None] * self.corrector
        slope[count // 2, 0] = 1
        moved = slope[: max(count - harmonic, 0)] @ self.basis.wave(harmonic).T
        return complex(np.vdot(self.density[harmonic:], moved))


def force_modes(potential: Potential) -> Complex:
    """The coefficients of exp(iqx) in -V', for q = 1, 2, ..."""
    q = np.arange(1, potential.harmonics + 1)
    return np.asarray(-0.5j * q * (np.array(potential.cosines) - 1j * np.array(potential.sines)))


def sees_force(basis: Basis) -> bool:
    """Whether the basis holds most of the force's mean square.

    If x quivers through many radians it may hold none, and then all small truncations agree.
    """
    power = np.abs(force_modes(basis.experiment.potential)) ** 2
    held = [np.linalg.norm(basis.wave_coefficients(q)) ** 2 for q in range(1, power.size + 1)]
    return bool(power @ held >= 0.75 * power.sum())


def main_harmonics(potential: Potential, share: float) -> int:
    """How many there are before the rest make less than `share` of the force."""
    remaining = np.cumsum(np.abs(force_modes(potential))[::-1])[::-1]
    return max(1, int((remaining > share * remaining[0]).sum()))


def factorised_band(potential: Potential) -> int:
    band = main_harmonics(potential, _MINOR_SHARE)
    return potential.harmonics if potential.harmonics <= band + 1 else band


def cost(basis: Basis, modes: int) -> tuple[float, float]:
    """About how many bytes and arithmetic operations `solve_stationary` takes."""
    potential = basis.experiment.potential
    band = factorised_band(potential)
    blocks = modes * (2 * band + 1) + 8 * band**2 + 3 * potential.harmonics
    products = modes * (band**2 + band + 2) + 2 * band**3
    return 16.0 * blocks * basis.size**2, 8.0 * products * basis.size**3


def solve_stationary(basis: Basis, modes: int) -> Stationary:
    equations = _Equations(basis, modes)
    factors = _Factors(equations, min(modes, factorised_band(basis.experiment.potential)))
    k = np.arange(1, modes + 1)[:, None]
    constant = np.eye(1, basis.size)[0]
    force = np.zeros((modes, basis.size), dtype=np.complex128)
    for q in range(1, min(modes, basis.experiment.potential.harmonics) + 1):
        force[q - 1] = equations.force[q][:, 0]

    positive, residual = _solve(equations, factors, 1j * k * force, adjoint=False)
    adjoint, _ = _solve(equations, factors, -force, adjoint=True)
    j = float(equations.velocity[0, 0] + 2 * np.vdot(force, positive).real)

    density, corrector = _both_signs(positive, constant), _both_signs(adjoint)
    every_k = np.arange(-modes, modes + 1)[:, None]
    source = equations.velocity[:, 0] + equations.times_force(1j * every_k * corrector)[modes].real
    corrector[modes, 1:] = np.linalg.solve(equations.relaxation[1:, 1:], -source[1:])
    spread = equations.times_force(corrector) + corrector @ equations.velocity.T
    spread += (2j * every_k * equations.diffusivity - j) * corrector
    diffusion = equations.diffusivity + float(np.vdot(density, spread).real)

    rates = k**2 * equations.diffusivity + np.linalg.norm(equations.relaxation, axis=0)
    terms = np.abs(adjoint) * rates * np.abs(positive)
    rounding = 2 * abs(np.vdot(adjoint, residual).real)
    rounding += 4 * _EPSILON * (terms.sum() + np.abs(force * positive).sum() + abs(j))
    return Stationary(basis, density, corrector, j, diffusion, float(rounding))


def _both_signs(positive: Complex, middle: Real | None = None) -> Complex:
    centre = np.zeros(positive.shape[1]) if middle is None else middle
    return np.vstack([positive[::-1].conj(), centre, positive])


class _Equations:
    def __init__(self, basis: Basis, modes: int) -> None:
        self.modes, self.size = modes, basis.size
        self.relaxation, self.velocity, self.diffusivity = basis.free_motion()
        self.force: dict[int, Complex] = {}
        for q, amplitude in enumerate(force_modes(basis.experiment.potential), start=1):
            self.force[q] = amplitude * basis.wave(q)
            self.force[-q] = self.force[q].conj()

    def times_force(self, function: Complex) -> Complex:
        """Multiply a real function, given for k = -K..K, by -V'."""
        half = np.zeros_like(function)
        for q in range(1, min(len(self.force) // 2 + 1, len(function))):
            half[q:] += function[:-q] @ self.force[q].T
        return np.asarray(half + half[::-1].conj())

    def apply(self, vector: Complex, adjoint: bool) -> Complex:
        k = np.arange(1, self.modes + 1)[:, None]
        if adjoint:
            slope = 1j * k * vector
            result = vector @ self.relaxation.T + slope @ self.velocity.T
            result += self.times_force(_both_signs(slope))[-self.modes :]
        else:
            flux = vector @ self.velocity + self.times_force(_both_signs(vector))[-self.modes :]
            result = vector @ self.relaxation - 1j * k * flux
        return np.asarray(result - k**2 * self.diffusivity * vector)

    def diagonal(self, k: int) -> Complex:
        """How the equation of mode k depends on that mode. On mode k - q it has -ik·force[q]."""
        block = self.relaxation.T - 1j * k * self.velocity.T
        block[np.diag_indices(self.size)] -= k**2 * self.diffusivity
        return block


class _Factors:
    """Block elimination from the highest mode down: a matrix continued fraction.

    The lowest modes also depend on their own conjugates, so they are solved in real arithmetic.
    """

    def __init__(self, equations: _Equations, band: int) -> None:
        n, modes = equations.size, equations.modes
        self.band, width = band, band * n
        # Block (r, c) of `coupling` is force[r - c], and zero on the diagonal.
        blocks = np.zeros((band + 1, n, band + 1, n), dtype=np.complex128)
        for r, c in itertools.permutations(range(band + 1), 2):
            blocks[r, :, c] = equations.force[r - c]
        coupling = blocks.reshape(width + n, width + n)
        offsets = np.repeat(np.arange(band + 1), n)[:, None]

        # The equations of modes k - band to k, as the elimination of higher modes has left them.
        window = np.empty_like(coupling)
        window[n:, n:] = -1j * (modes - band + offsets[n:]) * coupling[n:, n:]
        for r in range(1, band + 1):
            window[r * n : (r + 1) * n, r * n : (r + 1) * n] = equations.diagonal(modes - band + r)
        spare = np.empty_like(window)
        # `solve` works in place, on views of this vector that are made once.
        self._x = np.empty(modes * n, dtype=np.complex128)
        self._steps: list[tuple[Complex, Complex, Complex, Complex, Complex]] = []
        for k in range(modes, band, -1):
            window[:n, :n] = equations.diagonal(k - band)
            np.multiply(coupling[:n, n:], -1j * (k - band), out=window[:n, n:])
            np.multiply(coupling[n:, :n], -1j * (k - band + offsets[n:]), out=window[n:, :n])
            pivot = np.linalg.inv(window[-n:, -n:]).astype(np.complex128, copy=False)
            row, column = pivot @ window[-n:, :-n], window[:-n, -n:].copy()
            np.subtract(window[:-n, :-n], column @ row, out=spare[n:, n:])
            window, spare = spare, window
            start = (k - 1) * n
            mode, below = self._x[start : start + n], self._x[start - width : start]
            self._steps.append((mode, below, pivot, row, column))

        front, mirror = window[n:, n:], np.zeros((band, n, band, n), dtype=np.complex128)
        for r, c in itertools.product(range(1, band), repeat=2):
            if r + c <= band:
                mirror[r - 1, :, c - 1] = -1j * r * equations.force[r + c]
        plus, minus = front + mirror.reshape(front.shape), front - mirror.reshape(front.shape)
        centre = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
        self._centre = _factorised(centre)

    def solve(self, right: Complex, adjoint: bool) -> Complex:
        # Conjugating the vector spares conjugating the factors.
        x = self._x
        x[:] = right.ravel().conj() if adjoint else right.ravel()
        for mode, below, pivot, row, column in self._steps:
            if adjoint:
                below -= mode.dot(row)
            else:
                mode[:] = pivot.dot(mode)
                below -= column.dot(mode)
        low, sign = x[: len(self._centre[0]) // 2], -1 if adjoint else 1
        parts = np.concatenate([low.real, sign * low.imag])
        parts, _ = lapack().dgetrs(*self._centre, parts, int(adjoint))
        low[:] = parts[: low.size] + sign * 1j * parts[low.size :]
        for mode, below, pivot, row, column in reversed(self._steps):
            if adjoint:
                mode[:] = (mode - below.dot(column)).dot(pivot)
            else:
                mode -= row.dot(below)
        return (x.conj() if adjoint else x.copy()).reshape(right.shape)


def _factorised(matrix: Real) -> tuple[Real, Any]:
    factors, pivots, singular = lapack().dgetrf(matrix)
    if singular:
        raise np.linalg.LinAlgError("singular matrix")
    return factors, pivots


def _solve(
    equations: _Equations, factors: _Factors, right: Complex, *, adjoint: bool
) -> tuple[Complex, Complex]:
    """The solution and its residual, refined against the equations with every harmonic."""

    def as_modes(vector: Real) -> Complex:
        return np.ascontiguousarray(vector).view(np.complex128).reshape(right.shape)

    def preconditioned(vector: Real) -> Real:
        image = equations.apply(factors.solve(as_modes(vector), adjoint), adjoint)
        return image.ravel().view(np.float64)

    x = factors.solve(right, adjoint)
    residual = right - equations.apply(x, adjoint)
    goal = 4 * _EPSILON * math.sqrt(np.vdot(right, right).real)
    iterating = factors.band < len(equations.force) // 2 and residual.any()
    # A board's minor harmonics are so faint that plain refinement gains digits at every step.
    before = np.linalg.norm(right)
    while iterating and (size := np.linalg.norm(residual)) < _QUICK_GAIN * before:
        if size * size / before <= goal:
            iterating = False
            break
        x += factors.solve(residual, adjoint)
        residual, before = right - equations.apply(x, adjoint), size
    if iterating:
        from scipy.sparse.linalg import LinearOperator, gmres

        shape = (2 * right.size, 2 * right.size)
        operator = LinearOperator(shape, matvec=preconditioned, dtype=np.float64)
        flat = residual.ravel().view(np.float64)
        step, _ = gmres(operator, flat, rtol=1e-14, atol=goal, restart=60, maxiter=1)
        residual = as_modes(step)
    x += factors.solve(residual, adjoint)
    return x, right - equations.apply(x, adjoint)
