"""Sines and trains of pulses about an offset, as SPICE's SIN and PULSE are."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..checks import ParameterError
from .laws import Laws, Signal
from .part import parameter
from .sources import SignalGenerator
from .spice import Element, Netlist, exact, number

# In turns. An edge is never quite upright, as SPICE would take a zero for its time step.
_SHARPEST = 1e-7


@dataclass(frozen=True, kw_only=True)
class Waveform(SignalGenerator):
    """A generator with an offset, and the wider ranges that a netlist may ask for."""

    kind: ClassVar[str] = ""
    letter: ClassVar[str] = "V"

    amplitude: float = parameter(0.0, "V", -1e4, 1e4)
    frequency: float = parameter(100.0, "Hz", 1e-6, 1e8)
    offset: float = parameter(0.0, "V", -1e4, 1e4)

    def signal(self, laws: Laws) -> Signal:
        return laws.wave(type(self).mean_over, self.frequency) + self.offset

    def obey(self, laws: Laws) -> None:
        drive = laws.voltage if self.letter == "V" else laws.current
        drive(self.wiring["plus"], self.wiring["minus"], self.signal(laws))


@dataclass(frozen=True, kw_only=True)
class Sine(Waveform):
    """offset + amplitude·sin(2π·frequency·t + phase)"""

    kind: ClassVar[str] = "sine"

    phase: float = parameter(0.0, "°", -360, 360)

    def mean_over(self, turns: Any, width: Any) -> Any:
        return self.amplitude * np.sinc(width) * np.sin(math.tau * (turns + self.phase / 360))

    def spice(self, netlist: Netlist) -> list[Element]:
        size = f"{number(self.offset)} {number(self.amplitude)}"
        degrees = number(self.phase + self.degrees_at(netlist.head_start))
        wave = f"SIN({size} {exact(self.frequency)} 0 0 {degrees})"
        return [Element(self.letter, tuple(self.wiring.values()), wave)]


@dataclass(frozen=True, kw_only=True)
class Pulse(Waveform):
    """From `offset` to offset + amplitude and back. The four times are shares of a period."""

    kind: ClassVar[str] = "pulse"

    delay: float = parameter(0.0, "", 0, 1)
    rise: float = parameter(0.0, "", 0, 1)
    width: float = parameter(0.5, "", 0, 1)
    fall: float = parameter(0.0, "", 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rise + self.width + self.fall > 1 + _SHARPEST:
            raise ParameterError(f"{self.name}: rise, width and fall must add up to 1 or less")

    def mean_over(self, turns: Any, width: Any) -> Any:
        """An edge that is shorter than `width` is spread over it, which keeps the area."""
        since = turns - self.delay
        since = since - np.floor(since)
        edges = (self.rise, self.rise / 2), (self.fall, self.rise + self.width + self.fall / 2)
        total: Any = 0.0
        for sign, (length, middle) in zip((1.0, -1.0), edges, strict=True):
            slope = 1 / np.maximum(np.maximum(length, width), _SHARPEST)
            # At an instant, an upright edge has yet to begin.
            middle = middle + np.maximum(_SHARPEST - length, 0) / 2
            for lap in (-1.0, 0.0, 1.0):
                total = total + sign * np.clip((since - (middle + lap)) * slope + 0.5, 0.0, 1.0)
        return self.amplitude * total

    def spice(self, netlist: Netlist) -> list[Element]:
        nodes, delay = (
            tuple(self.wiring.values()),
            (self.delay - self.frequency * netlist.head_start) % 1,
        )
        rise, width, fall = (max(share, _SHARPEST) for share in (self.rise, self.width, self.fall))
        low, size, end = number(self.offset), number(self.amplitude), rise + width + fall
        if delay + end <= 1 + 4 * _SHARPEST:
            times = " ".join(exact(t / self.frequency) for t in (delay, rise, fall, width, 1.0))
            high = number(self.offset + self.amplitude)
            return [Element(self.letter, nodes, f"PULSE({low} {high} {times})")]
        # SPICE's PULSE cannot begin partway through.
        turns = f"(time*{exact(self.frequency)} - {exact(delay)})"
        since = f"({turns} - floor{turns})"
        shape = (
            f"max(0, min(1, min({since}/{exact(rise)}, ({exact(end)} - {since})/{exact(fall)})))"
        )
        return [Element("B", nodes, f"{self.letter}={low} + ({size})*{shape}")]
