"""Tables, for the terminal, a notebook or a spreadsheet."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import zip_longest
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...daq.atomic import atomic_path
from .headings import VALUE_WITH_ERROR, Cell, Heading, Headings, cell_text

if TYPE_CHECKING:
    import pandas
    import xarray

__all__ = [
    "PAGE_WIDTH",
    "VALUE_WITH_ERROR",
    "Cell",
    "Heading",
    "Headings",
    "Table",
    "readable_columns",
]

# In characters, for a terminal.
PAGE_WIDTH = 100
_NEVER_FOLDED = 26
_GAP = "  "
# Text is folded between words, but not inside an observable such as passage(x, -1, 1).
_WORD = re.compile(r"(?:\w\((?:[^()]|\([^()]*\))*\)|\S)+")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Column(NamedTuple):
    """A column as a reader sees it."""

    heading: str
    entries: list[str]
    is_numeric: bool


@dataclass(frozen=True)
class Table:
    """Named columns and rows of plain values.

    `table[name]` is a column as an array, and `name in table` asks whether there is one. `len`
    counts the rows, and iteration gives each as a dictionary. A printed table has headings in
    words, while indexing, files and data frames use the names in `columns`.

    Attributes:
        columns: The name of each column.
        rows: Each row's numbers, texts or truth values. A missing value is None.
        title: What is printed above the table.
        headings: The heading that is printed for a column, where that is not its name.
        note: A few sentences on how to read the table, which are printed with it.

    Example:
        >>> from ratchetlab.lab import Table
        >>> table = Table(["gamma", "j"], [[1, 0.5], [2, None]])
        >>> table["j"], len(table)
        (array([0.5, nan]), 2)
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    headings: Headings = field(default_factory=dict, repr=False, compare=False)
    note: str = field(default="", repr=False, compare=False)

    @classmethod
    def of(
        cls,
        records: Sequence[Mapping[str, Cell]],
        title: str = "",
        headings: Headings | None = None,
        note: str = "",
    ) -> "Table":
        """Make a table from dictionaries, one for each row, that all have the same keys."""
        rows = [list(record.values()) for record in records]
        return cls(list(records[0]), rows, title, headings or {}, note)

    def records(self) -> list[dict[str, Cell]]:
        """Return each row as a dictionary, by the names of the columns."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def column(self, name: str) -> list[Any]:
        """Return the column of this name as a list, with None for a missing value."""
        index = list(self.columns).index(name)
        return [row[index] for row in self.rows]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise KeyError(f"no column {name!r}: the columns are {', '.join(self.columns)}")
        return _array(self.column(name))

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Cell]]:
        return iter(self.records())

    def __bool__(self) -> bool:
        """True even with no rows, so that `if table:` asks only whether there is a table."""
        return True

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a data frame of the same columns, as in `table.to_pandas().plot(x="gamma")`."""
        _require_installed("pandas")
        import pandas

        return pandas.DataFrame({name: self[name] for name in self.columns})

    def to_xarray(self) -> "xarray.Dataset":
        """Return a dataset whose coordinate is the first column, and whose variables are the rest.

        For example, `table.to_xarray().j.sel(gamma=2)`.
        """
        _require_installed("xarray")
        import xarray

        along = tuple(self.columns[:1])
        return xarray.Dataset({name: (along, self[name]) for name in self.columns})

    def shown(self) -> list[list[str]]:
        """Return the rows as text, with errors to two digits and other numbers to four."""
        return [
            [cell_text(name, cell) for name, cell in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]

    def is_numeric(self) -> list[bool]:
        """Return, for each column, whether it is free of text."""
        places = range(len(self.columns))
        return [not any(isinstance(row[place], str) for row in self.rows) for place in places]

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the table to a CSV file at `path`, with every number at full precision."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [_inert(cell) for cell in row] for row in [self.columns, *self.rows]
        )
        with atomic_path(path) as partial:
            partial.write_text(text.getvalue(), encoding="utf-8")

    def __str__(self) -> str:
        columns = readable_columns(self)
        lines = [self.title] * bool(self.title) + _lines(columns, _widths(columns))
        return "\n".join(lines + textwrap.wrap(self.note, PAGE_WIDTH, break_on_hyphens=False))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def readable_columns(table: Table, most_rows: int | None = None) -> list[Column]:
    """The columns under their headings, with each error joined to its value."""
    # A user's variable may share the name of a column of ours, which then comes after it.
    places = {name: place for place, name in enumerate(table.columns)}
    stated = {places[name]: each for name, each in table.headings.items() if name in places}
    errors = {
        place: places[each.error]
        for place, each in stated.items()
        if isinstance(each, Heading) and each.error in places
    }
    columns, rows, numeric = [], table.rows[:most_rows], table.is_numeric()
    for place, name in enumerate(table.columns):
        if (heading := stated.get(place, name)) is None or place in errors.values():
            continue
        heading = Heading(heading) if isinstance(heading, str) else heading
        entries = [
            heading.written(name, row[place], row[errors[place]] if place in errors else None)
            for row in rows
        ]
        columns.append(Column(heading.text, entries, numeric[place]))
    return columns


def _widths(columns: Sequence[Column]) -> list[int]:
    """Where the page is too narrow, the text that takes most room is folded first."""
    widths = [max(map(len, [each.heading, *each.entries])) for each in columns]
    least = [_least_width(each) for each in columns]
    for _ in range(sum(widths) + len(_GAP) * (len(widths) - 1) - PAGE_WIDTH):
        place = max(range(len(widths)), key=lambda k: (widths[k] > least[k], widths[k] - least[k]))
        widths[place] -= widths[place] > least[place]
    return widths


def _least_width(column: Column) -> int:
    longest = max(map(len, column.entries), default=0)
    if not column.is_numeric and longest > _NEVER_FOLDED:
        words = _WORD.findall(" ".join(column.entries))
        longest = max(_NEVER_FOLDED, *(len(_GAP + word) for word in words))
    return max(longest, len(column.heading) // 3, *map(len, _WORD.findall(column.heading)))


def _folded(text: str, width: int, indent: str = "") -> list[str]:
    if len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in _WORD.findall(text):
        if lines and len(lines[-1]) + len(word) < width:
            lines[-1] += f" {word}"
        else:
            lines.append(indent + word if lines else word)
    return lines


def _lines(columns: Sequence[Column], widths: Sequence[int]) -> list[str]:
    def row(texts: Sequence[str], indent: str = "") -> list[list[str]]:
        return [_folded(text, width, indent) for text, width in zip(texts, widths, strict=True)]

    # Folded headings end on the same line, just above the rule.
    headings = [each[::-1] for each in row([each.heading for each in columns])]
    lines = [*zip_longest(*headings, fillvalue="")][::-1]
    lines.append(tuple("-" * width for width in widths))
    for entries in zip(*(each.entries for each in columns), strict=True):
        lines += zip_longest(*row(entries, _GAP), fillvalue="")
    return [
        _GAP.join(
            text.rjust(width) if column.is_numeric else text.ljust(width)
            for text, width, column in zip(line, widths, columns, strict=True)
        ).rstrip()
        for line in lines
    ]


def _array(cells: list[Cell]) -> NDArray[Any]:
    """Among numbers an empty cell is NaN. Text and truth values stay as they are."""
    if any(isinstance(cell, str) for cell in cells):
        return np.array(cells, dtype=object)
    if None not in cells:
        return np.array(cells)
    return np.array(cells, dtype=object if any(type(cell) is bool for cell in cells) else float)


def _require_installed(package: str) -> None:
    if find_spec(package) is None:
        raise ModuleNotFoundError(
            f"to_{package}() needs {package}, which is not installed: run pip install {package}",
            name=package,
        )


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
