"""A run's folder: what the run is, its finished units, and at last its results."""

import hashlib
import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from ..circuit.checks import ParameterError, require_seed
from ..daq import atomic_path, is_partial
from .results import Result, release, to_json

FOLDER_FORMAT_VERSION = 1

_MANIFEST, _RESULT, _PAGE, _UNITS = "run.json", "result.json", "report.html", "units"


@dataclass
class Destination:
    """Where the command line wants results. With no folder, one is named after the run."""

    folder: Path | None
    command: str = ""


Out = str | PathLike[str] | Destination | None
AnyResult = TypeVar("AnyResult", bound=Result)


class RunFolder:
    """Opens only for the run that `identity` describes, so no other run's files are replaced.

    `identity` holds all that decides the numbers, and nothing else (not the thread count).
    """

    def __init__(self, out: Out, kind: str, identity: dict[str, Any]) -> None:
        self._identity = json.loads(to_json({"kind": kind, **identity}))
        destination = out if isinstance(out, Destination) else Destination(Path(out or "."))
        if destination.folder is None:
            digest = hashlib.sha256(json.dumps(self._identity, sort_keys=True).encode())
            destination.folder = Path("results", f"{kind}-{digest.hexdigest()[:8]}")
        self.path, self._command = destination.folder, destination.command
        if self.path.exists() and not self.path.is_dir():
            raise ParameterError(f"{self.path} is a file: name a folder for the results")
        self._others = self._resume() if (self.path / _MANIFEST).exists() else self._begin()

    def _begin(self) -> list[str]:
        self.path.mkdir(parents=True, exist_ok=True)
        others = sorted(entry.name for entry in self.path.iterdir() if not is_partial(entry))
        if {_RESULT, _PAGE, _UNITS} & set(others):
            raise self._occupied("results of its own")
        manifest = {"format_version": FOLDER_FORMAT_VERSION, "version": release()}
        manifest |= {"identity": self._identity, "other_files": others}
        _write(self.path / _MANIFEST, to_json(manifest).encode())
        return others

    def _resume(self) -> list[str]:
        try:
            manifest = json.loads((self.path / _MANIFEST).read_bytes())
            newer = manifest["format_version"] > FOLDER_FORMAT_VERSION
            stored, others = dict(manifest["identity"]), list(manifest["other_files"])
        except (ValueError, KeyError, TypeError):
            raise self._occupied(f"a {_MANIFEST} that is not Ratchetlab's") from None
        if newer:
            raise self._occupied("a run from a newer release")
        if changed := [
            k for k in stored | self._identity if stored.get(k) != self._identity.get(k)
        ]:
            raise self._occupied(f"a different run (it differs in {', '.join(changed[:3])})")
        for leftover in filter(is_partial, [*self.path.iterdir(), *self.path.glob(f"{_UNITS}/.*")]):
            leftover.unlink(missing_ok=True)
        return others

    def _occupied(self, what: str) -> ParameterError:
        return ParameterError(f"{self.path} holds {what}: choose another folder")

    def load_unit(self, key: str) -> Any:
        """A finished unit's value, or None."""
        try:
            return json.loads((self.path / _UNITS / f"{key}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def save_unit(self, key: str, value: Any) -> None:
        (self.path / _UNITS).mkdir(exist_ok=True)
        _write(self.path / _UNITS / f"{key}.json", json.dumps(value).encode())

    def file(self, name: str) -> Path:
        """Where to write `name`, unless a file of the user's is there."""
        if name in self._others and (self.path / name).exists():
            raise ParameterError(f"{self.path / name} is not this run's: move it, and run again")
        return self.path / name

    def write(self, name: str, content: bytes) -> None:
        _write(self.file(name), content)

    def save(self, result: Result) -> None:
        """Write the result as JSON, its tables as CSV, its pictures as PNG, and the report."""
        self.write(_RESULT, to_json(result.to_dict()).encode())
        report, images = result._report(), {}
        for section in report.sections:
            for name, table in section.tables.items():
                table.to_csv(self.file(f"{name}.csv"))
            for picture in section.pictures:
                [images[picture.name]] = picture.render("png")
                self.write(f"{picture.name}.png", images[picture.name])
        page = report.page(
            images,
            finding=result.finding(),
            warnings=result.warnings,
            command=self._command,
            arguments=to_json(self._identity),
            version=release(),
        )
        self.write(_PAGE, page.encode())


def open_folder(out: Out, kind: str, identity: dict[str, Any], seed: int = 0) -> RunFolder | None:
    identity = identity | {"seed": require_seed(seed)}
    return None if out is None else RunFolder(out, kind, identity)


def saved(result: AnyResult, folder: RunFolder | None) -> AnyResult:
    if folder:
        folder.save(result)
    return result


def require_new(path: str | PathLike[str], overwrite: bool) -> Path:
    """The path of a file about to be written, if that loses nothing."""
    if Path(path).is_file() and Path(path).stat().st_size and not overwrite:
        raise ParameterError(
            f"{path} already exists: choose another name, or replace it with --force "
            "(overwrite=True in Python)"
        )
    return Path(path)


def _write(path: Path, content: bytes) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(content)
