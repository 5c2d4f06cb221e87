"""What can be taken away from the bench: a command, files, and the schematic."""

import html
import io
import re
import shlex
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from ...circuit import Board, Equations, Experiment, ParameterError
from ..files.examples import circuit_titles, example_named
from ..files.experiment_file import FORMAT_VERSION
from ..measurements.measurement import Measurement
from ..measurements.traces import record
from ..reports.report import Picture, Report, Section
from ..reports.saving import saved
from ..reports.table import Heading, Table
from ..runs.folder import PAGE_FILE, Destination, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner
from ..setups import board_source, changes_of, identity_of, observing
from .messages import Download
from .meters import Averages
from .settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Matplotlib's settings are the whole process's.
_drawing = threading.Lock()

_FLAGS = {"equations": "equation", "parameters": "param", "ranges": "range", "parts": "set"}


def _table(settings: Settings) -> dict[str, Any] | None:
    """As an experiment file has it, without usual values. No file can name a bare `Board`."""
    setup, (parts, trims) = settings.setup, changes_of(settings.setup)
    table: dict[str, Any] = {"engine": setup.engine}
    if circuit := setup.circuit:
        name, chosen = circuit.path.name, circuit.choices()
        is_ours = name in circuit_titles() and example_named(name) == circuit.path
        table["circuit"] = name if is_ours else str(circuit.path.absolute())
        table |= {"source_noise" if key == "noise" else key: each for key, each in chosen.items()}
    elif (source := board_source(setup)) is None:
        return None
    elif source != "nominal":
        table["board"] = str(source)
    if isinstance(stated := setup.experiment, Equations):
        table |= stated.to_dict()
    elif stated:
        usual = Experiment().to_dict()
        table["experiment"] = {k: v for k, v in stated.to_dict().items() if v != usual[k]}
    table |= {"parts": parts, "trim": trims, "observe": [*settings.observe], "seed": settings.seed}
    skip = {} if settings.skip is None else {"skip": settings.skip}
    return {key: value for key, value in table.items() if value} | skip


def command(settings: Settings) -> str:
    """It runs the very paths that the meters begin with. It is empty for a bare `Board`."""
    if (table := _table(settings)) is None:
        return ""
    words = ["ratchetlab", "measure"]
    for key, value in (table.pop("experiment", {}) | table).items():
        flag = "--" + _FLAGS.get(key, key).replace("_", "-")
        if value is True:
            words.append(flag)
            continue
        if isinstance(value, dict):
            value = [f"{name}={_text(each)}" for name, each in value.items()]
        for text in value if key not in ("trim", "nodes") and isinstance(value, list) else [value]:
            text = _text(text)
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return " ".join(map(_quoted, words))


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _quoted(word: str) -> str:
    """A derivative's prime reads better between double quotes, where they are safe."""
    is_plain = "'" in word and re.fullmatch(r"[\w '=+\-*/^().,|]+", word)
    return f'"{word}"' if is_plain else shlex.quote(word)


def experiment_file(settings: Settings) -> Download:
    if (table := _table(settings)) is None:
        raise ParameterError(
            "this board has no file of its own: save it with save_board, and open that"
        )
    text = tomli_w.dumps({"version": FORMAT_VERSION, "title": settings.title} | table)
    return Download("experiment.toml", "application/toml", text.encode())


def recording(settings: Settings, duration: float) -> Download:
    """The scope's path, run again from its start."""
    with tempfile.TemporaryDirectory(prefix="ratchetlab-") as folder:
        file, setup = Path(folder, "recording.h5"), observing(settings.setup, settings.observe)
        record(file, setup, duration=duration, seed=settings.seed, runner=Runner(threads=1))
        return Download(file.name, "application/x-hdf5", file.read_bytes())


@dataclass(frozen=True, repr=False)
class _BenchMeasurement(Measurement):
    kept: Mapping[str, Any] = field(default_factory=dict)

    def _report(self) -> Report:
        report, points = super()._report(), self.kept["points"]
        if not points:
            return report
        rows = [[each[key] for key in ("x", "board", "value", "stderr")] for each in points]
        knob, meter = self.kept["knob"], self.kept["meter"]
        table = Table([knob, "board", meter, "stderr"], rows, "", {meter: Heading(meter, "stderr")})
        kept = Section("Kept readings", [], [Picture("kept", self._draw_kept)], {"kept": table})
        return Report(report.title, [report.sections[0], kept, *report.sections[1:]])

    def _draw_kept(self, figure: "Figure") -> None:
        axes, points = figure.subplots(), self.kept["points"]
        for board in dict.fromkeys(each["board"] for each in points):
            own = [each for each in points if each["board"] == board]
            x, y, errors = ([each[key] or 0.0 for each in own] for key in ("x", "value", "stderr"))
            axes.errorbar(x, y, errors, fmt="o-", markersize=4, capsize=2, label=board or "kept")
        axes.set(xlabel=self.kept["knob"], ylabel=self.kept["meter"])
        axes.legend()


def report(averages: Averages, kept: Mapping[str, Any]) -> Download:
    """Of the averages as they stand."""
    settings, measured = averages.settings, averages.measured
    if measured is None:
        raise ParameterError("the meters have no reading yet: wait a moment")
    asked = {each.name for each in measured.readings}
    curves = [each for each in averages.curves.values() if each.name not in asked]
    values = {each.name: getattr(measured, each.name) for each in fields(measured)}
    values |= {"readings": (*measured.readings, *curves), "warnings": (*averages.warnings(),)}
    with tempfile.TemporaryDirectory(prefix="ratchetlab-") as name, releasing_folders(), _drawing:
        out = Destination(Path(name, "report"), command(settings))
        identity = identity_of(settings.setup) | {"observe": settings.observe}
        folder = open_folder(out, "live", identity, settings.seed)
        saved(_BenchMeasurement(**values, kept=kept), folder)
        return Download("report.html", "text/html", Path(name, "report", PAGE_FILE).read_bytes())


@lru_cache(maxsize=4)
def schematic_svg(board: Board) -> str:
    """Each label that begins with a designator is a group, with that in `data-part`."""
    from ...netlists.drawing.schematic import schematic

    names, image = [part.name for part in board.parts], io.StringIO()
    with _drawing:
        figure = schematic(board)
        for label in figure.axes[0].texts:
            if (first := label.get_text().partition(" ")[0]) in names:
                label.set_gid(f"part:{names.index(first)}")
                # Something to click between the letters.
                label.set_bbox({"facecolor": (1, 1, 1, 0.01), "linewidth": 0, "pad": 3})
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    text = image.getvalue()
    return re.sub(
        r'<g id="part:(\d+)">',
        lambda found: f'<g data-part="{html.escape(names[int(found[1])])}">',
        text[text.index("<svg") :],
    )
