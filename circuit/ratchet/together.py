"""Reading many boards back at once, where they differ from one board only in their values.

That board settles every matter of shape. The others are held as one board whose figures are arrays,
so the parts' own laws give the nodal equations of them all in one pass.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..board import Board
from ..compile.graphs import Pattern
from ..compile.model import StateModel, pace_of
from ..compile.nodal import Matrix, Nodal
from ..compile.refinement import are_near, refined_arrays
from ..compile.signals import STEADY, Function
from ..parts.bench import AdcCard, Clock, Supply
from ..parts.converter import TrigConverter
from ..parts.hold import TrackHold
from ..parts.laws import GROUND
from ..parts.multiplier import Multiplier
from ..parts.opamp import OpAmp
from ..parts.part import Part
from ..parts.passives import Capacitor, Inductor, Resistor
from ..parts.reset import Comparator, PacketReset, Reset, Switch
from ..parts.shift_register import ShiftRegister
from ..parts.sources import SignalGenerator, VoltageSource
from .integrator import force_model, input_gain, without_filters
from .network import Complexes, Network, without_nearest
from .noise_filter import NoiseFilter, noise_filters
from .readback import FORCE_VOLTS, Reading, is_bounded, is_whole, reading_of, realised
from .shape import ShapeError, behind, integrator_nodes

# The kinds of part whose laws take the same form at every value, and so can take arrays.
_PLAIN = (
    *(Resistor, Capacitor, Inductor, OpAmp, TrigConverter, Multiplier, TrackHold),
    *(Switch, Comparator, Reset, PacketReset),
    *(ShiftRegister, VoltageSource, SignalGenerator, AdcCard, Clock, Supply),
)

Figures = Mapping[str, Mapping[str, Matrix]]


def realised_together(board: Board, figures: Figures) -> tuple[Reading, Pattern] | None:
    """What `realised` gives, to within rounding, for each of many variants of a board.

    `figures[part][parameter]` has a value for each variant. The second result says which variants
    could be read in this way; the others, or all if the result is None, need `realised` itself.
    """
    realised(board)
    model = force_model(board)
    circuit, ports = model.circuit, model.ports
    rails = {1 + column for column in circuit.nodal.amplifiers}
    if circuit.comparators or ports.in_loops or not rails <= ports.by_column.keys():
        return None
    if not figures or not all(type(board[name]) in _PLAIN for name in figures):
        return None
    try:
        with np.errstate(all="ignore"):
            reading, fits = _Variants(board, figures).read()
    except (np.linalg.LinAlgError, ShapeError):
        return None
    return {name: values[1:] for name, values in reading.items()}, fits[1:]


def _with(part: Part, **figures: Any) -> Any:
    """A copy whose figures are not checked, as they are arrays."""
    result = copy.copy(part)
    vars(result).update(figures)
    return result


class _Variants:
    """The board itself comes first, as the one that each of the others must be near."""

    def __init__(self, board: Board, figures: Figures) -> None:
        self._first, self._pace = board, pace_of(board)
        self._summing, self._output = integrator_nodes(board)
        parts, within = {part.name: part for part in board.parts}, []
        for name, own in figures.items():
            part, specs = parts[name], parts[name].parameters()
            arrays = {key: np.append(getattr(part, key), values) for key, values in own.items()}
            within += [(specs[k].low <= v) & (v <= specs[k].high) for k, v in arrays.items()]
            parts[name] = _with(part, **arrays)
        self._board = replace(board, parts=tuple(parts.values()))
        self._fits: Pattern = np.all(within, axis=0)

    def read(self) -> tuple[Reading, Pattern]:
        board, filters = self._board, noise_filters(self._first)
        networks = [self._network(noise) for noise in filters]
        loads = [
            _with(
                noise.feed,
                nodes=(self._summing, GROUND),
                value=network.load_ohms(noise.output, board[noise.feed.name].value),
            )
            for noise, network in zip(filters, networks, strict=True)
        ]
        nodal = Nodal(without_filters(board, loads), board.rails, shape=self._fits.shape)
        model = force_model(self._first)
        found = refined_arrays(model.circuit, nodal.open_loop(), nodal.amplifier_laws(), self._pace)
        self._fits &= found.fits
        # As in the model, x's own rate counts, and other terms only if they are there by design.
        rates = found.rates[:, 0] * (
            model.circuit.rate_pattern[0] | (np.arange(model.rates.size) == 0)
        )
        slope = self._slope(model, nodal, rates, found.prompt)
        strengths = []
        for noise, network in zip(filters, networks, strict=True):
            rest, passed = (
                network.solved(column, 0.0)[:, network.nodal.index[noise.output]].real
                for column in (STEADY, network.bits)
            )
            gain = input_gain(board, nodal, found.rates, noise.output)
            slope += (gain * rest)[:, None]
            strengths.append((gain * passed * board[noise.register.name].level) ** 2 / board.clock)
        poles, *_ = map(self._poles, filters, networks)
        waves = [rates[:, column] for column in model.waves]
        reading = reading_of(board, slope, strengths, poles, waves)
        for values in reading.values():
            self._fits &= np.isfinite(values).reshape(len(values), -1).all(axis=1)
        return reading, self._fits & is_bounded(reading)

    def _network(self, noise: NoiseFilter) -> Network:
        board = self._board
        parts = behind(board, noise.register)
        nodal = Nodal(parts, board.rails, [self._summing], shape=self._fits.shape)
        network = Network(nodal, self._pace)
        self._fits &= are_near(network.equations.storage) & are_near(network.equations.conduction)
        return network

    def _poles(self, noise: NoiseFilter, network: Network) -> Complexes:
        states = noise.model.states
        poles, are_clear = network.slowest_poles(len(states))
        low_pass = network.own_pole(states[0])
        self._fits &= are_clear & np.isfinite(low_pass) & (poles.real < 0).all(axis=1)
        return without_nearest(poles, low_pass)

    def _slope(self, model: StateModel, nodal: Nodal, rates: Matrix, prompt: Matrix) -> Matrix:
        """Of x, as (variants, points). The chips' laws want the variants along the last axis."""
        columns: dict[int, Any] = {0: FORCE_VOLTS[:, None], model.steady: 1.0}

        def volts(row: Matrix) -> Matrix:
            terms = [row[:, k] * value for k, value in columns.items() if row[:, k].any()]
            return np.asarray(sum(terms[::-1], np.zeros(len(row))))

        # The integrator's own rails are left out, as in `unrailed_columns`.
        own, size = model.row(self._output) != 0, len(nodal.index)
        for [port] in (block for block in model.ports.blocks if not own[block[0].column]):
            source = nodal.inputs[port.column - 1]
            if isinstance(source, Function):
                rows = [nodal.row(signal) for signal in source.arguments]
                rows = [
                    (row[:, None, :size] @ prompt)[:, 0] + np.pad(row[:, size:], [(0, 0), (1, 0)])
                    for row in rows
                ]
                if isinstance(source.part, TrigConverter):
                    self._fits &= is_whole(rows[0][:, 0])
                free = source.law(source.part, *map(volts, rows))
                columns[port.column] = port.limited(free, source.span)
            else:
                amplifier = nodal.amplifiers[port.column - 1]
                row = prompt[:, nodal.index[amplifier.output]]
                excess = port.limited(volts(row), amplifier.span)
                columns[port.column] = excess / -row[:, port.column]
        return np.array(np.broadcast_to(volts(rates), (FORCE_VOLTS.size, len(rates))).T)
