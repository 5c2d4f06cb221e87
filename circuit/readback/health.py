"""What a short pilot run shows to be wrong with any board: rails, lag, resets and the ADC."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..board import Board
from ..checks import ParameterError
from ..compile.cautions import model_cautions
from ..compile.model import PERIOD_VOLTS, StateModel, compiled
from ..kernel.resets import packet_errors
from ..kernel.stepping import visited_states
from ..parts.chip import Chip
from ..parts.own_rails import supply_of
from ..parts.part import UNLIMITED
from .departure import departure
from .field import Field, scattered_times

_TOLERABLE = 0.01
# Analogue methods are good to 2 or 3%.
_WORST_DEPARTURE = 0.03
# A long run goes further than a pilot does.
_ROOM = 1.1
_FEWEST_CODES = 3
# While a packet flows, the held force may cost this share of the motion, and the state may drift by
# this share of a period. Beyond that the kernel's correction, which is linear, falls short.
_STALE_SHARE = 0.1


class Forecast(str):
    """A rough warning that a board is off its equations, which a measured shift supersedes."""


def pilot_warnings(board: Board) -> list[str]:
    pilot = _Pilot(board)
    found = [*pilot.chip_warnings(), *pilot.reset_warnings(), *pilot.adc_warnings()]
    found += [*packet_warnings(compiled(board)), *model_cautions(board)]
    with suppress(ParameterError):
        if (gap := departure(board)).error > _WORST_DEPARTURE:
            blame = f" {gap.blame[0]} is most to blame." if gap.blame else ""
            message = f"The board's rates are {gap.error:.1%} (rms) off its equations.{blame}"
            found.append(Forecast(message))
    return found


def packet_warnings(model: StateModel) -> Iterator[str]:
    for index, jump in enumerate(model.jumps):
        volts, seconds = np.abs(packet_errors(model, index)).max(axis=1)
        states = np.zeros((len(model.rates), 32))
        states[jump.state] = np.linspace(0, PERIOD_VOLTS, 32, endpoint=False)
        drift = abs((model.rates[jump.state] @ model.columns(states)).mean())
        stale = max(seconds / (jump.frozen or 1), drift * jump.frozen / PERIOD_VOLTS)
        if stale > _STALE_SHARE or volts > _TOLERABLE * PERIOD_VOLTS / 4:
            yield (
                f"The reset of {model.circuit.states[jump.state]} is slow beside its force, which "
                "is wrong while the reset lasts: shorten the reset's packet_time, or use a faster "
                "hold."
            )


class _Pilot:
    def __init__(self, board: Board) -> None:
        self._board, self._field = board, Field(board)
        self._model = self._field.model
        self._variables = self._field.variables(states := visited_states(board))
        self._times = scattered_times(self._field.frequencies, states.shape[1])
        self._calm = self._field.columns(self._variables, self._times, {})

    def chip_warnings(self) -> Iterator[str]:
        model = self._model
        switching = {p.part.name for p in model.ports.by_column.values() if p.memory is not None}
        for chip in (each for each in self._board.all(Chip) if each.name not in switching):
            middle, rails = supply_of(chip, self._board.rails)
            volts = model.row(chip.wiring["output"]) @ self._calm - middle
            peak, swing = float(np.abs(volts).max()), rails - getattr(chip, "headroom", 0)
            if peak * _ROOM > swing:
                side = -1 if middle and peak > volts.max() else 1
                yield (
                    f"{chip.name} has too little room: a pilot run took it to "
                    f"{middle + side * peak:.3g} V, and it clips at {middle + side * swing:g} V."
                )
        noises = [*self._field.instant, *model.registers]
        for port in model.ports.by_column.values():
            share = self._board.clock / (math.tau * getattr(port.part, "bandwidth", UNLIMITED))
            if len(port.arguments) > 1 and port.arguments[:, noises].any() and share > _TOLERABLE:
                yield (
                    f"{port.part.name} is too slow for the noise that it multiplies, which takes "
                    "the product towards Itô's sense. Only the SPICE engine models that: lower the "
                    "frequency of CLOCK."
                )

    def reset_warnings(self) -> Iterator[str]:
        for upper, _ in self._board.resets:
            if not upper.timer.enabled:
                yield f"{upper.timer.name} is disabled, so its integrator may run into a rail."
        for jump in self._model.jumps:
            node = self._model.circuit.states[jump.state]
            error = float(
                np.abs(np.abs(np.subtract(jump.trip, jump.landing)) / PERIOD_VOLTS - 1).max()
            )
            if error > 1:
                yield f"The integrator of {node} cannot swing as far as its reset's threshold."
            elif error > _TOLERABLE:
                yield f"The reset of {node} steps {360 * error:.3g}° off a whole period."
            speed = abs(float((self._model.rates[jump.state] @ self._calm).mean()))
            if (lost := speed * jump.held / PERIOD_VOLTS) > _TOLERABLE / 2:
                yield (
                    f"{node} is held in resets for {lost / (1 + lost):.1%} of the time, which "
                    "lowers its drift: shorten the reset's dead_time."
                )

    def adc_warnings(self) -> Iterator[str]:
        adc = self._board.adc
        for name, node, _, _ in self._board.channels:
            volts = self._model.row(node) @ self._calm
            if (peak := float(np.abs(volts).max())) > adc.range:
                yield f"{name} reached {peak:.3g} V in a pilot run, past the ADC's range."
            codes = float(volts.std()) / math.ldexp(adc.range, 1 - adc.bits)
            if self._model.registers and 0 < codes < _FEWEST_CODES:
                yield (
                    f"{name} varies by only {codes:.2g} ADC codes (rms), so the ADC's own errors "
                    "will show in its spread. Measure it from its mean, or lower its range."
                )
