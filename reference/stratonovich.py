"""Current and diffusion under white noise, by quadrature. It shares nothing with `solve_exact`.

With U = V - tilt·x and I±(x) = ∫ exp(±(U(x) - U(x ∓ y))/Δ) dy/Δ over one period,
j = (1 - exp(-2π·tilt/Δ))·2π/∫I₊ and D = 4π²Δ·∫I₊²I₋/(∫I₊)³.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..circuit.checks import ParameterError
from ..circuit.equations.experiment import Experiment, require_noise
from .errors import ConvergenceError

_TOLERANCE = 1e-11
_MAX_POINTS = 2048
_NODES_PER_PANEL = 16


@dataclass(frozen=True)
class WhiteNoiseTransport:
    """How the particle moves under white noise.

    Attributes:
        j: The current, in radians per time unit.
        stderr: Its numerical error.
        diffusion: The long-time limit of var(x)/2t.
        diffusion_stderr: Its numerical error.
    """

    j: float
    stderr: float
    diffusion: float
    diffusion_stderr: float


def solve_stratonovich(experiment: Experiment) -> WhiteNoiseTransport:
    """Find the current and the diffusion to about ten digits, by Stratonovich's formula.

    Args:
        experiment: The equations, with white noise and no drive.

    Returns:
        A `WhiteNoiseTransport`.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import solve_stratonovich
        >>> solve_stratonovich(Experiment(noise="white", delta=2, tilt=1)).j > 0
        True
    """
    require_noise(experiment, "Stratonovich's formula")
    model = experiment.simplified()
    if model.noise != "white" or model.drive_amplitude:
        raise ParameterError(
            "Stratonovich's formula needs white noise and no drive: use the exact engine"
        )
    points = 64
    while points < 8 * model.potential.harmonics:
        points *= 2
    before = _quadrature(model, points)
    while points < _MAX_POINTS:
        points *= 2
        log_mean, log_moment = _quadrature(model, points)
        step = 3 * abs(log_mean - before[0]) + abs(log_moment - before[1])
        if step <= _TOLERANCE * (1 + abs(log_mean)):
            drop = 2 * math.pi * model.tilt / model.delta
            speed = -math.expm1(-abs(drop)) * math.exp(max(-drop, 0.0) - log_mean)
            diffusion = model.delta * math.exp(log_moment - 3 * log_mean)
            error = step + 1e-14 * (1 + abs(log_mean))
            return WhiteNoiseTransport(
                math.copysign(speed, drop), error * speed, diffusion, error * diffusion
            )
        before = log_mean, log_moment
    raise ConvergenceError(
        f"Stratonovich's integrals are too sharply peaked at Δ = {model.delta:g}: raise delta"
    )


def _quadrature(model: Experiment, points: int) -> tuple[float, float]:
    """The logarithms of the means of I₊ and of I₊²I₋, which themselves may overflow."""
    from scipy.special import logsumexp

    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
    panels = points // _NODES_PER_PANEL
    x = np.linspace(0, 2 * math.pi, points, endpoint=False)
    here = model.potential(x)[:, None]
    logs = np.full((2, points), -np.inf)
    for panel in range(panels):
        y = (2 * panel + 1 + nodes) * math.pi / panels
        behind, ahead = model.potential(x[:, None] - y), model.potential(x[:, None] + y)
        exponents = (np.array([here - behind, ahead - here]) - model.tilt * y) / model.delta
        scaled = weights * math.pi / panels / model.delta
        logs = np.logaddexp(logs, logsumexp(exponents, axis=2, b=scaled))
    log_mean = float(logsumexp(logs[0], b=1 / points))
    log_moment = float(logsumexp(2 * logs[0] + logs[1], b=1 / points))
    return log_mean, log_moment
