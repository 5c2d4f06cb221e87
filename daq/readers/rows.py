"""Chunks of delimited text as numbers.

A library's parser takes every regular chunk: Arrow's in a long file, and NumPy's where Arrow
declines or is not worth importing. Any other chunk is read cell by cell, which copes with blank
rows and odd spellings, and finds the line to blame.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import RecordingError, reading
from ..recording import Floats
from .arrow import plain_numbers
from .cells import cell_at, is_comment, is_number, split_cells, to_number
from .sheet import Rows

# Arrow repays its import in a file of this size, and its setting up in a piece of this length.
ARROW_FILE_BYTES, ARROW_CHARACTERS = 1 << 23, 1 << 16

_SHAPE = re.compile(r"([.,][0-9]*)?([eE][-+]?[0-9]*)?$")
_CUT_OFF = "the file is cut off in mid-line. Give allow_truncated=True to read the lines before."


@dataclass(frozen=True, kw_only=True)
class Grid:
    """How rows are written. They have `least_cells` to `most_cells` cells (None: any number)."""

    path: Path
    delimiter: str | None
    decimal: str
    least_cells: int
    most_cells: int | None

    def parse(self, first_line: int, text: str, columns: Sequence[int]) -> Rows:
        """The `columns` of some whole lines."""
        rows = None
        # A parser that passes over the first cell cannot see that it opens a comment.
        if self.decimal != self.delimiter and (0 in columns or not _has_comment(text)):
            rows = self._by_arrow(first_line, text, columns)
            rows = rows or self._by_numpy(first_line, text, columns)
        return rows or self._by_cell(first_line, text, columns)

    @cached_property
    def _is_long(self) -> bool:
        with reading(self.path):
            return self.path.stat().st_size >= ARROW_FILE_BYTES

    def _by_arrow(self, first_line: int, text: str, columns: Sequence[int]) -> Rows | None:
        if not (self.delimiter and len(text) >= ARROW_CHARACTERS and self._is_long):
            return None
        values = plain_numbers(
            text,
            columns,
            delimiter=self.delimiter,
            decimal=self.decimal,
            most_cells=self.most_cells,
        )
        if values is None:
            return None
        return Rows(values, np.arange(first_line, first_line + len(values), dtype=np.int64))

    def _by_numpy(self, first_line: int, text: str, columns: Sequence[int]) -> Rows | None:
        if self.decimal == ",":
            text = text.replace(".", "?").replace(",", ".")
        lines = text.removesuffix("\n").split("\n")
        numbers = np.arange(first_line, first_line + len(lines), dtype=np.int64)
        if "" in lines:
            numbers = numbers[[bool(line) for line in lines]]
        if text.isspace() or not len(numbers) or not self._rows_fit(text, len(numbers)):
            return None
        try:
            values: Floats = np.loadtxt(
                lines,
                delimiter=self.delimiter,
                usecols=columns if self.delimiter else None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if self.delimiter is None:
            if values.shape[1] != self.most_cells:
                return None
            values = values[:, columns]
        return Rows(values, numbers) if len(values) == len(numbers) else None

    def _rows_fit(self, text: str, rows: int) -> bool:
        """Whether no row has a value too many, which `usecols` would drop in silence."""
        if self.delimiter is None or self.most_cells is None:
            return True
        delimiters, uneven = divmod(text.count(self.delimiter), rows)
        spare = delimiters + 1 - self.most_cells
        return not uneven and (spare <= 0 or text.count(self.delimiter * spare + "\n") == rows)

    def _by_cell(self, first_line: int, text: str, columns: Sequence[int]) -> Rows:
        values, numbers = [], []
        for number, line in enumerate(text.split("\n"), first_line):
            cells = split_cells(line, self.delimiter)
            if not cells or is_comment(line):
                continue
            values.append([self._value(number, cell_at(cells, column)) for column in columns])
            numbers.append(number)
            written = line.count(self.delimiter) + 1 if self.delimiter else len(cells)
            # Words beside a row are a note or a setting, but a number is a value too many.
            beside = next(filter(None, cells[self.most_cells or len(cells) :]), "")
            if written < self.least_cells or is_number(beside):
                raise RecordingError(
                    f"{self.path}, line {number}: {len(cells)} cells where other rows have "
                    f"{self.most_cells or self.least_cells}; the row is cut off or damaged."
                )
        return Rows(np.array(values).reshape(-1, len(columns)), np.array(numbers, dtype=np.int64))

    def _value(self, line: int, cell: str) -> float:
        if not cell:
            return np.nan
        if not is_number(cell):
            raise RecordingError(f"{self.path}, line {line}: {cell[:60]!r} is not a number.")
        if ("," if self.decimal == "." else ".") in cell:
            raise RecordingError(
                f"{self.path}, line {line}: {cell[:60]!r} does not use the decimal mark "
                f"{self.decimal!r}. Use one mark throughout, with no thousands separators, and "
                "state it with the decimal option."
            )
        return to_number(cell)

    def whole_lines(
        self, chunks: Iterator[tuple[int, str]], *, allow_truncated: bool, warnings: list[str]
    ) -> Iterator[tuple[int, str]]:
        """Pass chunks on, judging a last line that has no line end by the lines before it."""
        previous = ""
        for line, text in chunks:
            if not text.endswith("\n") and split_cells(text, self.delimiter):
                whole = self._is_whole(text, previous.rsplit("\n", 21)[-21:])
                if not whole and allow_truncated:
                    warnings.append(f"Line {line} has no end and was left out.")
                    return
                if whole is False:
                    raise RecordingError(f"{self.path}, line {line}: {_CUT_OFF}")
                if whole is None:
                    warnings.append(f"Line {line} has no end, so its last value may be cut off.")
            yield line, text
            previous = previous[-4096:] + text

    def _is_whole(self, line: str, before: list[str]) -> bool | None:
        """None if the numbers vary in length, so that a cut in the last cannot be seen."""
        cells = split_cells(line, self.delimiter)
        if is_comment(line) or (self.delimiter and line.endswith(self.delimiter)):
            return is_comment(line) or line.count(self.delimiter or " ") >= self.least_cells
        if len(cells) != self.least_cells or not is_number(cells[-1]):
            return len(cells) > self.least_cells
        above = [cell_at(split_cells(row, self.delimiter), len(cells) - 1) for row in before]
        shapes = [_shape(cell) for cell in above if is_number(cell)]
        if set(shapes) == {_shape(cells[-1])}:
            return True
        uniform = len(shapes) >= 5 and len(set(shapes)) == 1
        return False if uniform and _shape(cells[-1]) < shapes[0] else None


def _has_comment(text: str) -> bool:
    marked = "#" in text or "%" in text or ("/" in text and "//" in text)
    return marked and any(map(is_comment, text.split("\n")))


def _shape(cell: str) -> int:
    """The length of a number's decimals and exponent."""
    match = _SHAPE.search(cell)
    return len(match[0]) if match else 0


def from_line(chunks: Iterator[tuple[int, str]], first_line: int) -> Iterator[tuple[int, str]]:
    for line, text in chunks:
        if line >= first_line:
            yield line, text
        elif len(parts := text.split("\n", first_line - line)) > first_line - line and parts[-1]:
            yield first_line, parts[-1]


def split_at(
    chunks: Iterator[tuple[int, str]], heading: re.Pattern[str]
) -> Iterator[tuple[int, str, bool]]:
    """Yield (line number, text, whether it is a line that `heading` matches)."""
    for line, text in chunks:
        position = 0
        for match in heading.finditer(text):
            if between := text[position : match.start()]:
                yield line, between, False
                line += between.count("\n")
            yield line, match[0].rstrip("\n"), True
            line, position = line + 1, match.end()
        if position < len(text):
            yield line, text[position:], False
