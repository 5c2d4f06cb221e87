"""What the equations give: digital simulation, exact solver, actions."""

from .action_fit import ActionFit, fit_action
from .actions import OptimalActions, OptimalPath, optimal_actions
from .basis import Truncation
from .errors import ConvergenceError
from .exact import CurrentGradient, ExactSolution, solve_exact
from .prefactors import (
    Prefactors,
    TheoryCurrent,
    theory_current,
    true_prefactors,
    weak_noise_prefactors,
)
from .series import SeriesActions, series_actions, series_roots
from .stratonovich import WhiteNoiseTransport, solve_stratonovich

__all__ = [
    "ActionFit",
    "ConvergenceError",
    "CurrentGradient",
    "ExactSolution",
    "OptimalActions",
    "OptimalPath",
    "Prefactors",
    "SeriesActions",
    "TheoryCurrent",
    "Truncation",
    "WhiteNoiseTransport",
    "fit_action",
    "optimal_actions",
    "series_actions",
    "series_roots",
    "solve_exact",
    "solve_stratonovich",
    "theory_current",
    "true_prefactors",
    "weak_noise_prefactors",
]
