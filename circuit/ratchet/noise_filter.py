"""Everything linear between a shift register and the summing node.

For the paper's noise that is the low-pass R1-C1, then the oscillator filter: a loop of a damped
integrator U1, an integrator U2 and an inverter U3. With perfect op-amps,

    ω0² = (R7/R6) / (R4·C2·R5·C3),     2Γ = 1/(R3·C2),     gain at 0 Hz = R4/(R1 + R2)

in every damping regime. The model does not use these formulas: it solves the nodal equations, so
loading and the op-amps' offset, bias, gain and bandwidth all count.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..board import Board
from ..checks import ParameterError
from ..compile.model import pace_of
from ..compile.nodal import Nodal
from ..compile.noise import covariance
from ..compile.reduction import Pace
from ..compile.refinement import are_near
from ..compile.signals import STEADY
from ..compile.wiring import names
from ..parts.laws import GROUND
from ..parts.opamp import OpAmp
from ..parts.part import Part
from ..parts.passives import Capacitor, Inductor, Resistor
from ..parts.shift_register import ShiftRegister
from ..parts.sources import VoltageSource
from .network import Network, without_nearest
from .shape import ShapeError, behind, integrator_nodes

_LINEAR = (Resistor, Capacitor, Inductor, OpAmp, VoltageSource)


@dataclass(frozen=True)
class SlowModel:
    """y' = matrix·y + drive·(volts at the source), for deviations y of the `states` from rest."""

    states: tuple[str, ...]
    matrix: NDArray[np.float64]
    drive: NDArray[np.float64]
    readout: dict[str, NDArray[np.float64]]


@lru_cache(maxsize=64)
def _network(parts: tuple[Part, ...], rails: float, summing: str, pace: Pace) -> Network:
    return Network(Nodal(parts, rails, [summing]), pace)


@lru_cache(maxsize=16)
def _last_checked(_wiring: Hashable) -> list[tuple[Network, tuple[str, ...]]]:
    """Holds the last filter of this wiring that was found to have the shape, and its states."""
    return []


def _is_near(network: Network, other: Network) -> bool:
    pairs = zip(other.equations[:2], network.equations[:2], strict=True)
    return all(are_near(np.array(pair)).all() for pair in pairs)


class NoiseFilter:
    """The filter that turns a shift register's bits into the noise that drives x.

    Its figures come from the nodal equations of its parts, so loading and the op-amps' errors
    count. The board must have the ratchet's shape.

    Args:
        board: The board that holds the filter.
        source: The designator of the shift register that feeds it.

    Attributes:
        register: That shift register.
        opamps: The filter's op-amps.
        output: The name of the node that the filter drives.
        feed: The resistor from that node to the integrator's summing node.
        rest: The volts on each of the filter's nodes while the bits are at their mean.

    Example:
        >>> from ratchetlab.circuit import Experiment, NoiseFilter, design
        >>> noise = NoiseFilter(design(Experiment()))
        >>> noise.output, noise.poles.size
        ('xi', 2)
    """

    def __init__(self, board: Board, source: str = "NOISE") -> None:
        self.register: ShiftRegister = board[source]
        if not isinstance(self.register, ShiftRegister):
            raise ParameterError(f"{self.register.name} is not a shift register")
        self._board, self._parts = board, behind(board, self.register)
        summing, _ = integrator_nodes(board)
        feeds = [part for part in self._parts if summing in part.nodes]
        strays = [p for p in self._parts if not isinstance(p, _LINEAR) and p is not self.register]
        if strays or len(feeds) != 1 or not isinstance(feeds[0], Resistor):
            joined = f", and joins {names(strays or feeds)}" if strays or feeds else ""
            raise ShapeError(f"{source} does not reach x by a filter and one resistor{joined}")
        self.feed = feeds[0]
        self.output = next(node for node in self.feed.nodes if node != summing)
        self.opamps = [part for part in self._parts if isinstance(part, OpAmp)]
        self._wiring = tuple((p.kind, p.nodes) for p in self._parts), summing, pace_of(board)
        self._network = _network(self._parts, board.rails, summing, pace_of(board))
        volts = self._network.solved(STEADY, 0.0).tolist()
        self.rest: dict[str, float] = dict(zip(self._network.nodal.index, volts, strict=True))

    def response(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The complex gain from the register to the output.

        Args:
            frequency: One frequency or many, in hertz.

        Returns:
            The gain at each frequency, in volts per volt.
        """
        network, s = self._network, 2j * np.pi * np.asarray(frequency, dtype=np.float64)
        return network.solved(network.bits, s)[..., network.nodal.index[self.output]]

    @cached_property
    def model(self) -> SlowModel:
        """The filter's state equations, without the op-amps' own fast poles.

        The states are the voltages on the capacitors' driven ends, with the low-pass first.
        """
        circuit = self._network.reduced
        order = np.argsort([circuit.nodal.storing.index(name) for name in circuit.states])
        states = tuple(circuit.states[index] for index in order)
        bits, outputs = len(states) + self._network.bits, [part.nodes[1] for part in self.opamps]
        driven = circuit.rate_pattern[order, bits].tolist()
        prompt = circuit.readout_pattern[circuit.nodal.index[self.output], bits]
        if circuit.comparators or prompt or True in driven[1:] or states[0] in outputs:
            raise ShapeError(f"{self.register.name} does not feed a low-pass and a linear filter")
        matrix = circuit.rates[np.ix_(order, order)]
        _require_stable(np.linalg.eigvals(matrix))
        readout = dict(zip(circuit.nodal.index, circuit.readout[:, order], strict=True))
        return SlowModel(states, matrix, circuit.rates[order, bits], readout)

    @cached_property
    def poles(self) -> NDArray[np.complex128]:
        """The poles in rad/s, without the low-pass's own."""
        # A trim or a study asks this of many filters that are alike, so one is reduced for all.
        network, checked = self._network, _last_checked(self._wiring)
        states = next((states for other, states in checked[:] if _is_near(network, other)), ())
        if not states:
            states = self.model.states
            checked[:] = [(network, states)]
        poles, are_clear = network.slowest_poles(len(states))
        if not are_clear:
            states, poles = self.model.states, np.linalg.eigvals(self.model.matrix) + 0j
        _require_stable(poles)
        low_pass = network.own_pole(states[0])
        return without_nearest(
            poles, low_pass if np.isfinite(low_pass) else self.model.matrix[0, 0]
        )

    @property
    def strength(self) -> float:
        """The two-sided density of the output at 0 Hz, in V²·s."""
        return float(abs(self.response(0.0)) * self.register.level) ** 2 / self._board.clock

    @cached_property
    def _covariance(self) -> NDArray[np.float64]:
        drive = self.model.drive[:, None] * self.register.level
        return covariance(self.model.matrix, drive, self._board.clock)

    def rms(self, node: str, *, slope: bool = False) -> float:
        """The standard deviation of the noise on a node.

        Args:
            node: The name of one of the filter's nodes, such as "xi".
            slope: Whether to give that of the voltage's rate of change instead.

        Returns:
            The standard deviation in volts, or with `slope` in V/s.
        """
        weights = self.model.readout[node]
        if slope:
            weights = weights @ self.model.matrix
        return float(np.sqrt(weights @ self._covariance @ weights))

    def limits(self) -> NDArray[np.float64]:
        """The lowest and highest deviation of each state before some op-amp meets a rail."""
        limits = np.tile([-np.inf, np.inf], (len(self.model.states), 1))
        for opamp in self.opamps:
            node, swing = opamp.nodes[1], self._board.swing(opamp)
            # An inverter has no state, so its limit falls on the state that it follows.
            state = int(np.abs(self.model.readout[node]).argmax())
            ends = (np.array([-swing, swing]) - self.rest[node]) / self.model.readout[node][state]
            limits[state] = max(limits[state, 0], ends.min()), min(limits[state, 1], ends.max())
        return limits


def _require_stable(poles: ArrayLike) -> None:
    if np.real(poles).max() >= 0:
        raise ParameterError(
            "the oscillator filter is unstable, as the op-amps' lag outweighs its damping: "
            "raise gamma, lower R3, or use faster op-amps"
        )


def as_load(noise: NoiseFilter, summing: str) -> Resistor:
    """The filter as the summing node sees it when the noise is off: a resistor to ground."""
    ohms = float(noise._network.load_ohms(noise.output, noise.feed.value))
    return Resistor(name=noise.feed.name, nodes=(summing, GROUND), value=ohms)


@lru_cache(maxsize=16)
def noise_filters(board: Board) -> tuple[NoiseFilter, ...]:
    """The filter of ξ, then that of the added white noise if there is one."""
    return tuple(NoiseFilter(board, register.name) for register in board.all(ShiftRegister))
