"""Shift-register noise source.

    a[n] = XOR of a[n - tap] over `taps`;   b[n] likewise over `inverter`
    out = offset + level · (+1 if a[n] XOR b[n] else -1)       from clock n to clock n + 1

A filtered two-tap sequence is skewed, and skewed noise drives a current of its own. The second
register, which inverts the first at random, removes the skew. So do six or more taps.
"""

import math
import re
import zlib
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .. import gf2
from ..checks import ParameterError, require_whole
from .laws import GROUND, Laws
from .part import Part, parameter, read_setting
from .spice import Element, Netlist

MAX_LENGTH = 64


@dataclass(frozen=True, kw_only=True)
class ShiftRegister(Part):
    """The noise source: a shift register with feedback, which gives one bit at each clock.

    Attributes:
        level: The output is this many volts above or below `offset`. Zero switches the noise off.
        offset: The mean of the output, in volts.
        length: The highest tap. Changing it alone picks maximal taps for that length.
        taps: The stages whose exclusive or is fed back.
        inverter: The taps of a second register that inverts the first at random, or `()` for none.
    """

    kind: ClassVar[str] = "register"
    pins: ClassVar[tuple[str, ...]] = ("output",)

    level: float = parameter(10.0, "V", 1e-3, 100, or_zero=True)
    offset: float = parameter(0.0, "V", -1, 1)
    length: int = parameter(47, "", 3, MAX_LENGTH)
    taps: tuple[int, ...] = parameter((47, 42))
    inverter: tuple[int, ...] = parameter((31, 28))

    def __post_init__(self) -> None:
        object.__setattr__(self, "taps", _read_taps(f"{self.name}.taps", self.taps))
        object.__setattr__(self, "inverter", _read_taps(f"{self.name}.inverter", self.inverter))
        if not self.taps:
            raise ParameterError(f"{self.name}.taps needs at least two taps, such as 31,28")
        object.__setattr__(self, "length", self.taps[0])
        super().__post_init__()

    def changed(self, key: str, value: object, standing: str = "set") -> Self:
        if key in ("taps", "inverter"):
            value = _read_taps(f"{self.name}.{key}", value)
        if key != "length":
            return super().changed(key, value, standing)
        length = require_whole(f"{self.name}.length", read_setting(self, key, value), 3, MAX_LENGTH)
        if length == self.length:
            return self
        standings = {**self.standings, "length": standing, "taps": standing}
        return replace(self, taps=gf2.maximal_taps(length), standings=standings)

    def obey(self, laws: Laws) -> None:
        laws.voltage(self.nodes[0], GROUND, laws.bits(self.level) + self.offset)

    def spice(self, netlist: Netlist) -> list[Element]:
        return [netlist.bits(self)]

    @property
    def registers(self) -> tuple[tuple[int, ...], ...]:
        """The taps of each register in use."""
        return (self.taps, self.inverter) if self.inverter else (self.taps,)

    @property
    def period(self) -> int:
        """Clocks before the output repeats; an upper bound if the taps are not maximal."""
        return math.lcm(*(gf2.period(taps) or (1 << taps[0]) - 1 for taps in self.registers))

    def starts(self, seed: int, first_path: int, paths: int, stride: int) -> NDArray[np.uint64]:
        """Each register's first `length` bits, earliest in bit 0, as (register, path).

        Path k starts k·stride clocks along one sequence, so paths shorter than `stride` share no
        bits until the sequence repeats. Path 0 depends on the seed alone.
        """
        starts = np.zeros((len(self.registers), paths), dtype=np.uint64)
        for index, taps in enumerate(self.registers):
            modulus, length = gf2.characteristic(taps), taps[0]
            entropy = np.random.SeedSequence([seed, zlib.crc32(self.name.encode()), index])
            state = int(entropy.generate_state(1, np.uint64)[0]) % ((1 << length) - 1) + 1
            leap = gf2.power(gf2.power_of_x(stride, modulus), first_path, modulus)
            state = gf2.multiply(state, leap, modulus)
            # The bits that follow are linear in the state, so each path's are a sum of windows.
            bits = _first_bits(state, modulus, 2 * length)
            windows = [bits >> shift & (1 << length) - 1 for shift in range(length)]
            terms = _leaps(modulus, stride, paths) * np.array(windows, dtype=np.uint64)
            starts[index] = np.bitwise_xor.reduce(terms, axis=1)
        return starts

    def bits(self, count: int, seed: int, path: int = 0, stride: int = 0) -> NDArray[np.uint8]:
        """The first `count` output bits, one at a time as the hardware makes them."""
        output = np.zeros(count, dtype=np.uint8)
        starts = self.starts(seed, path, 1, stride)[:, 0].tolist()
        for taps, window in zip(self.registers, starts, strict=True):
            mask = sum(1 << (taps[0] - tap) for tap in taps)
            for index in range(count):
                output[index] ^= window & 1
                window = window >> 1 | ((window & mask).bit_count() & 1) << (taps[0] - 1)
        return output

    def warnings(self, clocks: float = 0) -> list[str]:
        """What is wrong with this source, for a run that uses `clocks` bits in all."""
        if not self.level:
            return []
        found = [
            f"{self.name}: taps {','.join(map(str, taps))} are not maximal, so the sequence "
            f"repeats early. Taps {','.join(map(str, gf2.maximal_taps(taps[0])))} are maximal."
            for taps in self.registers
            if not gf2.is_maximal(taps)
        ]
        if len(set(self.registers)) == 1 and len(self.taps) < 6:
            found.append(
                f"{self.name}: a lone sequence with {len(self.taps)} taps gives lopsided noise, "
                "which drives a current of its own. Use six taps, or an inverter with other taps."
            )
        if clocks > self.period:
            found.append(
                f"{self.name}: the register wraps. It repeats after {self.period:.3g} clocks and "
                f"the run used {clocks:.3g}, so errors are understated. Use a longer register."
            )
        return found


@lru_cache(maxsize=64)
def _leaps(modulus: int, stride: int, paths: int) -> NDArray[np.uint64]:
    """The coefficients of x^(path·stride), as (path, power of x)."""
    leap, leaps = gf2.power_of_x(stride, modulus), [1]
    while len(leaps) < paths:
        leaps.append(gf2.multiply(leaps[-1], leap, modulus))
    powers = np.arange(modulus.bit_length() - 1, dtype=np.uint64)
    return np.array(leaps[:paths], dtype=np.uint64)[:, None] >> powers & np.uint64(1)


def _first_bits(state: int, modulus: int, count: int) -> int:
    """The sequence is the top coefficient of state·xⁿ, which is what lets it be leapt along."""
    length, bits = modulus.bit_length() - 1, 0
    for index in range(count):
        state <<= 1
        if state >> length:
            state ^= modulus
            bits |= 1 << index
    return bits


def _read_taps(name: str, value: object) -> tuple[int, ...]:
    if isinstance(value, str):
        words = re.findall(r"[^\s,;:()\[\]]+", value.lower())
        if words in (["off"], ["none"], ["false"], ["no"]):
            return ()
        value = [int(word) if word.isdecimal() and len(word) < 9 else word for word in words]
    if value is False:
        return ()
    if not isinstance(value, list | tuple):
        raise ParameterError(f"{name} must be a list of taps, such as 31,28, not {value!r}")
    taps = sorted(require_whole(f"a tap of {name}", tap, 1, MAX_LENGTH) for tap in value)[::-1]
    if taps and (len(taps) < 2 or len(set(taps)) < len(taps) or taps[0] < 3):
        raise ParameterError(f"{name} needs two or more different taps, the highest at least 3")
    return tuple(taps)
