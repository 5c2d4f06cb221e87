"""The matrix functions that NumPy lacks and that every board needs, without importing scipy.linalg.

That package takes longer to import than a short run takes, as it loads much that is not LAPACK.
"""

import math
import sys
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

_ROUTINES = "scipy.linalg._flapack"
# Padé's approximant of this degree is good to rounding up to this norm (Higham, 2005).
_DEGREE, _LARGEST_NORM = 13, 5.37
_PADE = [math.comb(_DEGREE, k) / math.perm(2 * _DEGREE, k) for k in range(_DEGREE + 1)]


@cache
def lapack() -> Any:
    """The routines of `scipy.linalg.lapack`, from their own extension if SciPy still has that."""
    folders = [str(Path(folder, "linalg")) for folder in import_module("scipy").__path__]
    spec = None if _ROUTINES in sys.modules else PathFinder.find_spec(_ROUTINES, folders)
    if not (spec and spec.loader):
        return import_module("scipy.linalg.lapack")
    routines = module_from_spec(spec)
    spec.loader.exec_module(routines)
    return routines


def solve_lyapunov(matrix: Matrix, right: Matrix) -> Matrix:
    """The X for which matrix·X + X·matrixᵀ = right. No two poles may add up to zero."""
    form, _, _, _, basis, *_ = lapack().dgees(lambda *_: 0, np.asarray_chkfinite(matrix))
    solution, scale, _ = lapack().dtrsyl(form, form, basis.T @ (right @ basis), tranb="T")
    return np.asarray(basis @ (solution / scale) @ basis.T)


def exponential(matrices: Matrix) -> Matrix:
    """Of a square matrix, or of each in a stack, by scaling and squaring."""
    norms = np.abs(matrices).sum(axis=-2, keepdims=True).max(axis=-1, keepdims=True, initial=0)
    halvings = np.maximum(np.frexp(norms / _LARGEST_NORM)[1], 0)
    small, one = np.ldexp(matrices, -halvings), np.eye(matrices.shape[-1])
    square = small @ small
    even, odd = _PADE[-2] * one, _PADE[-1] * one
    for power in range(_DEGREE - 3, -1, -2):
        even, odd = square @ even + _PADE[power] * one, square @ odd + _PADE[power + 1] * one
    odd = small @ odd
    # The change from the identity is what gets squared, so a slow rate keeps its digits.
    change = np.linalg.solve(even - odd, 2 * odd)
    for done in range(halvings.max(initial=0)):
        change = np.where(done < halvings, change @ change + 2 * change, change)
    return np.asarray(change + one)
