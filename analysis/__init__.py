"""Currents, escapes, distributions and spectra from samples, with their errors."""

from .following import Follower
from .moments import Estimate
from .spectra import Density, Welch
from .transport import Transport
from .unwrapping import Unwrapper

__all__ = ["Density", "Estimate", "Follower", "Transport", "Unwrapper", "Welch"]
