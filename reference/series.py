"""The paper's expansion of the actions in the noise's correlation time, to fourth order."""

import math
from dataclasses import dataclass

import numpy as np

from ..circuit.checks import ParameterError
from ..circuit.equations.experiment import Experiment
from .landscape import Climb, NoiseFilter, climbs, weak_noise_model

Integrals = tuple[float, float, float, float]

# Beyond this share of the barrier, the last terms kept show that the series is failing.
_TRUSTED_SHARE = 0.02


@dataclass(frozen=True)
class SeriesActions:
    """The actions as the paper's series gives them.

    Attributes:
        plus: The action of escape to the right.
        minus: The action of escape to the left.
        plus_stderr: The error of `plus`, taken as the size of the last terms kept.
        minus_stderr: The error of `minus`.
        plus_integrals: The integrals a⁽¹⁾ to a⁽⁴⁾ to the right, as in the paper's Table 1.
        minus_integrals: The same to the left.
        warnings: Every reason found to doubt the result.
    """

    plus: float
    minus: float
    plus_stderr: float
    minus_stderr: float
    plus_integrals: Integrals
    minus_integrals: Integrals
    warnings: tuple[str, ...]


def series_actions(experiment: Experiment) -> SeriesActions:
    """Expand the actions of escape both ways in the noise's correlation time, as the paper does.

    Args:
        experiment: The equations, with one well in each period.

    Returns:
        A `SeriesActions`.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import series_actions
        >>> found = series_actions(Experiment(gamma=5.25))
        >>> found.plus < found.minus
        True
    """
    model = weak_noise_model(experiment)
    noise = NoiseFilter.of(model)
    # The inverse spectrum is 1 + second·ω² + fourth·ω⁴.
    second, fourth = noise.friction**2 - 2 * noise.inertia, noise.inertia**2
    plus, minus = _both_integrals(model)
    weights = np.array([1, second, fourth, -(second**2)])
    terms = np.array([plus, minus]) * weights
    actions, errors = terms.sum(axis=1), np.abs(terms[:, 2:]).sum(axis=1)
    warnings = []
    if (errors > _TRUSTED_SHARE * terms[:, 0]).any():
        warnings.append(
            f"The series is unreliable here: its last terms reach {errors.max():.2g}. "
            "Use the optimal paths."
        )
    return SeriesActions(
        plus=float(actions[0]),
        minus=float(actions[1]),
        plus_stderr=float(errors[0]),
        minus_stderr=float(errors[1]),
        plus_integrals=plus,
        minus_integrals=minus,
        warnings=tuple(warnings),
    )


def series_roots(experiment: Experiment) -> tuple[float, ...]:
    """Find every Γ at which the series gives A₊ = A₋, and so predicts a reversal of the current.

    A root where `series_actions` warns may be an artefact. A symmetric potential has none.

    Args:
        experiment: The potential and ω0, with harmonic noise. Its Γ is not used.

    Returns:
        The values of Γ, in rising order.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import series_roots
        >>> [round(gamma, 1) for gamma in series_roots(Experiment(omega0=10.5))]
        [6.8, 11.8]
    """
    model = weak_noise_model(experiment)
    if model.noise != "harmonic":
        raise ParameterError(f"only harmonic noise has a Γ to solve for, not {model.noise} noise")
    plus, minus = np.array(_both_integrals(model))
    gap = np.where(np.isclose(plus, minus, rtol=1e-10, atol=0), 0.0, plus - minus)
    omega0 = model.omega0
    roots = np.roots([-gap[3], gap[1], gap[0] + gap[2] / omega0**4])
    squares = (roots[np.isreal(roots)].real * omega0**2 + 2) * omega0**2 / 4
    return tuple(sorted(math.sqrt(square) for square in squares if square > 0))


def _both_integrals(model: Experiment) -> tuple[Integrals, Integrals]:
    right, left = climbs(model)
    if len(right) > 1:
        raise ParameterError(
            f"the series needs one well per period, not {len(right)}: use the optimal paths"
        )
    return _integrals(right[0]), _integrals(left[0])


def _integrals(climb: Climb) -> Integrals:
    # Enough nodes to integrate five times the highest harmonic to rounding error.
    nodes, weights = np.polynomial.legendre.leggauss(12 * climb.potential.harmonics + 20)
    half = (climb.barrier - climb.well) / 2
    x = climb.well + half * (1 + nodes)
    first, second, third = climb.slope(x), climb.potential(x, 2), climb.potential(x, 3)
    integrands = [
        np.ones_like(x),
        second**2,
        (second**2 + first * third) ** 2,
        (first * third) ** 2,
    ]
    a1, a2, a3, a4 = (half * float(weights @ (first * factor)) for factor in integrands)
    return a1, a2, a3, a4
