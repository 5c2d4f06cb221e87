"""The [parts] table of a board file of format 2, in which each part has a table of its own."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...circuit.board import MAX_PARTS, Board
from ...circuit.checks import ParameterError, require_choice
from ...circuit.design.recipe import part_wiring
from ...circuit.parts.bench import AdcCard
from ...circuit.parts.catalogue import built, kinds, part_class
from ...circuit.parts.laws import GROUND
from ...circuit.parts.part import Part, designator, node_name
from .toml_files import blaming, flattened, spelling

# What a bare `R7 = "102k"` is filed under. It sets the part's first parameter.
_BARE = ""

_LABELS = ("block", "role", "standing")
_MAX_LABEL = 200
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")

PartTables = dict[str, dict[str, Any]]


def part_table(part: Part) -> dict[str, Any]:
    """All that there is to a part, as `read_part` takes it."""
    table = part_wiring(part)
    for key in part.parameters():
        value = getattr(part, key)
        table[key] = part.shown(key) if isinstance(value, tuple) else value
    standings = {key: part.standing(key) for key in part.parameters()}
    shared = set(standings.values())
    standing = shared.pop() if len(shared) == 1 else standings
    return table | {"block": part.block, "role": part.role, "standing": standing}


def part_tables(parts: Mapping[str, Any]) -> PartTables:
    """Each part's keys, however the file spells and nests them."""
    if len(parts) > 20 * MAX_PARTS:
        raise ParameterError(f"a board has at most {MAX_PARTS} parts")
    tables: PartTables = {
        designator(name.strip()): {} for name in (name.partition(".")[0] for name in parts)
    }
    for dotted, value in flattened(parts).items():
        name, _, key = dotted.partition(".")
        table = tables[designator(name.strip())]
        if (key := spelling(key)) in table:
            raise ParameterError(f"{dotted} is given twice")
        inner = list(value.values()) if isinstance(value, dict) and key == "standing" else value
        if not all(isinstance(v, str | int | float) for v in _listed(inner)):
            raise ParameterError(f"{dotted} must be a number, or text in quotes")
        table[key] = value
    return tables


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def read_part(name: str, table: Mapping[str, Any]) -> Part:
    """A new part. Parameters that are left out are its chip's, or those of a perfect part."""
    given = {key: value for key, value in table.items() if key not in ("kind", *_LABELS)}
    if "kind" not in table or _BARE in table:
        raise ParameterError(
            f"{name} needs a table with its kind and the node on each pin, as in "
            f'{name} = {{ kind = "resistor", a = "x", b = "sum", value = "1M" }}'
        )
    with blaming(f"{name}.kind"):
        kind = part_class(table["kind"])
    is_adc = kind is AdcCard
    # The ADC has as many pins as it is given.
    channels = {k: given.pop(k) for k in list(given) if is_adc and re.fullmatch(r"ch\d+", k)}
    part = kind(name=name)
    _check_nodes(part, {key: given[key] for key in part.pins if key in given})
    part = built(name, table["kind"], (), given | _options(part, given))
    if channels:
        part = _rewired(replace(part, nodes=(GROUND,) * len(channels)), channels)
    for key, value in given.items():
        if key in part.parameters() and type(value) is int and getattr(part, key) != value:
            raise ParameterError(
                f"{name}.{key} = {value} contradicts the part's other parameters, which make it "
                f"{part.shown(key)}: change them together, or leave the others out"
            )
    return _labelled(part, table)


def edited(board: Board, name: str, table: Mapping[str, Any]) -> Board:
    """The board with a part added if the table has a kind, or else rewired and set."""
    known = {part.name: part for part in board.parts}
    if "kind" in table:
        if name in known:
            raise ParameterError(
                f"the board already has a part {name}: choose another designator, leave out "
                f"{name}.kind to change the part, or list it under `remove` to replace it"
            )
        return replace(board, parts=(*board.parts, read_part(name, table)))
    if name not in known and any(key in pins() for key in table):
        raise ParameterError(f"the board has no part {name} to rewire: to add it, give {name}.kind")
    settings = dict(table)
    if part := known.get(name):
        valid = [*part.pin_names(), *part.options(), *part.parameters(), *_LABELS]
        for key in filter(None, table):
            require_choice(f"pin or parameter of {name}", key, valid)
        part = _rewired(part, {k: settings.pop(k) for k in part.pin_names() if k in table})
        board = _with_part(board, part.configured(_options(part, table)))
        settings = {k: v for k, v in settings.items() if k not in (*part.options(), *_LABELS)}
    # A chip's name brings all of its figures, so it comes before any that replace them.
    keys = sorted(settings, key=lambda key: key != "chip")
    board = board.changed({f"{name}.{key}": settings[key] for key in keys})
    return _with_part(board, _labelled(board[name], table)) if part else board


def pins() -> set[str]:
    """The pins of every kind of part."""
    return {pin for kind in kinds().values() for pin in kind.pins}


def _options(part: Part, table: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the table gives, in quotes or not."""
    found = {}
    for key in part.options().keys() & table.keys():
        spelt = {str(choice).lower(): choice for choice in part.options()[key]}
        found[key] = spelt.get(str(table[key]).strip().lower(), table[key])
    return found


def _with_part(board: Board, part: Part) -> Board:
    return replace(board, parts=tuple(part if p.name == part.name else p for p in board.parts))


def _check_nodes(part: Part, wiring: Mapping[str, Any]) -> None:
    for pin, node in wiring.items():
        with blaming(f"{part.name}.{pin}"):
            node_name(node)


def _rewired(part: Part, wiring: Mapping[str, Any]) -> Part:
    _check_nodes(part, wiring)
    return part.rewired(wiring)


def _labelled(part: Part, table: Mapping[str, Any]) -> Part:
    def text(key: str, value: object) -> str:
        if not isinstance(value, str) or len(value) > _MAX_LABEL or _CONTROL.search(value):
            raise ParameterError(
                f"{part.name}.{key} must be one line of text, of up to {_MAX_LABEL} characters"
            )
        return value

    stated = table.get("standing", {})
    if not isinstance(stated, dict):
        stated = dict.fromkeys(part.parameters(), stated)
    standings = {
        require_choice(f"parameter in {part.name}.standing", key, part.parameters()): text(
            "standing", standing
        )
        for key, standing in stated.items()
    }
    return replace(
        part,
        block=text("block", table.get("block", part.block)),
        role=text("role", table.get("role", part.role)),
        standings={**part.standings, **standings},
    )
