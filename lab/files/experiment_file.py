"""Experiment files: what to run, on what, and for how long."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from ...circuit import Board, ParameterError
from ...circuit.checks import require_seed
from ...circuit.design.building import GRADES
from ..runs.effort import Effort
from .examples import circuit_titles, example_named
from .experiment_table import PARAMETERS, experiment_values, typed_number
from .sweep_values import spaced
from .toml_files import Strict, Versioned, blaming, flattened, load_toml, spelling

FORMAT_VERSION = 2

_TABLES = ("experiment", "parts", "sweep")
# Their keys are the user's own names, in which letter case matters.
_TABLES_OF_NAMES = ("parameters", "start", "ranges")
_OF_A_CIRCUIT = ("circuit", "pins", "source_noise", "nodes")
_SINCE_VERSION_2 = ("equations", "ito", "observe", "skip", *_TABLES_OF_NAMES, *_OF_A_CIRCUIT)


class _Sweep(Strict):
    parameter: str
    values: list[Any] | None = None
    start: Any = Field(None, alias="from")
    end: Any = Field(None, alias="to")
    points: Any = None
    log: bool = False

    def listed(self) -> list[Any]:
        ranged = [value is not None for value in (self.start, self.end, self.points)]
        if self.values is not None and not (any(ranged) or self.log):
            return self.values
        if self.values is not None or not all(ranged):
            raise ParameterError("[sweep] takes either values, or from, to and points")
        typed = {"from": self.start, "to": self.end, "points": self.points}
        start, end, count = (typed_number(f"sweep.{name}", value) for name, value in typed.items())
        return spaced(start, end, count, logarithmic=self.log)


class _Spectrum(Strict):
    duration: Any = None


class _File(Versioned):
    free_text = ("title", "board", "opamp_model", "circuit")
    newest_version = FORMAT_VERSION

    title: str = ""
    engine: str = "behavioural"
    board: str = "nominal"
    opamp_model: str | None = None
    trim: Any = ()
    duration: Any = None
    stderr: Any = None
    seed: Any = 0
    experiment: dict[str, Any] = Field(default_factory=dict)
    circuit: str | None = None
    pins: dict[str, str] = Field(default_factory=dict)
    source_noise: dict[str, Any] = Field(default_factory=dict)
    nodes: Any = None
    equations: Any = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    start: dict[str, Any] = Field(default_factory=dict)
    ranges: dict[str, Any] = Field(default_factory=dict)
    ito: bool = False
    observe: Any = None
    skip: Any = None
    parts: dict[str, Any] = Field(default_factory=dict)
    sweep: list[_Sweep] = Field(default_factory=list)
    spectrum: _Spectrum | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_places(cls, table: dict[str, Any]) -> dict[str, Any]:
        """TOML puts a key in the table above it, which catches many people out."""
        checked = {}
        lines = str(next((v for key, v in table.items() if spelling(key) == "equations"), ""))
        own_names = set(re.findall(r"\w+", lines))
        for key, value in table.items():
            name = spelling(key)
            if name not in cls.model_fields and (name in PARAMETERS or key in own_names):
                raise ParameterError(
                    f"{key} belongs under [{'parameters' if lines else 'experiment'}]"
                )
            if name == "sweep" and not isinstance(value, list):
                value = [value]
            for inner in _keys_of(value) if name in (*_TABLES, *_TABLES_OF_NAMES) else ():
                is_own = name in _TABLES_OF_NAMES and inner in own_names
                is_misspelt = name == "sweep" and spelling(inner) in _TABLES_OF_NAMES
                if spelling(inner) in cls.model_fields and not (is_own or is_misspelt):
                    raise ParameterError(f"{inner} belongs above the first [table], not in {key}")
            switched = name == "spectrum" and isinstance(value, bool)
            checked[key] = ({} if value else None) if switched else value
        return checked


def _keys_of(tables: Any) -> list[str]:
    listed = tables if isinstance(tables, list) else [tables]
    return [key for table in listed if isinstance(table, dict) for key in table]


@dataclass(frozen=True, kw_only=True)
class ExperimentFile:
    """A file's contents, with numbers read and paths made independent of the working folder.

    `typed` holds what it says of typed equations, as in `Equations.to_dict`, and `netlist` what
    it says of a circuit, as keywords of `Setup`.
    """

    title: str
    engine: str
    board: str | PathLike[str] | Board
    opamp_model: str | PathLike[str] | None
    trim: Iterable[str]
    effort: Effort
    seed: int
    experiment: dict[str, Any]
    typed: dict[str, Any]
    netlist: dict[str, Any]
    observe: list[str]
    skip: float | None
    parts: dict[str, Any]
    sweeps: tuple[tuple[str, list[Any]], ...]
    spectrum: dict[str, float | None] | None
    warnings: tuple[str, ...]


def read_experiment_file(path: str | PathLike[str]) -> ExperimentFile:
    stored, folder = load_toml(path, _File), Path(path).parent
    with blaming(path):
        trim = stored.trim.split(",") if isinstance(stored.trim, str) else stored.trim
        if not isinstance(trim, list | tuple):
            raise ParameterError('trim must be a list, such as ["noise", "offset"]')
        _check_version(stored)
        if len(stored.sweep) > 2:
            raise ParameterError("a file may sweep one parameter or two, but no more")
        typed = {name: getattr(stored, name) for name in (*_TABLES_OF_NAMES, "ito")}
        typed["equations"] = _texts("equations", stored.equations, '"x\' = -x + zeta"')
        seed = str(stored.seed).strip()
        is_grade = stored.board.strip().lower() in GRADES
        spectrum = None
        if stored.spectrum:
            spectrum = {"duration": typed_number("spectrum.duration", stored.spectrum.duration)}
        netlist = {"pins": stored.pins, "noise": stored.source_noise}
        nodes = _texts("nodes", stored.nodes, '"out"')
        circuit = stored.circuit and _beside(folder, stored.circuit)
        if circuit and not circuit.exists() and stored.circuit in circuit_titles():
            circuit = example_named(circuit.name)
        return ExperimentFile(
            netlist=netlist | {"circuit": circuit or None, "nodes": nodes},
            title=stored.title,
            engine=stored.engine,
            board=stored.board.strip() if is_grade else _beside(folder, stored.board),
            opamp_model=_beside(folder, stored.opamp_model) if stored.opamp_model else None,
            trim=[name for name in trim if name != ""],
            effort=Effort(
                typed_number("duration", stored.duration), typed_number("stderr", stored.stderr)
            ),
            seed=require_seed(int(seed) if seed.isdecimal() and len(seed) < 30 else stored.seed),
            experiment=experiment_values(stored.experiment),
            parts=flattened(stored.parts),
            typed={name: value for name, value in typed.items() if value},
            observe=_texts("observe", stored.observe, '"mean(x^2)"'),
            skip=typed_number("skip", stored.skip),
            sweeps=tuple((each.parameter, each.listed()) for each in stored.sweep),
            spectrum=spectrum,
            warnings=stored.warnings,
        )


def _check_version(stored: _File) -> None:
    """A file that states no version may use any key."""
    if "version" in stored.model_fields_set and stored.version == 1:
        later = [key for key in _SINCE_VERSION_2 if key in stored.model_fields_set]
        for what in later + ["a second sweep"] * (len(stored.sweep) > 1):
            raise ParameterError(f"{what} is not in version 1: write version = 2")


def _texts(key: str, value: Any, example: str) -> list[str]:
    texts = [] if value is None else value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise ParameterError(f"{key} must be a list of texts, such as {key} = [{example}]")
    return texts


def _beside(folder: Path, name: str) -> Path:
    if not name.isprintable():
        raise ParameterError(f"cannot read the path {name[:80]!r}: write it with forward slashes")
    return folder / name.replace("\\", "/")
