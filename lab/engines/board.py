"""What the two circuit engines share: a board, its noise registers and its ADC."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...analysis.caveats import Caveat, caveats
from ...analysis.observable import Signal
from ...circuit import Board, ShiftRegister
from ...daq import Adc, ChannelScale
from .engine import Batch, Hardware, Sampler, Samples
from .faults import adc_clipping
from .system import System

_DEVIATIONS_PER_SPAN = 12


@dataclass(frozen=True)
class BoardSampler(Sampler):
    """Its blocks hold ADC codes."""

    accuracy = 0.03
    on_board = True

    board: Board
    fine: bool
    opamp_model: Path | None

    @classmethod
    def prepare(cls, system: System, hardware: Hardware, *, fine: bool = False) -> Self:
        board = hardware.board(resolve_noise=fine)
        interval = board.sample_interval / board.scales.time_unit
        return cls(system, interval, board, fine, hardware.opamp_model)

    @cached_property
    def adc(self) -> Adc:
        card = self.board.adc
        return Adc(**{key: getattr(card, key) for key in card.parameters() if key != "rate"})

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        volts = self.adc.volts_per_code
        return tuple(
            Signal(channel.name, self.interval, volts / channel.volts_per_unit, channel.period)
            for channel in self.board.channels
        )

    @property
    def scales(self) -> dict[str, float]:
        return self.board.scales.to_dict()

    def code_scale(self, name: str) -> ChannelScale:
        return self.adc.scale(name)

    def codes(self, scale: ChannelScale, values: NDArray[Any]) -> NDArray[Any]:
        return values

    def acquire(
        self, index: int, values: Samples, batch: Batch, done: int, faults: Counter[str]
    ) -> NDArray[Any]:
        key = _noise_key(batch.seed, batch.first_path, index)
        codes, clipped = self.adc.convert(values, key=key, start=done * batch.paths, overwrite=True)
        faults[adc_clipping(self.signals[index])] += clipped
        return codes

    @property
    def reset_time(self) -> float:
        held = max((upper.timer.dead_time for upper, _ in self.board.resets), default=0.0)
        return held / self.board.scales.time_unit

    def head_starts(self, batch: Batch) -> list[float]:
        paths = range(batch.first_path, batch.first_path + batch.paths)
        return [self.board.head_start(path) / self.board.scales.time_unit for path in paths]

    def stride(self, batch: Batch) -> int:
        """Clocks between the starts of paths. Odd, as the sequence is regular at powers of two."""
        return ((batch.settling + batch.samples) * self.board.clocks_per_sample + 1001) | 1

    def warnings(self, faults: Mapping[str, int], batch: Batch, paths: int) -> list[Caveat]:
        found = super().warnings(faults, batch, paths)
        for register in self.board.all(ShiftRegister):
            found += caveats("board", register.warnings(paths * self.stride(batch)))
        needed = self.system.longest_interval()
        if self.interval > 2.1 * needed and any(signal.period for signal in self.signals):
            rate = 1 / (needed * self.board.scales.time_unit)
            message = (
                "Sampling is too slow to be sure of undoing the resets: "
                f"set ADC.rate to {rate:g} Hz or more."
            )
            found.append(Caveat("resets", message))
        return found

    def channel_warnings(self, names: Collection[str]) -> list[Caveat]:
        """The ADC's bow is so many codes high, so it grows as the codes get wider."""
        found = []
        for signal in (each for each in self.signals if each.name in names and not each.period):
            low, high = self.system.span(signal.name)
            shift = self.adc.inl * abs(signal.scale)
            if shift > self.accuracy * (high - low) / _DEVIATIONS_PER_SPAN:
                message = (
                    f"The ADC is coarse for {signal.symbol}: its nonlinearity, ADC.inl = "
                    f"{self.adc.inl:g} LSB, raises {signal.symbol} by up to {shift:.2g}, which is "
                    "not in the stated errors. Raise ADC.bits, or lower ADC.inl."
                )
                found.append(Caveat("board", message))
        return found


@lru_cache(maxsize=256)
def _noise_key(seed: int, first_path: int, channel: int) -> int:
    """Each channel of each batch has ADC noise of its own."""
    return int(np.random.SeedSequence([seed, first_path]).generate_state(channel + 1)[channel])
