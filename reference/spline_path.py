"""The action of a path drawn as a spline, and Newton's method for making it least.

This is the Ritz form of the sixth-order boundary-value problem. The path rests in the well before
the spline starts and on the barrier after it ends, so its action is always an upper bound.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .landscape import Climb, NoiseFilter

Real = NDArray[np.float64]

DEGREE = 7
_NODES = 6
_MAX_ITERATIONS = 400


@cache
def _element() -> tuple[Real, Real, Real]:
    """Quadrature nodes and weights on [0, 1], and shapes[derivative, node, B-spline] there."""
    from scipy.interpolate import BSpline

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    nodes = (nodes + 1) / 2
    splines = BSpline(np.arange(-DEGREE, DEGREE + 2.0), np.eye(DEGREE + 1), DEGREE)
    return nodes, weights / 2, np.array([splines(nodes, order) for order in range(4)])


@dataclass(frozen=True, eq=False)
class SplinePath:
    """Uniform B-splines `step` apart. The first and last DEGREE coefficients are fixed."""

    climb: Climb
    noise: NoiseFilter
    step: float
    coefficients: Real

    def refined(self, margin: float) -> Self:
        """The same path on twice as many knots, with `margin` more time at each end."""
        padded = np.pad(self.coefficients, math.ceil(margin / self.step) + DEGREE, mode="edge")
        doubled = np.repeat(padded, 2)
        for _ in range(DEGREE):
            doubled = (doubled[1:] + doubled[:-1]) / 2
        return replace(self, step=self.step / 2, coefficients=doubled)

    def samples(self) -> tuple[Real, Real, Real]:
        """Time, x and ξ at the quadrature nodes."""
        x, velocity = self._derivatives()[:2]
        time = (np.arange(len(x))[:, None] + _element()[0]) * self.step
        return time.ravel(), x.ravel(), (velocity + self.climb.slope(x)).ravel()

    def action(self) -> float:
        path = self._derivatives()
        forcing = self._forcing(path, self._potential(path[0], 3))
        return float((forcing**2 @ _element()[1]).sum() * self.step / 4)

    def minimised(self, accuracy: float) -> tuple[Self, bool]:
        """Descend until a step promises less than `accuracy`; also, whether that came about."""
        from scipy.linalg import LinAlgError, solveh_banded

        path, action, damping = self, self.action(), 1.0
        free = slice(DEGREE, -DEGREE)
        # Shifting the path in time costs nothing, so one coefficient is held where it is steep.
        held = int(np.abs(np.gradient(self.coefficients)[free]).argmax())
        for _ in range(_MAX_ITERATIONS):
            gradient, convex, rest = (part[..., free] for part in path._expansion())
            convex[0, held] *= 1e6
            while True:
                if damping > 1e8:
                    return path, False
                try:
                    hessian = (1 + damping) * convex + rest
                    move = -solveh_banded(hessian, gradient, lower=True, check_finite=False)
                except LinAlgError:
                    damping = max(3 * damping, 1e-3)
                    continue
                if -(1 + damping) * float(gradient @ move) < accuracy:
                    return path, True
                trial = replace(path, coefficients=path.coefficients + np.pad(move, DEGREE))
                if (lower := trial.action()) < action:
                    break
                damping = max(4 * damping, 1e-3)
            path, action, damping = trial, lower, damping / 5
        return path, False

    def _shapes(self) -> Real:
        return _element()[2] / self.step ** np.arange(4)[:, None, None]

    def _derivatives(self) -> Real:
        """x and its first three derivatives, as [derivative, element, node]."""
        windows = np.ascontiguousarray(sliding_window_view(self.coefficients, DEGREE + 1))
        return windows @ self._shapes().transpose(0, 2, 1)

    def _potential(self, x: Real, highest: int) -> Real:
        """U' and the higher derivatives of U, sharing one evaluation of the harmonics."""
        potential = self.climb.potential
        k = np.arange(1, potential.harmonics + 1)
        modes = np.array(potential.cosines) - 1j * np.array(potential.sines)
        weights = modes * (1j * k) ** np.arange(1, highest + 1)[:, None]
        waves = np.empty((k.size, x.size), dtype=np.complex128)
        waves[0] = np.exp(1j * x.ravel())
        for index in range(1, k.size):
            waves[index] = waves[index - 1] * waves[0]
        derivatives = (weights @ waves).real.reshape(highest, *x.shape).copy()
        derivatives[0] -= self.climb.tilt
        return np.asarray(derivatives)

    def _forcing(self, path: Real, potential: Real) -> Real:
        """The white noise that drives the filter along this path."""
        _, x1, x2, x3 = path
        u1, u2, u3 = potential[:3]
        friction, inertia = self.noise.friction, self.noise.inertia
        return np.asarray(
            x1 + u1 + friction * (x2 + u2 * x1) + inertia * (x3 + u2 * x2 + u3 * x1**2)
        )

    def _expansion(self) -> tuple[Real, Real, Real]:
        """The action's gradient, and its banded Hessian as Gauss-Newton's part and the rest."""
        path = self._derivatives()
        potential = self._potential(path[0], 5)
        _, x1, x2, _ = path
        _, u2, u3, u4, u5 = potential
        friction, inertia = self.noise.friction, self.noise.inertia
        shapes, weights = self._shapes(), _element()[1] * self.step / 2
        weighted = weights * self._forcing(path, potential)
        first = [
            u2 + friction * u3 * x1 + inertia * (u3 * x2 + u4 * x1**2),
            1 + friction * u2 + 2 * inertia * u3 * x1,
            friction + inertia * u2,
            np.full_like(u2, inertia),
        ]
        second = {
            (0, 0): (u3 + friction * u4 * x1 + inertia * (u4 * x2 + u5 * x1**2)) / 2,
            (0, 1): friction * u3 + 2 * inertia * u4 * x1,
            (0, 2): inertia * u3,
            (1, 1): inertia * u3,
        }
        products = {
            (a, b): weights * first[a] * first[b] / (2 if a == b else 1)
            for a in range(4)
            for b in range(a, 4)
        }
        local = sum((weighted * first[a]) @ shapes[a] for a in range(4))
        gradient = np.zeros(self.coefficients.size)
        for index, column in enumerate(np.transpose(local)):
            gradient[index : index + column.size] += column
        rest = {pair: weighted * value for pair, value in second.items()}
        return gradient, _assemble(products, shapes), _assemble(rest, shapes)


def _assemble(terms: dict[tuple[int, int], Real], shapes: Real) -> Real:
    """The lower band of the sum of weight·(shape_a ⊗ shape_b + its transpose)."""
    outer = np.vstack([shapes[a][:, :, None] * shapes[b][:, None, :] for a, b in terms])
    outer = (outer + outer.transpose(0, 2, 1)).reshape(len(outer), -1)
    local = (outer.T @ np.hstack(list(terms.values())).T).reshape(DEGREE + 1, DEGREE + 1, -1)
    elements = local.shape[2]
    band = np.zeros((DEGREE + 1, elements + DEGREE))
    for column in range(DEGREE + 1):
        band[: DEGREE + 1 - column, column : column + elements] += local[column:, column]
    return band
