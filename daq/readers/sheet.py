"""What every reader hands to the shared checks: named columns, and a way to stream their rows."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import RecordingError
from ..recording import Floats
from .spool import Spool

Lines: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The user's answers to what a file leaves open; see `open_recording`."""

    encoding: str | None = None
    decimal: str | None = None
    sample_interval: float | None = None
    time_column: str | int | Literal[False] | None = None
    run: int | None = None
    resample: bool = False
    allow_truncated: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise RecordingError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        interval: object = self.sample_interval
        if interval is not None and not (
            isinstance(interval, Real) and 0 < float(interval) < math.inf
        ):
            raise RecordingError(f"sample_interval must be positive and finite, not {interval!r}.")


@dataclass(frozen=True)
class Column:
    """`scale` turns the stored numbers into `unit`. `heading` is the name as it was written."""

    index: int
    name: str
    unit: str = ""
    scale: float = 1.0
    heading: str = ""


@dataclass(frozen=True)
class Interval:
    """A sample interval given by a file's settings rather than by its times.

    `doubt` is a warning to give if there is nothing better to go by.
    """

    value: float
    in_seconds: bool = True
    doubt: str = ""


@dataclass(frozen=True)
class RunStart:
    label: str
    interval: Interval | None = None


@dataclass(frozen=True)
class Rows:
    """A block of values[row, column], with each row's place in the file. Empty cells are NaN.

    `interval` replaces that of the run so far, where later rows show it more exactly.
    """

    values: Floats
    lines: Lines
    starts: RunStart | None = None
    interval: Interval | None = None


@dataclass(frozen=True)
class Roles:
    """Which columns are signals, and which say when they were sampled."""

    channels: tuple[Column, ...]
    time: Column | None = None
    time_is_index: bool = False
    other_times: tuple[Column, ...] = ()


@dataclass(kw_only=True)
class Sheet:
    """Rows that share their columns. `read` may add to `warnings` as it goes."""

    path: Path
    format: str
    roles: Roles
    read: Callable[[Sequence[int]], Iterator[Rows]]
    label: str = ""
    place: str = "line"
    interval: Interval | None = None
    promised_rows: int | None = None
    simulated: bool = False
    marks_over_range: bool = False
    metadata: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    spool: Spool | None = None

    def first_reading(self, columns: Sequence[int]) -> Iterator[Rows]:
        """`read`, which also fills the spool if there is one."""
        for rows in self.read(columns):
            if self.spool:
                self.spool.add(rows.values, columns)
            yield rows

    def values(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Blocks of values[row, column], once the first reading is over."""
        if self.spool and self.spool.holds(columns):
            return self.spool.blocks(columns)
        return (rows.values for rows in self.read(columns))

    def where(self, line: int) -> str:
        return f"{self.path}, {self.place} {line}"


def numbered(blocks: Iterator[Floats]) -> Iterator[Rows]:
    """Rows for a format without lines, counted from 1."""
    start = 1
    for values in blocks:
        yield Rows(values, np.arange(start, start + len(values), dtype=np.int64))
        start += len(values)
