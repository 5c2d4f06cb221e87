"""A sheet with schemdraw's symbols, which remembers where each part's pins are."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from ...circuit.parts.laws import GROUND
from ...circuit.parts.part import Part
from .sheet import INK, LINE_WIDTH, SIGNAL, Point, Sheet, draw_dots, moved, snapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An amplifier's inputs are this far above and below its output, and its tip this far ahead.
INPUT_RISE = 0.625
TRIANGLE_LENGTH = round(1.25 * math.sqrt(3), 4)


class _Symbol(NamedTuple):
    """schemdraw's element of this name, at one point or between two."""

    element: str
    points: tuple[Point, ...]
    colour: str = INK


class SchematicSheet(Sheet):
    def __init__(self) -> None:
        super().__init__()
        self.pins: dict[str, dict[str, Point]] = {}
        # Points that are joined by name, ground among them.
        self.labels: list[tuple[Point, str]] = []
        self._open_ends: list[Point] = []
        self._symbols: list[_Symbol] = []

    def paste(self, other: Self, at: Point) -> None:
        super().paste(other, at)
        for name, pins in other.pins.items():
            self.pins[name] = {pin: moved(point, at) for pin, point in pins.items()}
        self.labels += [(moved(point, at), node) for point, node in other.labels]
        self._open_ends += [moved(point, at) for point in other._open_ends]
        for element, points, colour in other._symbols:
            self._symbols.append(_Symbol(element, tuple(moved(p, at) for p in points), colour))

    def place(self, part: Part, pins: dict[str, Point]) -> None:
        """Record a part as drawn, with where each of its pins is."""
        self.pins[part.name] = {pin: snapped(point) for pin, point in pins.items()}

    def two_terminal(self, element: str, start: Point, end: Point, colour: str = INK) -> None:
        self._symbols.append(_Symbol(element, (start, end), colour))
        self.terminals += [snapped(start), snapped(end)]
        x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        half = 0.5 if element == "Source" else 0.3
        self.cover(start, end, (x - half, y - half), (x + half, y + half))

    def source(self, plus: Point, minus: Point, *, sine: bool = False, colour: str = INK) -> None:
        """A level voltage source."""
        self.two_terminal("Source", minus, plus, colour)
        x, y = (plus[0] + minus[0]) / 2, plus[1]
        toward = math.copysign(0.2, plus[0] - x)
        for shift, mark in ((-toward, "~" if sine else "−"), (toward, "+")):
            self.text((x + shift, y), mark, colour=colour, scale=0.8)

    def triangle(self, tip: Point, colour: str = INK) -> tuple[Point, Point]:
        """An amplifier with its output at `tip`. Returns its − and + inputs."""
        x, y = tip[0] - TRIANGLE_LENGTH, tip[1]
        self._symbols.append(_Symbol("Opamp", ((x, y),), colour))
        self.cover((x, y - 2 * INPUT_RISE), (tip[0], y + 2 * INPUT_RISE))
        return snapped((x, y + INPUT_RISE)), snapped((x, y - INPUT_RISE))

    def ground(self, at: Point) -> None:
        self._symbols.append(_Symbol("Ground", (at,)))
        self.terminals.append(snapped(at))
        self.labels.append((snapped(at), GROUND))
        self.cover((at[0] - 0.3, at[1] - 0.7), (at[0] + 0.3, at[1]))

    def net_end(self, start: Point, node: str, side: int) -> None:
        """A short wire to the left (`side` = -1) or right (1), ending in its net's name."""
        end = snapped((start[0] + 0.6 * side, start[1]))
        self.wire(start, end)
        if node == GROUND:
            self.ground(end)
            return
        self.labels.append((end, node))
        self._open_ends.append(end)
        align = "left" if side > 0 else "right"
        self.text((end[0] + 0.25 * side, end[1]), node, align, colour=SIGNAL, bold=True)

    def named_wire(self, left: Point, right: Point, node: str) -> None:
        """A level wire with its net's name above it."""
        self.wire(left, right)
        self.labels.append((snapped(left), node))
        self.text(((left[0] + right[0]) / 2, left[1] + 0.38), node, colour=SIGNAL, bold=True)

    def _draw_symbols(self, axes: "Axes") -> None:
        import schemdraw
        from schemdraw import elements

        drawing = schemdraw.Drawing(
            show=False, color=INK, lw=LINE_WIDTH, ls="-", fill=None, bgcolor="white"
        )
        for name, points, colour in self._symbols:
            element: Any = getattr(elements, name)().color(colour)
            if len(points) == 2:
                drawing.add(element.endpoints(*points))
            else:
                drawing.add(element.theta(0).at(points[0]))
        drawing.draw(show=False, canvas=axes)
        draw_dots(axes, self._open_ends, "white")
