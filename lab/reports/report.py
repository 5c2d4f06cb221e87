"""One self-contained HTML page, with its pictures and tables also written beside it."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...analysis.caveats import Note
from .table import Table, readable_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SIZE = (6.4, 4.2)
_DOTS_PER_INCH = 150
_MOST_ROWS = 1000


@dataclass(frozen=True)
class Picture:
    """`draw` fills the figure it is given, or returns one of its own. `name` names the file."""

    name: str
    draw: "Callable[[Figure], Figure | None]"
    caption: str = ""
    size: tuple[float, float] = FIGURE_SIZE

    def render(self, *formats: str) -> list[bytes]:
        import matplotlib
        from matplotlib.figure import Figure

        blank = Figure(figsize=self.size, layout="constrained")
        images = []
        # Labels may hold users' text, in which a dollar sign is not mathematics.
        with matplotlib.rc_context({"text.parse_math": False}):
            figure = self.draw(blank) or blank
        _restore_powers_of_ten(figure)
        with matplotlib.rc_context({"svg.hashsalt": "ratchetlab"}):
            for kind in formats:
                image = io.BytesIO()
                undated = {"Date": None} if kind == "svg" else None
                figure.savefig(image, format=kind, dpi=_DOTS_PER_INCH, metadata=undated)
                images.append(image.getvalue())
        return images


def _restore_powers_of_ten(figure: "Figure") -> None:
    """The ticks of a logarithmic axis are written as mathematics."""
    for axes in figure.axes:
        for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
            for tick in (*axis.majorTicks, *axis.minorTicks) if scale != "linear" else ():
                tick.label1.set_parse_math(True)
                tick.label2.set_parse_math(True)


@dataclass(frozen=True)
class Section:
    """`tables` maps the name of each CSV file to its table. A `folded` section starts closed."""

    title: str = ""
    paragraphs: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    folded: bool = False


@dataclass(frozen=True)
class Report:
    title: str
    sections: Sequence[Section]

    def page(self, images: Mapping[str, bytes], warnings: Sequence[str], **context: Any) -> str:
        """The HTML, given each picture as PNG."""
        import jinja2

        source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
        template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
        encoded = {name: base64.b64encode(image).decode() for name, image in images.items()}
        context |= {"readable_columns": readable_columns, "most_rows": _MOST_ROWS}
        context["notes"] = [each for each in warnings if isinstance(each, Note)]
        context["warnings"] = [each for each in warnings if not isinstance(each, Note)]
        return str(template.render(report=self, images=encoded, **context))
