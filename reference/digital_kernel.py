"""The digital engine's inner loop: Heun steps for a group of paths at a time.

Position is kept in turns, from -1/2 to 1/2, where float32 is fine enough and wrapping is exact.
"""

import functools
import hashlib
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from .digital_lanes import Lanes, clenshaw, fma, inlined, load, store
from .gaussian import cos_sin_pi, gaussian_pair, next_word

POSITION, XI, XI_RATE, SPARE_DEVIATE, DRIVE_COS, DRIVE_SIN = range(6)
"""The rows of a group's float32 state."""

_ROUNDER = 1.5 * 2**23


class Coefficients(NamedTuple):
    """One step's constants. Whatever moves x is in turns."""

    cosines: tuple[np.float32, ...]  # Half a step's worth of force, from the first harmonic up.
    sines: tuple[np.float32, ...]
    xi: tuple[np.float32, ...]  # Weights of ξ, ξ' and the deviates, as in `NoiseStep`.
    xi_rate: tuple[np.float32, ...]
    push: tuple[np.float32, ...]
    tilt: np.float32
    drive_turn: complex  # What a step multiplies the drive's phasor by.


@inlined
def _wrap(turns: Lanes) -> Lanes:
    # Adding and removing a large number rounds to a whole one on any processor.
    return turns - ((turns + _ROUNDER) - _ROUNDER)


@inlined
def _half_move(turns: Lanes, weights: Coefficients) -> Lanes:
    """How far the potential's force at `turns` moves x in half a step."""
    cos_half, sin_half = cos_sin_pi(turns)
    twice_sin_half = sin_half + sin_half
    cos = fma(twice_sin_half, -0.0 - sin_half, 1.0)
    twice_cos = cos + cos
    even, even_next = clenshaw(twice_cos, weights.cosines)
    odd, _ = clenshaw(twice_cos, weights.sines)
    return fma(twice_sin_half * cos_half, odd, fma(cos, even, -0.0 - even_next))


@inlined
def _heun_step(turns: Lanes, push: Lanes, weights: Coefficients) -> Lanes:
    first = _half_move(turns, weights)
    halfway = (turns + push) + first
    return _wrap(halfway + _half_move(_wrap(halfway + first), weights))


@inlined
def _noise_step(
    xi: Lanes, rate: Lanes, z0: Lanes, z1: Lanes, z2: Lanes, weights: Coefficients
) -> tuple[Lanes, Lanes, Lanes]:
    """The new ξ and ξ', and how far noise and tilt push x meanwhile."""
    a, b, c = weights.xi, weights.xi_rate, weights.push
    push = fma(xi, c[0], fma(rate, c[1], weights.tilt))
    return (
        xi + fma(z0, a[2], fma(xi, a[0], rate * a[1])),
        rate + fma(z1, b[3], fma(z0, b[2], fma(xi, b[0], rate * b[1]))),
        fma(z2, c[4], fma(z1, c[3], fma(z0, c[2], push))),
    )


@inlined
def _record(out: Any, sample: int, first: int, lanes: Lanes, scratch: Any) -> None:
    paths = out.shape[1]
    if first + scratch.size <= paths:
        store(out, sample * paths + first, lanes)
    else:
        store(scratch, 0, lanes)
        for lane in range(paths - first):
            out[sample, first + lane] = scratch[lane]


def _callee_digest() -> str:
    modules = (sys.modules[function.__module__] for function in (inlined, next_word))
    return hashlib.sha256("".join(map(inspect.getsource, modules)).encode()).hexdigest()


@functools.cache
def kernel(width: int) -> Callable[..., tuple[int, complex]]:
    """The compiled loop for groups of `width` paths. It checks none of its arguments.

    It updates `states` (groups, 6, width) and `generators` (groups, 3, width), fills `x` and, if
    that has any rows, `xi`, and returns the new `counter` and `phasor`, which all paths share.
    """
    digest = _callee_digest()

    def advance(
        states: Any,
        generators: Any,
        counter: int,
        phasor: complex,
        weights: Coefficients,
        steps_per_sample: int,
        x: Any,
        xi: Any,
    ) -> tuple[int, complex]:
        # Numba's cache watches this file and this closure, but not the files of the callees.
        _ = digest
        scratch = np.empty(width, np.float32)
        end = counter, phasor
        for group in range(len(states)):
            state, words = states[group], generators[group]
            turns, noise = load(state, POSITION * width, width), load(state, XI * width, width)
            rate = load(state, XI_RATE * width, width)
            spare = load(state, SPARE_DEVIATE * width, width)
            generator = (
                load(words, 0, width),
                load(words, width, width),
                load(words, 2 * width, width),
                counter,
            )
            drive = phasor
            for sample in range(len(x)):
                for _step in range(steps_per_sample):
                    # Two steps share three words. The counter, from 0, tells whose turn it is.
                    word, generator = next_word(generator)
                    z1, z2 = gaussian_pair(word)
                    z0 = spare
                    if generator[3] % 3 == 1:
                        word, generator = next_word(generator)
                        z0, spare = gaussian_pair(word)
                    noise, rate, push = _noise_step(noise, rate, z0, z1, z2, weights)
                    if phasor != 0:
                        push = fma(load(state, DRIVE_COS * width, width), drive.real, push)
                        push = fma(load(state, DRIVE_SIN * width, width), -drive.imag, push)
                        drive *= weights.drive_turn
                    turns = _heun_step(turns, push, weights)
                _record(x, sample, group * width, turns * math.tau, scratch)
                if len(xi):
                    _record(xi, sample, group * width, noise, scratch)
            store(state, POSITION * width, turns)
            store(state, XI * width, noise)
            store(state, XI_RATE * width, rate)
            store(state, SPARE_DEVIATE * width, spare)
            store(words, 0, generator[0])
            store(words, width, generator[1])
            store(words, 2 * width, generator[2])
            end = generator[3], drive
        return end

    # Cached code is linked by name, so each width needs its own.
    advance.__qualname__ = f"advance_{width}"
    compiled: Callable[..., tuple[int, complex]] = njit(cache=True, nogil=True)(advance)
    return compiled
