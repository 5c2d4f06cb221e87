"""An expression in some channels, evaluated on their samples, and the sums of its values."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..circuit.lanes import Grid, Lanes, Loop, Variable, compiled_loop
from .moments import Floats
from .observable import Block, Signal

Singles = NDArray[np.float32]

# Sums in single precision are this many rows long, and then join those in double.
_RUN = 128


class Expression(Protocol):
    @property
    def text(self) -> str: ...

    @property
    def names(self) -> Collection[str]: ...

    def __call__(self, values: Mapping[str, Any], /) -> Any: ...


@dataclass(frozen=True)
class Quantity:
    """`expression` in the `signals` that it names. Without one, it is the only signal itself."""

    signals: tuple[Signal, ...]
    expression: Expression | None = None

    @property
    def text(self) -> str:
        return self.expression.text if self.expression else self.signals[0].name

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.signals)

    @property
    def interval(self) -> float:
        return self.signals[0].interval

    def inputs(self, block: Block) -> dict[str, NDArray[Any]]:
        return {signal.name: in_units(block[signal.name], signal) for signal in self.signals}

    def of(self, inputs: Block) -> NDArray[Any]:
        if self.expression is None:
            return inputs[self.signals[0].name]
        # What is not finite is reported once the sums are in.
        with np.errstate(all="ignore"):
            return np.asarray(self.expression(inputs))


def is_coded(samples: NDArray[Any]) -> bool:
    return samples.dtype.kind in "iu"


def in_units(samples: NDArray[Any], signal: Signal) -> NDArray[Any]:
    """Codes become single precision, and floats keep the precision that they have."""
    if is_coded(samples):
        values = samples.astype(np.float32)
        values *= np.float32(signal.scale)
        return values
    return samples if signal.scale == 1 else samples * signal.scale


class Centred:
    """Keeps an offset from using up single precision, by taking off each path's first value."""

    def __init__(self, paths: int) -> None:
        self.origin: Floats = np.zeros(paths)
        self._pending: Singles | None = None

    def __call__(self, values: NDArray[Any]) -> tuple[Singles, Singles]:
        """The values in single precision, and what has still to be taken off them."""
        if self._pending is None:
            self._pending = values[0].astype(np.float32)
            self.origin = self._pending.astype(np.float64)
        if values.dtype == np.float32:
            return np.ascontiguousarray(values), self._pending
        moved = np.ascontiguousarray(values - self.origin, dtype=np.float32)
        return moved, np.zeros_like(self._pending)


@compiled_loop(fused=True)
def add_powers(loop: Loop, values: Grid, origin: Grid, totals: Grid) -> None:
    """Add each path's sum to `totals[0]`, and its sum of squares to `totals[1]`."""
    rows, paths = values.shape
    for start in loop.between(0, rows, _RUN):
        for group in loop.groups(paths, registers=4):
            first, second, centre = _zeros(loop), _zeros(loop), origin[group]
            for row in _run(loop, start, rows):
                away = values[row, group] - centre
                first.add(away)
                second.add(away * away)
            totals[0, group] += first.get()
            totals[1, group] += second.get()


@compiled_loop(fused=True)
def add_weighted(loop: Loop, values: Grid, origin: Grid, weights: Grid, totals: Grid) -> None:
    """Add to each row of `totals` each path's sum with that row of `weights`."""
    rows, paths = values.shape
    for start in loop.between(0, rows, _RUN):
        for group in loop.groups(paths, registers=4):
            for kind in loop.between(0, weights.shape[0]):
                run, centre = _zeros(loop), origin[group]
                for row in _run(loop, start, rows):
                    run.add(weights[kind, row] * (values[row, group] - centre))
                totals[kind, group] += run.get()


def _zeros(loop: Loop) -> Variable:
    return Variable(loop.constant(0).spread())


def _run(loop: Loop, start: Lanes, rows: Lanes) -> Iterator[Lanes]:
    return loop.between(start, rows.at_most(start + _RUN))
