"""Half a step of a noise filter, by its exact matrix exponential.

The bits of a half-step are taken in cells of up to 32, each held at its mean level. With one bit
to a cell the step is exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from ..noise_filter import NoiseFilter
from .lanes import Lanes, count_true, fma, inlined, load, maximum, minimum, store
from .register import Bits, ones_in_next

# Every filter is padded to three states. A fourth row is how far the half-step moves x.
STATES = 3
_LEVEL_ROW = STATES
_CLIPPED, _UNTIL_CLOCK = 0, 1
_NO_LIMIT = 1e30


class FilterStep(NamedTuple):
    """Row r after a half-step = free[r, :3]·states + free[r, 3] + Σ weights[c, r]·(ones in c)."""

    free: NDArray[np.float32]
    weights: NDArray[np.float32]
    cells: NDArray[np.int64]
    limits: NDArray[np.float32]
    readout: NDArray[np.float32]
    halves_per_clock: int


class FilterState(NamedTuple):
    bits: Bits
    volts: NDArray[np.float32]
    counts: NDArray[np.int64]

    @property
    def clipped(self) -> int:
        return int(self.counts[_CLIPPED])


def start_filter(bits: Bits) -> FilterState:
    volts = np.zeros((STATES + 1, bits.words.shape[1]), dtype=np.float32)
    return FilterState(bits, volts, np.zeros(2, dtype=np.int64))


def filter_step(
    noise: NoiseFilter, push: float, clock: float, half_step: float, cell_clocks: int
) -> FilterStep:
    """`push` is the slope of x per volt of output. `half_step` is in clocks: n or 1/n of one."""
    model, size = noise.model, len(noise.model.states)
    readout = np.zeros(STATES + 1)
    readout[:size], readout[STATES] = model.readout[noise.output], noise.rest[noise.output]
    rates = np.zeros((STATES + 2, STATES + 2))
    rates[:size, :size], rates[:size, -1] = model.matrix, model.drive * noise.register.level
    rates[STATES, :STATES] = push * readout[:STATES]

    clocks = max(1, round(half_step))
    edges = np.linspace(0, clocks, math.ceil(clocks / cell_clocks) + 1).round().astype(np.int64)
    remaining = (clocks - edges) / clocks * half_step / clock
    flows = expm(rates * remaining[:, None, None])[:, : STATES + 1]
    responses = -np.diff(flows[:, :, -1], axis=0)
    cells = np.diff(edges)
    free = np.column_stack([flows[0, :, :STATES], -responses.sum(axis=0)])

    limits = np.tile([-_NO_LIMIT, _NO_LIMIT], (STATES + 1, 1))
    limits[:size] = np.clip(noise.limits(), -_NO_LIMIT, _NO_LIMIT)
    if noise.opamps:
        # While ξ sits at a rail it moves x no faster than the rail allows.
        last = size - 1
        limits[STATES] = np.sort(limits[last] * readout[last] * push * half_step / clock)
    return FilterStep(
        free.astype(np.float32),
        np.ascontiguousarray(2 * responses / cells[:, None], dtype=np.float32),
        cells,
        limits.astype(np.float32),
        readout.astype(np.float32),
        max(1, round(1 / half_step)),
    )


@inlined
def _combine(row: NDArray[np.float32], a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return fma(row[0], a, fma(row[1], b, fma(row[2], c, row[3])))


@inlined
def _states(state: FilterState, width: tuple[int, ...]) -> tuple[Lanes, Lanes, Lanes]:
    return load(state.volts, 0, width), load(state.volts, 1, width), load(state.volts, 2, width)


@inlined
def filter_output(step: FilterStep, state: FilterState, width: tuple[int, ...]) -> Lanes:
    a, b, c = _states(state, width)
    return _combine(step.readout, a, b, c)


@inlined
def advance_filter(step: FilterStep, state: FilterState, width: tuple[int, ...]) -> Lanes:
    """Advance half a step, and return how far the noise moved x."""
    a, b, c = _states(state, width)
    low, first = _combine(step.free[0], a, b, c), _combine(step.free[1], a, b, c)
    second, push = _combine(step.free[2], a, b, c), _combine(step.free[3], a, b, c)
    for cell in range(step.cells.size):
        if state.counts[_UNTIL_CLOCK] == 0:
            ones = ones_in_next(state.bits, step.cells[cell], width)
            if step.halves_per_clock > 1:
                store(state.volts, _LEVEL_ROW, ones)
                state.counts[_UNTIL_CLOCK] = step.halves_per_clock - 1
        else:
            ones = load(state.volts, _LEVEL_ROW, width)
            state.counts[_UNTIL_CLOCK] -= 1
        weights = step.weights[cell]
        low, first = fma(weights[0], ones, low), fma(weights[1], ones, first)
        second, push = fma(weights[2], ones, second), fma(weights[3], ones, push)

    limits = step.limits
    clipped = count_true(
        (first < limits[1, 0])
        | (first > limits[1, 1])
        | (second < limits[2, 0])
        | (second > limits[2, 1])
    )
    if clipped:
        state.counts[_CLIPPED] += clipped
        first = minimum(maximum(first, limits[1, 0]), limits[1, 1])
        second = minimum(maximum(second, limits[2, 0]), limits[2, 1])
        push = minimum(maximum(push, limits[3, 0]), limits[3, 1])
    store(state.volts, 0, low)
    store(state.volts, 1, first)
    store(state.volts, 2, second)
    return push
