"""Twins of a board: the same circuit on the same bits, with one fault after another taken away."""

from collections.abc import Callable
from dataclasses import replace

from ...circuit import Board, ShiftRegister
from ...circuit.parts.bench import AdcCard, Clock, Supply
from ...circuit.parts.part import Part
from ...circuit.parts.sources import VoltageSource

FORCE, OFFSET, RESET = "force distortion", "offset", "the reset"
BINARY, CLIPPING, ADC = "binary noise", "clipping", "the ADC"
REGISTER = "the shift register's sequence"

_FINE_BITS = 16
_SLOWING, _SLOWEST_CLOCK = 8, 1e3
_WIDE_RAILS = 100.0


def with_perfect_adc(board: Board, ideal: Board) -> Board:
    adc = replace(ideal.adc, rate=board.adc.rate, nodes=board.adc.nodes, bits=_FINE_BITS)
    return _with(board, lambda part: adc if isinstance(part, AdcCard) else part)


def _unclipped(board: Board, ideal: Board) -> Board:
    return _with(board, lambda p: replace(p, rails=_WIDE_RAILS) if isinstance(p, Supply) else p)


def _with_ideal_reset(board: Board, ideal: Board) -> Board:
    """A board may have another kind of reset than today's design, so its own is perfected."""

    def perfect(part: Part) -> Part:
        if not part.block.startswith("reset"):
            return part
        if (twin := _counterpart(part, ideal)) is not None:
            return twin
        faults = {"dead_time", "step_error", "on_resistance", "charge_injection", "offset"}
        for key in faults & {*part.parameters()}:
            part = part.changed(key, getattr(type(part), key))
        return part

    return _with(board, perfect)


def _without_offsets(board: Board, ideal: Board) -> Board:
    """The sources that were trimmed against the offsets go back to their ideal values too."""

    def centred(part: Part) -> Part:
        if (twin := _counterpart(part, ideal)) is None:
            return part
        for key in part.parameters():
            if isinstance(part, VoltageSource) or "offset" in key or "bias" in key:
                part = part.changed(key, getattr(twin, key))
        return part

    return _with(board, centred)


def _with_designed_sequence(board: Board, ideal: Board) -> Board:
    """Too few taps skew the noise. This cure alone changes the bits."""

    def designed(part: Part) -> Part:
        twin = _counterpart(part, ideal)
        if not (isinstance(part, ShiftRegister) and isinstance(twin, ShiftRegister)):
            return part
        return replace(part, length=twin.length, taps=twin.taps, inverter=twin.inverter)

    return _with(board, designed)


# Each is applied to what the last one left. What then still differs from the ideal board is FORCE.
CURES: dict[str, Callable[[Board, Board], Board]] = {
    ADC: with_perfect_adc,
    CLIPPING: _unclipped,
    RESET: _with_ideal_reset,
    OFFSET: _without_offsets,
    REGISTER: _with_designed_sequence,
}


def slowing_of(board: Board) -> int:
    """By how much its clock can be slowed, or 1 if it has no bits to slow."""
    if not any(register.level for register in board.all(ShiftRegister)):
        return 1
    return max(1, int(min(_SLOWING, board.clock / _SLOWEST_CLOCK, board.clocks_per_sample / 2)))


def with_slow_clock(board: Board) -> Board:
    """Noise of the same strength in longer bits, whose effect is larger by `slowing_of`."""
    slowing = slowing_of(board)

    def slowed(part: Part) -> Part:
        if isinstance(part, ShiftRegister):
            return replace(part, level=part.level / slowing**0.5)
        return replace(part, frequency=part.frequency / slowing) if type(part) is Clock else part

    return _with(board, slowed)


def _with(board: Board, change: Callable[[Part], Part]) -> Board:
    return replace(board, parts=tuple(map(change, board.parts)))


def _counterpart(part: Part, ideal: Board) -> Part | None:
    same = (each for each in ideal.parts if (type(each), each.name) == (type(part), part.name))
    return next((each for each in same if each.nodes == part.nodes), None)
