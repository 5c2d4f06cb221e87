import numpy as np
import pytest
from scipy.special import eval_genlaguerre, gammaln, xlogy

from ratchetlab.reference.basis import _displacements


@pytest.mark.parametrize("size", [0.0, 0.01, 0.7, 5.0, 20.0])
def test_the_recurrence_gives_laguerres_closed_form(size):
    low, gap = np.indices((120, 120))
    logarithm = (gammaln(low + 1) - gammaln(low + gap + 1) - size**2) / 2 + xlogy(gap, size)
    closed = np.exp(logarithm) * eval_genlaguerre(low, gap, size**2)
    np.testing.assert_allclose(_displacements(size, 120), closed, rtol=0, atol=1e-11)
