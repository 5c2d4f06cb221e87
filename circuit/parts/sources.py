"""Steady and sinusoidal voltage sources."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .laws import GROUND, Laws
from .part import Part, parameter
from .spice import Element, Netlist, exact, number


@dataclass(frozen=True, kw_only=True)
class VoltageSource(Part):
    kind: ClassVar[str] = "source"
    pins: ClassVar[tuple[str, ...]] = ("plus", "minus")
    optional_pins: ClassVar[Mapping[str, str]] = {"minus": GROUND}

    value: float = parameter(0.0, "V", -100, 100)

    def obey(self, laws: Laws) -> None:
        laws.voltage(self.wiring["plus"], self.wiring["minus"], self.value)

    def spice(self, netlist: Netlist) -> list[Element]:
        return [Element("V", tuple(self.wiring.values()), self.value)]


@dataclass(frozen=True, kw_only=True)
class SignalGenerator(Part):
    """amplitude·cos(2π·frequency·t)"""

    kind: ClassVar[str] = "generator"
    pins: ClassVar[tuple[str, ...]] = ("plus", "minus")
    optional_pins: ClassVar[Mapping[str, str]] = {"minus": GROUND}

    amplitude: float = parameter(0.0, "V", -100, 100)
    frequency: float = parameter(100.0, "Hz", 1e-6, 1e5)

    def obey(self, laws: Laws) -> None:
        wave = laws.wave(type(self).mean_over, self.frequency)
        laws.voltage(self.wiring["plus"], self.wiring["minus"], wave)

    def mean_over(self, turns: Any, width: Any) -> Any:
        """The mean over `width` of a cycle, centred on `turns`."""
        return self.amplitude * np.sinc(width) * np.cos(math.tau * turns)

    def degrees_at(self, seconds: float) -> float:
        """Its phase after running for this long."""
        return 360 * (self.frequency * seconds % 1)

    def spice(self, netlist: Netlist) -> list[Element]:
        degrees = number(90 + self.degrees_at(netlist.head_start))
        wave = f"SIN(0 {number(self.amplitude)} {exact(self.frequency)} 0 0 {degrees})"
        return [Element("V", tuple(self.wiring.values()), wave)]


@dataclass(frozen=True, kw_only=True)
class PhasedGenerator(SignalGenerator):
    """amplitude·cos(2π·frequency·t + phase), locked to the board's other generators."""

    kind: ClassVar[str] = "phased_generator"

    phase: float = parameter(0.0, "°", -360, 360)

    def mean_over(self, turns: Any, width: Any) -> Any:
        return super().mean_over(turns + self.phase / 360, width)

    def degrees_at(self, seconds: float) -> float:
        return super().degrees_at(seconds) + self.phase
