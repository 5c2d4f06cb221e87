"""NumPy's .npy and .npz files.

Only their headers go through NumPy, so nothing is ever unpickled. The values are read block by
block rather than mapped, since mapped pages would count as the process's memory.
"""

import math
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ..errors import RecordingError, reading
from .arrays import BLOCK_ROWS, Array, Contents, column_names, rows_and_columns
from .sheet import Options, Sheet

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"
MAX_MEMBERS = 1000
_MAX_RECORD_BYTES = 1024


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    with reading(path):
        try:
            yield
        except RecordingError:
            raise
        except (
            EOFError,
            RuntimeError,
            SyntaxError,
            TokenError,
            TypeError,
            ValueError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise RecordingError(f"{path} is cut off or damaged: {error}") from error


@contextmanager
def _open(path: Path, member: str | None) -> Iterator[IO[bytes]]:
    with _damage_reported(path):
        if member is None:
            with path.open("rb") as stream:
                yield stream
        else:
            with zipfile.ZipFile(path) as archive, archive.open(member) as packed:
                yield packed


@dataclass(frozen=True)
class _Stored:
    path: Path
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    offset: int
    dtype: np.dtype[Any]
    rows: int

    def values(self, start: int, per_row: int) -> Iterator[NDArray[Any]]:
        with self.open() as stream:
            stream.seek(self.offset + start * self.dtype.itemsize)
            for row in range(0, self.rows, BLOCK_ROWS):
                size = min(BLOCK_ROWS, self.rows - row) * per_row * self.dtype.itemsize
                if len(data := stream.read(size)) < size:
                    raise RecordingError(f"{self.path} is cut off after sample {row}.")
                yield np.frombuffer(data, self.dtype)

    def by_rows(self, width: int, columns: Sequence[int]) -> Iterator[NDArray[Any]]:
        return (block.reshape(-1, width)[:, columns] for block in self.values(0, width))

    def by_columns(self, columns: Sequence[int]) -> Iterator[NDArray[Any]]:
        streams = [self.values(column * self.rows, 1) for column in columns]
        return map(np.column_stack, zip(*streams, strict=True))

    def by_fields(self, fields: list[str], columns: Sequence[int]) -> Iterator[NDArray[Any]]:
        for block in self.values(0, 1):
            yield np.column_stack([block[fields[column]] for column in columns])


def numpy_sheets(path: Path, options: Options, *, zipped: bool) -> list[Sheet]:
    contents = Contents(path)
    if not zipped:
        _add(contents, "", None, path.stat().st_size)
        return contents.sheets("NumPy", options)
    with _damage_reported(path), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise RecordingError(
            f"{path} is a zip archive or a spreadsheet, without NumPy arrays. Export it as CSV."
        )
    if len(members) > MAX_MEMBERS:
        raise RecordingError(f"{path} has more than the limit of {MAX_MEMBERS} arrays.")
    for member in members:
        _add(contents, member.filename.removesuffix(".npy"), member.filename, member.file_size)
    return contents.sheets("NumPy", options)


def _add(contents: Contents, name: str, member: str | None, size: int) -> None:
    path = contents.path
    # NumPy warns of headers written by Python 2, which it reads correctly.
    with _open(path, member) as stream, warnings.catch_warnings(action="ignore"):
        if npy_format.read_magic(stream) == (1, 0):
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(stream)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(stream)
        offset = stream.tell()
    if dtype.hasobject:
        contents.leave_out(name, "holds pickled objects, which are never loaded,")
        return
    if min(shape, default=0) < 0 or size < offset + math.prod(shape) * dtype.itemsize:
        raise RecordingError(
            f"{path} is cut off: the header promises {math.prod(shape)} values and "
            f"{(size - offset) // max(1, dtype.itemsize)} follow."
        )
    rows, width, transposed = rows_and_columns(shape)
    stored = _Stored(path, partial(_open, path, member), offset, dtype, rows)
    if dtype.names and width == 1 and dtype.itemsize <= _MAX_RECORD_BYTES:
        fields = [field for field in dtype.names if contents.accepts(field, shape, dtype[field])]
        if fields:
            contents.arrays.append(Array(fields, rows, partial(stored.by_fields, fields)))
    elif not contents.accepts(name, shape, dtype):
        return
    elif rows == 1:
        contents.scalars[name] = float(next(stored.values(0, 1))[0])
    else:
        read = stored.by_columns if fortran_order != transposed else partial(stored.by_rows, width)
        contents.arrays.append(Array(column_names(name, width), rows, read))
