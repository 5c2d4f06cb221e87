"""A file of finished units that only grows: one line of JSON, `[key, value, checksum]`, for each.

Nothing waits for the disk. A line that a crash cuts short, or that has been changed since, fails
its checksum, so its unit is simply run again.
"""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any


class Journal:
    """It remembers where each line starts, not its value, so a long run needs little memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._starts: dict[str, int] = {}
        with suppress(FileNotFoundError), path.open("rb") as file:
            start = 0
            for line in file:
                if (entry := _entry(line)) is not None:
                    self._starts[entry[0]] = start
                start += len(line)

    def __contains__(self, key: str) -> bool:
        return key in self._starts

    def __len__(self) -> int:
        return len(self._starts)

    def load(self, key: str) -> Any:
        """The value under `key`, or None."""
        if key not in self._starts:
            return None
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(self._starts[key])
            # Where the file system has no locks, a second copy of the run may have written here.
            if (entry := _entry(file.readline())) is not None and entry[0] == key:
                return entry[1]
        return None

    def append(self, key: str, value: Any) -> None:
        start_of_line = json.dumps([key, value], separators=(",", ":")).encode()[:-1]
        line = b"%b,%b\n" % (start_of_line, _ending(start_of_line))
        with self._path.open("a+b") as file:
            start = file.seek(0, os.SEEK_END)
            file.seek(max(start - 1, 0))
            mending = b"" if file.read(1) in (b"", b"\n") else b"\n"
            file.write(mending + line)
        self._starts[key] = start + len(mending)


def _ending(start_of_line: bytes) -> bytes:
    return b"%d]" % zlib.crc32(start_of_line)


def _entry(line: bytes) -> tuple[str, Any] | None:
    start_of_line, _, ending = line.strip().rpartition(b",")
    if ending != _ending(start_of_line):
        return None
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    match entry:
        case [str(key), value, _]:
            return key, value
    return None
