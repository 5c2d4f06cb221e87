"""What stands before exp(-A/Δ) in an escape rate: two approximations, and its true value."""

import math
from dataclasses import dataclass

import numpy as np

from ..circuit.checks import ParameterError, require_choice
from ..circuit.equations.experiment import Experiment
from .actions import OptimalActions, optimal_actions
from .exact import solve_exact
from .landscape import Climb, climbs, spanning_trees, weak_noise_model

_STRONG_NOISE = 4.0
_LARGE_CORRECTION = 0.5
_POORLY_KNOWN = 0.1
# The values of A/Δ from which the limit is drawn. Beyond them the rates sink into rounding error.
_WEAK_NOISE = (10.0, 13.0, 16.0)


@dataclass(frozen=True)
class TheoryCurrent:
    """The current that weak-noise theory predicts.

    Attributes:
        j: The current, 2π(rate_plus - rate_minus).
        stderr: The error that comes from the actions. It leaves out the theory's own.
        rate_plus: The rate of escape to the right.
        rate_minus: The rate of escape to the left.
        prefactor_plus: What multiplies exp(-A₊/Δ) in `rate_plus`.
        prefactor_minus: The same for `rate_minus`.
        correlation_time: The one used in the prefactor, which is zero for the white-noise one.
        warnings: Every reason found to doubt the result.
    """

    j: float
    stderr: float
    rate_plus: float
    rate_minus: float
    prefactor_plus: float
    prefactor_minus: float
    correlation_time: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Prefactors:
    """What multiplies exp(-A/Δ) in the rates of escape.

    Attributes:
        plus: The prefactor of escape to the right.
        minus: The prefactor of escape to the left.
        plus_stderr: The error of `plus`.
        minus_stderr: The error of `minus`.
        delta: The noise strength at which they hold, or zero for the weak-noise limit.
        warnings: Every reason found to doubt the result.
    """

    plus: float
    minus: float
    plus_stderr: float
    minus_stderr: float
    delta: float
    warnings: tuple[str, ...]


def theory_current(experiment: Experiment, *, prefactor: str = "coloured") -> TheoryCurrent:
    """Predict the current from the optimal paths and an approximate prefactor.

    The white-noise prefactor is Kramers's, `√(V''well·|V''top|)/2π`. The coloured one multiplies
    it by `exp(-τ(V''well + |V''top|)/2)`, which is right to first order in τ = ∫t·C(t)dt / ∫C(t)dt,
    where C is the noise's correlation. For harmonic noise τ = 2Γ/ω0² - 1/2Γ, which is negative
    below Γ = ω0/2.

    Args:
        experiment: The equations. The theory needs actions well above their Δ.
        prefactor: "white" or "coloured".

    Returns:
        A `TheoryCurrent`.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import theory_current
        >>> theory_current(Experiment(gamma=21), prefactor="white").j < 0
        True
    """
    coloured = require_choice("prefactor", prefactor, ("white", "coloured")) == "coloured"
    model = weak_noise_model(experiment)
    actions, (right, left) = optimal_actions(model), climbs(model)
    lag = _correlation_time(model) if coloured else 0.0
    correction = max(abs(lag) * sum(climb.curvatures) / 2 for climb in right + left)
    if correction > 100:
        raise ParameterError(
            f"a correlation time of {lag:.3g} is far too long for the coloured-noise prefactor: "
            "use the white one, or the exact engine"
        )

    # Costs are minus the logarithms of rates, which themselves may underflow.
    forward, backward = (
        [
            path.action / model.delta - _log_prefactor(climb, lag)
            for path, climb in zip(paths, side, strict=True)
        ]
        for paths, side in ((actions.plus_paths, right), (actions.minus_paths, left))
    )
    trees = float(np.logaddexp.reduce(-np.array(spanning_trees(forward, backward))))
    log_plus, log_minus = -sum(forward) - trees, -sum(backward) - trees
    plus, minus = math.exp(log_plus), math.exp(log_minus)

    warnings = [*actions.warnings, *_strong_noise(actions, model.delta)]
    if correction > _LARGE_CORRECTION:
        warnings.append(
            f"The correlation time {lag:.3g} is not small beside the potential's own times, "
            "so the coloured-noise prefactor is only a guide."
        )
    if _oscillates(actions):
        warnings.append("The escape path oscillates, which neither prefactor allows for.")
    error = math.hypot(plus * actions.plus_stderr, minus * actions.minus_stderr) / model.delta
    return TheoryCurrent(
        j=2 * math.pi * (plus - minus),
        stderr=2 * math.pi * error,
        rate_plus=plus,
        rate_minus=minus,
        prefactor_plus=math.exp(log_plus + actions.plus / model.delta),
        prefactor_minus=math.exp(log_minus + actions.minus / model.delta),
        correlation_time=lag,
        warnings=tuple(warnings),
    )


def true_prefactors(experiment: Experiment) -> Prefactors:
    """Find the prefactors at this Δ, from the exact j = 2π(r₊ - r₋) and D = 2π²(r₊ + r₋).

    That holds while hops are rare, independent and of one period each. The errors include the
    solver's, the actions', and the effect of the time that a hop takes.

    Args:
        experiment: The equations, with one well in each period.

    Returns:
        The `Prefactors` at the experiment's Δ.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import true_prefactors
        >>> true_prefactors(Experiment(noise="white", delta=0.5)).delta
        0.5
    """
    model = weak_noise_model(experiment)
    (right, *others), _ = climbs(model)
    if others:
        raise ParameterError(
            f"the true prefactors need one well per period, not {1 + len(others)}: "
            "use the exact engine for j and the diffusion"
        )
    actions, exact = optimal_actions(model), solve_exact(model)
    if max(actions.plus, actions.minus) > 300 * model.delta:
        raise ParameterError("one escape is too rare to find its prefactor: raise delta")
    total, net = exact.diffusion / (2 * math.pi**2), exact.j / (2 * math.pi)
    solver_error = exact.diffusion_stderr / (4 * math.pi**2) + exact.stderr / (4 * math.pi)
    hop_time = model.noise_memory + sum(1 / curvature for curvature in right.curvatures)
    rate_error = solver_error + total**2 * hop_time

    def prefactor(rate: float, action: float, action_error: float) -> tuple[float, float]:
        gain = math.exp(action / model.delta)
        return gain * rate, gain * (rate_error + abs(rate) * action_error / model.delta)

    plus, plus_error = prefactor((total + net) / 2, actions.plus, actions.plus_stderr)
    minus, minus_error = prefactor((total - net) / 2, actions.minus, actions.minus_stderr)
    warnings = [*actions.warnings, *_strong_noise(actions, model.delta)]
    warnings += _poorly_known(plus, minus, plus_error, minus_error)
    if _oscillates(actions):
        warnings.append(
            "The escape path oscillates. The noise may then outlast a hop and cause another, so "
            "these prefactors are effective values, and they may have no limit as Δ falls."
        )
    return Prefactors(plus, minus, plus_error, minus_error, model.delta, tuple(warnings))


def weak_noise_prefactors(experiment: Experiment) -> Prefactors:
    """Find the limit of `true_prefactors` as Δ → 0.

    It is drawn from three weak noises by a parabola; a straight line's difference is the error.

    Args:
        experiment: The equations, with one well in each period. Their Δ is not used.

    Returns:
        The `Prefactors` in that limit.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import weak_noise_prefactors
        >>> limit = weak_noise_prefactors(Experiment(noise="white"))
        >>> abs(limit.plus / limit.minus - 1) < 0.01  # white noise favours neither way
        True
    """
    model = weak_noise_model(experiment)
    actions = optimal_actions(model)
    deltas = min(actions.plus, actions.minus) / np.array(_WEAK_NOISE)
    points = [true_prefactors(model.changed(delta=float(delta))) for delta in deltas]
    values = np.array([(point.plus, point.minus) for point in points])
    errors = np.array([(point.plus_stderr, point.minus_stderr) for point in points])
    parabola = np.linalg.inv(np.vander(deltas))[-1]
    line = np.linalg.inv(np.vander(deltas[1:]))[-1]
    limit = parabola @ values
    error = np.abs(limit - line @ values[1:]) + np.sqrt(parabola**2 @ errors**2)
    plus, minus, plus_error, minus_error = (float(value) for value in (*limit, *error))
    warnings = [*points[0].warnings, *_poorly_known(plus, minus, plus_error, minus_error)]
    return Prefactors(plus, minus, plus_error, minus_error, 0.0, tuple(dict.fromkeys(warnings)))


def _correlation_time(model: Experiment) -> float:
    if model.noise == "harmonic":
        return 2 * model.gamma / model.omega0**2 - 1 / (2 * model.gamma)
    return model.noise_memory


def _log_prefactor(climb: Climb, lag: float) -> float:
    well, top = climb.curvatures
    return math.log(math.sqrt(well * top) / (2 * math.pi)) - lag * (well + top) / 2


def _oscillates(actions: OptimalActions) -> bool:
    return "oscillating" in (actions.plus_branch, actions.minus_branch)


def _strong_noise(actions: OptimalActions, delta: float) -> list[str]:
    ratio = min(path.action for path in actions.plus_paths + actions.minus_paths) / delta
    if ratio >= _STRONG_NOISE:
        return []
    return [f"The least action is only {ratio:.1f} times Δ, too little for escapes to be rare."]


def _poorly_known(plus: float, minus: float, plus_error: float, minus_error: float) -> list[str]:
    return [
        f"The prefactor to the {side} is uncertain by more than {_POORLY_KNOWN:.0%}."
        for side, value, error in (("right", plus, plus_error), ("left", minus, minus_error))
        if error > _POORLY_KNOWN * value
    ]
