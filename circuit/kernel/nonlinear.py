"""The nonlinear parts in a kernel: each chip computed, or a chain of them read from a table.

A table is filled from the chips' own laws, so every error and limit of theirs is in it.
"""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..compile.delays import delays_in, feed_delay
from ..compile.model import PERIOD_VOLTS, StateModel
from ..compile.nodal import Matrix
from ..compile.ports import Port
from ..lanes import I32, I64, Code, Lanes, rarely
from ..parts.part import Part
from .frame import Frame, weighted

# A look-up takes about as long as this many operations on whole vectors.
_LOOK_UP_OPERATIONS = 50

# A board's values on a chain's grid.
Contents = Callable[[StateModel], Matrix]


class _Figures(NamedTuple):
    part: Part
    arguments: Matrix
    span: Matrix | None
    memory: Matrix


class StackedDelays:
    """Every board's `Delays`, with what they add to the feed of each chain that holds a loop."""

    def __init__(self, frame: Frame) -> None:
        of, ports = {id(model): delays_in(model) for model in frame.models}, frame.model.ports
        self.offsets = frame.stacked(lambda model: of[id(model)].offsets)
        self.rates = frame.stacked(lambda model: of[id(model)].rates)
        self.arguments = {
            column: np.stack([of[id(model)].arguments[column] for model in frame.models], -1)
            for column in of[id(frame.model)].arguments
        }
        self.feeds = {
            chain: np.stack([feed_delay(m, of[id(m)], chain) for m in frame.models], -1)
            for chain in {ports.chain_of[column] for column in ports.in_loops}
        }


class Nonlinear:
    """Decides which chains are tabled, and keeps their tables and the comparators' memories."""

    def __init__(self, frame: Frame, delays: StackedDelays | None) -> None:
        self.frame, self.ports, self.delays = frame, frame.model.ports, delays
        self._tables: dict[Hashable, str] = {}
        self.memories = {
            column: frame.remembered(f"memory{column}", frame.stacked(lambda m: m.start)[column])
            for column, port in self.ports.by_column.items()
            if port.memory is not None
        }
        self.tabled = [k for k in range(len(self.ports.chains)) if self._earns_table(k)]
        self._figures: dict[int, _Figures] = {}
        # Values that are known to be `start + move·share`, by their names in the code.
        self.sums: dict[str, tuple[Lanes, Lanes, float]] = {}

    def latched(self) -> dict[int, Lanes]:
        """The outputs of the comparators with hysteresis, as they were when the step began."""
        return {
            k: last.get() for k, last in self.memories.items() if self.ports.by_column[k].memory
        }

    def figures(self, column: int) -> _Figures:
        """A port's figures on every board, which are gathered once for all of a step's stages."""
        if column not in self._figures:
            frame, port = self.frame, self.ports.by_column[column]

            def of(model: StateModel) -> Port:
                return model.ports.by_column[column]

            self._figures[column] = _Figures(
                frame.part(lambda model: of(model).part),
                frame.stacked(lambda model: of(model).arguments),
                frame.stacked(lambda model: of(model).span or 0.0) if port.span else None,
                frame.stacked(lambda model: of(model).memory or 0.0),
            )
        return self._figures[column]

    def _earns_table(self, index: int) -> bool:
        chain = self.ports.chains[index]
        if self.ports.in_loops.intersection(chain.columns):
            return True
        # A table for each lane would not stay in the cache, and each argument has its own delay.
        if len(self.frame.models) > 1 or self.delays:
            return False
        trial = Code(2)
        trial.only_counting = True
        volts = trial.array("volts").lanes(0)
        for [port] in chain.blocks:
            part = self.frame.part(lambda _, port=port: port.part)  # type: ignore[misc]
            port.limited(port.law(part, *[volts] * len(port.arguments)), port.span)
        users = self.frame.model.rates[:, chain.columns].any(axis=1).sum()
        return bool(trial.operations > _LOOK_UP_OPERATIONS * users > 0)

    @cached_property
    def wraps_in_table(self) -> bool:
        """Whether one table is the whole of the rates, so that it can allow for the reset too."""
        model, chains = self.frame.model, self.ports.chains
        if not (len(model.stepped) == len(chains) == len(self.tabled) == len(model.jumps) == 1):
            return False
        alone = len(chains[0].columns) == len(self.ports.by_column)
        return alone and np.flatnonzero(chains[0].feed).tolist() == list(model.stepped)

    def look_up(self, chain: int, feed: Lanes, key: Hashable, contents: Contents) -> Lanes:
        """The straight line through the `contents`, which are worked out once for each `key`."""
        frame, grid = self.frame, self.ports.grids[chain]
        if (chain, key) not in self._tables:
            values = np.array([contents(model) for model in frame.models])
            slopes = np.diff(values) / (grid[1] - grid[0])
            lines = np.stack([values[:, :-1] - slopes * grid[:-1], slopes], -1)
            self._tables[chain, key] = frame.table(f"lines{len(self._tables)}", lines)
        if frame.width == 1:
            row, table = self._lone_row(grid, feed), frame.code.array(self._tables[chain, key])
            return table.item(2 * row + 1).spread() * feed + table.item(2 * row)
        rows = _within(grid, _position(grid, feed)).to(I32)
        if len(frame.models) > 1:
            firsts = frame.table(f"firsts{chain}", np.arange(frame.width) * (grid.size - 1), I32)
            rows = rows + frame.code.array(firsts, I32).lanes(0)
        intercept, slope = frame.code.array(self._tables[chain, key], I64).pairs(rows)
        return slope * feed + intercept

    def _lone_row(self, grid: Matrix, feed: Lanes) -> Lanes:
        """A lone path waits for each look-up in turn, but not for a branch that is not taken.

        So it goes ahead with the quickest guess at the row, which is checked meanwhile.
        """
        guess = position = _position(grid, feed)
        wrong = ~(abs(feed) <= grid[-2])
        if feed.name in self.sums:
            start, move, share = self.sums[feed.name]
            guess = move * (share / (grid[1] - grid[0])) + _position(grid, start)
            wrong = wrong | ~guess.intrinsic("floor").equals(position.intrinsic("floor"))
        row: Lanes = rarely(wrong, guess, lambda: _within(grid, position))
        return row.lane(0).to(I64)


def _position(grid: Matrix, feed: Lanes) -> Lanes:
    return feed * np.float64(1 / (grid[1] - grid[0])) + np.float64(grid.size // 2)


def _within(grid: Matrix, position: Any) -> Lanes:
    clipped: Lanes = np.clip(position, 0.0, np.float64(grid.size - 2))
    return clipped


class Evaluation:
    """Every column at one instant, from the states and inputs. Ports are worked out as needed.

    Given `prompt`, which is the same instant without delays, the ports' arguments are delayed.
    """

    def __init__(
        self, nonlinear: Nonlinear, known: dict[int, Any], prompt: "Evaluation | None" = None
    ) -> None:
        self._prompt, self._delays = prompt, nonlinear.delays
        self._nonlinear, self._frame, self._ports = nonlinear, nonlinear.frame, nonlinear.ports
        self._known = known | {self._frame.model.steady: None}
        # Each computed chip's output before its rails limit it.
        self.unclipped: dict[int, Any] = {}

    def copy(self) -> "Evaluation":
        """For use within a branch, since what is worked out there is unknown outside it."""
        return Evaluation(self._nonlinear, self._known, self._prompt and self._prompt.copy())

    def column(self, column: int) -> Any:
        if column not in self._known:
            looped = column in self._ports.in_loops
            self._known[column] = self._from_table(column) if looped else self._computed(column)
        return self._known[column]

    def value(self, row: Matrix) -> Lanes:
        """Of a row that is stacked over the boards."""
        return self._frame.code.constant(weighted(row, self.column)).spread()

    def feed(self, chain: int) -> Lanes:
        feed = self.value(self._frame.stacked(lambda model: model.ports.chains[chain].feed))
        if self._prompt and self._delays:
            return feed + self._prompt.value(self._delays.feeds[chain])
        return feed

    def _from_table(self, column: int) -> Lanes:
        chain = self._ports.chain_of[column]
        return self.tabulated(
            chain, ("port", column), lambda model: model.ports.on_grid(chain)[column]
        )

    def tabulated(self, chain: int, key: Hashable, contents: Contents) -> Lanes:
        return self._nonlinear.look_up(chain, self.feed(chain), key, contents)

    def _computed(self, column: int) -> Any:
        port = self._ports.by_column[column]
        part, rows, span, memory = self._nonlinear.figures(column)
        arguments = [self.value(row) for row in rows]
        if self._prompt and self._delays and column in self._delays.arguments:
            late = map(self._prompt.value, self._delays.arguments[column])
            arguments = [now + change for now, change in zip(arguments, late, strict=True)]
        if port.memory is not None:
            arguments[0] = arguments[0] + self._nonlinear.memories[column].get() * memory
        free = port.law(part, *arguments)
        if port.span and not port.excess and port.memory is None:
            self.unclipped[column] = free
        return port.limited(free, span)

    def movement(self, state: int) -> Lanes:
        """How far a stepped state would move in one step at its present rate, pushes apart."""
        frame, model = self._frame, self._frame.model
        rows = frame.rates[state] * 2 * frame.half_seconds
        rows[[*model.exact, *model.registers, *model.waves]] = 0
        if self._delays:
            return self.value(rows + self._delays.rates[state] * 2 * frame.half_seconds)
        total = None
        for index in self._nonlinear.tabled:
            chain = self._ports.chains[index]
            if not rows[chain.columns].any():
                continue
            # The table takes in whatever else depends only on its own voltage.
            feed = np.flatnonzero(chain.feed).tolist()
            taken = np.zeros_like(rows)
            columns = [*chain.columns, model.steady, *feed * (len(feed) == 1)]
            taken[columns], rows[columns] = rows[columns], 0
            of = {id(board): row for board, row in zip(frame.models, taken.T, strict=True)}
            share = self.tabulated(index, ("rate", state), partial(self._share, index, of))
            total = share if total is None else total + share
        return frame.code.constant(weighted(rows, self.column, total)).spread()

    def _share(self, chain: int, rows: dict[int, Matrix], model: StateModel) -> Matrix:
        return np.asarray(rows[id(model)] @ self._grid(model, chain))

    def _grid(self, model: StateModel, chain: int) -> Matrix:
        values = model.ports.on_grid(chain)
        if not self._nonlinear.wraps_in_table or not model.jumps[0].is_plain:
            return values
        # By the time it would be past a threshold, the real circuit is one period back.
        jump, grid = model.jumps[0], model.ports.grids[chain]
        volts = values[jump.state]
        shift = PERIOD_VOLTS * ((volts < jump.trip[0]).astype(float) - (volts > jump.trip[1]))
        moved = grid + shift * model.ports.chains[chain].feed[jump.state]
        return np.array([np.interp(moved, grid, row) for row in values])
