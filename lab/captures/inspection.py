"""Opening an instrument's file, and saying what it holds."""

import re
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.caveats import caveats
from ...circuit.checks import ParameterError, require_between
from ...circuit.values import format_value, parse_value
from ...daq import Channel, Recording, RecordingError, open_recording
from ..measurements.traces import is_description
from ..reports.results import Result
from ..reports.table import Cell, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_CHANNELS, _PLOTTED_POINTS = 8, 20_000

_HEADINGS = {
    "name": "channel",
    "first": "first value",
    "last": "last value",
    "clipped": "clipped samples",
}

# The readers name their keywords, and most people meet these as options.
_AS_OPTIONS = {
    r"\btime_column=False": "--time-column none",
    r"\b(allow_truncated|resample)=True": r"--\1",
    r"\b(time_column|decimal|encoding|run)=": r"--\1 ",
    r"(?<![-\w])(sample_interval|time_column|allow_truncated)\b": r"--\1",
    r"(?<=[Gg]ive )(?:its )?(decimal|encoding|resample)\b|(?<=one with )(run)\b": r"--\1\2",
}


@dataclass(frozen=True, repr=False)
class Inspection(Result):
    """What a file holds, as `inspect` found it.

    Attributes:
        file: The file that was read.
        recording: Its channels, sample interval and settings. For the samples themselves, call
            `recording.channel(name).values()`.
        warnings: Sentences that say what had to be assumed, and what was left out.
    """

    file: Path
    recording: Recording
    warnings: tuple[str, ...]

    def finding(self) -> str:
        """Return a sentence that gives the format, the size and the sample interval."""
        found = self.recording
        if found.sample_interval is None:
            spacing = "with no sample interval"
        elif found.time_unit_stated:
            spacing = f"{format_value(found.sample_interval, 's', 7)} apart"
        else:
            spacing = f"{found.sample_interval:.7g} apart in the file's own unit of time"
        if found.resampled:
            spacing = f"resampled to lie {spacing}"
        run = f", run {found.run} of {len(found.runs)}" * (len(found.runs) > 1)
        count = len(found.channels)
        return (
            f"{self.file.name} ({found.format}{run}) holds {count} channel{'s' * (count > 1)} of "
            f"{found.channels[0].samples} samples, {spacing}."
        )

    def table(self) -> Table:
        """Return a row for each channel, with its unit, length, end values and clipped samples."""
        columns = ["name", "unit", "samples", "first", "last", "clipped"]
        rows: list[list[Cell]] = [
            [getattr(channel, name) for name in columns] for channel in self.recording.channels
        ]
        return Table(columns, rows, "Channels in the file", _HEADINGS)

    def _values(self) -> dict[str, Any]:
        found = self.recording
        return {
            "file": str(self.file),
            "format": found.format,
            "sample_interval": found.sample_interval,
            "time_unit_stated": found.time_unit_stated,
            "resampled": found.resampled,
            "channels": self.table().records(),
            "run": found.run,
            "runs": [asdict(run) for run in found.runs],
            "metadata": dict(found.metadata),
        }

    def _draw(self, figure: "Figure") -> None:
        channels = self.recording.channels[:_PLOTTED_CHANNELS]
        rows = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
        for axes, channel in zip(rows, channels, strict=True):
            values = next(channel.blocks())[:_PLOTTED_POINTS]
            axes.plot(np.arange(values.size), values, linewidth=0.6)
            label = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
            axes.set_ylabel(label, parse_math=False)
        rows[-1].set_xlabel("sample, from the start of the record")


def inspect(file: str | PathLike[str], **reading: Any) -> Inspection:
    """Check a recording from end to end, and say what it holds.

    Args:
        file: A file from an instrument or a simulator, or one of Ratchetlab's own traces.
        **reading: Any options of `daq.open_recording`, such as `run` or `sample_interval`.

    Returns:
        An `Inspection`, whose `recording` has the channels and the sample interval.

    Example:
        >>> from ratchetlab.lab import inspect, record
        >>> _ = record("short.h5", duration=20)
        >>> [channel.name for channel in inspect("short.h5").recording.channels]
        ['x', 'xi']
    """
    if reading.get("sample_interval") is not None:
        interval = quantity("--sample-interval", reading["sample_interval"], "s")
        reading = reading | {"sample_interval": interval}
    if reading.get("time_column") is None and _is_own_csv(Path(file)):
        # A variable of the user's may be headed as a time or an index is.
        reading = reading | {"time_column": 1}
    try:
        recording = open_recording(file, **reading)
    except RecordingError as error:
        raise RecordingError(_as_options(str(error), Path(file))) from None
    warnings = caveats("input", (_as_options(each, Path(file)) for each in recording.warnings))
    return Inspection(Path(file), replace(recording, warnings=warnings), warnings)


def _is_own_csv(file: Path) -> bool:
    if not (file.is_file() and is_description(Path(f"{file}.json"))):
        return False
    with file.open("rb") as stream:
        return stream.read(5).startswith((b"time,", b"t,"))


def quantity(name: str, value: object, unit: str, *, signed: bool = False) -> float:
    """A scale given as a number, or as text such as "1ms"."""
    try:
        value = parse_value(value, unit) if isinstance(value, str) else value
    except ParameterError as error:
        raise ParameterError(f"{name}: {error}") from None
    number = require_between(name, value, -1e18 if signed else 1e-18, 1e18, unit)
    if abs(number) < 1e-18:
        raise ParameterError(f"{name} cannot be zero")
    return number


def find_channel(recording: Recording, *names: str) -> Channel | None:
    """The first of these names that a channel has, bare or as SPICE's v(name)."""
    spelt = {channel.name.lower(): channel for channel in reversed(recording.channels)}
    wanted = [form.lower() for name in names for form in (name, f"v({name})")]
    return next((spelt[name] for name in wanted if name in spelt), None)


def chosen_channel(recording: Recording, name: str | int) -> Channel:
    """By name, or failing that by its number from 1."""
    try:
        return recording.channel(str(name))
    except RecordingError:
        numbered = {str(number): each for number, each in enumerate(recording.channels, 1)}
        if channel := find_channel(recording, str(name)) or numbered.get(str(name)):
            return channel
        raise


def _as_options(message: str, file: Path) -> str:
    before, name, text = message.rpartition(f"{file.absolute()}")
    for keyword, option in _AS_OPTIONS.items():
        text = re.sub(keyword, option, text)
    return before + name + re.sub(r"--\w+", lambda found: found[0].replace("_", "-"), text)
