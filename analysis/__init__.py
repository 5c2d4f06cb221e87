"""Currents, escapes, distributions and spectra from samples, with their errors."""

from typing import TYPE_CHECKING

from .. import export_on_demand

if TYPE_CHECKING:
    from .moments import Estimate as Estimate
    from .periodic.follower import Follower as Follower
    from .periodic.transport import Transport as Transport
    from .periodic.unwrapping import Unwrapper as Unwrapper
    from .spectra import Welch as Welch
    from .spectral_density import Density as Density

_HOMES = {
    ".moments": ("Estimate",),
    ".periodic.follower": ("Follower",),
    ".periodic.transport": ("Transport",),
    ".periodic.unwrapping": ("Unwrapper",),
    ".spectra": ("Welch",),
    ".spectral_density": ("Density",),
}

__all__ = export_on_demand(__name__, _HOMES)
