"""The current and the spectra of a recording, as tables, plots and a report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis import Density, Transport
from ...analysis.moments import Floats
from ...circuit import Experiment
from ..measurements.currents import TRANSPORT_TEXT, TransportResult, draw_density, transport_values
from ..measurements.spectra import curves_table
from ..measurements.spectrum_drawing import draw_spectrum
from ..measurements.spectrum_theory import harmonic_well
from ..reports.report import Picture, Report, Section
from ..reports.table import Table
from .describing import recording_section
from .inspection import Inspection

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Over more, they are too close to read, and slow to draw.
_DECADES_WITH_MINOR_TICKS = 3
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True, repr=False)
class Analysis(TransportResult):
    """The ratchet's current and spectra, as `analyse` measured them from a recording.

    All values are in the model's units. `j` is the current, and `stderr` its standard error.

    Attributes:
        transport: The current, the diffusion, the escape rates and the distribution of x.
        x: The spectrum of x, or None if the recording is too short for one.
        xi: The spectrum of the noise ξ, or None if ξ was not recorded or is too short.
        experiment: The experiment that was given or that the file states, or else None.
        settings: The channels, scales and choices that were used, whether given or found.
        warnings: Sentences that say what had to be assumed, and why the numbers may be doubted.
    """

    transport: Transport
    x: Density | None
    xi: Density | None
    experiment: Experiment | None
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _source: Inspection
    _outline: tuple[Floats, Floats]

    def __repr__(self) -> str:
        return f"<Analysis: j = {self.transport.current}>"

    def finding(self) -> str:
        """Return a sentence that gives the current, and the length of the recording."""
        return (
            f"j = {self.transport.current} rad per time unit, over {self.transport.duration:.3g} "
            f"time units of {self._source.file.name}."
        )

    def spectra(self) -> Table:
        """Return the spectra and their theory as a table, with a row for each frequency."""
        known = {name: curve for name, curve in self._curves().items() if curve is not None}
        return curves_table(known)

    def _curves(self) -> dict[str, Floats | None]:
        x, xi, model = self.x, self.xi, self.experiment
        return {
            "frequency": x.frequency if x else None,
            "psd": xi.psd if xi else None,
            "psd_stderr": xi.stderr if xi else None,
            "theory": model.simplified().noise_spectrum(xi.frequency) if model and xi else None,
            "x_psd": x.psd if x else None,
            "x_psd_stderr": x.stderr if x else None,
            "x_theory": harmonic_well(model.simplified(), x.frequency) if model and x else None,
            "psd_floor": xi.floor if xi else None,
            "x_psd_floor": x.floor if x else None,
        }

    def _values(self) -> dict[str, Any]:
        curves = {k: None if v is None else v.tolist() for k, v in self._curves().items()}
        experiment = self.experiment.to_dict() if self.experiment else None
        return {
            **transport_values(self.transport),
            **curves,
            "file": str(self._source.file),
            "parameters": {**self.settings, "experiment": experiment},
        }

    def _draw(self, figure: "Figure") -> None:
        upper, lower = figure.subplots(2)
        upper.plot(*self._outline, linewidth=0.8)
        upper.set(xlabel="time (model units)", ylabel="x, resets undone (rad)")
        draw_density(lower, self.transport)
        lower.set(ylabel="density (per rad)")

    def _panels(self) -> list[tuple[Density, str, Floats | None, str]]:
        curves = self._curves()
        panels = [
            (self.xi, "ξ", curves["theory"], "theory"),
            (self.x, "x", curves["x_theory"], "harmonic well"),
        ]
        return [(d, name, theory, label) for d, name, theory, label in panels if d and d.psd.any()]

    def _draw_spectra(self, figure: "Figure") -> None:
        panels = self._panels()
        rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(rows, panels, strict=True):
            draw_spectrum(axes, *panel)
            axes.set(xscale="log", yscale="log")
            _label_decades(axes.xaxis)
            if np.ptp(np.log10(axes.get_ylim())) > _DECADES_WITH_MINOR_TICKS:
                _label_decades(axes.yaxis)
                axes.set_yticks([], minor=True)
            axes.label_outer()
            # Within two decades the minor ticks would be labelled too, and would overlap.
            axes.tick_params(axis="x", which="minor", labelbottom=False)
        low, high = panels[0][0].frequency[[0, -1]]
        if high < 300 * low:
            powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
            ticks = [t for t in np.outer(powers, [1, 2, 5]).ravel() if low <= t <= high]
            rows[-1].set_xticks(ticks, [f"{tick:g}" for tick in ticks])

    def _report(self) -> Report:
        caption = "Above is x over the whole recording. Below is its distribution within a period."
        path = Picture("path", self._draw, caption, (6.4, 5.2))
        sections = [Section("", [TRANSPORT_TEXT], [path], {"transport": self.table()})]
        if panels := self._panels():
            size = (6.4, 1 + 2.4 * len(panels))
            segments = panels[0][0].segments
            caption = f"Power spectra, averaged over {segments} segments by Welch's method."
            picture = Picture("spectra", self._draw_spectra, caption, size)
            sections.append(Section("Spectra", [], [picture]))
            sections.append(
                Section("Spectra as numbers", [], [], {"spectra": self.spectra()}, True)
            )
        sections.append(recording_section(self._source, self.settings))
        return Report(f"Analysis of {self._source.file.name}", sections)


def _label_decades(axis: "Axis") -> None:
    """In plain text, as Matplotlib's typesetting of mathematics is slow to start."""
    axis.set_major_formatter(
        lambda tick, _: "10" + str(round(np.log10(tick))).translate(_SUPERSCRIPTS)
    )
