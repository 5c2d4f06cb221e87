"""A design as a kit of parts, the boards that it yields, and trimming them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...circuit import Board, ShiftRegister
from ...circuit.checks import require_choice
from ...circuit.design.recipe import is_wired_as_designed
from ...circuit.parts.part import Part
from ...circuit.parts.passives import Capacitor, Inductor, Resistor
from ...circuit.parts.sources import VoltageSource
from ..reports.table import Table
from ..tolerances.sources import chip_limits
from . import paperwork
from .procedure import Step, steps_for
from .stock import SETTABILITY, STOCK_SERIES, TRACK_TOLERANCE, Stock, divider, fixed, rheostat

# Assumed: how far a bench generator and a reset are out before trimming, and their knobs' reach.
_LEVEL_ERROR, _LEVEL_REACH, _GENERATOR_OFFSET = 0.02, 0.05, 5e-3
_STEP_ERROR, _STEP_REACH = 7.0, 18.0
_NULL_BOARDS, _NULL_DEVIATIONS, _LEAST_NULL_REACH = 12, 4, 0.3
_TURNS = 5
# In degrees: from the least that a reset allows, to its 10 V reference.
_THRESHOLDS = (220.0, 500.0)


class Built(NamedTuple):
    """One board from a kit, and the range of each of its knobs."""

    board: Board
    spans: dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Kit:
    """What `kit` returns: a board as parts that can be bought, with a procedure for trimming it.

    Attributes:
        board: The board with stock values, and its trimmers set for typical parts. One of its
            resistors may stand for several pieces and a trimmer in series.
        series: The series that the resistors are from, "E96" or "E24".
        stock: The pieces that make up each part, by the part's name.
        steps: The steps of the trimming procedure, in order.
        targets: What the instrument should read at the end of each step.
        spans: The lowest and highest value that each trimmer can give, by parameter.
    """

    board: Board
    series: str
    stock: dict[str, Stock]
    steps: tuple[Step, ...]
    targets: tuple[float, ...]
    spans: dict[str, tuple[float, float]]

    @property
    def bill(self) -> Table:
        """The bill of materials."""
        return paperwork.bill(self.board, self.stock)

    @property
    def procedure(self) -> list[str]:
        """The trimming procedure, as paragraphs."""
        return paperwork.procedure(self.steps, self.targets)

    def built(self, seed: int) -> Built:
        """Draw one board from the bill, with each tolerance at 3σ, and leave it untrimmed.

        Args:
            seed: Chooses the parts.

        Returns:
            The `board`, and in `spans` the range of each of its trimmers.
        """
        random, values, spans = np.random.default_rng([seed, 0]), {}, dict(self.spans)

        def error(limit: float) -> float:
            return limit * float(np.clip(random.normal() / 3, -1, 1))

        for name, stock in self.stock.items():
            pieces = [piece * (1 + error(stock.tolerance)) for piece in stock.pieces]
            track, knob = stock.track * (1 + error(TRACK_TOLERANCE)), f"{name}.value"
            low, high = sum(pieces), sum(pieces) + track
            if stock.above:
                below, total = sum(pieces[stock.above :]), high
                low, high = (self.board.rails * (2 * r / total - 1) for r in (below, below + track))
            values[knob] = (low + high) / 2
            if track:
                spans[knob] = (low, high)
        for part in self.board.parts:
            values |= {f"{part.name}.{k}": error(worst) for k, worst in chip_limits(part).items()}
        for register in self.board.all(ShiftRegister):
            values[f"{register.name}.level"] = register.level * (1 + error(_LEVEL_ERROR))
            values[f"{register.name}.offset"] = error(_GENERATOR_OFFSET)
        for upper, _ in self.board.resets:
            values[f"{upper.timer.name}.step_error"] = upper.timer.step_error + error(_STEP_ERROR)
        return Built(self.board.changed(values, standing="drawn"), spans)

    def trimmed(self, seed: int) -> Board:
        """Draw one board, and follow the procedure with imperfect instruments and real trimmers.

        Args:
            seed: Chooses the parts, as for `built`, and the instruments' errors.

        Returns:
            The trimmed board.
        """
        board, spans = self.built(seed)
        for index, (step, target) in enumerate(zip(self.steps, self.targets, strict=True)):
            board = _turned(board, step, target, spans[step.knob], [seed, 1 + index])
        return board


def _turned(
    board: Board, step: Step, target: float, span: tuple[float, float], seed: list[int] | None
) -> Board:
    """Turn, read and turn again, knowing only the readings and how far the knob was turned."""

    def set_to(position: float) -> Board:
        return board.changed({step.knob: span[0] + position * (span[1] - span[0])}, standing="set")

    def miss(position: float) -> float:
        return step.read(set_to(position), np.random.default_rng(seed) if seed else None) - target

    notch = SETTABILITY if seed else 1e-7
    last, position = 0.4, 0.6
    last_miss = miss(last)
    for _ in range(_TURNS):
        if position == last or (now := miss(position)) == last_miss:
            break
        aim = position - now * (position - last) / (now - last_miss)
        last, last_miss, position = position, now, min(max(round(aim / notch) * notch, 0), 1)
    return set_to(position)


def kit(board: Board, series: str = "E96") -> Kit:
    """Turn a design into parts that are sold, with trimmers and a procedure for setting them.

    Args:
        board: Any board. One that was not designed for equations gets no trimmers.
        series: "E96" or "E24", for the resistors. Capacitors are from E12.

    Returns:
        The kit: its `board` of stock values, its `bill` of materials and its `procedure`.

    Example:
        >>> from ratchetlab.lab import Equations, Setup, kit
        >>> board = Setup(Equations("x' = -x + zeta")).board()
        >>> kit(board).bill.to_csv("bill.csv")
    """
    series = require_choice("series", series, STOCK_SERIES)
    paperwork.require_buildable(board)
    steps = tuple(steps_for(board))
    targets = tuple(step.read(board, None) for step in steps)
    # Where no gain has a trimmer, the resistors themselves must be close.
    tolerance = 0.01 if is_wired_as_designed(board) else 0.001
    passives = [part for part in board.parts if isinstance(part, Resistor | Capacitor | Inductor)]
    stock = {part.name: fixed(board, part.name, series, tolerance) for part in passives}
    spans, nulls = {}, []
    for step, target in zip(steps, targets, strict=True):
        part = board[step.part]
        if isinstance(part, Resistor):
            stock[part.name] = rheostat(part.name, part.value, series, tolerance)
        elif isinstance(part, ShiftRegister):
            spans[step.knob] = (part.level * (1 - _LEVEL_REACH), part.level * (1 + _LEVEL_REACH))
        elif isinstance(part, VoltageSource):
            nulls.append((step, target))
        elif step.knob.endswith("threshold"):
            spans[step.knob] = _THRESHOLDS
        else:
            spans[step.knob] = (-_STEP_REACH, _STEP_REACH)
    values = {name: sum(each.pieces) for name, each in stock.items() if not each.track}
    found = Kit(board.changed(values), series, dict(stock), steps, targets, spans)
    samples = [found.built(seed).board for seed in range(_NULL_BOARDS if nulls else 0)]
    for step, target in nulls:
        volts = board[step.part].value
        per_volt = step.read(board.changed({step.knob: volts + 1}), None) - target
        # The gains are trimmed before the null, so only the chips' errors are left for it.
        chips = (replace(board, parts=_with_passives(each, board)) for each in samples)
        needed = np.array([volts - (step.read(each, None) - target) / per_volt for each in chips])
        reach = _NULL_DEVIATIONS * float(needed.std(ddof=1)) + _LEAST_NULL_REACH
        stock[step.part] = divider(step.part, volts, reach, board.rails, series)
    spans = spans | {f"{name}.value": each.span for name, each in stock.items() if each.track}
    typical = found.board
    for step, target in zip(steps, targets, strict=True):
        if step.part in stock:
            typical = _turned(typical, step, target, spans[step.knob], None)
    return replace(found, board=typical, stock=stock, spans=spans)


def _with_passives(drawn: Board, design: Board) -> tuple[Part, ...]:
    return tuple(design[p.name] if isinstance(p, Resistor | Capacitor) else p for p in drawn.parts)
