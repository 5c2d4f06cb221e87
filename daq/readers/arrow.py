"""Rows of plain, finite numbers, parsed by Apache Arrow.

It is over twice as quick as NumPy, rounds as correctly, and lets other threads run meanwhile. It
gives no verdicts: a chunk in which anything is odd is declined, and left to `Grid`.
"""

from collections.abc import Sequence

import numpy as np

from ..recording import Floats


def plain_numbers(
    text: str, columns: Sequence[int], *, delimiter: str, decimal: str, most_cells: int | None
) -> Floats | None:
    """values[row, column], with one row for each line, or None to decline.

    Every line must have as many cells as the first, and any beyond `most_cells` must be empty.
    """
    import pyarrow
    from pyarrow import csv

    cells = text.count(delimiter, 0, text.find("\n")) + 1
    filled = min(cells, most_cells or cells)
    if not (text.isascii() and text.endswith("\n")) or max(columns) >= filled:
        return None
    # Parsers differ on quotes, unless all that they enclose is numbers.
    numeric = range(filled) if '"' in text else columns
    names = [*map(str, range(cells))]
    types = {names[index]: pyarrow.float64() for index in numeric}
    types |= dict.fromkeys(names[filled:], pyarrow.null())
    # Arrow's threads could outlive the interpreter, so they get none of its memory to release.
    data = pyarrow.allocate_buffer(len(text))
    memoryview(data).cast("B")[:] = text.encode()
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types,
                include_columns=[*types],
                decimal_point=decimal,
                null_values=[""] if cells > filled else [],
                quoted_strings_can_be_null=False,
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    if table.num_rows != np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")):
        return None
    values = np.empty((len(columns), table.num_rows))
    for into, index in zip(values, columns, strict=True):
        column = table[names[index]]
        if column.null_count:
            return None
        # Arrow's own `to_numpy` would import pandas, where that is installed.
        np.concatenate([np.from_dlpack(part) for part in column.chunks if len(part)], out=into)
    # Parsers also differ on how NaN and infinity may be spelt.
    return values.T if np.isfinite(values).all() else None
