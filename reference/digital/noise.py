"""The exact step of the noise, together with its integral, for any step and any damping."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...circuit.equations.experiment import Experiment
from ...circuit.matrices import exponential

Array = NDArray[np.float64]


@dataclass(frozen=True)
class NoiseStep:
    """The law of one step from the state s = (ξ, ξ'), with z three unit Gaussian deviates:

        (change of ξ, change of ξ', ∫ξ dt + added white noise) = response @ s + factor @ z

    Changes are given, not new values, so that a slow decay survives rounding to float32.
    `factor` is lower triangular. `spread` holds the stationary standard deviations of s.
    Only harmonic noise has a ξ'; for white noise, ξ is its mean over the step just made.
    """

    response: Array
    factor: Array
    spread: Array


def noise_step(experiment: Experiment, step: float) -> NoiseStep:
    response, factor, spread = np.zeros((3, 2)), np.zeros((3, 3)), np.zeros(2)
    strength = math.sqrt(2 * experiment.delta)
    if experiment.noise == "white":
        spread[0] = strength / math.sqrt(step)
        response[0, 0] = -1
        factor[:, 0] = spread[0], 0, spread[0] * step
    elif experiment.noise == "exponential":
        decay = 1 / experiment.correlation_time
        change, root = _linear_step(np.array([[-decay, 0], [1, 0]]), 0, step, decay)
        spread[0] = math.sqrt(experiment.noise_variance)
        response[::2, 0] = change[:, 0]
        factor[::2, ::2] = strength * decay * root
    else:
        omega0, gamma = experiment.omega0, experiment.gamma
        drift = np.array([[0, 1, 0], [-(omega0**2), -2 * gamma, 0], [1, 0, 0]])
        change, root = _linear_step(drift, 1, step, max(omega0, 2 * gamma))
        spread[:] = math.sqrt(experiment.noise_variance) * np.array([1, omega0])
        response[:] = change[:, :2]
        factor[:] = strength * omega0**2 * root
    factor[2, 2] = math.hypot(factor[2, 2], math.sqrt(2 * experiment.white * step))
    return NoiseStep(response, factor, spread)


def _linear_step(drift: Array, driven: int, step: float, fastest: float) -> tuple[Array, Array]:
    """exp(drift·step) - 1, and the Cholesky factor of the covariance gathered over the step.

    Unit white noise enters the component `driven`. Van Loan's exponential holds exp(-drift·t),
    which overflows under strong damping, so it covers a short time that is then doubled.
    """
    doublings = max(0, math.ceil(math.log2(step * fastest)))
    short, size = step / 2**doublings, len(drift)
    # Each integration away from the noise costs a power of the time. In units of these powers
    # the covariances are all near 1, so none is lost beside another when the step is tiny.
    units = short ** np.array([1, 0, 2] if driven else [0, 1])
    scaled = short * drift * units / units[:, None]
    zero, one = np.zeros((size, size)), np.eye(size)
    source = np.diag(one[driven])
    van_loan = exponential(np.block([[-scaled, source], [zero, scaled.T]]))
    covariance = van_loan[size:, size:].T @ van_loan[:size, size:]
    change = scaled @ exponential(np.block([[scaled, one], [zero, zero]]))[:size, size:]
    for _ in range(doublings):
        covariance = covariance + (one + change) @ covariance @ (one + change).T
        change = 2 * change + change @ change
    root = math.sqrt(short) * units[:, None] * np.linalg.cholesky(covariance)
    return change * units[:, None] / units, root
