"""The model, the board that emulates it, and the behavioural engine."""

from typing import TYPE_CHECKING

from .. import export_on_demand

if TYPE_CHECKING:
    from .board import Board as Board
    from .checks import ParameterError as ParameterError
    from .design.recipe import design as design
    from .design.trimming import trim as trim
    from .equations.experiment import Experiment as Experiment
    from .equations.potential import Potential as Potential
    from .equations.typed import Equations as Equations
    from .parts.converter import TrigConverter as TrigConverter
    from .parts.multiplier import Multiplier as Multiplier
    from .parts.shift_register import ShiftRegister as ShiftRegister
    from .ratchet.integrator import Integrator as Integrator
    from .ratchet.noise_filter import NoiseFilter as NoiseFilter
    from .ratchet.readback import realised as realised
    from .readback.departure import departure as departure
    from .readback.formulas import equations_of as equations_of

_HOMES = {
    ".board": ("Board",),
    ".checks": ("ParameterError",),
    ".design.recipe": ("design",),
    ".design.trimming": ("trim",),
    ".equations.experiment": ("Experiment",),
    ".equations.potential": ("Potential",),
    ".equations.typed": ("Equations",),
    ".parts.converter": ("TrigConverter",),
    ".parts.multiplier": ("Multiplier",),
    ".parts.shift_register": ("ShiftRegister",),
    ".ratchet.integrator": ("Integrator",),
    ".ratchet.noise_filter": ("NoiseFilter",),
    ".ratchet.readback": ("realised",),
    ".readback.departure": ("departure",),
    ".readback.formulas": ("equations_of",),
}

__all__ = export_on_demand(__name__, _HOMES)
