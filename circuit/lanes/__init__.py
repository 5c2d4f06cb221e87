"""The vector type in which kernels are written, and their compilation to machine code.

A kernel is ordinary Python that is run once on `Lanes`, and so records its arithmetic in a `Code`.
Operators and NumPy's functions both work, so a law that is written for arrays also compiles.
This package imports nothing else of ours, so every other may use it.
"""

from . import elementary as _elementary  # noqa: F401 (it teaches Lanes NumPy's functions)
from .code import Array, Code, Variable
from .jit import Kernel, aligned_zeros, register_lanes
from .loops import Grid, Group, Loop, compiled_loop, loop_array
from .vector import F32, F64, I32, I64, Lanes, rarely

__all__ = [
    "F32",
    "F64",
    "I32",
    "I64",
    "Array",
    "Code",
    "Grid",
    "Group",
    "Kernel",
    "Lanes",
    "Loop",
    "Variable",
    "aligned_zeros",
    "compiled_loop",
    "loop_array",
    "rarely",
    "register_lanes",
]
