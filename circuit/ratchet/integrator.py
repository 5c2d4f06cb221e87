"""The summing integrator, and the force that the converters and multipliers feed back into it.

    C·x' = -Σ (v_i - v_sum)/R_i + bias - leakage,     v_sum = offset - x/gain - lag·x'

This is read from the compiled model of the board without its noise filters.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..board import Board
from ..checks import ParameterError
from ..compile.model import StateModel, state_model
from ..compile.nodal import CURRENT_OHMS, Matrix, Nodal
from ..compile.signals import Recharge
from ..compile.wiring import check_wiring
from ..parts.opamp import OpAmp
from ..parts.part import Part
from ..parts.passives import Resistor
from ..parts.shift_register import ShiftRegister
from .noise_filter import as_load, noise_filters
from .shape import ShapeError, behind, integrator_nodes


@lru_cache(maxsize=64)
def _force_model(board: Board) -> StateModel:
    output = integrator_nodes(board)[1]
    try:
        model = state_model(board, Nodal(board.parts, board.rails), [(output, 0.0)])
    except ParameterError as error:
        raise ShapeError(str(error).partition(":")[0]) from None
    if others := [name for name in model.circuit.states if name != output]:
        raise ShapeError(f"{others[0]} holds a charge or a current of its own")
    if not model.circuit.states or model.row(output)[list(model.waves)].any():
        raise ShapeError(f"{output} is not a plain integrator")
    return model


@lru_cache(maxsize=16)
def force_model(board: Board) -> StateModel:
    """The board with each noise filter's output at 0 V, which leaves x as its one state."""
    summing, _ = integrator_nodes(board)
    loads = [as_load(noise, summing) for noise in noise_filters(board)]
    return _force_model(replace(board, parts=without_filters(board, loads)))


def without_filters(board: Board, loads: Sequence[Resistor]) -> tuple[Part, ...]:
    """The board's parts, with one of `loads` in place of each register and its filter."""
    gone = {part.name for each in board.all(ShiftRegister) for part in behind(board, each)}
    return (*(part for part in board.parts if part.name not in gone), *loads)


def input_gain(board: Board, nodal: Nodal, rates: Matrix, node: str) -> Matrix:
    """The slope of x for each volt on a node, from the rates of a board without its filters."""
    summing, _ = integrator_nodes(board)
    feeds = [part for part in board.all(Resistor) if {*part.nodes} == {node, summing}]
    if not feeds:
        raise ShapeError(f"no resistor joins {node} to the summing node")
    recharge = 1 + [type(each) for each in nodal.inputs].index(Recharge)
    per_ampere = rates[..., 0, recharge] * CURRENT_OHMS
    return np.asarray(-per_ampere * sum(1 / part.value for part in feeds))


class Integrator:
    """The summing integrator whose output is x, with the chips that feed the force back into it.

    Args:
        board: A board that has the ratchet's shape. Any other raises ParameterError.

    Attributes:
        opamp: The integrator's op-amp.
        filters: The `NoiseFilter` of the coloured noise, and then that of any added white noise.

    Example:
        >>> from ratchetlab.circuit import Experiment, Integrator, design
        >>> round(Integrator(design(Experiment(), "ideal")).gain("tilt"))
        -1000
    """

    def __init__(self, board: Board) -> None:
        check_wiring(board)
        self._board, self._model = board, force_model(board)
        _, output = integrator_nodes(board)
        self.filters = noise_filters(board)
        drivers = [part for part in board.all(OpAmp) if part.nodes[1] == output]
        ports, row = self._model.ports.by_column, self._model.row(output)
        if not drivers or any(row[column] and not port.excess for column, port in ports.items()):
            raise ShapeError(f"{output} is not a plain integrator")
        self.opamp = drivers[0]

    def gain(self, node: str) -> float:
        """How strongly one of the integrator's inputs drives x.

        Args:
            node: The name of a node that a resistor joins to the summing node, such as "xi".

        Returns:
            The slope of x, in V/s, for each volt on that node.
        """
        circuit = self._model.circuit
        return float(input_gain(self._board, circuit.nodal, circuit.rates, node))

    def drift(self, x_volts: ArrayLike) -> NDArray[np.float64]:
        """How fast x moves while the noise and the drive are at their mean.

        Args:
            x_volts: One value of the integrator's output or many, in volts.

        Returns:
            The slope of x at each value, in V/s.
        """
        model, x = self._model, np.asarray(x_volts, dtype=np.float64)
        slope = model.rates[0] @ unrailed_columns(model, x.ravel())
        slope += sum(self.gain(noise.output) * noise.rest[noise.output] for noise in self.filters)
        return np.asarray(slope.reshape(x.shape))


def unrailed_columns(model: StateModel, x_volts: NDArray[np.float64]) -> NDArray[np.float64]:
    """The columns of a `force_model` where x is at these volts, even beyond its op-amp's rails."""
    values = np.zeros((model.rates.shape[1], x_volts.size))
    values[0], values[model.steady] = x_volts, 1
    own = model.row(model.circuit.states[0]) != 0
    return model.ports.solved(values, without=np.flatnonzero(own).tolist())
