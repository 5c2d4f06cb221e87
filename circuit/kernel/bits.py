"""The shift registers, 32 clocks at a time.

Over GF(2), p(x)^32 = p(x^32), so consecutive 32-bit words of a register's output obey the same
recurrence as its bits. A few XORs on a ring of words give the true sequence, for any taps.
"""

from collections.abc import Sequence
from functools import reduce
from operator import xor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lanes import I32, I64, Lanes
from ..parts.shift_register import ShiftRegister
from .frame import Frame

WORD = 32


def _ring_size(taps: Sequence[int]) -> int:
    return 1 << (taps[0] - 1).bit_length()


def first_words(taps: Sequence[int], starts: NDArray[np.uint64]) -> NDArray[np.int32]:
    """The ring of each path, from its first bits. The recurrence on words needs `length` words."""
    length = known = taps[0]
    bits = np.zeros((WORD * _ring_size(taps), starts.size), dtype=np.uint8)
    bits[:length] = starts >> np.arange(length, dtype=np.uint64)[:, None] & np.uint64(1)
    while known < WORD * length:
        # Squaring the recurrence doubles its taps, and so how many bits follow at once.
        spread = 1 << (known // length).bit_length() - 1
        count = min(spread * taps[-1], WORD * length - known)
        for tap in taps:
            bits[known : known + count] ^= bits[known - spread * tap :][:count]
        known += count
    packed = np.packbits(np.ascontiguousarray(bits.T), axis=1, bitorder="little")
    return np.asarray(packed.view("<i4").T, dtype=np.int32)


class Registers:
    """All of a board's registers, in step. Unless `whole_words`, they can give any few bits."""

    def __init__(self, frame: Frame, *, whole_words: bool) -> None:
        self._frame, self._whole_words = frame, whole_words
        self.parts: dict[int, Any] = {k: each.part for k, each in frame.model.registers.items()}
        self._taken = frame.remembered("words_taken", 0, I64, uniform=True)
        self._spare_count = frame.remembered("spare_count", 0, I64, uniform=True)
        self._spare = {k: frame.remembered(f"spare{k}", 0, I32) for k in self.parts}
        self.last = {k: frame.remembered(f"last{k}", 0, I32) for k in self.parts}
        self._rings: dict[int, list[tuple[str, int, list[Lanes]]]] = {k: [] for k in self.parts}
        for column, part in self.parts.items():
            for index, taps in enumerate(part.registers):
                name, size = f"ring{column}_{index}", _ring_size(taps)
                frame.memory[name] = np.zeros((size, frame.width), dtype=np.int32)
                ahead = [taps[0], *(taps[0] - tap for tap in taps[1:])]
                array = frame.code.array(frame.table(f"{name}_taps", ahead, I64), I64)
                self._rings[column].append((name, size, [array.item(k) for k in range(len(taps))]))

    def start(self, memory: dict[str, NDArray[Any]], starts: dict[int, NDArray[np.uint64]]) -> None:
        """`starts` are `ShiftRegister.starts`, by column."""
        for column, rings in self._rings.items():
            part: ShiftRegister = self.parts[column]
            for (name, *_), taps, first in zip(rings, part.registers, starts[column], strict=True):
                memory[name][...] = first_words(taps, first)

    def _words(self) -> dict[int, Lanes]:
        taken = self._taken.get()
        self._taken.set(taken + 1)
        return {
            column: reduce(xor, (self._turn(*ring, taken) for ring in rings))
            for column, rings in self._rings.items()
        }

    def _turn(self, name: str, size: int, ahead: list[Lanes], taken: Lanes) -> Lanes:
        ring = self._frame.code.array(name, I32)
        here, newest, *taps = (((taken + a) & (size - 1)) * self._frame.width for a in [0, *ahead])
        oldest = ring.lanes(here)
        ring.write(newest, reduce(xor, map(ring.lanes, taps), oldest))
        return oldest

    def take(self, clocks: Lanes) -> None:
        """Make `last` the next `clocks` bits of each register, with the earliest in bit 0."""
        if self._whole_words:
            for column, word in self._words().items():
                self.last[column].set(word)
            return
        code, spare_count = self._frame.code, self._spare_count.get()
        mask = (code.constant(1, I64) << clocks) - 1
        with code.when(spare_count >= clocks):
            for column, spare in self._spare.items():
                self.last[column].set(spare.get() & mask)
                spare.set(spare.get() >> clocks)
        with code.when(spare_count < clocks):
            for column, word in self._words().items():
                self.last[column].set((self._spare[column].get() | word << spare_count) & mask)
                # A shift by a whole word is undefined, so it is made in two.
                self._spare[column].set(word >> 1 >> (clocks - spare_count - 1))
        self._spare_count.set((spare_count - clocks) & (WORD - 1))
