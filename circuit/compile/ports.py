"""The nonlinear parts: in what order to work them out, and which are fed by one voltage alone."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import NeedsSpiceError
from ..parts.laws import Law
from ..parts.part import Part
from .graphs import Pattern, blocks
from .loops import solve_loop
from .nodal import Matrix
from .reduction import Reduced
from .signals import Amplifier, Bits, Function, Span, Wave, itself
from .wiring import names

# Straight lines over this spacing take (kδ)²/12 = 4e-6·k² off a converter's k-th harmonic.
VOLTS_PER_ROW = 1 / 128
# A table reaches this far past the rails, and goes on as a straight line.
_OVERSHOOT_VOLTS = 4.0
# Inputs share a table if their gains are within this factor, and agree to this accuracy.
_GAIN_RANGE, _ALIKE = 4.0, 2e-3
# A comparator's gain is held to this, which float32 can still resolve.
_SHARPEST = 1e5


@dataclass(frozen=True)
class Port:
    """Column `column` is law(part, *(arguments·columns)), clipped to `span`.

    With `excess`, it is what the clipping takes off. `memory` is the weight of its own last value
    in its argument, which gives a comparator its hysteresis.
    """

    column: int
    part: Part
    law: Law
    arguments: Matrix
    span: Span | None
    excess: bool = False
    memory: float | None = None

    def limited(self, free: Any, span: Any) -> Any:
        clipped = free if span is None else np.clip(free, *span)
        return free - clipped if self.excess else clipped

    def value(self, arguments: Matrix) -> Matrix:
        return np.asarray(self.limited(self.law(self.part, *arguments), self.span))


def ports_of(circuit: Reduced, linear: Pattern) -> tuple[list[Port], Matrix]:
    """The ports, and the factor by which each column of the model is to be scaled.

    A column that nothing sets has the factor 0, and an op-amp's excess is scaled to volts.
    """
    size, scale = len(circuit.states), np.ones(circuit.rates.shape[1])
    ports = []
    for column, source in enumerate(circuit.nodal.inputs[1:], size + 1):
        if isinstance(source, Function):
            rows = np.array([circuit.row(signal) for signal in source.arguments])
            ports.append(Port(column, source.part, source.law, rows, source.span, source.excess))
        elif isinstance(source, Amplifier) and column - size in circuit.comparators:
            row = min(source.gain, _SHARPEST) * circuit.row(source.error)
            memory, row[column] = float(row[column]), 0
            ports.append(Port(column, source.part, itself, row[None], source.span, False, memory))
        elif isinstance(source, Amplifier):
            row = circuit.volts(source.output)
            # One whose output does not answer its own input has its clipping counted, and no more.
            scale[column] = 0 if linear[column] or row[column] >= 0 else -1 / row[column]
            if scale[column]:
                row[column] = 0
                ports.append(Port(column, source.part, itself, row[None], source.span, True))
        elif not (isinstance(source, Wave) or (isinstance(source, Bits) and source.level)):
            scale[column] = 0
    for port in ports:
        port.arguments[...] *= scale
    return ports, scale


@dataclass
class Chain:
    """Ports that all follow from one voltage, `feed`·columns. `gains` are of their arguments."""

    feed: Matrix
    blocks: list[list[Port]] = field(default_factory=list)
    gains: list[float] = field(default_factory=list)

    @property
    def columns(self) -> list[int]:
        return [port.column for block in self.blocks for port in block]


class Ports:
    """`blocks` are in order of evaluation. A block that depends on itself is a loop."""

    def __init__(self, ports: Sequence[Port], steady: int, rails: float) -> None:
        self._steady, self._rails = steady, rails
        self.blocks: list[list[Port]] = []
        self._chains: list[Chain] = []
        self.chain_of: dict[int, int] = {}
        self._excesses = [port.column for port in ports if port.excess]
        reads = np.array([port.arguments.any(axis=0) for port in ports], dtype=bool, ndmin=2)
        depends = reads[: len(ports), [port.column for port in ports]]
        groups = blocks(depends)
        self.in_loops: set[int] = set()
        # Without a loop no chain is needed, unless a kernel asks for one.
        self._is_chained = len(groups) < len(ports) or bool(depends.diagonal().any())
        if self._is_chained:
            self._arrange(ports)
            self.in_loops = {p.column for block in self.blocks if _is_loop(block) for p in block}
        else:
            self.blocks = [[ports[index]] for [index] in groups]
        self.by_column = {port.column: port for block in self.blocks for port in block}
        # The states, bits and waves that any port reads.
        self.read = sorted({*reads.nonzero()[1].tolist()} - {steady, *self.by_column})
        self._solutions: dict[int, Matrix] = {}
        for chain in {self.chain_of[column] for column in self.in_loops}:
            self.on_grid(chain)

    @cached_property
    def chains(self) -> list[Chain]:
        if self._is_chained:
            return self._chains
        # Found apart, as another thread may be finding them too.
        chains: list[Chain] = []
        for block in self.blocks:
            self._chained(block, chains)
        return chains

    @property
    def tables(self) -> Hashable:
        """The shapes of the tables that the loops need."""
        needed = sorted({self.chain_of[column] for column in self.in_loops})
        return tuple((k, *self.chains[k].columns, self.grids[k].size) for k in needed)

    def _arrange(self, ports: Sequence[Port]) -> None:
        columns = [port.column for port in ports]
        depends = np.array([port.arguments[:, columns].any(axis=0) for port in ports], dtype=bool)
        for group in blocks(depends.reshape(len(ports), len(ports))):
            block = [ports[index] for index in group]
            if self._chained(block, self._chains) or not _is_loop(block):
                self.blocks.append(block)
                continue
            if self._chained(aligned := self._aligned(block), self._chains):
                self.blocks.append(aligned)
                continue
            rails = [port.column for port in block if port.excess]
            if not any(port.arguments[:, rails].any() for port in block):
                raise NeedsSpiceError(
                    f"{names(port.part for port in block)} form a loop with no capacitor in it, "
                    "fed by more than one voltage, which the behavioural model cannot solve: "
                    "break the loop with a capacitor, or use the SPICE engine"
                )
            # Such a loop closes only while an op-amp clips, which is reported in any case.
            spared = ~np.isin(np.arange(block[0].arguments.shape[1]), rails)
            self._arrange([replace(port, arguments=port.arguments * spared) for port in block])

    def _aligned(self, block: list[Port]) -> list[Port]:
        """The loop with other op-amps' clipping taken as part of the voltage that feeds it.

        An op-amp at its rail also tugs at what it loads, which alone would be a second voltage.
        """
        own = [port.column for port in block]
        clipping = [column for column in self._excesses if column not in own]
        rows = np.vstack([port.arguments for port in block])
        rows[:, [self._steady, *own, *clipping]] = 0
        strongest = int(np.abs(rows).max(axis=1).argmax())
        gains = rows @ rows[strongest] / (rows[strongest] @ rows[strongest] + 1e-300)
        rows = np.vstack([port.arguments for port in block])
        rows[:, clipping] = np.outer(gains, rows[strongest, clipping])
        pieces = np.split(rows, np.cumsum([len(port.arguments) for port in block])[:-1])
        return [replace(p, arguments=piece) for p, piece in zip(block, pieces, strict=True)]

    def _chained(self, block: list[Port], chains: list[Chain]) -> bool:
        if any(port.memory is not None for port in block):
            return False
        rows = np.vstack([port.arguments for port in block])
        rows[:, [self._steady, *(port.column for port in block)]] = 0
        fresh = Chain(rows[np.abs(rows).max(axis=1).argmax()])
        for index, chain in enumerate([*chains, fresh]):
            outside = rows.copy()
            outside[:, chain.columns] = 0
            gains = outside @ chain.feed / (chain.feed @ chain.feed + 1e-300)
            sizes = np.abs(gains[gains != 0])
            astray = np.abs(outside - np.outer(gains, chain.feed)).max(axis=1)
            alike = (astray <= _ALIKE * np.abs(outside).max(axis=1)).all()
            if alike and (chain is fresh or (np.abs(np.log(sizes)) < np.log(_GAIN_RANGE)).all()):
                chains += [fresh] * (chain is fresh)
                chain.blocks.append(block)
                chain.gains += sizes.tolist()
                self.chain_of |= {port.column: index for port in block}
                return True
        return False

    @cached_property
    def grids(self) -> list[Matrix]:
        """For each chain, the values of its feed at which it is tabulated."""
        found = []
        for chain in self.chains:
            spacing = VOLTS_PER_ROW / max(round(max(chain.gains, default=1)), 1)
            weakest = max(min([*chain.gains, 1]), 1 / _GAIN_RANGE)
            rows = int(np.ceil(self._rails + _OVERSHOOT_VOLTS) * round(1 / weakest) / spacing)
            found.append(spacing * np.arange(-rows, rows + 1, dtype=np.float64))
        return found

    def along(self, chain: int, feed: Matrix) -> Matrix:
        """Every column, as (columns, points), where the chain's feed takes these values."""
        row = self.chains[chain].feed
        values = np.outer(row / (row @ row + 1e-300), feed)
        values[self._steady] = 1
        for block in self.chains[chain].blocks:
            if _is_loop(block):
                solve_loop(block, values)
            else:
                values[block[0].column] = block[0].value(block[0].arguments @ values)
        return values

    def on_grid(self, chain: int) -> Matrix:
        if chain not in self._solutions:
            self._solutions[chain] = self.along(chain, self.grids[chain])
        return self._solutions[chain]

    def solved(self, values: Matrix, without: Collection[int] = ()) -> Matrix:
        """`values`, as (columns, points), with the ports' rows filled in, bar those `without`."""
        for block in (block for block in self.blocks if block[0].column not in without):
            if block[0].column in self.in_loops:
                chain = self.chain_of[block[0].column]
                grid, feed = self.grids[chain], self.chains[chain].feed @ values
                rows = np.searchsorted(grid, feed).clip(1, grid.size - 1)
                share = (feed - grid[rows]) / (grid[1] - grid[0])
                for port in block:
                    table = self.on_grid(chain)[port.column]
                    values[port.column] = table[rows] + share * (table[rows] - table[rows - 1])
            else:
                values[block[0].column] = block[0].value(block[0].arguments @ values)
        return values


def _is_loop(block: Sequence[Port]) -> bool:
    return len(block) > 1 or bool(block[0].arguments[:, block[0].column].any())
