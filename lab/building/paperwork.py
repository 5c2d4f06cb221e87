"""The papers that go with a kit: its bill of materials, pin list, supply currents and procedure."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...circuit import Board, ParameterError
from ...circuit.parts.bench import AdcCard, Clock, Supply
from ...circuit.parts.chip import Chip
from ...circuit.parts.part import Part
from ...circuit.parts.reset import PacketReset, Reset, Switch
from ...circuit.readback.ratings import OUTPUT_CURRENT, ratings
from ...circuit.values import format_value
from ..reports.table import Cell, Table
from . import instruments
from .procedure import Step
from .stock import TRACK_TOLERANCE, Stock

UNBUILT = "No board has been built from this. It has been tried only in the emulator."

_TRIMMER_GRADE = f"{TRACK_TOLERANCE:.0%}, 25 turns, cermet"
# Assumed, for each of the small chips of a reset.
_SMALL_CHIP_AMPERES = 3e-3
_PASSIVES = {"resistor": "Ω", "trimmer": "Ω", "capacitor": "F"}
_KNOBS = {
    "level": "the generator's level",
    "threshold": "each comparator's trimmer",
    "step_error": "the trimmer in series with each switch",
}
_INSTRUMENTS = {
    "register": "noise generator, a shift register",
    "source": "steady source",
    "generator": "sine generator",
    "phased_generator": "sine generator",
}


class _Item(NamedTuple):
    name: str
    value: str = ""
    grade: str = ""
    quantity: float = 1


def _passive(kind: str, value: float, unit: str, tolerance: float) -> _Item:
    make = {"resistor": ", metal film", "capacitor": ", C0G" if value <= 100e-9 else ", film"}
    grade = _TRIMMER_GRADE if kind == "trimmer" else f"{100 * tolerance:g}%{make.get(kind, '')}"
    return _Item(kind, format_value(value, unit), grade)


def _items(part: Part, stock: Stock | None) -> Iterator[_Item]:
    if stock:
        kind = "resistor" if stock.above else part.kind
        yield from (_passive(kind, piece, stock.unit, stock.tolerance) for piece in stock.pieces)
        if stock.track:
            yield _passive("trimmer", stock.track, "Ω", TRACK_TOLERANCE)
    elif isinstance(part, Chip) and part.package:
        yield _Item(part.chip, "", part.package.name)
    elif components := getattr(part, "made_of", ()):
        for quantity, name, _, value in components:
            item = _passive(name, value, _PASSIVES[name], 0.01) if value else _Item(name)
            yield item._replace(quantity=quantity)
    elif isinstance(part, Supply):
        yield _Item("power supply", f"±{part.shown('rails')}", "bench instrument")
    elif isinstance(part, AdcCard):
        yield _Item("ADC", f"{part.bits} bits, ±{part.shown('range')}", "bench instrument")
    else:
        first = next(iter(part.parameters()), "")
        grade = "bench instrument" if part.kind in _INSTRUMENTS or type(part) is Clock else ""
        name = _INSTRUMENTS.get(part.kind, part.kind)
        yield _Item(name, first and part.shown(first), grade or "no part has been chosen")


def _chip_count(items: Sequence[_Item]) -> float:
    return sum(i.quantity for i in items if i.grade.startswith("DIP") or not (i.value or i.grade))


def bill(board: Board, stock: Mapping[str, Stock]) -> Table:
    """Like items share a row. Each chip has a capacitor on each of its supply pins."""
    packages = {c.chip: c.package.name for c in board.all(Chip) if c.package}
    users: dict[tuple[str, str, str], list[tuple[str, float]]] = defaultdict(list)
    chips = 0.0
    for part in board.parts:
        chips += _chip_count(items := list(_items(part, stock.get(part.name))))
        for name, value, grade, quantity in items:
            users[name, value, grade or packages.get(name, "DIP")].append((part.name, quantity))
    if chips:
        users["capacitor", "100 nF", "10%, X7R"].append(("supply pins", 2 * math.ceil(chips)))
    rows: list[list[Cell]] = [
        [math.ceil(sum(n for _, n in used)), *item, " ".join(dict(used))]
        for item, used in sorted(users.items(), key=lambda row: ("bench" in row[0][2], row[0][0]))
    ]
    return Table(
        ["quantity", "item", "value", "grade", "for"],
        rows,
        "Bill of materials",
        {"for": "used for"},
    )


def make_up(stock: Mapping[str, Stock]) -> list[str]:
    """Of each part that is more than one piece."""
    return [f"{name} is {s}." for name, s in stock.items() if s.track or len(s.pieces) > 1]


def pin_list(board: Board) -> Table:
    rows: list[list[Cell]] = []
    for chip in board.all(Chip):
        if sold := chip.package:
            pins = sorted((number, chip.wiring[pin]) for pin, number in sold.numbers.items())
            wires = [f"{number} to {'ground' if node == '0' else node}" for number, node in pins]
            rows.append([chip.name, chip.chip, sold.name, ", ".join([*wires, sold.straps])])
    return Table(["part", "chip", "package", "pins"], rows, "Pins")


def supply_current(board: Board, stock: Mapping[str, Stock]) -> str:
    resting = sum(chip.package.quiescent_amperes for chip in board.all(Chip) if chip.package)
    small = [i for p in board.parts if hasattr(p, "made_of") for i in _items(p, None)]
    resting += _SMALL_CHIP_AMPERES * _chip_count(small)
    resting += sum(2 * board.rails / (sum(s.pieces) + s.track) for s in stock.values() if s.above)
    peak = resting + sum(r.found for r in ratings(board) if r.quantity == OUTPUT_CURRENT)
    for upper, _ in board.resets:
        if isinstance(upper.timer, PacketReset):
            peak += upper.timer.packet_amperes(board.capacitance_across(upper.switch))
    return (
        f"Each rail of the ±{board.rails:g} V supply gives about {format_value(resting, 'A', 2)} "
        f"at rest, and {format_value(peak, 'A', 2)} if every load peaks at once. The chips' own "
        "currents are assumed."
    )


def require_buildable(board: Board) -> None:
    if perfect := [chip.name for chip in board.all(Chip) if chip.chip == "ideal"]:
        raise ParameterError(
            f"perfect chips are not sold ({', '.join(perfect[:5])}): use the nominal board, or "
            "name a chip for each, as in --set opamps.chip=TL071C"
        )
    if any(type(part) is Reset for part in board.parts) and board.all(Switch):
        raise ParameterError(
            "this board's reset holds x against floating references, for which there is no "
            "circuit: design the board again from its equations"
        )
    for side in (side for sides in board.resets for side in sides):
        assert isinstance(side.timer, PacketReset)
        ohms = side.timer.packet_ohms(board.capacitance_across(side.switch))
        least, track = (each.value for each in side.switch.made_of if each.value)
        if not least < ohms - side.switch.on_resistance < least + track:
            raise ParameterError(
                f"{side.switch.name} needs {format_value(ohms, 'Ω')} in series, which the reset's "
                "stock parts cannot give: keep packet_time and the capacitor as designed"
            )


def procedure(steps: Sequence[Step], targets: Sequence[float]) -> list[str]:
    if not steps:
        return ["This board has no trimmers."]
    paragraphs = [
        f"You need {'; '.join(instruments.NEEDED)}. Let the board warm up, and set each trimmer to "
        "its middle. Do the steps in order, and undo each step's connections before the next."
    ]
    for number, (step, target) in enumerate(zip(steps, targets, strict=True), 1):
        knob = _KNOBS.get(step.knob.partition(".")[2], f"the trimmer of {step.part}")
        reading = f"{round(target, 5) + 0.0:.5g}{' ' * (step.unit not in '°')}{step.unit}"
        if step.unit == "V":
            reading = format_value(round(target, 5) + 0.0, "V", 5)
        paragraphs.append(
            f"{number}. {step.title}. {step.instruction} Turn {knob} until that is {reading}."
        )
    return paragraphs
