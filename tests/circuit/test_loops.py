"""Compiled loops over arrays, against NumPy."""

import numpy as np
import pytest

from ratchetlab.circuit.lanes import F64, I32, I64, Variable, compiled_loop, loop_array


@compiled_loop(fused=False)
def scale_rows(loop, given, gain, first, step, negate, into):
    rows, columns = given.shape
    positive = Variable(loop.constant(0, I64))
    for row in loop.between(first, rows, step):
        for group in loop.groups(columns, registers=2):
            value = given[row, group].to(F64) * gain + 0.1
            into[row, group] = -value if negate else value
            positive.add((value > 0).count())
    return positive.get()


@pytest.mark.parametrize("columns", [0, 1, 3, 4, 32, 71])
@pytest.mark.parametrize(("dtype", "negate"), [("f4", False), ("i8", True)])
def test_every_column_of_the_chosen_rows_is_done_and_nothing_else(columns, dtype, negate):
    given = np.random.default_rng(0).normal(0, 9, (9, columns)).astype(dtype)
    found, expected = np.zeros((2, 10, columns))
    expected[2:9:3] = given[2::3].astype(float) * 0.7 + 0.1
    assert scale_rows(given, 0.7, 2, 3, negate, found) == (expected > 0).sum()
    assert (found == (-expected if negate else expected)).all()
    assert scale_rows(given, 0.7, 11, 3, negate, found) == 0


def test_each_lane_tallies_in_its_own_row():
    @compiled_loop(fused=False)
    def count(loop, counts, shift):
        for group in loop.groups(counts.shape[0]):
            counts.tally(group, (group.first + shift).to(I32).numbered() % 5)

    counts = np.ones((23, 5), np.int64)
    count(counts, 2)
    assert (counts == 1 + np.eye(5)[(np.arange(23) + 2) % 5]).all()


@pytest.mark.parametrize(
    "awkward",
    [
        np.ones((4, 6))[:, ::2],
        *(np.full((4, 3), 200, kind) for kind in ("u1", "i2", "u4", "f2", ">f4", ">i4")),
    ],
)
def test_an_array_that_would_be_misread_is_refused_until_it_is_converted(awkward):
    found = np.zeros(awkward.shape)
    with pytest.raises(TypeError, match="C-ordered arrays of 32 or 64 bits"):
        scale_rows(awkward, 1.0, 0, 1, False, found)
    scale_rows(loop_array(awkward), 1.0, 0, 1, False, found)
    assert (found == awkward.astype(float) + 0.1).all()
