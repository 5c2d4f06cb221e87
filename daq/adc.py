"""The analogue-to-digital converter, spanning ±range in 2^bits codes.

    u = ((1 + gain_error)·volts + offset + noise·g) / LSB,       g close to a unit Gaussian
    u += inl · (1 - (volts/range)²)
    code = the whole number nearest u, with each transition moved by up to ±dnl/2

so a code's width is out by at most `dnl` and no code is missing. The pattern of the transitions is
the chip's own and does not depend on the seed. Inputs beyond the range give the end codes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..circuit.lanes import F32, I32, I64, Grid, Lanes, Loop, Variable, compiled_loop
from .errors import RecordingError
from .storage import MAX_BITS, ChannelScale

# The sum of four random bytes stands in for a Gaussian; its tails end at 3.5σ.
_BYTE_SUM_MEAN = 510
_BYTE_SUM_DEVIATION = math.sqrt(4 * (256**2 - 1) / 12)
_LOW_BYTES = 0x00FF00FF


@dataclass(frozen=True, kw_only=True)
class Adc:
    """An analogue-to-digital converter with a real chip's errors.

    Attributes:
        bits: It has 2^bits codes.
        range: The codes span plus and minus this many volts.
        offset: Volts that are added to every input.
        gain_error: The share by which every input reads too high.
        inl: The integral nonlinearity: the height, in codes, of a bow across the range.
        dnl: The differential nonlinearity: the most that a code's width is out, from 0 to 1.
        noise: The rms volts of noise on each sample.
    """

    bits: int = 12
    range: float = 10.0
    offset: float = 0.0
    gain_error: float = 0.0
    inl: float = 0.0
    dnl: float = 0.0
    noise: float = 0.0

    def __post_init__(self) -> None:
        finite = math.isfinite(self.range + self.offset + self.gain_error + self.inl + self.noise)
        if not (finite and 2 <= self.bits <= MAX_BITS and self.range > 0 and 0 <= self.dnl <= 1):
            raise RecordingError(
                f"An ADC needs 2 to {MAX_BITS} bits, a positive range, a DNL from 0 to 1 LSB "
                f"and finite errors, not {self}."
            )

    @property
    def volts_per_code(self) -> float:
        """The width of one code."""
        return math.ldexp(self.range, 1 - self.bits)

    def scale(self, name: str) -> ChannelScale:
        """How a recording stores this converter's codes, in a channel called `name`."""
        half = 1 << (self.bits - 1)
        return ChannelScale(
            name=name, volts_per_code=self.volts_per_code, min_code=-half, max_code=half - 1
        )

    def convert(
        self, volts: NDArray[np.float32], *, key: int = 0, start: int = 0, overwrite: bool = False
    ) -> tuple[NDArray[np.int32], int]:
        """The codes, and how many inputs were clipped.

        The noise on an element depends on `key` and on `start` plus its flat index, so a stream
        gives the same codes however it is cut into blocks.

        Args:
            volts: The inputs, in any shape.
            key: Chooses the noise.
            start: How many inputs of this stream have gone before.
            overwrite: Whether the codes may take over the memory of `volts`, which is quicker.

        Returns:
            The codes, in the shape of `volts`, and the count of those that were clipped.
        """
        volts = np.ascontiguousarray(volts, dtype=np.float32)
        codes = volts.view(np.int32) if overwrite else np.empty(volts.shape, dtype=np.int32)
        lsb = self.volts_per_code
        noise = self.noise / lsb / _BYTE_SUM_DEVIATION
        terms = np.array(
            [
                (1 + self.gain_error) / lsb,
                self.offset / lsb - noise * _BYTE_SUM_MEAN,
                noise,
                self.inl,
                1 / self.range,
                self.dnl / 2**32,
                1 << (self.bits - 1),
            ],
            dtype=np.float32,
        )
        counter = (key + start) % 2**32
        return codes, _convert(volts.reshape(-1), codes.reshape(-1), terms, counter)


def _scramble(value: Lanes) -> Lanes:
    value = value * 0x9E3779B1
    value = (value ^ (value >> 16)) * 0x85EBCA6B
    value = (value ^ (value >> 13)) * 0xC2B2AE35
    return value ^ (value >> 16)


@compiled_loop(fused=True)
def _convert(loop: Loop, volts: Grid, codes: Grid, terms: Grid, counter: Lanes) -> Lanes:
    gain, offset, noise, inl, per_volt, dnl, half = (terms[index] for index in range(7))
    clipped = Variable(loop.constant(0, I64))
    for group in loop.groups(volts.shape[0], registers=4):
        random, given = _scramble((counter + group.first).to(I32).numbered()), volts[group]
        pairs = (random & _LOW_BYTES) + ((random >> 8) & _LOW_BYTES)
        total = (pairs & 0xFFFF) + (pairs >> 16)
        bow = 1 - (given * per_volt * (given * per_volt)).at_most(1)
        level = gain * given + offset + noise * total.to(F32) + inl * bow
        below = (level := level.at_most(half).at_least(-half - 1)).intrinsic("floor")
        threshold = dnl * _scramble(below.to(I32)).to(F32) + 0.5
        code = (level - below >= threshold).choose(below + 1, below)
        codes[group] = kept = code.at_most(half - 1).at_least(-half)
        clipped.add((~kept.equals(code)).count())
    return clipped.get()
