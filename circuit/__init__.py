"""The model, the board that emulates it, and the behavioural engine."""

from .board import Board
from .checks import ParameterError
from .design import design
from .model import Experiment
from .potential import Potential
from .readback import realised
from .trim import trim

__all__ = ["Board", "Experiment", "ParameterError", "Potential", "design", "realised", "trim"]
