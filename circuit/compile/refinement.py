"""Reducing many circuits at once, from the reduction of one that differs only in its values.

The slow modes span a subspace, which moves only a little with the values. Multiplying by a
circuit's own matrix shrinks whatever lies outside it, so a few products take the place of a Schur
decomposition, and they are made for all of the circuits together.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .graphs import Pattern
from .nodal import AmplifierLaws, Matrix, Nodal, NodalEquations
from .reduction import Feedback, Pace, Reduced, by_design, feedback_of, in_coordinates

# Within this factor of the first circuit's figures, the op-amps' own modes keep their character.
_NEAR = 2.0
_ROUNDS, _SETTLED = 24, 1e-12


class Refined(NamedTuple):
    """A `Reduced`'s matrices, with the circuits along a first axis. Only those that fit count."""

    fits: Pattern
    feedback: Feedback
    rates: Matrix
    readout: Matrix
    prompt: Matrix
    absorbed: Matrix


def refined(first: Reduced, nodals: Sequence[Nodal], pace: Pace) -> list[Reduced | None]:
    """`nodals` are wired as `first` is. Each is None that would not reduce in the same way."""
    try:
        with np.errstate(all="ignore"):
            return _refined(first, [first.nodal, *nodals], pace)[1:]
    except np.linalg.LinAlgError:
        return [None] * len(nodals)


def _refined(first: Reduced, nodals: Sequence[Nodal], pace: Pace) -> list[Reduced | None]:
    opened = NodalEquations(
        *map(np.array, zip(*(each.open_loop() for each in nodals), strict=True))
    )
    found = refined_arrays(first, opened, first.nodal.amplifier_laws(nodals), pace)
    return [
        replace(
            first,
            nodal=nodal,
            delays=found.feedback.delays(nodal, k),
            rates=found.rates[k],
            readout=found.readout[k],
            prompt=found.prompt[k],
            absorbed=found.absorbed[k],
        )
        if found.fits[k]
        else None
        for k, nodal in enumerate(nodals)
    ]


def refined_arrays(
    first: Reduced, opened: NodalEquations, laws: AmplifierLaws, pace: Pace
) -> Refined:
    """Of circuits along a first axis, which begins with `first` itself."""
    states, size = [first.nodal.index[name] for name in first.states], len(first.states)
    feedback = feedback_of(opened, laws, pace, _solved)
    fits = _same(feedback.prompt != 0) & _same(feedback.is_negative)

    def closed(*, gain: bool, lag: bool) -> NodalEquations:
        return laws.closed(opened, first.comparators, gain=gain, lag=lag)

    def separated(equations: NodalEquations, prompt: Pattern | None) -> tuple[Matrix, ...]:
        rates, readout, sizes = _separated(equations, pace, states, first.readout[:, :size])
        fits[...] &= (sizes > pace.typical / pace.fastest).all(axis=1)
        fits[...] &= np.isfinite(readout).all(axis=(1, 2))
        return in_coordinates(rates, np.nan_to_num(readout), states, prompt)

    ideal, real = closed(gain=False, lag=False), closed(gain=True, lag=True)
    fits &= are_near(ideal.conduction) & are_near(real.storage)
    for matrix in separated(ideal, None)[:2]:
        fits &= _same(by_design(matrix, size))
    prompt = first.readout_pattern[states, size:]
    rates, readout, absorbed = separated(real, prompt)
    unlagged = separated(closed(gain=True, lag=False), prompt)[1] * first.readout_pattern
    return Refined(fits, feedback, rates * pace.typical, readout, unlagged, absorbed)


def _same(patterns: Pattern) -> Pattern:
    return np.asarray((patterns == patterns[0]).reshape(len(patterns), -1).all(axis=1))


def are_near(matrices: Matrix) -> Pattern:
    """Whether each has the first one's terms, at about the same sizes."""
    ratios = matrices / np.where(matrices[0] == 0, np.inf, matrices[0])
    close = (matrices == matrices[0]) | ((ratios < _NEAR) & (ratios > 1 / _NEAR))
    return np.asarray(close.all(axis=(1, 2)))


def _solved(matrix: Matrix, right: Matrix) -> Matrix:
    scale = 1 / np.maximum(np.abs(matrix).max(axis=-1, keepdims=True), 1e-300)
    return np.asarray(np.linalg.solve(matrix * scale, right * scale), dtype=np.float64)


def _separated(
    equations: NodalEquations, pace: Pace, states: list[int], guess: Matrix
) -> tuple[Matrix, Matrix, Matrix]:
    """The slow modes' rates, readout and sizes. Sizes are 0 where the modes were not found."""
    storage, count = pace.typical * equations.storage, len(guess)
    both = _solved(equations.conduction + storage, np.concatenate([storage, equations.driving], 2))
    matrix, driving = both[..., :count], both[..., count:]
    # The shapes of the slow modes, and the weights that pick them out from among the fast ones.
    shapes, weights = guess, np.eye(count)[states]
    for _ in range(_ROUNDS):
        before = shapes, weights
        shapes, weights = matrix @ shapes, weights @ matrix
        shapes = shapes @ np.linalg.inv(shapes[:, states])
        weights = np.linalg.inv(weights @ shapes) @ weights
        settled = _unmoved(shapes, before[0]) & _unmoved(weights, before[1])
        if settled.all():
            break
    own, slow = weights @ matrix @ shapes, weights @ driving
    inverse = np.linalg.inv(own)
    follows = np.linalg.solve(
        np.eye(count) - matrix + shapes @ own @ weights, driving - shapes @ slow
    )
    return (
        np.concatenate([np.eye(len(states)) - inverse, inverse @ slow], 2),
        np.concatenate([shapes, follows], 2),
        np.abs(np.linalg.eigvals(own)) * settled[:, None],
    )


def _unmoved(after: Matrix, before: Matrix) -> Pattern:
    change, size = (np.abs(each).max(axis=(1, 2), initial=0) for each in (after - before, after))
    return np.asarray(change <= _SETTLED * size)
