"""How a table's columns are headed and written for a reader. Files keep the columns' names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

Cell = float | int | str | bool | None


@dataclass(frozen=True)
class Heading:
    """What a reader sees of one column.

    Attributes:
        text: The heading.
        error: The name of the column that holds its standard error, which is joined to it by ±.
        percent: Whether it is a share, to be written as a percentage.
        words: What to write in place of each key, where the column's entries are keys.
    """

    text: str
    error: str | None = None
    percent: bool = False
    words: Mapping[str, str] = field(default_factory=dict)

    def written(self, column: str, cell: Cell, error: Cell = None) -> str:
        """One entry of the column, given the entry of its `error` column."""
        if isinstance(cell, str):
            return self.words.get(cell, cell)
        if cell is None or isinstance(cell, bool):
            return cell_text(column, cell)
        if not (isinstance(error, float) and error > 0):
            return _percentage(cell) if self.percent else cell_text(column, cell)
        if self.percent:
            places = min(max(0, -1 - math.floor(math.log10(min(error, 1)))), 2)
            return f"{cell:z.{places}%} ± {error:.{places}%}"
        from ...analysis import Estimate

        return str(Estimate(cell, error))


# By the name of a column. None leaves that column to the files.
Headings = Mapping[str, Heading | str | None]

VALUE_WITH_ERROR: Headings = {"value": Heading("value ± standard error", "stderr")}


def cell_text(column: str, cell: Cell) -> str:
    """Errors are written to two digits, and other numbers to four."""
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if not (isinstance(cell, float) and math.isfinite(cell)):
        return str(cell)
    digits = 2 if "stderr" in column or "error" in column or column == "z" else 4
    if cell and not 0.01 <= abs(cell) < 1e5:
        mantissa, exponent = f"{cell:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{float(f'{cell:.{digits + (abs(cell) >= 10)}g}'):g}"


def _percentage(share: float) -> str:
    return f"{share:z.{2 if 0 < abs(share) < 0.01 else 1}%}" if math.isfinite(share) else ""
