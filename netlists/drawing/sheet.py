"""A sheet of wires, boxes and text, on which both drawings of a board are made."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point = tuple[float, float]

INK = "#111111"
FAINT = "#666666"
SIGNAL = "#14509b"
CHIP_FILL = "#f3f6fa"
LINE_WIDTH = 0.9
FONT_POINTS = 8.5
# Lengths are in sheet units, in which a resistor's zigzag is 1 long.
LINE_HEIGHT = 0.52

_INCHES_PER_UNIT = 0.3
_FONT = "DejaVu Sans"
_MARGIN = 0.4
_FRAME_COLOUR = "#b8b8b8"


class Box(NamedTuple):
    """A rectangle by its centre and size."""

    x: float
    y: float
    width: float
    height: float

    def left(self, up: float = 0) -> Point:
        return self.x - self.width / 2, self.y + up

    def right(self, up: float = 0) -> Point:
        return self.x + self.width / 2, self.y + up

    def top(self, across: float = 0) -> Point:
        return self.x + across, self.y + self.height / 2

    def bottom(self, across: float = 0) -> Point:
        return self.x + across, self.y - self.height / 2

    def corners(self) -> list[Point]:
        half = self.height / 2
        return [self.left(-half), self.right(-half), self.right(half), self.left(half)]


def snapped(point: Sequence[float]) -> Point:
    """The point rounded, so that ends which are meant to meet compare equal."""
    return round(point[0], 4), round(point[1], 4)


def moved(point: Point, by: Point) -> Point:
    return snapped((point[0] + by[0], point[1] + by[1]))


@lru_cache(maxsize=4096)
def text_width(words: str, *, bold: bool = False, scale: float = 1) -> float:
    """In sheet units, with a little to spare, since hinting widens small text."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(
        family=_FONT, weight="bold" if bold else "normal", size=FONT_POINTS * scale
    )
    points = text_to_path.get_text_width_height_descent(words, font, ismath=False)[0]
    return round(1.04 * points / 72 / _INCHES_PER_UNIT, 2)


def wrapped(items: Iterable[str], columns: int, gap: str = " ") -> list[str]:
    """Lines of at most `columns` characters, broken only between items."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(gap) + len(item) <= columns:
            lines[-1] += gap + item
        else:
            lines.append(item)
    return lines


class Sheet:
    """Collects a drawing. Wires run along the axes, and get a dot wherever three ends meet.

    `left`, `right`, `top` and `bottom` enclose the origin and all that has been drawn.
    """

    def __init__(self) -> None:
        self.left = self.right = self.top = self.bottom = 0.0
        self.wires: list[list[Point]] = []
        # Ends of symbols, which count as wire ends when junctions are sought.
        self.terminals: list[Point] = []
        self._texts: list[tuple[Point, str, dict[str, Any]]] = []
        self._shapes: list[tuple[list[Point], str, str]] = []

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def cover(self, *points: Point) -> None:
        """Count these points as drawn on."""
        for x, y in points:
            self.left, self.right = min(self.left, x), max(self.right, x)
            self.bottom, self.top = min(self.bottom, y), max(self.top, y)

    def paste(self, other: Self, at: Point) -> None:
        """Copy another sheet, with its origin at `at`."""
        self.wires += [[moved(point, at) for point in wire] for wire in other.wires]
        self.terminals += [moved(point, at) for point in other.terminals]
        self._texts += [(moved(point, at), words, style) for point, words, style in other._texts]
        for corners, fill, edge in other._shapes:
            self._shapes.append(([moved(corner, at) for corner in corners], fill, edge))
        self.cover(moved((other.left, other.bottom), at), moved((other.right, other.top), at))

    def wire(self, *points: Point) -> None:
        self.cover(*points)
        corners = list(dict.fromkeys(map(snapped, points)))
        if len(corners) > 1:
            self.wires.append(corners)

    def arrow(self, *points: Point) -> None:
        self.wire(*points)
        (x0, y0), (x, y) = points[-2:]
        scale = 0.4 / (abs(x - x0) + abs(y - y0))
        dx, dy = (x - x0) * scale, (y - y0) * scale
        head = [(x, y), (x - dx - dy / 3, y - dy + dx / 3), (x - dx + dy / 3, y - dy - dx / 3)]
        self._shapes.append((head, INK, "none"))

    def text(
        self,
        at: Point,
        words: str,
        align: str = "center",
        *,
        colour: str = INK,
        bold: bool = False,
        scale: float = 1,
    ) -> None:
        """One line, centred on the height of `at`."""
        style = {"ha": align, "color": colour, "size": FONT_POINTS * scale}
        self._texts.append((at, words, style | {"weight": "bold" if bold else "normal"}))
        width, half = text_width(words, bold=bold, scale=scale), scale * LINE_HEIGHT / 2
        left = at[0] - width * {"left": 0, "center": 0.5, "right": 1}[align]
        self.cover((left, at[1] - half), (left + width, at[1] + half))

    def box(self, box: Box, heading: str, *lines: str, colour: str = INK) -> Box:
        self._shapes.append((box.corners(), CHIP_FILL, colour))
        self.cover(*box.corners())
        for index, line in enumerate((heading, *lines)):
            y = box.y + (len(lines) / 2 - index) * LINE_HEIGHT
            self.text((box.x, y), line, colour=colour, bold=index == 0)
        return box

    def frame(self, title: str, left: float, right: float, top: float, bottom: float) -> None:
        corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
        self._shapes.append((corners, "none", _FRAME_COLOUR))
        self.text((left + 0.4, top - 0.6), title, "left", bold=True, scale=1.2)
        self.cover(*corners)

    def notes(self, lines: Iterable[str]) -> None:
        """Lines of text under everything framed so far."""
        self.bottom -= 0.3
        for line in lines:
            self.text((0.4, self.bottom - 0.32), line, "left")

    def junctions(self) -> list[Point]:
        segments = [sorted(pair) for wire in self.wires for pair in pairwise(wire)]
        ends = Counter(self.terminals) + Counter(end for pair in segments for end in pair)

        def is_passed(point: Point) -> bool:
            return any(a < point < b and a[1] <= point[1] <= b[1] for a, b in segments)

        return [point for point, count in ends.items() if count > 2 or is_passed(point)]

    def figure(self) -> "Figure":
        from matplotlib.collections import LineCollection, PolyCollection
        from matplotlib.figure import Figure

        across = (self.left - _MARGIN, self.right + _MARGIN)
        up = (self.bottom - _MARGIN, self.top + _MARGIN)
        width, height = ((high - low) * _INCHES_PER_UNIT for low, high in (across, up))
        figure = Figure((width, height), dpi=150, facecolor="white")
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=across, ylim=up)
        axes.set_axis_off()
        corners, fills, edges = zip(*self._shapes, strict=True)
        axes.add_collection(PolyCollection(corners, fc=fills, ec=edges, lw=LINE_WIDTH))
        axes.add_collection(LineCollection(self.wires, color=INK, lw=LINE_WIDTH, capstyle="round"))
        self._draw_symbols(axes)
        draw_dots(axes, self.junctions(), INK)
        # Snapping to pixels would leave a step where a wire meets a symbol's lead.
        for artist in axes.get_children():
            artist.set_snap(False)
        plain: dict[str, Any] = {"family": _FONT, "usetex": False, "parse_math": False}
        for (x, y), words, style in self._texts:
            # A shared baseline keeps neighbours level, whatever their ascenders.
            baseline = y - 0.36 * style["size"] / 72 / _INCHES_PER_UNIT
            axes.text(x, baseline, words, va="baseline", **plain, **style)
        return figure

    def _draw_symbols(self, axes: "Axes") -> None:
        """A plain sheet has none."""


def draw_dots(axes: "Axes", points: Sequence[Point], fill: str) -> None:
    x, y = [point[0] for point in points], [point[1] for point in points]
    axes.plot(x, y, ls="none", marker="o", ms=3.4, mfc=fill, mec=INK, mew=LINE_WIDTH, zorder=5)
