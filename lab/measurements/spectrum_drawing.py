"""One spectrum on one pair of axes, with its floor and its theory."""

from typing import TYPE_CHECKING

import numpy as np

from ...analysis import Density
from ...analysis.moments import Floats
from ...analysis.spectral_density import swamped_bins, without_swamped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FREQUENCY_LABEL = "f = ω/2π (cycles per time unit)"


def draw_spectrum(
    axes: "Axes",
    density: Density,
    name: str,
    theory: Floats | None = None,
    label: str = "theory",
    *,
    log: bool = True,
) -> None:
    frequency, kept = density.frequency, without_swamped(density)
    low, high = kept.psd - 2 * kept.stderr, kept.psd + 2 * kept.stderr
    axes.fill_between(frequency, np.maximum(low, kept.psd / 10), high, alpha=0.3, lw=0)
    axes.plot(frequency, kept.psd, linewidth=1, label="measured ± 2 standard errors")
    spoilt = np.where(swamped_bins(density), density.psd, np.nan)
    if np.isfinite(spoilt).any():
        axes.plot(
            frequency, spoilt, color="0.65", linewidth=1, label="unreliable: too near the floor"
        )
    if theory is not None and theory.any():
        axes.plot(frequency, theory, "k--", linewidth=1, label=label)
    if log and density.floor.any():
        axes.plot(
            frequency, density.floor, ":", color="C3", label="floor of ADC noise and aliasing"
        )
        axes.set(yscale="log")
    axes.set(xlabel=FREQUENCY_LABEL, ylabel=f"spectral density of {name}")
    axes.legend(fontsize="small")


def draw_wide_spectrum(axes: "Axes", density: Density, name: str, *, legend: bool) -> None:
    """On logarithmic axes, as one panel of several, which keeps the abscissa's label it has."""
    xlabel = axes.get_xlabel()
    draw_spectrum(axes, density, name)
    axes.set(xscale="log", xlabel=xlabel)
    axes.set_ylabel(name, parse_math=False)
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    if (density.psd > 0).any():
        axes.set(yscale="log")
    if not legend and (key := axes.get_legend()):
        key.remove()
