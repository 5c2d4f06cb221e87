"""The observables of a recording, as tables, plots and a report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...analysis.moments import Floats
from ...circuit import Equations, Experiment
from ..measurements.path_drawing import draw_path
from ..measurements.reading_set import (
    ReadingSet,
    curve_pictures,
    curve_sections,
    curves_of,
    draw_readings,
    number_tables,
    summary_of,
)
from ..reports.report import Picture, Report, Section
from .describing import recording_section
from .inspection import Inspection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class ObservedCapture(ReadingSet):
    """The observables of a recording, as `analyse` measured them.

    As in a `Measurement`, `found["mean(x^2)"]` or `found[0]` has a `value` and its `stderr`.

    Attributes:
        duration: The length of the part of the recording that was analysed, in time units.
        experiment: The experiment or equations that were given or that the file states, or None.
        settings: The channels, scales and choices that were used, whether given or found.
        warnings: Sentences that say what had to be assumed, and why the numbers may be doubted.
    """

    duration: float
    experiment: Experiment | Equations | None
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _source: Inspection
    _outline: tuple[Floats, Mapping[str, Floats]]

    @property
    def _in_seconds(self) -> bool:
        stated = self._source.recording.time_unit_stated
        return stated and self.settings["time_unit"] == 1 and self.experiment is None

    def finding(self) -> str:
        """Return a sentence that gives the observables, and the length of the recording."""
        length = f"{self.duration:.3g} {'s' if self._in_seconds else 'time units'}"
        return f"{summary_of(self)} (over {length} of {self._source.file.name})."

    def __str__(self) -> str:
        return super().__str__() if len(self.table()) else self.finding()

    def _values(self) -> dict[str, Any]:
        stated = self.experiment.to_dict() if self.experiment else None
        return {
            "observables": [reading.to_dict() for reading in self],
            "duration": self.duration,
            "file": str(self._source.file),
            "parameters": {**self.settings, "experiment": stated},
        }

    def _draw(self, figure: "Figure") -> None:
        """The curves, or if there are none the path."""
        if curves := curves_of(self):
            draw_readings([*curves.values()], figure)
        else:
            self._draw_path(figure)

    def _draw_path(self, figure: "Figure") -> None:
        draw_path(figure, *self._outline)
        for axes in figure.axes:
            if self._in_seconds and axes.get_xlabel():
                axes.set(xlabel="time (s)")

    def _report(self) -> Report:
        caption = "A few thousand samples from all over the record, with any resets undone."
        pictures = [Picture("path", self._draw_path, caption), *curve_pictures(self)]
        sections = [Section("", [], pictures, number_tables(self)), *curve_sections(self)]
        equations = self.experiment.lines if isinstance(self.experiment, Equations) else []
        sections.append(recording_section(self._source, self.settings, equations))
        return Report(f"Analysis of {self._source.file.name}", sections)
