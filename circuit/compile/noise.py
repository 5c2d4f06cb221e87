"""The part of a circuit that is linear and driven only by bits, which can be stepped exactly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..board import Board
from ..matrices import solve_lyapunov
from .graphs import Pattern, blocks, closure
from .nodal import Matrix
from .reduction import Reduced
from .signals import STEADY, Bits

# A rail this many standard deviations away is met too rarely to be worth a step's time.
CLEAR_DEVIATIONS = 5


def covariance(matrix: Matrix, drive: Matrix, clock: float) -> Matrix:
    """Of y' = matrix·y + drive·bits, for bits of ±1."""
    if not matrix.size:
        return matrix
    return solve_lyapunov(matrix, -drive @ drive.T / clock)


def bit_levels(circuit: Reduced) -> Matrix:
    """For each column of (y, u): its level, if it is a register's."""
    levels = [each.level if isinstance(each, Bits) else 0.0 for each in circuit.nodal.inputs]
    return np.array([0.0] * len(circuit.states) + levels)


def linear_part(circuit: Reduced, board: Board, held: Sequence[str]) -> Pattern:
    """For each column of (y, u): whether it belongs to the part, as a state, a source or a rail.

    An op-amp's rails belong if they are too far off to matter. States in `held` start away from
    rest, and so are left out, as is all that follows from them.
    """
    nodal, size = circuit.nodal, len(circuit.states)
    pattern, levels = circuit.rate_pattern, bit_levels(circuit)
    rails = {size + k: a for k, a in nodal.amplifiers.items() if k not in circuit.comparators}
    inside = np.array([name not in held for name in circuit.states] + [False] * len(nodal.inputs))
    sources = [size + k for k, each in enumerate(nodal.inputs) if isinstance(each, Bits)]
    inside[[size + STEADY, *sources, *rails]] = True
    for group in blocks(pattern[:, :size]):
        if inside[group].any():
            poles: NDArray[Any] = np.linalg.eigvals(circuit.rates[group][:, group])
            by_design = pattern[group][:, group].any()
            inside[group] &= by_design and (poles.real < -1e-6 * np.abs(poles)).all()
    # An op-amp at its rail pulls on the low-pass before it, but a fast one just follows the pull.
    outputs, columns = [amplifier.output for amplifier in rails.values()], list(rails)
    fast = -circuit.rates.diagonal() * board.sample_interval > 1
    fast &= np.array([name not in outputs for name in circuit.states], dtype=bool)
    pattern = pattern.copy()
    pattern[np.flatnonzero(fast)[:, None], columns] = False
    follows = closure(pattern[:, :size])
    rows = circuit.prompt[[nodal.index[output] for output in outputs]]
    low, high = np.array([amplifier.span for amplifier in rails.values()]).reshape(-1, 2).T
    while True:
        disturbed = ~inside[:size] | (pattern & ~inside).any(axis=1)
        inside[:size] = ~(follows & disturbed).any(axis=1)
        states, before = np.flatnonzero(inside[:size]), inside.sum()
        centre, reach = rows[:, size + STEADY], np.abs(rows) @ levels
        if states.size:
            rates, weights = circuit.rates[states], rows[:, states]
            spread = covariance(rates[:, states], rates * levels, board.clock)
            centre = centre - weights @ np.linalg.solve(rates[:, states], rates[:, size + STEADY])
            reach += CLEAR_DEVIATIONS * np.sqrt(np.abs((weights @ spread * weights).sum(axis=1)))
        clear = (low < centre - reach) & (centre + reach < high)
        inside[columns] &= clear & ~rows[:, ~inside].any(axis=1)
        if inside.sum() == before:
            return inside
