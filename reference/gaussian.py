"""Gaussian deviates for lanes of paths: SFC64 words through the Box-Muller transform.

A word makes two deviates. Forty of its bits set their radius, so the tails are right out to 7σ
and end at 7.54σ, beyond which lie 5 in 10¹⁴. A 24-bit uniform would end them at 5.9σ.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .digital_lanes import (
    Lanes,
    as_bits,
    fma,
    from_bits,
    inlined,
    low_half,
    polynomial,
    sqrt,
    to_float,
)


def _fit(function: Callable[[Any], Any], degree: int, low: float, high: float) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(series.convert(kind=Polynomial).coef.tolist())


_COSINE = _fit(lambda square: np.cos(np.pi * np.sqrt(square)), 4, 0, 0.25)
_SINE = _fit(lambda square: np.pi * np.sinc(np.sqrt(square)), 4, 0, 0.25)
_LOGARITHM = _fit(lambda f: -2 * np.log1p(f) / f, 6, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_PER_OCTAVE = -2 * math.log(2)


@inlined
def cos_sin_pi(u: Lanes) -> tuple[Lanes, Lanes]:
    """cos πu and sin πu for |u| ≤ 1/2, to float32's precision."""
    square = u * u
    return polynomial(square, _COSINE), u * polynomial(square, _SINE)


@inlined
def next_word(state: tuple[Lanes, Lanes, Lanes, int]) -> tuple[Lanes, Any]:
    """64 random bits and the next state, as `numpy.random.SFC64`. The lanes share the counter."""
    a, b, c, counter = state
    word = a + b + counter
    return word, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1)


@inlined
def gaussian_pair(word: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent unit deviates.

    From the top, the word holds a sign, 31 bits of a uniform, an angle in a half circle (23 bits),
    and 9 more bits of the uniform, which float32 keeps just where they matter: near zero.
    """
    high, low = low_half(word >> 32), low_half(word)
    fine = fma(to_float(low & 0x1FF), 2.0**-40, 2.0**-41)
    uniform = fma(to_float(high & 0x7FFFFFFF), 2.0**-31, fine)
    # uniform = 2^octave · mantissa, with the mantissa between √½ and √2.
    shifted = as_bits(uniform) - _ROOT_HALF_BITS
    excess = from_bits((shifted & 0x7FFFFF) + _ROOT_HALF_BITS) - 1.0
    square = fma(excess, polynomial(excess, _LOGARITHM), to_float(shifted >> 23) * _PER_OCTAVE)
    radius = from_bits(as_bits(sqrt(square)) ^ (high & 0x80000000))
    cos, sin = cos_sin_pi(to_float(low) * 2.0**-32)
    return radius * cos, radius * sin
