"""Reading back a netlist that we wrote, with any edits that have been made to it since."""

from dataclasses import replace
from typing import Any

from ...circuit.board import Board
from ...circuit.checks import ParameterError, require_between, require_choice
from ...circuit.parts.bench import Supply
from ...circuit.parts.catalogue import part_class
from ...circuit.parts.chip import Chip
from ...circuit.parts.diode import Diode
from ...circuit.parts.multiplier import Multiplier
from ...circuit.parts.opamp import OpAmp
from ...circuit.parts.part import Part, designator, node_name
from ...circuit.scales import Variable, VariableScales
from ..parsing.hierarchy import Device, Scope
from ..parsing.notes import VENDORS, VERSION, Note, checksum, elements, models_checksum, read_notes
from ..parsing.text import Source, Statement
from .chips import on_supply
from .draft import Draft

_LONGEST_LABEL = 200
_REMEDY = "change the board and export it again"


def is_exported(source: Source) -> bool:
    noted = any(topic == "board" for _, topic, _ in read_notes(source.comments))
    return noted and source.title.startswith("* Ratchetlab netlist")


class Exported:
    """The notes of an exported netlist, checked against its lines.

    `settled` are the paths of the elements that still are what the notes say. Others are read.
    """

    def __init__(self, source: Source, top: Scope, draft: Draft) -> None:
        self._draft = draft
        self.settled: set[str] = set()
        self.refusals: list[str] = []
        # Every noted part, and whether its note still holds.
        self._parts: list[tuple[Part, bool]] = []
        self._variables: list[Variable] = []
        self._start: list[tuple[str, float]] = []
        self._spelt: dict[str, str] = {}
        self._elements: dict[str, Statement] = {}
        self._scopes: dict[str, Scope] = {}
        for statement, topic, note in read_notes(source.comments):
            try:
                self._take(statement, topic, note, top)
            except (KeyError, ValueError, TypeError) as error:
                why = error if isinstance(error, ParameterError) else "this note is damaged"
                raise statement.error(f"{why}, so export the netlist again") from None

    def _take(self, statement: Statement, topic: str, note: Note, top: Scope) -> None:
        if topic == "board":
            self._take_board(statement, note, top)
        elif topic == "variable":
            period = float(note["period"]) or None
            self._variables.append(Variable(_label(note["name"]), float(note["volts"]), period))
        elif topic == "start":
            volts = require_between("a start", float(note["volts"]), -1e6, 1e6, "V")
            self._start.append((_label(note["node"]), volts))
        elif topic == "node":
            self._spelt[note["name"]] = note["spelt"]
        elif topic == "part":
            self._take_part(statement, _part(note), _listed(note["lines"]))

    def _take_board(self, statement: Statement, note: Note, top: Scope) -> None:
        if note["version"] != VERSION:
            raise ParameterError("another release of Ratchetlab wrote these notes")
        self._grade, self._time_unit = _label(note["grade"]), float(note["time_unit"])
        blocks = _listed(note["blocks"])
        self._elements = elements(top.definition, blocks)
        calls = {f"x{title}" for title in blocks}
        self._scopes = {
            d.statement.first: d.entered() for d in top.devices() if d.statement.first in calls
        }
        if models_checksum(top.definition, blocks) != note["models"]:
            self.refusals.append(
                f"{statement.file}: a macromodel, a register, a block's ports or an .ic card has "
                f"been edited, which the behavioural engine cannot follow: {_REMEDY}"
            )
        for path, intact in self._checked(_listed(note["lines"])).items():
            if not intact:
                self._refuse(self._elements.get(path, statement), path)
            if path not in calls:
                self.settled.add(path)

    def _checked(self, lines: list[str]) -> dict[str, bool]:
        pairs = (line.split(":") for line in lines)
        return {
            path: path in self._elements and checksum([self._elements[path].text]) == expected
            for path, expected in pairs
        }

    def _refuse(self, statement: Statement, name: str) -> None:
        problem = f"the behavioural engine cannot follow an edit of {name.upper()}, so {_REMEDY}"
        self.refusals.append(statement.says(problem))

    def _take_part(self, note: Statement, part: Part, lines: list[str]) -> None:
        draft, checked = self._draft, self._checked(lines)
        for path in checked:
            if scope := self._scopes.get(path.partition(".")[0]):
                for node in part.nodes:
                    draft.name_node(scope.node(self._spelt.get(node, node)), node)
                if isinstance(part, Supply) and path in self._elements:
                    rail = Device(self._elements[path], scope).split(1)[0]
                    sign = 1 if path == next(iter(checked)) else -1
                    draft.rails[draft.node(scope.node(rail[0]))] = sign * part.rails
            draft.name_part(tuple(path.split(".")), part.name)
        edited = [path for path, intact in checked.items() if not intact]
        present = [self._elements[path] for path in [*edited, *checked] if path in self._elements]
        draft.origins[part.name] = present[0] if present else note
        self._parts.append((part, not edited))
        if not edited:
            self.settled |= checked.keys()
        elif not present:
            draft.substitutions.append(f"{part.name} has been taken out of the netlist.")
        elif len(lines) == 1 and _can_be_read(part, present[0]):
            if not lines[0].endswith(f":{VENDORS}"):
                draft.substitutions.append(f"{part.name} was edited, and is read from its line.")
        else:
            self.settled |= checked.keys()
            self._refuse(present[0], part.name)

    def board(self) -> Board:
        """The noted parts in their order, with those that were read in their places, or after."""
        rails = next((p.rails for p, _ in self._parts if isinstance(p, Supply)), 0.0)
        read = {part.name: on_supply(part, rails) for part in self._draft.parts}
        parts = [
            part if holds else replace(read.pop(part.name), block=part.block, role=part.role)
            for part, holds in self._parts
            if holds or part.name in read
        ]
        scales = VariableScales(self._time_unit, tuple(self._variables))
        return Board((*parts, *read.values()), scales, None, self._grade, tuple(self._start))


def _can_be_read(part: Part, statement: Statement) -> bool:
    return statement.first[0] != "x" or isinstance(part, OpAmp | Multiplier | Diode)


def _listed(text: str) -> list[str]:
    return text.split(",") if text else []


def _label(text: str) -> str:
    if len(text) > _LONGEST_LABEL or not text.isprintable():
        raise ValueError(text)
    return text


def _part(note: Note) -> Part:
    kind = part_class(note["kind"])
    values: dict[str, Any] = {}
    for key in note.keys() & kind.parameters().keys():
        default = getattr(kind, key)
        if isinstance(default, bool):
            values[key] = note[key] == "True"
        else:
            values[key] = note[key] if isinstance(default, tuple) else type(default)(note[key])
    for key in note.keys() & kind.options().keys():
        values[key] = {str(choice): choice for choice in kind.options()[key]}[note[key]]
    if issubclass(kind, Chip) and "chip" in values:
        require_choice("chip", values["chip"], kind.catalogue)
    part = kind(
        name=designator(note["name"]),
        block=_label(note["block"]),
        role=_label(note["role"]),
        nodes=tuple(map(node_name, _listed(note["nodes"]))),
        standings=dict.fromkeys(note.keys() & kind.parameters().keys(), "netlist"),
        **values,
    )
    if len(part.nodes) > len(part.pin_names()) or not all(part.wiring.values()):
        raise ValueError(part.nodes)
    return part
