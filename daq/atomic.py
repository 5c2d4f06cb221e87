"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import RecordingError

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give an empty temporary sibling of `path`, which replaces it if the block succeeds.

    On any failure the sibling is removed and `path` is as it was; a full disk raises OSError.
    The sibling is named `.NAME.RANDOM.partial`, so a writer that chooses its format by suffix
    must be told the format.
    """
    target = Path(os.path.realpath(path))  # Write through a link rather than replace it.
    if target.exists() and not target.is_file():
        raise RecordingError(f"Cannot write {path}: it is a folder or a device.")
    if target.exists() and not os.access(target, os.W_OK):
        raise RecordingError(f"Cannot write {path}: it is read-only.")
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        partial.touch(exist_ok=False)
    except (FileNotFoundError, NotADirectoryError):
        raise RecordingError(f"Cannot write {path}: there is no folder {target.parent}.") from None
    except PermissionError:
        raise RecordingError(f"Cannot write {path}: no permission in {target.parent}.") from None
    try:
        yield partial
        _sync(partial, os.O_RDWR)
        with suppress(OSError):  # There may be no old file, or no modes on this file system.
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
        _sync(target.parent, os.O_RDONLY)


def is_partial(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a temporary file of `atomic_path`, such as a killed process leaves."""
    name = Path(path).name
    return name.startswith(".") and name.endswith(PARTIAL_SUFFIX)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
