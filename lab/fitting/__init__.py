"""Fitting a board's faults to measured currents."""

from .result import Fit
from .search import fit

__all__ = ["Fit", "fit"]
