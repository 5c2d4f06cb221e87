"""An action measured from how the escape rate falls with the noise's strength."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..circuit.checks import ParameterError
from .errors import ConvergenceError

_POOR_FIT = 0.01
_FEW_ESCAPES = 30
_STRONG_NOISE = 4.0


@dataclass(frozen=True)
class ActionFit:
    """The law rate = prefactor·exp(-action/Δ), fitted to counted escapes.

    The errors are statistical only. A prefactor that varies with Δ biases the slope, the more so
    the stronger the noise.

    Attributes:
        action: The slope of ln(escape time) against 1/Δ.
        stderr: Its standard error.
        prefactor: The rate that the law gives for infinite Δ.
        prefactor_stderr: Its standard error.
        chi_square: How far the counts scatter about the law.
        degrees_of_freedom: The number of points, less two.
        warnings: Every reason found to doubt the result.
    """

    action: float
    stderr: float
    prefactor: float
    prefactor_stderr: float
    chi_square: float
    degrees_of_freedom: int
    warnings: tuple[str, ...]


def fit_action(delta: ArrayLike, escapes: ArrayLike, duration: ArrayLike) -> ActionFit:
    """Fit the slope of ln(escape time) against 1/Δ to Poisson counts, by maximum likelihood.

    Args:
        delta: The noise strengths, of which at least two must have escapes.
        escapes: The number of escapes counted at each. Counts of zero are used too.
        duration: The time observed: one for all points, or one each.

    Returns:
        An `ActionFit`.

    Example:
        >>> from ratchetlab.reference import fit_action
        >>> fitted = fit_action([0.5, 0.625, 0.8], [45, 335, 1930], duration=1e6)
        >>> round(fitted.action, 1)
        5.0
    """
    from scipy.special import chdtrc

    strengths, counts, times = _checked(delta, escapes, duration)
    centre = float(np.average(1 / strengths, weights=counts))
    design = np.column_stack([np.ones(counts.size), centre - 1 / strengths])
    weights = np.sqrt(counts)
    logarithms = np.log(np.maximum(counts, 0.5) / times)
    fitted = np.linalg.lstsq(design * weights[:, None], logarithms * weights)[0]
    for _ in range(1000):
        expected = times * np.exp(np.clip(design @ fitted, -600, 300))
        covariance = np.linalg.pinv((design.T * expected) @ design)
        step = covariance @ design.T @ (counts - expected)
        if (np.abs(step) <= 1e-6 * np.sqrt(covariance.diagonal())).all():
            break
        fitted += step / max(1.0, np.abs(design @ step)[expected > 1e-3].max(initial=0))
    else:
        raise ConvergenceError("these counts follow no exponential law in 1/Δ: check the data")

    chi_square, freedom = float(((counts - expected) ** 2 / expected).sum()), counts.size - 2
    action, log_prefactor = float(fitted[1]), float(fitted[0] + fitted[1] * centre)
    if log_prefactor > 600:
        raise ParameterError("the values of delta are too close to give a slope: spread them")
    warnings = []
    if freedom and chdtrc(freedom, chi_square) < _POOR_FIT:
        covariance *= chi_square / freedom
        warnings.append(
            f"The rates scatter about a straight line more than counting explains (χ² = "
            f"{chi_square:.1f} for {freedom} degrees of freedom). The errors are scaled to match."
        )
    if counts.sum() < _FEW_ESCAPES:
        warnings.append(f"With only {counts.sum():.0f} escapes the errors are rough.")
    if action < _STRONG_NOISE * strengths.max():
        warnings.append(
            f"The action is only {action / strengths.max():.1f} times the largest Δ, too little "
            "for the slope to be the weak-noise action."
        )
    lever, prefactor = np.array([1, centre]), math.exp(log_prefactor)
    return ActionFit(
        action=action,
        stderr=math.sqrt(covariance[1, 1]),
        prefactor=prefactor,
        prefactor_stderr=prefactor * math.sqrt(lever @ covariance @ lever),
        chi_square=chi_square,
        degrees_of_freedom=freedom,
        warnings=tuple(warnings),
    )


def _checked(
    delta: ArrayLike, escapes: ArrayLike, duration: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    try:
        strengths, counts, times = (np.asarray(v, dtype=float) for v in (delta, escapes, duration))
    except (TypeError, ValueError):
        raise ParameterError("delta, escapes and duration must be lists of numbers") from None
    if (
        strengths.ndim != 1
        or counts.shape != strengths.shape
        or times.shape not in ((), counts.shape)
    ):
        raise ParameterError("give one count of escapes, and one duration, for each delta")
    for name, values in (("delta", strengths), ("duration", times)):
        if not (np.isfinite(values) & (values > 0)).all():
            raise ParameterError(f"every {name} must be positive and finite")
    if not (np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))).all():
        raise ParameterError("escapes must be counts: whole numbers, none negative")
    if np.unique(strengths[counts > 0]).size < 2:
        raise ParameterError(
            "a slope needs escapes at two or more values of delta: observe longer, or raise delta"
        )
    return strengths, counts, times
