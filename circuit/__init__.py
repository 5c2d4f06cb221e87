"""The model, the board that emulates it, and the behavioural engine."""

from .board import Board
from .checks import ParameterError
from .converter import TrigConverter
from .design import design
from .integrator import Integrator
from .model import Experiment
from .multiplier import Multiplier
from .noise_filter import NoiseFilter
from .noise_source import ShiftRegister
from .potential import Potential
from .readback import realised
from .trim import trim

__all__ = [
    "Board",
    "Experiment",
    "Integrator",
    "Multiplier",
    "NoiseFilter",
    "ParameterError",
    "Potential",
    "ShiftRegister",
    "TrigConverter",
    "design",
    "realised",
    "trim",
]
