"""What the equations give: digital simulation, exact solver, actions."""

from typing import TYPE_CHECKING

from .. import export_on_demand

if TYPE_CHECKING:
    from .action_fit import ActionFit as ActionFit
    from .action_fit import fit_action as fit_action
    from .actions import OptimalActions as OptimalActions
    from .actions import OptimalPath as OptimalPath
    from .actions import optimal_actions as optimal_actions
    from .basis import Truncation as Truncation
    from .errors import ConvergenceError as ConvergenceError
    from .exact import CurrentGradient as CurrentGradient
    from .exact import ExactSolution as ExactSolution
    from .exact import solve_exact as solve_exact
    from .prefactors import Prefactors as Prefactors
    from .prefactors import TheoryCurrent as TheoryCurrent
    from .prefactors import theory_current as theory_current
    from .prefactors import true_prefactors as true_prefactors
    from .prefactors import weak_noise_prefactors as weak_noise_prefactors
    from .series import SeriesActions as SeriesActions
    from .series import series_actions as series_actions
    from .series import series_roots as series_roots
    from .stratonovich import WhiteNoiseTransport as WhiteNoiseTransport
    from .stratonovich import solve_stratonovich as solve_stratonovich

_HOMES = {
    ".action_fit": ("ActionFit", "fit_action"),
    ".actions": ("OptimalActions", "OptimalPath", "optimal_actions"),
    ".basis": ("Truncation",),
    ".errors": ("ConvergenceError",),
    ".exact": ("CurrentGradient", "ExactSolution", "solve_exact"),
    ".prefactors": (
        "Prefactors",
        "TheoryCurrent",
        "theory_current",
        "true_prefactors",
        "weak_noise_prefactors",
    ),
    ".series": ("SeriesActions", "series_actions", "series_roots"),
    ".stratonovich": ("WhiteNoiseTransport", "solve_stratonovich"),
}

__all__ = export_on_demand(__name__, _HOMES)
