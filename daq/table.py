"""Small tables of numbers that people type or save from a spreadsheet."""

from dataclasses import replace
from os import PathLike

import numpy as np

from .errors import RecordingError
from .readers.headings import plain_headings
from .readers.layout import find_layout
from .readers.rows import from_line
from .readers.sheet import Options
from .readers.units import folded
from .recording import Floats
from .text import TextFile, require_size

MAX_TABLE_BYTES = 10_000_000


def read_table(
    path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, Floats]:
    """Read a small table of numbers under a row of headings, such as a list of measured currents.

    Columns that hold only words, such as notes, are left out. Units are not converted.

    Args:
        path: A text file of up to 10 MB, with commas, semicolons, tabs or spaces between values.
        encoding: Its encoding, such as "cp1251", if the headings come out wrong.
        decimal: Its decimal mark, "." or ",", where the file leaves that in doubt.

    Returns:
        Each column as an array, under its heading in lower case. A missing value is NaN.

    Raises:
        RecordingError: The table is damaged or ambiguous, or lacks headings.

    Example:
        >>> from pathlib import Path
        >>> from ratchetlab.daq import read_table
        >>> _ = Path("currents.csv").write_text("Gamma;j\\n0,5;-0,012\\n1,5;0,034\\n")
        >>> read_table("currents.csv")["gamma"].tolist()
        [0.5, 1.5]
    """
    options = Options(encoding=encoding, decimal=decimal)
    file = TextFile(path, encoding=options.encoding)
    require_size(file.path, MAX_TABLE_BYTES)
    layout = find_layout(file, options.decimal)
    if layout.warnings:  # A table has no way to pass a doubt on.
        raise RecordingError(f"{file.path}: {layout.warnings[0]} Give decimal to confirm it.")
    names = [folded(name) for name in plain_headings(layout).names]
    columns = [i for i, name in enumerate(names) if name and i not in layout.text_columns]
    if not columns:
        raise RecordingError(
            f"{file.path}, line {layout.head[0].number}: the numbers need a row above them "
            "that names every column."
        )
    if repeated := [names[index] for index in columns if names.count(names[index]) > 1]:
        raise RecordingError(f"{file.path} has two columns named {repeated[0]!r}.")
    grid = replace(layout.grid, most_cells=max(len(names), layout.grid.most_cells or 0))
    if grid.delimiter:  # Without one, there is no telling which cell a short row lacks.
        grid = replace(grid, least_cells=1)
    chunks = from_line(file.chunks(), layout.head[0].number)
    values = np.concatenate([grid.parse(line, text, columns).values for line, text in chunks])
    return {names[index]: values[:, at] for at, index in enumerate(columns)}
