"""The digital engine's inner loops, for a group of paths at a time.

Position is kept in turns, from -1/2 to 1/2, where float32 is fine enough and wrapping is exact.
The noise does not depend on x, so it is made a block of steps ahead, in loops of its own that
are short enough to work in registers.
"""

import cmath
import functools
import hashlib
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from .digital_lanes import Lanes, fma, inlined, load, sine_ratio_series, store
from .gaussian import cos_sin_pi, fill_gaussians, fill_words

BLOCK_STEPS = 64
_BLOCK_WORDS = 3 * BLOCK_STEPS // 2
_ROUNDER = 1.5 * 2**23
# Taken on import, so that it describes the code in memory even if a file is edited later.
_CALLEE_DIGEST = hashlib.sha256(
    "".join(inspect.getsource(sys.modules[f.__module__]) for f in (inlined, fill_words)).encode()
).hexdigest()

Weights = tuple[np.float32, ...]


class Series(NamedTuple):
    """A function of x, as `even + sin x·odd`, where each is a `sine_ratio_series`."""

    even: Weights
    odd: Weights


class Coefficients(NamedTuple):
    """One step's constants. Whatever moves x is in turns."""

    half_move: Series  # (tilt - V')·step/2
    stretch: Series  # 1 - V''·step/3
    xi: Weights  # Of ξ, ξ' and three deviates, as in `NoiseStep`.
    xi_rate: Weights
    push: Weights
    drive_push: float  # The amplitude of the drive's integral over a step.
    drive_angle: float  # How far a step advances its phase.


class Groups(NamedTuple):
    """The state of all paths. In each array the first axis is the group, and the last the lane."""

    turns: Any
    generator: Any  # Three words a path.
    noise: Any  # ξ and ξ' at the end of the current block.
    drive_phase: Any  # Its cosine and sine at time 0.
    pushes: Any  # For each step of the block, how far noise and drive move x,
    xis: Any  # and ξ at its end.
    words: Any  # These three are working space, shared by the groups.
    deviates: Any
    scratch: Any


def allocate_groups(count: int, width: int) -> Groups:
    return Groups(
        turns=_aligned_zeros(np.float32, count, width),
        generator=_aligned_zeros(np.uint64, count, 3, width),
        noise=_aligned_zeros(np.float32, count, 2, width),
        drive_phase=_aligned_zeros(np.float32, count, 2, width),
        pushes=_aligned_zeros(np.float32, count, BLOCK_STEPS, width),
        xis=_aligned_zeros(np.float32, count, BLOCK_STEPS, width),
        words=_aligned_zeros(np.uint64, _BLOCK_WORDS, width),
        deviates=_aligned_zeros(np.float32, 2, _BLOCK_WORDS, width),
        scratch=_aligned_zeros(np.float32, width),
    )


def _aligned_zeros(dtype: type, *shape: int) -> Any:
    """An array that starts a cache line, as a vector that straddles two is slow to load."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    space = np.zeros(size + 64, np.uint8)
    return space[-space.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


@inlined
def _wrap(turns: Lanes) -> Lanes:
    # Adding and removing a large number rounds to a whole one on any processor.
    return turns - ((turns + _ROUNDER) - _ROUNDER)


@inlined
def _twice_cos_and_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    cos_half, sin_half = cos_sin_pi(turns)
    chord = sin_half + sin_half
    return fma(chord, -0.0 - chord, 2.0), chord * cos_half


@inlined
def _evaluate(series: Series, twice_cos: Lanes, sin: Lanes) -> Lanes:
    even = sine_ratio_series(twice_cos, series.even)
    return fma(sin, sine_ratio_series(twice_cos, series.odd), even)


@inlined
def _heun_step(turns: Lanes, push: Lanes, weights: Coefficients) -> Lanes:
    twice_cos, sin = _twice_cos_and_sin(turns)
    first = _evaluate(weights.half_move, twice_cos, sin)
    move = push + first
    predicted = fma(move + first, _evaluate(weights.stretch, twice_cos, sin), turns)
    twice_cos, sin = _twice_cos_and_sin(_wrap(predicted))
    return _wrap(turns + (move + _evaluate(weights.half_move, twice_cos, sin)))


@inlined
def _fill_noise(
    pushes: Any, xis: Any, noise: Any, deviates: Any, weights: Coefficients, width: int
) -> None:
    a, b, c = weights.xi, weights.xi_rate, weights.push
    xi, rate = load(noise, 0, width), load(noise, width, width)
    for step in range(BLOCK_STEPS):
        z0 = load(deviates, 3 * step * width, width)
        z1 = load(deviates, (3 * step + 1) * width, width)
        z2 = load(deviates, (3 * step + 2) * width, width)
        push = fma(xi, c[0], fma(rate, c[1], fma(z0, c[2], fma(z1, c[3], z2 * c[4]))))
        xi, rate = (
            xi + fma(xi, a[0], fma(rate, a[1], z0 * a[2])),
            rate + fma(xi, b[0], fma(rate, b[1], fma(z0, b[2], z1 * b[3]))),
        )
        store(pushes, step * width, push)
        store(xis, step * width, xi)
    store(noise, 0, xi)
    store(noise, width, rate)


@inlined
def _add_drive(pushes: Any, phase: Any, first_step: int, weights: Coefficients, width: int) -> None:
    cos, sin = load(phase, 0, width), load(phase, width, width)
    phasor = cmath.rect(weights.drive_push, (first_step + 0.5) * weights.drive_angle)
    turn = cmath.rect(1.0, weights.drive_angle)
    for step in range(BLOCK_STEPS):
        push = load(pushes, step * width, width)
        store(pushes, step * width, fma(cos, phasor.real, fma(sin, -phasor.imag, push)))
        phasor *= turn


@inlined
def _record(out: Any, sample: int, first: int, lanes: Lanes, scratch: Any) -> None:
    paths = out.shape[1]
    if first + scratch.size <= paths:
        store(out, sample * paths + first, lanes)
    else:
        store(scratch, 0, lanes)
        for lane in range(paths - first):
            out[sample, first + lane] = scratch[lane]


@functools.cache
def kernel(width: int) -> Callable[..., None]:
    """The compiled loop for groups of `width` paths. It checks none of its arguments.

    It takes `groups` on from `steps_done` steps, and fills `x` and, if that has any rows, `xi`.
    """
    digest = _CALLEE_DIGEST
    strip = min(width, 16)  # As many generators as fit in the registers.

    def advance(
        groups: Groups,
        steps_done: int,
        weights: Coefficients,
        steps_per_sample: int,
        x: Any,
        xi: Any,
    ) -> None:
        # Numba's cache watches this file and this closure, but not the files of the callees.
        _ = digest
        words, deviates, scratch = groups.words, groups.deviates, groups.scratch
        for group in range(len(groups.turns)):
            turns = load(groups.turns, group * width, width)
            pushes, xis, step = groups.pushes[group], groups.xis[group], steps_done
            for sample in range(len(x)):
                for _step in range(steps_per_sample):
                    if step % BLOCK_STEPS == 0:
                        fill_words(words, groups.generator[group], 3 * step // 2, strip)
                        fill_gaussians(deviates, words)
                        _fill_noise(pushes, xis, groups.noise[group], deviates, weights, width)
                        if weights.drive_push:
                            _add_drive(pushes, groups.drive_phase[group], step, weights, width)
                    push = load(pushes, step % BLOCK_STEPS * width, width)
                    turns = _heun_step(turns, push, weights)
                    step += 1
                _record(x, sample, group * width, turns * math.tau, scratch)
                if len(xi):
                    noise = load(xis, (step - 1) % BLOCK_STEPS * width, width)
                    _record(xi, sample, group * width, noise, scratch)
            store(groups.turns, group * width, turns)

    # Cached code is linked by name, so each width needs its own.
    advance.__qualname__ = f"advance_{width}"
    uncounted: dict[str, Any] = {"_nrt": False}  # Counting references would put calls in the loops.
    compiled: Callable[..., None] = njit(cache=True, nogil=True, **uncounted)(advance)
    return compiled
