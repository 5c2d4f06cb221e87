"""The one error that this package raises for a user's mistake or a bad file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class RecordingError(ValueError):
    """A file cannot be read or written as asked. The message names the cause."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read `path` into a RecordingError."""
    try:
        # A pipe or a device would block, or could not be read twice.
        if path.exists() and not path.is_file():
            raise RecordingError(f"{path} is {'a folder' if path.is_dir() else 'not a file'}.")
        yield
    except OSError as error:
        raise RecordingError(f"Cannot read {path}: {error.strerror or error}.") from error
