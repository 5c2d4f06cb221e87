"""Fitting a board's faults to measured currents."""

from typing import TYPE_CHECKING

from ... import export_on_demand

if TYPE_CHECKING:
    from .result import Fit as Fit
    from .search import fit as fit

__all__ = export_on_demand(__name__, {".result": ("Fit",), ".search": ("fit",)})
