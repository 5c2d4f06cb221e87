"""Board files: a whole board, or changes to be made to any board.

Format 1 holds no wiring, so it is read by designing with the first edition of the recipe.
"""

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import tomli_w
from pydantic import Field

from ...circuit import Board, Experiment, ParameterError
from ...circuit.board import MAX_PARTS
from ...circuit.checks import require_between, require_choice
from ...circuit.design.building import FIRST_EDITION, GRADES, LATEST_EDITION
from ...circuit.design.recipe import design_by_edition
from ...circuit.equations.typed import Equations
from ...circuit.parts.part import designator, node_name
from ...circuit.scales import Scales, Variable, VariableScales
from ...daq.atomic import atomic_path
from ..runs.folder import require_new
from .experiment_table import experiment_values, typed_number
from .part_tables import PartTables, edited, part_table, part_tables, pins, read_part
from .toml_files import Strict, Versioned, blaming, flattened, load_toml, spelling

FORMAT_VERSION = 2

_MAX_START_VOLTS, _MAX_START_MILLIAMPERES = 100, 1e6
_HEADING = """\
# A Ratchetlab board. Values are in ohms, farads, volts, amperes, seconds and hertz.
# Each part gives its kind, the node on each pin ("0" is ground), and its parameters.
# To fit another chip, change `chip` and delete the figures under it.
"""


class _Scales(Strict):
    time_unit: Any
    # The ratchet's. Any other board has [variables].
    volts_per_radian: Any = None
    volts_per_xi: Any = None


class _Variable(Strict):
    volts_per_unit: Any
    period: Any = None


class _BoardFile(Versioned):
    newest_version = FORMAT_VERSION

    grade: str = "nominal"
    remove: str | list[str] = Field(default_factory=list)
    experiment: dict[str, Any] | None = None
    equations: dict[str, Any] | None = None
    scales: _Scales | None = None
    variables: dict[str, _Variable] | None = None
    start: dict[str, Any] = Field(default_factory=dict)
    parts: dict[str, Any] = Field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        return any(table is not None for table in (self.experiment, self.equations, self.variables))


@dataclass(frozen=True)
class BoardChanges:
    """What to change after designing for any experiment. With only a grade, nothing.

    Format 1 gives `settings`, which are for the caller to make along with its own. Format 2 gives
    the rest.
    """

    grade: str
    edition: int = LATEST_EDITION
    settings: dict[str, Any] = field(default_factory=dict)
    removed: tuple[str, ...] = ()
    parts: PartTables = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    file: str = ""

    def board(self, experiment: Experiment, *, resolve_noise: bool = False) -> Board:
        board = design_by_edition(self.edition, experiment, self.grade, resolve_noise=resolve_noise)
        with blaming(self.file):
            board = board.removed(*self.removed)
            for name, table in self.parts.items():
                board = edited(board, name, table)
            _check_start(board, self.start)
        return replace(board, start=tuple((dict(board.start) | self.start).items()))

    def record(self) -> dict[str, Any]:
        """The patch as JSON can hold it, in order. It is empty for a file of format 1."""
        parts = [[name, table] for name, table in self.parts.items()]
        stated = {"remove": list(self.removed), "parts": parts, "start": self.start}
        return {key: value for key, value in stated.items() if value}


def read_board_file(path: str | PathLike[str]) -> Board | BoardChanges:
    stored = load_toml(path, _BoardFile)
    with blaming(path):
        grade = require_choice("grade", stored.grade, GRADES)
        if stored.scales and not stored.is_whole:
            raise ParameterError(
                "[scales] belongs to a whole board, which has an [experiment] or [variables]"
            )
        if stored.version == 1:
            return _format_1(stored, grade, str(path))
        if "remove" in map(spelling, stored.parts):
            raise ParameterError("remove belongs above the first [table], not in parts")
        tables, start = part_tables(stored.parts), _start(stored.start)
        if len(tables) > MAX_PARTS:
            raise ParameterError(f"a board has at most {MAX_PARTS} parts, not {len(tables)}")
        if stored.is_whole:
            return _whole_board(stored, grade, tables, start)
        names = stored.remove.split(",") if isinstance(stored.remove, str) else stored.remove
        removed = tuple(name.strip().upper() for name in names if name.strip())
        return BoardChanges(grade, removed=removed, parts=tables, start=start, file=str(path))


def _format_1(stored: _BoardFile, grade: str, file: str) -> Board | BoardChanges:
    settings = flattened(stored.parts)
    later = [key for key in ("remove", "start", "equations", "variables") if getattr(stored, key)]
    wiring = {"kind", *pins()}
    later += [name for name in settings if spelling(name.partition(".")[2]) in wiring]
    if later:
        raise ParameterError(f"{later[0]} needs format 2: begin the file with version = 2")
    if stored.experiment is None:
        return BoardChanges(grade, FIRST_EDITION, settings, file=file)
    board = design_by_edition(FIRST_EDITION, _experiment(stored), grade).changed(settings)
    # An empty start is worked out afresh, in the file's own scales.
    return replace(board, scales=_scales(stored.scales), start=()) if stored.scales else board


def _whole_board(
    stored: _BoardFile, grade: str, tables: PartTables, start: dict[str, float]
) -> Board:
    if stored.remove:
        raise ParameterError("remove is for a file of changes: here, delete the part's table")
    if stored.scales is None:
        raise ParameterError(
            "a whole board needs [scales] and every part, as `ratchetlab board --save` writes "
            "them. For a file of changes, leave out [experiment]"
        )
    parts = tuple(read_part(name, table) for name, table in tables.items())
    held = tuple(start.items())
    if stored.experiment is None:
        equations = None if stored.equations is None else _equations(stored.equations)
        board = Board(parts, _variable_scales(stored, equations), equations, grade, held)
    elif stored.equations is None and stored.variables is None:
        board = Board(parts, _scales(stored.scales), _experiment(stored), grade, held)
    else:
        raise ParameterError("a board has an [experiment], or [equations] and [variables]")
    _check_start(board, start)
    return board


def _experiment(stored: _BoardFile) -> Experiment:
    return Experiment.from_dict(experiment_values(stored.experiment or {}))


def _equations(table: dict[str, Any]) -> Equations:
    return Equations.from_dict({spelling(key): value for key, value in table.items()})


def _variable_scales(stored: _BoardFile, equations: Equations | None) -> VariableScales:
    def number(name: str, value: Any) -> float:
        return require_between(name, typed_number(name, value), -1e30, 1e30)

    table, scales = stored.variables or {}, stored.scales
    if not scales or scales.model_fields_set != {"time_unit"}:
        raise ParameterError("with [variables], [scales] holds only the time_unit")
    if equations and tuple(table) != equations.variables:
        raise ParameterError(f"[variables] must list {', '.join(equations.variables)}, in order")
    variables = (
        Variable(
            name,
            number(f"{name}.volts_per_unit", each.volts_per_unit),
            None if each.period is None else number(f"{name}.period", each.period),
        )
        for name, each in table.items()
    )
    return VariableScales(number("time_unit", scales.time_unit), tuple(variables))


def _scales(table: _Scales) -> Scales:
    for name in (name for name, value in table if value is None):
        raise ParameterError(f"scales.{name} is missing")
    return Scales(
        **{
            name: require_between(name, typed_number(name, value), -1e9, 1e9)
            for name, value in table
        }
    )


def _start(table: dict[str, Any]) -> dict[str, float]:
    start = {}
    for node, typed in table.items():
        name = f"start.{node}"
        # An inductor's current is held as i(L1), in milliamperes.
        key = f"i({designator(node[2:-1])})" if node.startswith("i(") else node_name(node)
        if key in start:
            raise ParameterError(f"{name} is given twice")
        volts = typed_number(name, typed.strip().removesuffix("V") if type(typed) is str else typed)
        is_current = key.startswith("i(")
        most, unit = (_MAX_START_MILLIAMPERES, "mA") if is_current else (_MAX_START_VOLTS, "V")
        start[key] = require_between(name, volts, -most, most, unit)
    return start


def _check_start(board: Board, start: dict[str, float]) -> None:
    nodes = dict.fromkeys(node for part in board.parts for node in part.nodes)
    nodes |= dict.fromkeys(f"i({part.name})" for part in board.parts if part.kind == "inductor")
    for node in start:
        require_choice("node in [start]", node, nodes)


def load_board(path: str | PathLike[str]) -> Board:
    """Read a board file of any format.

    Args:
        path: The file. If it lists only changes, they are made to the default experiment's board.

    Returns:
        The board.

    Example:
        >>> from pathlib import Path
        >>> from ratchetlab.lab import load_board
        >>> _ = Path("changes.toml").write_text('parts.R7 = "102k"')
        >>> load_board("changes.toml")["R7"].value
        102000.0
    """
    stored = read_board_file(path)
    if isinstance(stored, Board):
        return stored
    board = stored.board(Experiment())
    with blaming(path):
        return board.changed(stored.settings)


def _purpose(board: Board) -> dict[str, Any]:
    """The tables that say what the board is for, and how to read it."""
    if board.is_for_ratchet:
        return {"experiment": board.ratchet.to_dict(), "scales": board.scales.to_dict()}
    variables = {
        name: {"volts_per_unit": volts} | ({"period": period} if period else {})
        for name, volts, period in board.scales.variables
    }
    stated = {"equations": board.experiment.to_dict()} if board.experiment else {}
    return stated | {"scales": {"time_unit": board.scales.time_unit}, "variables": variables}


def board_text(board: Board) -> str:
    return _HEADING + tomli_w.dumps(
        {
            "version": FORMAT_VERSION,
            "grade": board.grade,
            **_purpose(board),
            "start": dict(board.start),
            "parts": {part.name: part_table(part) for part in board.parts},
        }
    )


def save_board(board: Board, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write every part, wire and value, so that the file gives this very board in later releases.

    Args:
        board: Any board, patched or not.
        path: The TOML file to write.
        overwrite: Whether a file that is already there may be replaced.

    Example:
        >>> from ratchetlab.lab import Setup, load_board, save_board
        >>> board = Setup().board()
        >>> save_board(board, "board.toml")
        >>> load_board("board.toml") == board
        True
    """
    with atomic_path(require_new(path, overwrite)) as partial:
        partial.write_text(board_text(board), encoding="utf-8")
