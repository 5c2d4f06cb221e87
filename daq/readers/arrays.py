"""Named arrays, from NumPy or MATLAB, as sheets. Arrays of one length are the columns of a run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import RecordingError
from ..recording import Floats
from .roles import assign_roles
from .settings import Settings
from .sheet import Options, Rows, Sheet, numbered
from .units import heading_column

MAX_COLUMNS = 64
BLOCK_ROWS = 1 << 15


@dataclass(frozen=True)
class Array:
    """`read(columns)` streams values[row, column] in blocks of BLOCK_ROWS."""

    names: Sequence[str]
    rows: int
    read: Callable[[Sequence[int]], Iterator[NDArray[Any]]]


@dataclass
class Contents:
    """What a file of arrays was found to hold."""

    path: Path
    arrays: list[Array] = field(default_factory=list)
    scalars: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def accepts(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
        """Whether this is a real number, vector or matrix. A warning says if it is not."""
        sizes = [size for size in shape if size != 1]
        if dtype.kind not in "iufb":
            self.leave_out(name, "does not hold real numbers")
        elif len(sizes) > 2 or 0 in sizes or (len(sizes) == 2 and min(sizes) > MAX_COLUMNS):
            self.leave_out(name, f"has shape {shape}, not samples by up to {MAX_COLUMNS} channels")
        else:
            return True
        return False

    def leave_out(self, name: str, reason: str) -> None:
        self.warnings.append(f"{repr(name) if name else 'The array'} {reason} and was left out.")

    def sheets(self, format_name: str, options: Options) -> list[Sheet]:
        if not self.arrays:
            raise RecordingError(" ".join([f"{self.path} holds no signal.", *self.warnings]))
        lengths = sorted({array.rows for array in self.arrays}, reverse=True)
        return [
            self._sheet(format_name, [one for one in self.arrays if one.rows == rows], options)
            for rows in lengths
        ]

    def _sheet(self, format_name: str, arrays: list[Array], options: Options) -> Sheet:
        places = [(array, column) for array in arrays for column in range(len(array.names))]
        if len(places) > MAX_COLUMNS:
            raise RecordingError(f"{self.path} has more than the limit of {MAX_COLUMNS} signals.")

        def blocks(wanted: Sequence[int]) -> Iterator[Floats]:
            groups = [
                (array, positions)
                for array in arrays
                if (positions := [at for at, one in enumerate(wanted) if places[one][0] is array])
            ]
            streams = [array.read([places[wanted[at]][1] for at in ats]) for array, ats in groups]
            for parts in zip(*streams, strict=True):
                values = np.empty((len(parts[0]), len(wanted)))
                for (_, positions), part in zip(groups, parts, strict=True):
                    with np.errstate(invalid="ignore", over="ignore"):  # The survey reports these.
                        values[:, positions] = part
                yield values

        def read(wanted: Sequence[int]) -> Iterator[Rows]:
            return numbered(blocks(wanted))

        names = [array.names[column] for array, column in places]
        columns = [heading_column(index, name) for index, name in enumerate(names)]
        warnings = list(self.warnings)
        head = next(blocks(range(len(columns))))
        # A stray short array, even one named as a time, must not keep the others from opening.
        if len(columns) == 1 and len(self.arrays) > 1:
            options = replace(options, time_column=False)
        roles = assign_roles(self.path, columns, head, options, warnings)
        settings = Settings(self.path)
        for name, value in self.scalars.items():
            settings.add(name.rpartition(".")[2], repr(value))
        # PicoScope's MATLAB export is in seconds, and marks over-range samples as infinite.
        picoscope = "Tinterval" in self.scalars
        interval = None if options.sample_interval else settings.interval("s" * picoscope)
        return Sheet(
            path=self.path,
            format=format_name,
            roles=roles,
            read=read,
            label=", ".join(channel.name for channel in roles.channels),
            place="sample",
            interval=interval,
            marks_over_range=picoscope,
            metadata={name: value for name, value in self.scalars.items() if np.isfinite(value)},
            warnings=warnings,
        )


def column_names(name: str, count: int) -> list[str]:
    if count == 1 or not name:
        return [name] * count
    return [f"{name}{number}" for number in range(1, count + 1)]


def rows_and_columns(shape: tuple[int, ...]) -> tuple[int, int, bool]:
    """Samples run along the longer axis. The flag says whether that is the last one."""
    first, second = [*(size for size in shape if size != 1), 1, 1][:2]
    return max(first, second), min(first, second), second > first
