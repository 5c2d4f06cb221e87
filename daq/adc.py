"""The analogue-to-digital converter, spanning ±range in 2^bits codes.

    u = ((1 + gain_error)·volts + offset + noise·g) / LSB,       g close to a unit Gaussian
    u += inl · (1 - (volts/range)²)
    code = the whole number nearest u, with each transition moved by up to ±dnl/2

so a code's width is out by at most `dnl` and no code is missing. The pattern of the transitions is
the chip's own and does not depend on the seed. Inputs beyond the range give the end codes.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from .errors import RecordingError
from .storage import MAX_BITS, ChannelScale

# The sum of four random bytes stands in for a Gaussian; its tails end at 3.5σ.
_BYTE_SUM_MEAN = 510
_BYTE_SUM_DEVIATION = math.sqrt(4 * (256**2 - 1) / 12)


@dataclass(frozen=True, kw_only=True)
class Adc:
    """`range`, `offset` and `noise` (rms) are in volts; `inl` and `dnl` in LSB."""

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
        return math.ldexp(self.range, 1 - self.bits)

    def scale(self, name: str) -> ChannelScale:
        half = 1 << (self.bits - 1)
        return ChannelScale(
            name=name, volts_per_code=self.volts_per_code, min_code=-half, max_code=half - 1
        )

    def convert(
        self, volts: NDArray[np.float32], *, key: int = 0, start: int = 0
    ) -> tuple[NDArray[np.int32], int]:
        """The codes, and how many inputs were clipped.

        The noise on an element depends on `key` and on `start` plus its flat index, so a stream
        gives the same codes however it is cut into blocks.
        """
        volts = np.ascontiguousarray(volts, dtype=np.float32)
        codes = np.empty(volts.shape, dtype=np.int32)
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
        counter = np.uint32((key + start) % 2**32)
        return codes, _convert(volts.reshape(-1), codes.reshape(-1), terms, counter)


@numba.njit(inline="always")
def _scramble(value: np.uint32) -> np.uint32:
    # Numba widens each result, and the casts let LLVM keep eight values to a register.
    value = np.uint32(value * np.uint32(0x9E3779B1))
    value = np.uint32((value ^ (value >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    value = np.uint32((value ^ (value >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.uint32(value ^ (value >> np.uint32(16)))


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _convert(
    volts: NDArray[np.float32],
    codes: NDArray[np.int32],
    terms: NDArray[np.float32],
    counter: np.uint32,
) -> int:
    gain, offset, noise, inl, per_volt, dnl, half = terms
    one, low_bytes = np.float32(1), np.uint32(0x00FF00FF)
    clipped = np.int32(0)
    for index in range(volts.size):
        random = _scramble(np.uint32(counter + index))
        pairs = np.uint32((random & low_bytes) + ((random >> np.uint32(8)) & low_bytes))
        total = np.int32((pairs & np.uint32(0xFFFF)) + (pairs >> np.uint32(16)))
        bow = one - min((volts[index] * per_volt) ** 2, one)
        level = gain * volts[index] + offset + noise * np.float32(total) + inl * bow
        level = max(-half - one, min(half, level))
        below = np.floor(level)
        shift = dnl * np.float32(np.int32(_scramble(np.uint32(np.int32(below)))))
        code = below + (one if level - below >= np.float32(0.5) + shift else np.float32(0))
        kept = max(-half, min(half - one, code))
        clipped = np.int32(clipped + np.int32(kept != code))
        codes[index] = np.int32(kept)
    return int(clipped)
