"""Half a step of the states that are linear and driven by bits, by their exact exponential.

It also gives how far they and the waves push each stepped state, and the mean of each of them that
a nonlinear part reads.

Bits are counted in words of up to 32, as if all came at their word's middle. That keeps the noise
white, where holding a word of length h at its mean would take (ωh)²/12 off the spectrum. With one
bit to a word the step is exact. So it is for a lone path, which can afford to look up the effect of
each byte's very pattern.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compile.graphs import closure
from ..compile.model import StateModel
from ..compile.nodal import Matrix
from ..lanes import F32, I64, Lanes, Variable
from ..matrices import exponential
from .bits import WORD, Registers
from .frame import Frame, weighted
from .waves import Waves

_BYTE = 8
# What a state keeps of another over a half-step is dropped below this, as a low-pass's is.
_FORGOTTEN = 1e-12


class Weights(NamedTuple):
    """Results = flow·(exact states, 1) + Σ words[word, :, register]·(the ones in that word).

    The results are the exact states, then the stepped states' pushes, then the means.
    """

    flow: Matrix
    words: Matrix
    clocks: NDArray[np.int64]


class HalfStep(NamedTuple):
    pushes: dict[int, Any]
    means: dict[int, Lanes]


def _augmented(model: StateModel, means: Sequence[int], seconds: float) -> Matrix:
    """The rates of the results, of a steady 1, and of each register's bit."""
    results, inputs = len(model.rates) + len(means), [model.steady, *model.registers]
    rows = np.vstack(
        [
            model.rates[[*model.exact, *model.stepped]],
            np.eye(model.levels.size)[list(means)] / seconds,
        ]
    )
    rows[len(model.exact) :, model.steady] = 0
    rates = np.zeros((results + len(inputs),) * 2)
    rates[:results, : len(model.exact)] = rows[:, list(model.exact)]
    rates[:results, results:] = rows[:, inputs] * [1, *model.levels[inputs[1:]]]
    return rates


def weights(model: StateModel, means: Sequence[int], half_step: float, word_clocks: int) -> Weights:
    seconds, clocks = half_step / model.clock, max(1, round(half_step))
    results = len(model.rates) + len(means)
    if not model.exact and not model.registers:
        return Weights(np.zeros((results, 1)), np.zeros((1, results, 0)), np.array([clocks]))
    rates = _augmented(model, means, seconds)
    edges = np.linspace(0, clocks, math.ceil(clocks / word_clocks) + 1).round().astype(np.int64)
    sizes, bit_seconds = np.diff(edges), seconds / clocks
    after_middle_bit = (clocks - edges[1:] + (sizes - 1) / 2) * bit_seconds
    one_bit = exponential(rates * bit_seconds)[:results, results + 1 :]
    responses = exponential(rates[:results, :results] * after_middle_bit[:, None, None]) @ one_bit
    reached = closure(rates != 0)[:results]
    responses *= reached[:, results + 1 :]
    flow = (exponential(rates * seconds)[:results] * reached)[
        :, [*range(len(model.exact)), results]
    ]
    flow[np.abs(flow) < _FORGOTTEN] = 0
    flow[:, -1] -= sizes @ responses.sum(axis=2)
    return Weights(flow, 2 * responses, sizes)


class LinearPart:
    """`means` are the columns whose mean is wanted. With `by_bytes`, every bit is weighed."""

    def __init__(
        self, frame: Frame, states: dict[int, Variable], means: Sequence[int], *, by_bytes: bool
    ) -> None:
        model, (_, half_step, word_clocks) = frame.model, frame.stepping
        self._frame, self._states, self._by_bytes = frame, states, by_bytes
        self._means = [column for column in means if column not in model.waves]
        longest = (1 if by_bytes else word_clocks) if model.registers else 1 << 62
        each = [weights(board, self._means, half_step, longest) for board in frame.models]
        self._flow = np.stack([one.flow for one in each], -1)
        words, clocks = np.stack([one.words for one in each], -1), each[0].clocks
        self._reached = np.asarray(words.any(axis=(0, -1)))
        if by_bytes and model.registers:
            words, clocks = _byte_patterns(words)
        self._shape, self._bytes = words.shape[-3:], words.shape[1] if by_bytes else 1
        frame.table("word_weights", words)
        frame.table("word_clocks", clocks, I64)
        frame.table("pace", [clocks.size, round(1 / min(half_step, 1)) - 1, clocks[-1] - 1], I64)
        self._pace = [frame.code.array("pace", I64).item(index) for index in range(3)]
        self._until_clock = frame.remembered("until_clock", 0, I64, uniform=True)
        self.registers = Registers(frame, whole_words=bool((clocks == WORD).all()))
        self.waves = Waves(frame)

    def advance(self) -> HalfStep:
        frame, model = self._frame, self._frame.model
        before = [*(self._states[state].get() for state in model.exact), None]
        results = [weighted(row, before.__getitem__) for row in self._flow]
        if model.registers:
            results = self._with_bits(results)
        exact, stepped = len(model.exact), len(model.stepped)
        for state, value in zip(model.exact, results, strict=False):
            self._states[state].set(value)
        pushed = np.asarray(self._flow.any(axis=(1, 2)) | self._reached.any(axis=1))[exact:]
        waves, pushes = self.waves.advance(), {}
        driving = frame.rates * frame.half_seconds
        driving[:, [column not in waves for column in range(driving.shape[1])]] = 0
        for state, push, noisy in zip(model.stepped, results[exact:], pushed, strict=False):
            if noisy or driving[state].any():
                pushes[state] = weighted(driving[state], waves.get, push if noisy else None)
        means = zip(self._means, results[exact + stepped :], strict=True)
        return HalfStep(pushes, waves | {k: frame.code.constant(mean) for k, mean in means})

    def _with_bits(self, results: list[Any]) -> list[Any]:
        code, (words, waits, _) = self._frame.code, self._pace
        rows = np.flatnonzero(self._reached.any(axis=1)).tolist()
        totals = {row: Variable(code.constant(results[row]).spread()) for row in rows}
        with code.repeat(words) as word:
            clocks = code.array("word_clocks", I64).item(word)
            if self._frame.stepping.half_step < 1:
                until = self._until_clock.get()
                with code.when(until.equals(0)):
                    self.registers.take(clocks)
                self._until_clock.set(until.equals(0).choose(waits, until - 1))
            else:
                self.registers.take(clocks)
            lasts = [bits.get() for bits in self.registers.last.values()]
            for byte, (index, bits) in product(range(self._bytes), enumerate(lasts)):
                for row, effect in self._effects(word, byte, index, bits).items():
                    totals[row].set(totals[row].get() + effect)
        return [totals[row].get() if row in totals else each for row, each in enumerate(results)]

    def _effects(self, word: Lanes, byte: int, register: int, bits: Lanes) -> dict[int, Lanes]:
        table, (results, registers, boards) = self._frame.code.array("word_weights"), self._shape
        entry = word
        if self._by_bytes:
            pattern = bits.lane(0) >> (_BYTE * byte) & (1 << _BYTE) - 1
            entry = ((word * self._bytes + byte) << _BYTE) + pattern
        first, read = entry * (results * registers), table.lanes if boards > 1 else table.item
        rows = np.flatnonzero(self._reached[:, register]).tolist()
        found = {row: read((first + (row * registers + register)) * boards) for row in rows}
        if self._by_bytes:
            return found
        ones = bits.intrinsic("ctpop").to(F32)
        return {row: ones * weight for row, weight in found.items()}

    def now(self) -> dict[int, Any]:
        """The exact states, the bits and the waves, at the end of the last half-step."""
        frame = self._frame
        values: dict[int, Any] = {state: self._states[state].get() for state in frame.model.exact}
        for column, bits in self.registers.last.items():
            level = frame.stacked(lambda model: model.levels)[column]
            values[column] = (bits.get() >> self._pace[2]).to(F32) * (2 * level) - level
        return values | self.waves.now()


def _byte_patterns(by_bit: Matrix) -> tuple[Matrix, NDArray[np.int64]]:
    """The effects as (word, byte, pattern, ...), and the clocks in each word."""
    clocks, shape = len(by_bit), by_bit.shape[1:]
    per_word = math.ceil(min(clocks, WORD) / _BYTE)
    padded = np.pad(by_bit, [(0, -clocks % (per_word * _BYTE)), (0, 0), (0, 0), (0, 0)])
    patterns = np.arange(1 << _BYTE)[:, None] >> np.arange(_BYTE) & 1
    by_byte = np.einsum("pb,wb...->wp...", patterns, padded.reshape(-1, _BYTE, *shape))
    sizes = np.diff(np.append(np.arange(0, clocks, WORD), clocks))
    return by_byte.reshape(-1, per_word, *by_byte.shape[1:]), sizes
