"""What the equations give: digital simulation, exact solver, actions."""

from .basis import Truncation
from .digital import DigitalBatch, digital_step
from .errors import ConvergenceError
from .exact import CurrentGradient, ExactSolution, solve_exact

__all__ = [
    "ConvergenceError",
    "CurrentGradient",
    "DigitalBatch",
    "ExactSolution",
    "Truncation",
    "digital_step",
    "solve_exact",
]
