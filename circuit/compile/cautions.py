"""Where a board leans on something that its state model leaves out."""

import numpy as np

from ..board import Board
from ..checks import ParameterError
from ..parts.reset import PacketReset
from ..values import format_value
from .model import PERIOD_VOLTS, StateModel, compiled
from .slow_poles import long_delays

# A state that settles this many times in a sample takes some hundred steps to each.
_STIFF = 50
_EDGE_IN_SAMPLES = 0.5
_POINTS_PER_CYCLE = 4096
_NOTICEABLE_VOLTS = 0.02


def model_cautions(board: Board) -> list[str]:
    """There are none for a board that cannot be compiled, which only ngspice will run."""
    try:
        model = compiled(board)
    except ParameterError:
        return []
    found = [
        f"{name} has too little bandwidth for its gain, and lags by {format_value(delay, 's', 3)}. "
        "Only the SPICE engine models all of that."
        for name, delay in long_delays(board, model.circuit.delays).items()
    ]
    for column, port in model.ports.by_column.items():
        is_chip = "bandwidth" in port.part.parameters() and not port.excess
        if is_chip and any(model.row(state)[column] for state in model.circuit.states):
            found.append(
                f"A capacitor passes the output of {port.part.name} straight on, so that chip's "
                "lag and its swing during a reset matter. Only the SPICE engine models those."
            )
    for state, node in zip(model.stepped, model.stepped_nodes, strict=True):
        if (rate := -model.rates[state, state]) * board.sample_interval > _STIFF:
            found.append(
                f"Node {node} settles in {format_value(1 / rate, 's', 3)}, far within one sample, "
                "so the run takes many short steps. If a stray capacitor causes that, remove it."
            )
    return found + _felt_packets(model, board) + _slewing(model, board.sample_interval)


def _felt_packets(model: StateModel, board: Board) -> list[str]:
    """The model's reset takes no time, which matters to another state that follows the jump."""
    seconds = max((reset.packet_time for reset in board.all(PacketReset)), default=0.0)
    found, size = [], len(model.rates)
    for jump in model.jumps:
        missed = np.abs(model.rates[:, :size] @ jump.direction) * PERIOD_VOLTS * seconds / 2
        missed[jump.state] = 0
        if missed.max() > _NOTICEABLE_VOLTS:
            found.append(
                f"Node {model.circuit.states[int(missed.argmax())]} follows a voltage that is "
                f"reset, so the {format_value(seconds, 's', 3)} that a reset takes moves it by "
                f"about {format_value(missed.max(), 'V', 3)}. Only the SPICE engine models that."
            )
    return found


def _slewing(model: StateModel, sample_interval: float) -> list[str]:
    """Op-amps that a switch or a generator drives too fast. A run counts what the states do."""
    found, size = [], len(model.rates)
    slopes = np.zeros(model.rates.shape[1])
    for column, wave in model.waves.items():
        turns = np.arange(_POINTS_PER_CYCLE) / _POINTS_PER_CYCLE - 0.5
        width = min(max(wave.frequency * sample_interval, 1 / _POINTS_PER_CYCLE), 0.25)
        before, after = (
            wave.law(wave.part, t, width) for t in (turns, (turns + width + 0.5) % 1 - 0.5)
        )
        slopes[column] = np.abs(after - before).max() * wave.frequency / width
    for column, amplifier in model.circuit.nodal.amplifiers.items():
        needed = np.abs(model.circuit.volts(amplifier.output)) @ slopes
        if size + column in model.ports.by_column and column in model.circuit.comparators:
            needed = np.ptp(amplifier.span) / (_EDGE_IN_SAMPLES * sample_interval)
        if needed > amplifier.slew:
            found.append(
                f"{amplifier.part.name} cannot follow its input at its slew rate of "
                f"{amplifier.slew / 1e6:g} V/µs. Only the SPICE engine models that."
            )
    return found
