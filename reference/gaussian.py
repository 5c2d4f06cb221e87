"""Gaussian deviates for lanes of paths: SFC64 words through the Box-Muller transform.

A word makes two deviates. Forty of its bits set their radius, so the tails are right to nearly 7σ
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
    load,
    low_half,
    polynomial,
    sqrt,
    store,
    to_float,
)


def _fit(function: Callable[[Any], Any], degree: int, low: float, high: float) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(map(float, series.convert(kind=Polynomial).coef))


_COSINE = _fit(lambda square: np.cos(np.pi * np.sqrt(square)), 4, 0, 0.25)
_SINE = _fit(lambda square: np.pi * np.sinc(np.sqrt(square)), 4, 0, 0.25)
_LOGARITHM = _fit(lambda f: -2 * np.log1p(f) / f, 6, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_PER_OCTAVE = -2 * math.log(2)
_WIDTH = 32


@inlined
def cos_sin_pi(u: Lanes) -> tuple[Lanes, Lanes]:
    """cos πu and sin πu for |u| ≤ 1/2, to float32's precision."""
    square = u * u
    return polynomial(square, _COSINE), u * polynomial(square, _SINE)


@inlined
def fill_words(words: Any, generator: Any, counter: int, strip: int) -> None:
    """Fill each column of `words` from its own `numpy.random.SFC64` stream.

    `generator` holds three words of state a column; they share the `counter`. The constant `strip`
    divides the number of columns, and is how many are worked on together.
    """
    rows, width = words.shape
    for first in range(0, width, strip):
        a, b = load(generator, first, strip), load(generator, width + first, strip)
        c = load(generator, 2 * width + first, strip)
        for row in range(rows):
            word = a + b + (counter + row)
            a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word
            store(words, row * width + first, word)
        store(generator, first, a)
        store(generator, width + first, b)
        store(generator, 2 * width + first, c)


@inlined
def _minus_twice_log(uniform: Lanes) -> Lanes:
    # uniform = 2^octave · (1 + excess), with the last factor between √½ and √2.
    shifted = as_bits(uniform) - _ROOT_HALF_BITS
    excess = from_bits((shifted & 0x7FFFFF) + _ROOT_HALF_BITS) - 1.0
    return fma(excess, polynomial(excess, _LOGARITHM), to_float(shifted >> 23) * _PER_OCTAVE)


@inlined
def fill_gaussians(deviates: Any, words: Any) -> None:
    """Turn each word into two unit deviates, one in `deviates[0]` and one in `deviates[1]`.

    From the top, a word holds 31 bits of a uniform, a spare bit, 23 bits of an angle, and 9 more
    bits of the uniform, which float32 keeps just where they matter: near zero.
    The number of words is a multiple of 32.
    """
    first, second = deviates[0], deviates[1]
    # Three short loops overlap their iterations better than one long one.
    for start in range(0, words.size, _WIDTH):
        word = load(words, start, _WIDTH)
        high, low = low_half(word >> 33), low_half(word)
        fine = fma(to_float(low & 0x1FF), 2.0**-40, 2.0**-41)
        store(first, start, fma(to_float(high), 2.0**-31, fine))
        store(second, start, to_float(low) * 2.0**-32)
    for start in range(0, words.size, _WIDTH):
        store(first, start, _minus_twice_log(load(first, start, _WIDTH)))
    for start in range(0, words.size, _WIDTH):
        radius = sqrt(load(first, start, _WIDTH))
        cos_half, sin_half = cos_sin_pi(load(second, start, _WIDTH))
        chord = (radius + radius) * sin_half
        store(first, start, fma(chord, -0.0 - sin_half, radius))
        store(second, start, chord * cos_half)
