"""Lines of text as cells, and cells as numbers."""

import csv
import re

# None stands for any run of white space.
DELIMITERS = ("\t", ";", "|", ",", None)

NUMBER = r"[-+−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[ed][-+−]?[0-9]+)?"
_NUMBER = re.compile(rf"(?!.*,$){NUMBER}|[-+−]?(?:nan|inf|infinity|∞)", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
_COMMENT = re.compile(r"\s*(?:%|//|#(?![A-Z]+(?:/[A0])?(?:[!?,;\t]|$)|#+[,;\t]))")
_SPELLINGS = str.maketrans({",": ".", "−": "-", "d": "e", "D": "e", "∞": "inf"})


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """The trimmed cells of a line, without the empty ones at its end."""
    if '"' not in line:
        cells = line.split(delimiter)
    else:
        try:
            text = line if delimiter else line.strip().replace("\t", " ")
            cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def cell_at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    return float(cell.translate(_SPELLINGS))


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None
