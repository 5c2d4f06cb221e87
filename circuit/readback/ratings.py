"""What a board asks of its chips over the states that it visits, against their ratings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..board import Board
from ..checks import ParameterError
from ..compile.model import compiled
from ..compile.nodal import CURRENT_OHMS, Matrix
from ..compile.noise import covariance
from ..kernel.stepping import visited_states
from ..parts.chip import Chip
from ..parts.diode import Diode
from ..parts.laws import GROUND
from ..parts.own_rails import supply_of
from ..parts.part import UNLIMITED
from ..parts.passives import Capacitor, Inductor, Resistor
from ..parts.reset import PacketReset
from ..values import format_value
from .field import Field

OUTPUT_CURRENT, RESET_CURRENT, SLEW = "output current", "current in a reset", "slew rate"

_POINTS = 1024
_DEVIATIONS = 5
_NUDGE_VOLTS = 1e-3
_LEAST_OHMS = 1.0


class Rating(NamedTuple):
    """The most that a part meets of some quantity, and its limit, which may be a least value."""

    part: str
    quantity: str
    found: float
    limit: float
    unit: str
    standing: str
    is_least: bool = False

    @property
    def margin(self) -> float:
        """As a share of the limit. It is negative where the rating is broken."""
        return (self.found / self.limit - 1) * (1 if self.is_least else -1)

    def __str__(self) -> str:
        if self.quantity == SLEW:
            return (
                f"{self.part} needs {format_value(self.found, 'V/s', 2)} but slews at "
                f"{format_value(self.limit, 'V/s')}, and only the SPICE engine models that limit."
            )
        found, limit = (format_value(each, self.unit, 3) for each in (self.found, self.limit))
        return (
            f"The {self.quantity} of {self.part} is {found}, and its rating is "
            f"{'at least' if self.is_least else 'at most'} {limit}. Real parts would not behave "
            "as this model does."
        )


@lru_cache(maxsize=16)
def ratings(board: Board) -> tuple[Rating, ...]:
    """Perfect parts have none. Raises ParameterError for a board that only ngspice can run."""
    chips = [c for c in board.all(Chip) if c.package or getattr(c, "slew", UNLIMITED) < UNLIMITED]
    if not chips:
        return ()
    visits = _Visits(board)
    found = [rating for chip in chips for rating in _chip_ratings(board, visits, chip)]
    return (*found, *_reset_ratings(board, found))


def rating_warnings(board: Board) -> list[str]:
    """For a run. A stored board's holding reset always breaks its ratings, which `board` says."""
    packets = any(isinstance(upper.timer, PacketReset) for upper, _ in board.resets)
    try:
        broken = [rating for rating in ratings(board) if rating.margin < 0]
    except ParameterError:
        return []
    return sentences([each for each in broken if packets or each.quantity != RESET_CURRENT])


def sentences(broken: Sequence[Rating]) -> list[str]:
    """One for each rating, except that chips on the same wrong supply share one."""
    alike: dict[Rating, list[str]] = defaultdict(list)
    for rating in broken:
        alike[rating._replace(part="") if rating.quantity == "supply" else rating] += [rating.part]
    return [str(rating._replace(part=", ".join(names))) for rating, names in alike.items()]


def _reset_ratings(board: Board, others: Sequence[Rating]) -> Iterator[Rating]:
    """The switch's current also flows through the integrator's op-amp, on top of its load."""
    for sides in (sides for sides in board.resets if sides[0].timer.enabled):
        most = 0.0
        for side in sides:
            farads = board.capacitance_across(side.switch)
            if isinstance(side.timer, PacketReset):
                amperes = side.timer.packet_amperes(farads)
            else:
                trip = side.levels(farads).trip
                volts = abs(trip - side.sign * side.timer.reference_volts)
                amperes = volts / max(side.switch.on_resistance, _LEAST_OHMS)
            limit, standing = side.switch.peak_amperes
            yield Rating(side.switch.name, RESET_CURRENT, amperes, limit, "A", standing)
            most = max(most, amperes)
        for load in (each for each in others if each.quantity == OUTPUT_CURRENT):
            if board[load.part].wiring["output"] == sides[0].switch.wiring["output"]:
                yield load._replace(quantity=RESET_CURRENT, found=load.found + most)


def _chip_ratings(board: Board, visits: "_Visits", chip: Chip) -> Iterator[Rating]:
    name, output = chip.name, chip.wiring["output"]
    if (slew := getattr(chip, "slew", UNLIMITED)) < UNLIMITED and not visits.jumps(output):
        yield Rating(name, SLEW, _peak(visits.slope(output)), slew, "V/s", chip.standing("slew"))
    if not (sold := chip.package):
        return
    amperes, standing = sold.output_amperes
    yield Rating(name, OUTPUT_CURRENT, _peak(visits.amperes(output)), amperes, "A", standing)
    middle, rails = supply_of(chip, board.rails)
    inputs = (node for pin, node in chip.wiring.items() if pin != "output")
    volts = max(_peak(visits.volts(node) - middle) for node in inputs)
    quantity = "input voltage from mid-supply" if middle else "input voltage"
    headroom, standing = sold.input_headroom
    yield Rating(name, quantity, volts, max(rails - headroom, 0.1), "V", standing)
    supplies = (
        Rating(name, "supply", rails, rated.limit, "V", rated.standing, is_least)
        for rated, is_least in ((sold.most_supply, False), (sold.least_supply, True))
    )
    yield min(supplies, key=lambda rating: rating.margin)


def _peak(values: Matrix) -> float:
    return float(np.abs(values).max())


class _Visits:
    """Every voltage and its slope, at many states, with the bits and the drives at random."""

    def __init__(self, board: Board) -> None:
        self._board, self._model = board, (model := compiled(board))
        random = np.random.default_rng(0)
        states = self._states(random)
        size, count = states.shape
        columns = np.zeros((model.rates.shape[1], count))
        columns[:size], columns[model.steady] = states, 1
        for column, bits in model.registers.items():
            columns[column] = bits.level * random.choice([-1, 1], count)
        for column, wave in model.waves.items():
            columns[column] = wave.law(wave.part, random.uniform(-0.5, 0.5, count), 0.0)
        # A run of like bits takes their low-pass to its end, and then the register may turn over.
        field = Field(board)
        columns[field.instant] = field.following @ columns
        columns[list(model.registers)] *= random.choice([-1, 1], count)
        self._columns = model.ports.solved(columns)
        speeds = model.rates @ self._columns
        seconds = _NUDGE_VOLTS / max(np.abs(speeds).max(initial=0), 1e-9)
        later = self._columns.copy()
        later[:size] += speeds * seconds
        self._slopes = (model.ports.solved(later) - self._columns) / seconds

    def _states(self, random: np.random.Generator) -> Matrix:
        """A lone angle goes from trip to trip, and its noise is Gaussian. Others need a pilot."""
        model, exact = self._model, list(self._model.exact)
        if not (len(model.stepped) == len(model.jumps) == 1 and self._board.is_for_ratchet):
            return visited_states(self._board)
        states = np.tile(model.start[: len(model.rates), None], _POINTS)
        reach = np.clip(model.jumps[0].trip, -self._board.rails, self._board.rails)
        states[model.stepped[0]] = np.linspace(reach[0], reach[1], _POINTS)
        if exact and model.registers:
            drives = (model.rates * model.levels)[np.ix_(exact, list(model.registers))]
            spread = covariance(model.rates[np.ix_(exact, exact)], drives, model.clock)
            variances, axes = np.linalg.eigh(spread)
            directions = random.standard_normal((len(exact), _POINTS))
            directions *= _DEVIATIONS / np.linalg.norm(directions, axis=0)
            states[exact] += axes * np.sqrt(np.abs(variances)) @ directions
            # Filtered bits are not Gaussian beyond their own level.
            states[exact] = states[exact].clip(-model.levels.max(), model.levels.max())
        return states

    def volts(self, node: str) -> Matrix:
        return np.asarray(self._model.row(node) @ self._columns)

    def slope(self, node: str) -> Matrix:
        return np.asarray(self._model.row(node) @ self._slopes)

    def jumps(self, node: str) -> bool:
        """As a comparator does, or a rectifier's op-amp between its diodes."""
        ports = self._model.ports
        latches = [k for k, port in ports.by_column.items() if port.memory is not None]
        return bool(self._model.row(node)[[*ports.in_loops, *latches]].any())

    def amperes(self, node: str, *, diodes: bool = True) -> Matrix:
        """Out of a node, through its resistors, capacitors, inductors and diodes."""
        total = np.zeros(self._columns.shape[1])
        for part in (part for part in self._board.parts if node in part.nodes[:2]):
            sign = 1 if part.nodes[0] == node else -1
            other = part.nodes[:2][::sign][-1]
            if isinstance(part, Resistor):
                total += (self.volts(node) - self.volts(other)) / part.value
            elif isinstance(part, Capacitor):
                total += (self.slope(node) - self.slope(other)) * part.value
            elif isinstance(part, Inductor):
                total += sign * self.volts(f"i({part.name})") / CURRENT_OHMS
            elif isinstance(part, Diode) and diodes and other != GROUND:
                # It carries what leaves its far end, when that flows its way.
                total += sign * np.maximum(sign * self.amperes(other, diodes=False), 0)
        return total
