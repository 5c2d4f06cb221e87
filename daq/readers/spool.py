"""Keeping a text file's numbers in a temporary file, so that its text is parsed only once."""

import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar

import numpy as np

from ..recording import Floats

MEMORY_BYTES = 1 << 22
# A temporary folder may be small, or may itself be in memory.
MAX_BYTES, _SHARE_OF_FREE_SPACE = 1 << 31, 0.25
_VALUE_BYTES = 8

_open_spools: ContextVar[ExitStack | None] = ContextVar("open_spools", default=None)


class Spool:
    """Blocks of some `columns`. One that runs out of room holds nothing, and no harm is done.

    Each block is stored as its number of rows, and then its columns in turn.
    """

    def __init__(self, columns: Sequence[int]) -> None:
        self._columns = [*columns]
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        self._size = 0
        self._room: float | None = None

    def add(self, values: Floats, columns: Sequence[int]) -> None:
        """Keep the next block, whose values[row, :] are of `columns`."""
        if self._file.closed:
            return
        self._size += _VALUE_BYTES * (1 + len(values) * len(self._columns))
        try:
            if not self._has_room():
                return self.close()
            self._file.write(len(values).to_bytes(_VALUE_BYTES))
            for column in self._columns:
                self._file.write(np.ascontiguousarray(values[:, columns.index(column)]).data)
            self._file.flush()
        except OSError:
            self.close()

    def _has_room(self) -> bool:
        if self._room is None and self._size > MEMORY_BYTES:
            free = shutil.disk_usage(tempfile.gettempdir()).free
            self._room = min(MAX_BYTES, _SHARE_OF_FREE_SPACE * free)
        return self._room is None or self._size <= self._room

    def holds(self, columns: Sequence[int]) -> bool:
        return not self._file.closed and set(columns) <= set(self._columns)

    def blocks(self, columns: Sequence[int]) -> Iterator[Floats]:
        """The blocks as they were added. Several threads may each read their own."""
        start = 0
        while start < self._size:
            with self._lock:
                self._file.seek(start)
                rows = int.from_bytes(self._file.read(_VALUE_BYTES))
                values = np.empty((len(columns), rows))
                for into, column in zip(values, columns, strict=True):
                    self._file.seek(start + _VALUE_BYTES * (1 + rows * self._columns.index(column)))
                    self._file.readinto(into.data)
            start += _VALUE_BYTES * (1 + rows * len(self._columns))
            yield values.T

    def close(self) -> None:
        # On a full disk, closing fails at what is left to write.
        with suppress(OSError):
            self._file.close()


@contextmanager
def spooling() -> Iterator[None]:
    """Text recordings that are opened within this keep their numbers until it ends."""
    with ExitStack() as stack:
        stack.callback(_open_spools.reset, _open_spools.set(stack))
        yield


def new_spool(columns: Sequence[int]) -> Spool | None:
    """A spool that lasts as long as the enclosing `spooling`, if there is one."""
    if (stack := _open_spools.get()) is None:
        return None
    spool = Spool(columns)
    stack.callback(spool.close)
    return spool
