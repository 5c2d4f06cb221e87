"""A run's folder: what the run is, its finished units, and at last its results."""

import errno
import glob
import hashlib
import json
import math
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ...circuit.checks import ParameterError, require_seed
from ...daq.atomic import atomic_path, is_partial
from .folder_lock import LOCK_FILE, lock_folder
from .journal import Journal
from .stamping import release, to_json

FOLDER_FORMAT_VERSION = 3

RESULT_FILE, PAGE_FILE = "result.json", "report.html"

_MANIFEST, _UNITS = "run.json", "units"
_PILOT = "-pilot-"
_ROUNDING = 2e-7


@dataclass
class Destination:
    """Where the command line wants results. With no folder, one is named after the run."""

    folder: Path | None
    command: str = ""


Out = str | PathLike[str] | Destination | None


class RunFolder:
    """Opens only for the run that `identity` describes, so no other run's files are replaced.

    `identity` holds all that decides the numbers, and nothing else (not the thread count).
    Nothing but the lock is written until there is work to keep, so a refused run leaves no folder
    behind. The lock lasts until the enclosing `releasing_folders` ends.
    """

    def __init__(self, out: Out, kind: str, identity: dict[str, Any]) -> None:
        self.identity = json.loads(to_json({"kind": kind, **identity}))
        destination = out if isinstance(out, Destination) else Destination(Path(out or "."))
        if destination.folder is None:
            destination.folder = Path("results", f"{kind}-{_digest(self.identity)[:8]}")
        self.path, self.command = destination.folder, destination.command
        nearest = next(p for p in (self.path, *self.path.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise ParameterError(f"{nearest} is a file: name a folder for the results")
        if not os.access(nearest, os.W_OK):
            raise ParameterError(f"no permission to write in {nearest}: choose another folder")
        self._claimed, self._run_tag = False, ""
        # The parts of a run may save their units at the same time.
        self._lock = threading.RLock()
        self._pilots: dict[str, Any] = {}
        with explaining_full_disk(self.path):
            lock_folder(self.path)
        self._read_manifest()
        own_files = list(self.path.glob(f"{_UNITS}/[!.]*.json"))
        self._found = len(self._journal) + len(own_files) if self._manifest else 0

    def _read_manifest(self) -> None:
        self._manifest = self._own_manifest()
        # From the identity as it was stored, since 1 and 1.0 are one run but two digests.
        tag = _digest(self._manifest.get("identity", self.identity))[:16]
        if tag != self._run_tag:
            # Named after the run, so that no other run can take its units up.
            self._run_tag, self._journal = tag, Journal(self.path / _UNITS / f"{tag}.jsonl")

    def _own_manifest(self) -> dict[str, Any]:
        """This run's manifest if it has begun here, or nothing if it is free to."""
        if not (self.path / _MANIFEST).exists():
            if any((self.path / name).exists() for name in (RESULT_FILE, PAGE_FILE, _UNITS)):
                raise self._occupied("results of its own")
            return {}
        try:
            manifest = dict(json.loads((self.path / _MANIFEST).read_bytes()))
            newer = manifest["format_version"] > FOLDER_FORMAT_VERSION
            if not newer:
                manifest["other_files"] = list(manifest["other_files"])
                changed = list(_differences(dict(manifest["identity"]), self.identity))
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._occupied(f"a {_MANIFEST} that is not Ratchetlab's") from None
        if newer:
            raise self._occupied("a run from a newer release")
        if not changed:
            return manifest
        if manifest.get("failed") and not (self.path / RESULT_FILE).exists():
            return {}
        raise self._occupied(f"a different run (it differs in {', '.join(changed[:3])})")

    def _occupied(self, what: str) -> ParameterError:
        return ParameterError(f"{self.path} holds {what}: choose another folder")

    def _claim(self) -> None:
        if self._claimed:
            return
        # Read again, for where the file system has no locks to keep another run out.
        self._read_manifest()
        if not self._manifest:
            self.path.mkdir(parents=True, exist_ok=True)
            self._set_aside_failed_run()
            names = {entry.name for entry in self.path.iterdir() if not is_partial(entry)}
            self._manifest = {"format_version": FOLDER_FORMAT_VERSION, "version": release()}
            self._update(identity=self.identity, other_files=sorted(names - {LOCK_FILE}))
        elif self._manifest.get("failed"):
            self._update(failed=False)
        for leftover in filter(is_partial, self.path.glob(f"{_UNITS}/.*")):
            leftover.unlink(missing_ok=True)
        self._claimed = True

    def _set_aside_failed_run(self) -> None:
        if (self.path / _MANIFEST).exists():
            aside = Path(tempfile.mkdtemp(prefix="failed-", dir=self.path))
            for name in (_UNITS, _MANIFEST):
                with suppress(FileNotFoundError):
                    (self.path / name).rename(aside / name)

    def _update(self, **values: Any) -> None:
        self._manifest |= values
        _write(self.path / _MANIFEST, to_json(self._manifest).encode())

    def resuming_notice(self) -> str:
        """What to tell the user, only once, if the folder held finished work when it was opened."""
        with self._lock:
            done, self._found = self._found, 0
        if not done:
            return ""
        caution = ""
        if (begun := self._manifest.get("version")) != release():
            caution = f" Release {begun} began this run, so a new run's numbers may differ."
        batches = "1 batch" if done == 1 else f"{done} batches"
        return f"Resuming in {self.path}, from {batches} of finished work.{caution}"

    def _own_file(self, key: str) -> Path | None:
        """Formats 1 and 2 kept a file for each unit."""
        names = {1: (key, f"{key}.{self._run_tag}"), 2: (f"{key}.{self._run_tag}",)}
        files = (
            self.path / _UNITS / f"{name}.json"
            for name in names.get(self._manifest["format_version"], ())
        )
        return next(filter(Path.exists, files), None)

    def holds(self, key: str) -> bool:
        with self._lock:
            return bool(self._manifest) and (key in self._journal or bool(self._own_file(key)))

    def load_unit(self, key: str) -> Any:
        """A finished unit's value, or None."""
        with self._lock:
            if not self._manifest:
                return None
            if key in self._journal or not (file := self._own_file(key)):
                return self._journal.load(key)
        try:
            return json.loads(file.read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def save_unit(self, key: str, value: Any) -> None:
        with self._lock, explaining_full_disk(self.path):
            # A pilot may yet show that the run is impossible, so it waits for the first real unit.
            if _PILOT in key and not self._manifest:
                self._pilots[key] = value
                return
            self._claim()
            (self.path / _UNITS).mkdir(exist_ok=True)
            for name, content in (self._pilots | {key: value}).items():
                self._journal.append(name, content)
            self._pilots.clear()

    def file(self, name: str) -> Path:
        """Where to write `name`, unless a file of the user's is there."""
        with self._lock:
            self._claim()
        others = self._manifest["other_files"]
        # Some file systems ignore letter case.
        rest = [other for other in others if str(other).casefold() != name.casefold()]
        if rest != others:
            if (self.path / name).exists():
                raise ParameterError(
                    f"{self.path / name} is not this run's: move it, and run again"
                )
            self._update(other_files=rest)
        for leftover in filter(is_partial, self.path.glob(f".{glob.escape(name)}.*")):
            leftover.unlink(missing_ok=True)
        return self.path / name

    def write(self, name: str, content: bytes) -> None:
        with explaining_full_disk(self.path):
            _write(self.file(name), content)

    def note_failure(self) -> None:
        if self._claimed:
            with self._lock, suppress(OSError):
                self._update(failed=True)


def open_folder(out: Out, kind: str, identity: dict[str, Any], seed: int = 0) -> RunFolder | None:
    identity = identity | {"seed": require_seed(seed)}
    return None if out is None else RunFolder(out, kind, identity)


def stored_identity(folder: Path) -> dict[str, Any]:
    """Of the run that has begun in a folder, or nothing."""
    try:
        return dict(json.loads((folder / _MANIFEST).read_bytes())["identity"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def stored_edition(out: Out, *, unstated: int) -> int | None:
    """The edition of the design with which a folder's run began, unless that run has failed."""
    if (folder := out.folder if isinstance(out, Destination) else out) is None:
        return None
    try:
        manifest = json.loads(Path(folder, _MANIFEST).read_bytes())
        if manifest.get("failed") and not Path(folder, RESULT_FILE).exists():
            return None
        return int(manifest["identity"].get("edition", unstated))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


@contextmanager
def noting_failure(folder: RunFolder | None) -> Iterator[None]:
    """Mark a run that its own input has stopped, so that a corrected one may use its folder.

    An interruption or a fault of the machine is not such a failure.
    """
    try:
        yield
    except OSError:
        raise
    except Exception:
        if folder:
            folder.note_failure()
        raise


def require_new(path: str | PathLike[str], overwrite: bool) -> Path:
    """The path of a file about to be written, if that loses nothing."""
    if Path(path).is_file() and Path(path).stat().st_size and not overwrite:
        raise ParameterError(
            f"{path} already exists: choose another name, or replace it with --force "
            "(overwrite=True in Python)"
        )
    return Path(path)


def _digest(identity: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    for key in stored | wanted:
        old, new = stored.get(key), wanted.get(key)
        if old != new and isinstance(old, dict) and isinstance(new, dict):
            yield from (f"{key}.{inner}" for inner in _differences(old, new))
        elif old != new and not _rounded_apart(old, new):
            yield key


def _rounded_apart(old: object, new: object) -> bool:
    """Trimmed values are computed, and their last digits vary with the machine and the release."""
    if not (isinstance(old, float) and isinstance(new, float)):
        return False
    # A number that was typed has few digits, and must match exactly.
    return len(repr(old)) > 12 and math.isclose(old, new, rel_tol=_ROUNDING)


@contextmanager
def explaining_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(
            error.errno,
            f"{os.strerror(error.errno)}: cannot write in {folder}. Finished work is kept, so "
            "make room and run the same command again",
        ) from None


def _write(path: Path, content: bytes) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(content)
