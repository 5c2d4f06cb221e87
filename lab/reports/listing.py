"""A board as a list of parts, as drawings, and as a section of a report."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ...circuit import Board, Equations, Experiment, ParameterError, realised
from ...circuit.design.recipe import is_wired_as_designed, part_wiring
from ...circuit.ratchet.health import board_warnings
from ...circuit.readback.departure import Departure, departure
from ...circuit.readback.formulas import BoardEquations, equations_of
from ...circuit.readback.ratings import Rating, ratings, sentences
from ...circuit.values import format_value
from ..runs.folder import Destination, RunFolder
from ..runs.folder_lock import releasing_folders
from ..setups import board_record
from .report import Picture, Section
from .results import stamp
from .scales import describe_scales
from .table import Cell, Table

_SOURCE = {"standing": "source"}


def parts_list(board: Board) -> Table:
    """List every parameter of every part, with its value and where that value comes from.

    Args:
        board: Any board, patched or not.

    Returns:
        A table with the columns `part`, `role`, `parameter`, `value` and `standing`. The last
        gives the value's source: the paper, a datasheet, an assumption, or a setting of yours.

    Example:
        >>> from ratchetlab.lab import Setup, parts_list
        >>> parts_list(Setup().board()).to_csv("parts.csv")
    """
    rows: list[list[Cell]] = [
        [part.name, part.role, key, part.shown(key), part.standing(key)]
        for part in board.parts
        for key in part.parameters()
    ]
    return Table(["part", "role", "parameter", "value", "standing"], rows, "Parts", _SOURCE)


def wiring_list(board: Board) -> Table:
    """Each part's kind, the node on each of its pins, and any option that is not the usual."""
    rows: list[list[Cell]] = []
    for part in board.parts:
        pins = [f"{pin}={node}" for pin, node in part.wiring.items()]
        options = [
            f"{key}={str(getattr(part, key)).lower()}"
            for key, choices in part.options().items()
            if getattr(part, key) != choices[0]
        ]
        rows.append([part.name, part.kind, " ".join(pins), " ".join(options)])
    headings = {"pin=node": "the node on each pin"}
    return Table(["part", "kind", "pin=node", "options"], rows, "Wiring", headings)


def _ratings(board: Board) -> tuple[Rating, ...]:
    """There are none for a board that only ngspice can run."""
    with suppress(ParameterError):
        return ratings(board)
    return ()


def ratings_list(board: Board) -> Table:
    """The most that is asked of each chip and switch, against its rating."""
    rows: list[list[Cell]] = [
        [
            r.part,
            r.quantity,
            *(format_value(each, r.unit, 3) for each in (r.found, r.limit)),
            f"{r.margin:.0%}",
            r.standing,
        ]
        for r in _ratings(board)
    ]
    note = "This is the most that is asked of each part. With a negative margin it is overdriven."
    return Table(
        ["part", "quantity", "reaches", "rating", "margin", "standing"],
        rows,
        "Ratings",
        _SOURCE,
        note,
    )


def _tables(board: Board) -> dict[str, Table]:
    return {"parts": parts_list(board), "wiring": wiring_list(board)}


def drawings(board: Board, notes: Sequence[str] = ()) -> list[Picture]:
    """The block diagram, which only a board of the paper's wiring has, and the schematic."""
    from ...netlists.drawing.block_diagram import block_diagram
    from ...netlists.drawing.schematic import schematic

    circuit = Picture(
        "schematic", lambda _: schematic(board, notes), "The board's schematic.", (9, 6)
    )
    blocks = Picture(
        "block_diagram",
        lambda _: block_diagram(board),
        "The board's blocks, and the signals between them.",
        (9, 6),
    )
    return [blocks, circuit] if is_wired_as_designed(board) else [circuit]


def board_section(board: Board, title: str = "The board") -> Section:
    origin = "reconstructed from the paper's blocks"
    if not is_wired_as_designed(board):
        origin = f"{'patched' if board.is_for_ratchet else 'wired'} as the schematic shows"
    text, tables = (
        [f"This is the {board.grade} board, {origin}. {describe_scales(board)}"],
        _tables(board),
    )
    if not board.is_for_ratchet and (solved := _solved(board)):
        text += ["Its parts solve these equations:", *solved.lines]
    if gap := _departure(board):
        text.append(str(gap))
        tables = {"terms": _terms(gap)} | tables
    return Section(title, text, drawings(board)[:1], tables, folded=True)


@releasing_folders()
def draw_board(board: Board, out: str | PathLike[str] | Destination) -> list[Path]:
    """Write the schematic and the block diagram as SVG and PNG, and the parts and wiring as CSV.

    Args:
        board: Any board. A patched one has no block diagram.
        out: The folder to write in.

    Returns:
        The files that were written.

    Example:
        >>> from ratchetlab.lab import Setup, draw_board
        >>> files = draw_board(Setup().board(), "drawings")
        >>> files[0].name
        'parts.csv'
    """
    return write_drawings(board, RunFolder(out, "board", board_record(board)))


def write_drawings(board: Board, folder: RunFolder, notes: Sequence[str] = ()) -> list[Path]:
    files = []
    for name, table in _tables(board).items():
        files.append(folder.file(f"{name}.csv"))
        table.to_csv(files[-1])
    for picture in drawings(board, notes):
        for kind, image in zip(("svg", "png"), picture.render("svg", "png"), strict=True):
            folder.write(f"{picture.name}.{kind}", image)
            files.append(folder.file(f"{picture.name}.{kind}"))
    return files


def _read_back(board: Board) -> Experiment | ParameterError:
    """The ratchet's equations as the board solves them, or why it has none."""
    if not board.is_for_ratchet:
        return ParameterError("it was not designed for them")
    try:
        return realised(board)
    except ParameterError as error:
        if is_wired_as_designed(board):
            raise
        return error


def _solved(board: Board) -> BoardEquations | None:
    """None for a board that only ngspice can run."""
    with suppress(ParameterError):
        return equations_of(board)
    return None


def _departure(board: Board) -> Departure | None:
    """None unless the board's integrators are still those of its typed equations."""
    if isinstance(board.experiment, Equations):
        with suppress(ParameterError):
            return departure(board)
    return None


def _terms(gap: Departure) -> Table:
    rows: list[list[Cell]] = [
        [f"{variable}'", term, f"{stated:.5g}", f"{found:.5g}", f"{found / stated - 1:+.2%}"]
        for variable, term, stated, found in gap.terms
    ]
    headings = {"rate": "equation for", "stated": "coefficient as typed"}
    columns = ["rate", "term", "stated", "on the board", "off by"]
    return Table(columns, rows, "Each term of the equations", headings)


def _warnings(board: Board, found: Experiment | ParameterError) -> list[str]:
    try:
        broken = sentences([rating for rating in _ratings(board) if rating.margin < 0])
        return list(dict.fromkeys([*board_warnings(board), *broken]))
    except ParameterError as error:
        if isinstance(found, Experiment):
            raise
        return [f"The board was not checked for clipping or slewing: {error}"]


def reading_values(board: Board) -> dict[str, Any]:
    solved, gap = _solved(board), _departure(board)
    return {"solves": solved and list(solved.lines), "departure": gap and gap.to_dict()}


def board_values(board: Board) -> dict[str, Any]:
    parts = [
        {"name": part.name, "role": part.role, "parameter": key, "value": getattr(part, key)}
        | {"unit": spec.unit, "standing": part.standing(key)}
        for part in board.parts
        for key, spec in part.parameters().items()
    ]
    found = _read_back(board)
    return board_record(board) | {
        "parts": parts,
        "wiring": {part.name: part_wiring(part) for part in board.parts},
        "start": dict(board.start),
        "experiment": board.experiment and board.experiment.to_dict(),
        "realised": found.to_dict() if isinstance(found, Experiment) else None,
        **reading_values(board),
        "ratings": [rating._asdict() | {"margin": rating.margin} for rating in _ratings(board)],
        "warnings": _warnings(board, found),
        **stamp(),
    }


def board_summary(board: Board) -> str:
    """The parts list for a terminal, naming each part once, and the wiring."""
    table = parts_list(board)
    names = [None, *table.column("part")]
    rows = [
        ["", "", *row[2:]] if row[0] == above else row
        for row, above in zip(table.rows, names, strict=False)
    ]
    tables = [replace(table, rows=rows), wiring_list(board), ratings_list(board)]
    return "\n\n".join([*(str(each) for each in tables if each.rows), reading(board)])


def reading(board: Board) -> str:
    """The scales, and what the parts really solve."""
    found = _read_back(board)
    described = f" {_described(found)}" if board.is_for_ratchet else ""
    pieces = [textwrap.fill(describe_scales(board) + described, 90)]
    if not isinstance(found, Experiment) and (solved := _solved(board)):
        lines = (
            textwrap.fill(
                line,
                90,
                initial_indent="  ",
                subsequent_indent=" " * 6,
                break_long_words=False,
                break_on_hyphens=False,
            )
            for line in solved.lines
        )
        pieces.append("\n".join(["Its parts solve:", *lines]))
    if gap := _departure(board):
        pieces += [str(_terms(gap)), textwrap.fill(str(gap), 90)]
    return "\n\n".join(pieces)


def _described(found: Experiment | ParameterError) -> str:
    if isinstance(found, ParameterError):
        return f"The board cannot be read back as the ratchet's equations: {found}."
    shape = {
        "harmonic": f"ω0 = {found.omega0:.5g}, Γ = {found.gamma:.5g}, ",
        "exponential": f"correlation time = {found.correlation_time:.5g}, ",
    }.get(found.noise, "")
    tilt = round(found.tilt, 7) + 0.0
    return f"These values give {shape}Δ = {found.delta:.5g} and a tilt of {tilt:.3g}."
