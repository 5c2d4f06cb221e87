"""Tables, for the terminal, a notebook or a spreadsheet."""

import csv
import html
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from ..daq.atomic import atomic_path

Cell = float | int | str | bool | None

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """Named columns and rows of plain values. `pandas.DataFrame(table.records())` converts it."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""

    @classmethod
    def of(cls, records: Sequence[Mapping[str, Cell]], title: str = "") -> "Table":
        """From rows that all have the same keys."""
        return cls(list(records[0]), [list(record.values()) for record in records], title)

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def column(self, name: str) -> list[Any]:
        index = list(self.columns).index(name)
        return [row[index] for row in self.rows]

    def shown(self) -> list[list[str]]:
        """The cells as text, with errors to two digits and other numbers to four."""
        return [
            [_shown(name, cell) for name, cell in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]

    def is_numeric(self) -> list[bool]:
        return [not any(isinstance(c, str) for c in self.column(name)) for name in self.columns]

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write at full precision."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [_inert(cell) for cell in row] for row in [self.columns, *self.rows]
        )
        with atomic_path(path) as partial:
            partial.write_text(text.getvalue(), encoding="utf-8")

    def __str__(self) -> str:
        lines = [list(self.columns), *self.shown()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        layout = list(zip(widths, self.is_numeric(), strict=True))
        body = [
            "  ".join(
                cell.rjust(width) if numeric else cell.ljust(width)
                for cell, (width, numeric) in zip(line, layout, strict=True)
            ).rstrip()
            for line in lines
        ]
        return "\n".join([self.title, *body] if self.title else body)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def _shown(column: str, cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if not isinstance(cell, float):
        return str(cell)
    digits = 2 if "stderr" in column or "error" in column or column == "z" else 4
    if cell and not 0.01 <= abs(cell) < 1e5:
        mantissa, exponent = f"{cell:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{float(f'{cell:.{digits + (abs(cell) >= 10)}g}'):g}"


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
