"""Our matrix functions against SciPy's, and against answers in closed form."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg

from ratchetlab.circuit import matrices
from ratchetlab.circuit.matrices import exponential, solve_lyapunov


def test_a_stack_of_exponentials_is_scipys_whatever_their_sizes():
    stack = np.random.default_rng(0).normal(size=(7, 6, 6)) - 2 * np.eye(6)
    stack *= np.array([0, 1e-9, 0.01, 0.5, 1, 7, 40])[:, None, None]
    for ours, theirs in zip(exponential(stack), scipy.linalg.expm(stack), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-11, abs=1e-14)
    assert (exponential(stack[5]) == exponential(stack)[5]).all()


def test_a_slow_rate_keeps_its_digits_beside_a_fast_one():
    fast, slow = -1e9, -1e-3
    expected = [[0, 0], [5 * np.exp(slow) / (slow - fast), np.exp(slow)]]
    found = exponential(np.array([[fast, 0], [5, slow]]))
    assert found == pytest.approx(np.array(expected), rel=1e-13, abs=1e-30)


def test_integrators_and_a_rotation_come_out_in_closed_form():
    assert exponential(30 * np.eye(3, k=1))[0] == pytest.approx([1, 30, 450], rel=1e-14)
    turned = exponential(np.array([[0, 100.0], [-100, 0]]))
    assert turned[0] == pytest.approx([np.cos(100), np.sin(100)], rel=1e-13)


def test_lyapunovs_equation_is_solved():
    matrix, right = np.random.default_rng(1).normal(size=(2, 8, 8))
    matrix -= 4 * np.eye(8)
    found = solve_lyapunov(matrix, right)
    assert matrix @ found + found @ matrix.T == pytest.approx(right, abs=1e-12)


def test_lapack_is_found_if_scipy_moves_its_extension(monkeypatch):
    monkeypatch.setattr(matrices, "_ROUTINES", "scipy.linalg._elsewhere")
    assert matrices.lapack.__wrapped__() is scipy.linalg.lapack


def test_scipy_still_works_after_its_extension_was_loaded_alone():
    script = (
        "import sys; from ratchetlab.circuit.matrices import lapack\n"
        "print(lapack().dgesv([[2.0]], [[4.0]])[2].item(), 'scipy.linalg' in sys.modules)\n"
        "import scipy.linalg; print(scipy.linalg.schur([[3.0]])[0].item())"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script]).split() == b"2.0 False 3.0".split()
    )
