"""The commands for users' own recordings: inspect and analyse."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from .declaring import Argument, Option
from .options import Hardware, Json, Model, Observe, Workers
from .output import destination, running, show

Capture = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="A recording made by `trace`, or a CSV, NumPy, MATLAB, LabVIEW or SPICE raw file.",
    ),
]


def _text(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description)


@dataclass
class Reading:
    run: Annotated[
        int | None, Option(help="Which run to read, counting from 1, if the file holds several.")
    ] = None
    sample_interval: Annotated[
        str | None,
        _text(
            "SECONDS",
            "The time between samples. It replaces the file's own times, or with --resample is the "
            "new spacing.",
        ),
    ] = None
    time_column: Annotated[
        str | None, _text("NAME|NUMBER|none", "Which column holds the times.  [default: guessed]")
    ] = None
    encoding: Annotated[
        str | None, _text("NAME", "A text file's encoding, such as cp1251.  [default: guessed]")
    ] = None
    decimal: Annotated[
        str | None, _text(".|,", "A text file's decimal mark.  [default: guessed]")
    ] = None
    resample: Annotated[
        bool, Option("--resample", help="Interpolate unevenly spaced samples to even times.")
    ] = False
    allow_truncated: Annotated[
        bool, Option("--allow-truncated", help="If the file was cut short, read what there is.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        column = (self.time_column or "").strip()
        special = {"": None, "none": False, "false": False}
        numbered = column.isdecimal() and len(column) < 10
        chosen = int(column) if numbered else special.get(column.lower(), column)
        return vars(self) | {"time_column": chosen}


def inspect(file: Capture, reading: Reading, as_json: Json = False) -> None:
    """Say what an instrument's or a simulator's file holds.

    It reads the whole file, lists its channels, and warns of damage or clipping.
    """
    from ..captures import inspection as captures

    show(captures.inspect(file, **reading.keywords()), as_json)


def analyse(
    file: Capture,
    *,
    observe: Observe = None,
    name: Annotated[
        list[str] | None,
        _text(
            "VARIABLE=CHANNEL",
            "Give a channel a name for --observe, as in x=CH1. Repeat it for more.",
        ),
    ] = None,
    scale: Annotated[
        list[str] | None,
        _text("VARIABLE=VOLTS", "How many volts stand for one unit of a variable, as in x=0.5."),
    ] = None,
    period: Annotated[
        list[str] | None,
        _text("VARIABLE=PERIOD", "Treat a variable as an angle of this period, as in x=2*pi."),
    ] = None,
    channel: Annotated[
        str | None,
        _text("NAME", "The channel that holds the ratchet's x.  [default: x, or the first]"),
    ] = None,
    xi_channel: Annotated[
        str | None, _text("NAME", "The channel that holds its noise ξ.  [default: xi, or none]")
    ] = None,
    volts_per_radian: Annotated[
        str | None, _text("VOLTS", "How many volts stand for one radian of x.")
    ] = None,
    volts_per_xi: Annotated[
        str | None, _text("VOLTS", "How many volts stand for one unit of ξ.")
    ] = None,
    time_unit: Annotated[
        str | None, _text("SECONDS", "How long one time unit of the equations lasts, such as 1ms.")
    ] = None,
    skip: Annotated[
        float | None, Option(help="How many time units to leave out at the start.")
    ] = None,
    unwrapped: Annotated[
        bool, Option("--unwrapped", help="Take x as it is, without looking for resets to undo.")
    ] = False,
    reset_time: Annotated[
        str | None, _text("SECONDS", "How long a reset takes.  [default: found from x]")
    ] = None,
    segment: Annotated[
        int | None,
        Option(help="Samples in each segment of a spectrum. More give a finer resolution."),
    ] = None,
    reading: Reading,
    board: Annotated[
        str | None, _text("FILE", "The board that was recorded, for its scales and theory.")
    ] = None,
    model: Model,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="DIR",
            help="The folder for the report.  [default: under results/]",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure a recording from an instrument or a simulator.

    It gives the quantities that --observe names, or else the ratchet's current and spectra. Options
    such as --gamma and -e say what was recorded, so that the theory can be drawn beside it.
    """
    from ..captures import analysis as capture_analysis

    setup = Hardware(board or "nominal").setup(model) if board or model.subject() else None
    saved = destination(out)
    with running(Workers()) as runner:
        result = capture_analysis.analyse(
            file,
            setup,
            observe=observe,
            names=_by_variable("--name", "x=CH1", name),
            scales=_by_variable("--scale", "x=0.5", scale),
            periods=_by_variable("--period", "x=2*pi", period),
            channel=channel,
            xi_channel=xi_channel,
            volts_per_radian=volts_per_radian,
            volts_per_xi=volts_per_xi,
            time_unit=time_unit,
            skip=skip,
            unwrapped=unwrapped,
            reset_time=reset_time,
            segment=segment,
            out=saved,
            progress=runner.progress,
            **reading.keywords(),
        )
    show(result, as_json, saved)


def _by_variable(option: str, example: str, texts: list[str] | None) -> dict[str, str]:
    from ...circuit.checks import ParameterError

    found = {}
    for text in texts or ():
        variable, _, value = (part.strip() for part in text.partition("="))
        if not (variable and value):
            raise ParameterError(f"cannot read {option} {text[:40]!r}: write {option} {example}")
        if variable in found:
            raise ParameterError(f"{option} {variable[:40]} is given twice: keep one")
        found[variable] = value
    return found
