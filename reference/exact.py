"""The current, the diffusion and the density of x, without sampling.

The stationary Fokker-Planck equation is solved by Galerkin's method. The truncation grows until
two coarser ones agree with it, and their disagreement is the reported error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..circuit.checks import ParameterError, require_between, require_whole
from ..circuit.equations.experiment import Experiment, require_noise
from .basis import MAX_FOURIER, MAX_ORDER, Basis, Real, Truncation, coordinates
from .blas import one_blas_thread
from .errors import ConvergenceError
from .fokker_planck import Stationary, cost, main_harmonics, sees_force, solve_stationary

_MAX_BYTES = 400e6
_MAX_OPERATIONS = 1.5e11
_MAX_GRADIENT_HARMONICS = 128
# Near a reversal the tolerance applies to this share of D/π, the sum of the two opposed currents.
_CURRENT_FLOOR = 0.1
# Two truncations can agree by chance, so this share of the step before them counts too.
_EARLIER_STEP = 0.1
_GROWTH = 1.25
_FAINT_SHARE = 1e-3
# A result this good is worth returning, with a warning, when the tolerance is out of reach.
_USABLE = 0.01
_TOO_COSTLY = "it would need too much time or memory"
_ROUNDING = "rounding errors are too large"


@dataclass(frozen=True)
class CurrentGradient:
    """The derivatives of the current j.

    Attributes:
        tilt: By the tilt.
        cosines: By the potential's coefficients of cos x, cos 2x and so on.
        sines: By those of sin x, sin 2x and so on.
    """

    tilt: float
    cosines: tuple[float, ...]
    sines: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class ExactSolution:
    """The stationary motion. With a drive, every value is a mean over its cycle.

    The errors are estimates of truncation and rounding, meant to exceed the true ones.

    Attributes:
        j: The current, in radians per time unit.
        stderr: Its error.
        diffusion: The long-time limit of var(x)/2t.
        diffusion_stderr: Its error.
        truncation: The `Truncation` that was needed.
        warnings: Every reason found to doubt the result.
    """

    j: float
    stderr: float
    diffusion: float
    diffusion_stderr: float
    truncation: Truncation
    warnings: tuple[str, ...]
    _fine: Stationary = field(repr=False)
    _coarse: Stationary = field(repr=False)

    def density(self, x: ArrayLike) -> Real:
        """The probability density of x modulo 2π. It may dip below zero by `density_stderr`."""
        series = np.concatenate([[0.5], self._fine.moments()])
        waves = np.exp(-1j * np.asarray(x, dtype=np.float64))
        return np.asarray(np.polynomial.polynomial.polyval(waves, series).real / math.pi)

    @property
    def density_stderr(self) -> float:
        """An estimate of the largest error of `density`."""
        change, coarse = self._fine.moments(), self._coarse.moments()
        change[: coarse.size] -= coarse
        return float(np.abs(change).sum() / math.pi + 1e-15)

    def gradient(self, *, harmonics: int | None = None) -> CurrentGradient:
        """How j responds to small changes, even of harmonics that the potential lacks."""
        if harmonics is None:
            harmonics = self._fine.basis.experiment.potential.harmonics
        orders = range(1, require_whole("harmonics", harmonics, 1, _MAX_GRADIENT_HARMONICS) + 1)
        responses = [q * self._fine.response(q) for q in orders]
        return CurrentGradient(
            tilt=self._fine.response(0).real,
            cosines=tuple(response.imag for response in responses),
            sines=tuple(-response.real for response in responses),
        )


@one_blas_thread()
def solve_exact(
    experiment: Experiment,
    *,
    tolerance: float = 1e-4,
    diffusion: bool = True,
    truncation: Truncation | None = None,
    operations: float = math.inf,
) -> ExactSolution:
    """Solve the stationary Fokker-Planck equation for the current, the diffusion and the density.

    If the tolerance is out of reach, a result that meets one of 0.01 carries a warning, and a worse
    one raises `ConvergenceError`. It is safe to call from several threads.

    Args:
        experiment: The equations.
        tolerance: The relative error allowed in j. Near a reversal, it is relative to D/10π
            instead, where D is the diffusion coefficient.
        diffusion: Whether D must meet the tolerance too. It is given either way.
        truncation: That of an earlier solution, to be used as it is. Then j is smooth in the
            parameters and quicker to find, and a missed tolerance is a warning.
        operations: No truncation is tried that needs more arithmetic operations than this.

    Returns:
        An `ExactSolution`.

    Example:
        >>> from ratchetlab import Experiment
        >>> from ratchetlab.reference import solve_exact
        >>> found = solve_exact(Experiment(gamma=5.25, delta=0.654), tolerance=1e-2)
        >>> print(f"{found.j:.1e}")
        2.2e-04
    """
    tolerance = require_between("tolerance", tolerance, 1e-12, 0.1)
    require_noise(experiment, "the exact solver")
    model = experiment.simplified()

    @cache
    def solve(level: Truncation) -> Stationary:
        try:
            return solve_stationary(Basis(model, level.orders), level.fourier)
        except np.linalg.LinAlgError:
            raise _failure(model, "its equations are singular") from None

    if truncation is not None:
        _check_truncation(model, truncation)
        return _assess(solve, truncation, tolerance, diffusion)

    level, limit = _first_truncation(model, tolerance), _TOO_COSTLY
    if cost(Basis(model, level.orders), level.fourier)[1] > operations:
        raise _failure(model, limit)
    while True:
        solution = _assess(solve, level, tolerance, diffusion)
        if not solution.warnings:
            return solution
        fine, error = solution._fine, solution.stderr
        goal = tolerance * _current_scale(fine)
        if goal < fine.rounding and error < 30 * fine.rounding:
            limit = _ROUNDING
            break
        # Give up early where the few steps still affordable cannot close the gap.
        if error > 300 * goal and not _affordable(model, level.sizes, share=0.15):
            break
        if error > 10 * model.potential.peak(1) and not _affordable(model, level.sizes, share=0.02):
            break
        if not _affordable(model, sizes := _grown(solve, level)):
            break
        if cost(Basis(model, sizes[1:]), sizes[0])[1] > operations:
            break
        level = Truncation(sizes[0], sizes[1:])
    if error <= _USABLE * _current_scale(fine):
        warning = f"The exact solver stopped short of its tolerance: {limit}. Mind its errors."
        return replace(solution, warnings=(warning,))
    raise _failure(model, limit, f" (it reached j = {solution.j:.3g} ± {error:.1g})")


def _assess(
    solve: Callable[[Truncation], Stationary], level: Truncation, tolerance: float, diffusion: bool
) -> ExactSolution:
    fine, coarse, coarsest = solve(level), solve(level.coarser()), solve(level.coarser().coarser())
    # A quiver of a radian or more makes convergence slow, with false plateaus.
    earlier = max(_EARLIER_STEP, _quiver(fine.basis.experiment) ** 4)
    j_step = max(abs(fine.j - coarse.j), earlier * abs(coarse.j - coarsest.j))
    diffusion_step = max(
        abs(fine.diffusion - coarse.diffusion),
        earlier * abs(coarse.diffusion - coarsest.diffusion),
    )
    # An error in one hopping rate moves D by π times as much as j, so each checks the other.
    stderr = max(j_step, 0.5 * abs(fine.diffusion - coarse.diffusion) / math.pi) + fine.rounding
    diffusion_stderr = max(diffusion_step, math.pi * j_step) + math.pi * fine.rounding
    diffusion_stderr += 1e-15 * abs(fine.diffusion)
    if not sees_force(coarse.basis):
        stderr = max(stderr, fine.basis.experiment.potential.peak(1))
        diffusion_stderr = max(diffusion_stderr, abs(fine.diffusion))
    warnings = []
    if not stderr <= tolerance * _current_scale(fine):
        warnings.append(f"At this truncation j is uncertain by {stderr:.1e}, beyond the tolerance.")
    if diffusion and not diffusion_stderr <= tolerance * fine.diffusion:
        warnings.append(
            f"At this truncation the diffusion is uncertain by {diffusion_stderr:.1e}, "
            "beyond the tolerance."
        )
    return ExactSolution(
        fine.j, stderr, fine.diffusion, diffusion_stderr, level, tuple(warnings), fine, coarse
    )


def _quiver(model: Experiment) -> float:
    """The spread of the oscillation in x that resonant noise forces."""
    resonant = model.noise == "harmonic" and model.gamma < model.omega0
    return math.sqrt(model.delta / (2 * model.gamma)) if resonant else 0.0


def _current_scale(solution: Stationary) -> float:
    return max(abs(solution.j), _CURRENT_FLOOR * solution.diffusion / math.pi)


def _first_truncation(model: Experiment, tolerance: float) -> Truncation:
    width = math.sqrt((model.delta + model.white) / (model.potential.peak(2) + 1e-9))
    # Every harmonic needs its own mode, and a strong one that of its square too. Beyond them the
    # modes fall off geometrically, so their count goes as the digits wanted.
    strong = main_harmonics(model.potential, min(tolerance, _FAINT_SHARE))
    digits = min(max(-math.log10(tolerance), 2), 4)
    fourier = max(2 * strong, model.potential.harmonics) + 4 + math.ceil(0.75 * digits / width)
    orders = {"ξ": 9, "ξ'": 7, "φ": 6}
    sizes = (fourier, *(orders[name] for name in coordinates(model)))
    while _affordable(model, sizes):
        level = Truncation(fourier, sizes[1:])
        if sees_force(Basis(model, level.coarser().orders)):
            return level
        sizes = (fourier, *(round(_GROWTH * order) for order in level.orders))
    raise _failure(model, _TOO_COSTLY)


def _grown(solve: Callable[[Truncation], Stationary], level: Truncation) -> tuple[int, ...]:
    """Enlarge the axes that matter most, as probed on a cheaper truncation."""
    base = level.coarser()
    changes = []
    for axis, size in enumerate(base.coarser().sizes):
        sizes = (*base.sizes[:axis], size, *base.sizes[axis + 1 :])
        probe = solve(Truncation(sizes[0], sizes[1:]))
        change = abs(probe.j - solve(base).j)
        changes.append(max(change, abs(probe.diffusion - solve(base).diffusion) / math.pi))
    # Fourier modes are the cheapest to add.
    changes[0] *= 5
    return tuple(
        size if change < 0.25 * max(changes) else max(size + 2, round(_GROWTH * size))
        for size, change in zip(level.sizes, changes, strict=True)
    )


def _affordable(model: Experiment, sizes: tuple[int, ...], share: float = 1.0) -> bool:
    if sizes[0] > MAX_FOURIER or max(sizes[1:], default=0) > MAX_ORDER:
        return False
    memory, operations = cost(Basis(model, sizes[1:]), sizes[0])
    return memory <= _MAX_BYTES and operations <= share * _MAX_OPERATIONS


def _check_truncation(model: Experiment, truncation: object) -> None:
    if not isinstance(truncation, Truncation):
        raise ParameterError(f"truncation must come from an earlier solution, not {truncation!r}")
    if truncation.fourier < 6 or min(truncation.orders, default=5) < 5:
        raise ParameterError(
            f"{truncation} is too small to estimate its error: use at least 6 Fourier modes "
            "and orders of 5"
        )
    if not _affordable(model, truncation.sizes):
        raise ParameterError(f"{truncation} would need too much time or memory: use a smaller one")


def _failure(model: Experiment, reason: str, reached: str = "") -> ConvergenceError:
    fallback = "use the digital engine"
    if _quiver(model) > 0.7 and model.gamma < 1:
        cause, remedy = f"the noise is too weakly damped (Γ = {model.gamma:g})", "raise gamma"
    elif reason == _ROUNDING or model.potential.peak(0) > 8 * (model.delta + model.white):
        cause, remedy = f"the noise is too weak (Δ = {model.delta:g})", "raise delta"
        fallback = "use the actions, which hold for weak noise"
    elif model.drive_amplitude and model.noise != "white":
        cause, remedy = "a drive with coloured noise needs a large basis", "weaken the drive"
    elif model.drive_amplitude:
        cause, remedy = "the drive is too strong for the noise", "weaken the drive"
    elif model.delta > 2 * model.potential.peak(0):
        cause, remedy = f"the noise is too strong (Δ = {model.delta:g})", "lower delta"
    elif model.potential.harmonics > 4 and model.noise_memory < 1:
        cause, remedy = "the potential's detail is too fine", "use fewer harmonics"
    else:
        cause = f"the noise's memory ({model.noise_memory:.3g}) is too long for this potential"
        remedy = "shorten it or add white noise"
    return ConvergenceError(
        f"the exact solver cannot converge: {reason}{reached}. "
        f"Most likely {cause}: {remedy}, or {fallback}"
    )
