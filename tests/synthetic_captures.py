"""Paths with a known displacement, as an oscilloscope would record them."""

import math
from functools import cache

import numpy as np

TAU = math.tau
INTERVAL = 0.002
THRESHOLD = math.radians(400)


@cache
def escaping_path(tilt=1.2, noise=0.3, samples=200_000, seed=1):
    """Euler steps of x' = sin x + tilt + white noise."""
    kicks = np.random.default_rng(seed).normal(0, math.sqrt(2 * noise * INTERVAL), samples)
    x, path = math.pi, []
    for kick in kicks.tolist():
        x += (math.sin(x) + tilt) * INTERVAL + kick
        path.append(x)
    return np.array(path)


def as_recorded(path, length=1, shape="ramp", slower_up=1):
    """With resets that take `length` samples, and how many there were."""
    x, rng, resets, start = path.copy(), np.random.default_rng(2), 0, 0
    while (beyond := np.flatnonzero(np.abs(x[start:]) > THRESHOLD)).size:
        start += int(beyond[0])
        taken = length * (slower_up if x[start] < 0 else 1)
        elapsed = (np.arange(x.size - start) + (rng.random() if taken > 1 else 1)) / taken
        done = np.minimum(elapsed, 1) if shape == "ramp" else -np.expm1(-4 * elapsed)
        x[start:] -= math.copysign(TAU, x[start]) * done
        resets, start = resets + 1, start + taken
    return x, resets
