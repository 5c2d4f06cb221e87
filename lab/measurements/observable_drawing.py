"""One observable on one pair of axes: a number, a curve or a map."""

from typing import TYPE_CHECKING

import numpy as np

from ...analysis.moments import Estimate
from ...analysis.observable import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_number(axes: "Axes", name: str, number: Estimate, label: str | None = None) -> None:
    """Each call puts its number beside the last."""
    place = len(axes.containers)
    axes.errorbar([place], [number.value], 2 * number.stderr, fmt="o", capsize=4, label=label)
    names = [tick.get_text() for tick in axes.get_xticklabels()][:place]
    text = label or str(number)
    axes.set_xticks(range(place + 1), [*names, text], parse_math=False)
    axes.set(xlim=(-0.6, place + 0.6), ylabel="value ± 2 standard errors")
    axes.set_title(name, parse_math=False)


def draw_curve(axes: "Axes", name: str, curve: Curve, label: str | None = None) -> None:
    """A map that is drawn over another becomes contours."""
    axes.set_title(name, parse_math=False)
    axes.set_xlabel(curve.axes[0].name, parse_math=False)
    if not np.isfinite(curve.value).any():
        axes.text(0.5, 0.5, "nothing was measured", ha="center", transform=axes.transAxes)
    elif len(curve.axes) == 2:
        _draw_map(axes, curve)
    else:
        _draw_line(axes, curve, label)


def _draw_line(axes: "Axes", curve: Curve, label: str | None) -> None:
    places, value = curve.axes[0].values, curve.value
    low, high = value - 2 * curve.stderr, value + 2 * curve.stderr
    if curve.logarithmic:
        low = np.maximum(low, value / 10)
        axes.set(xscale="log", yscale="log")
    elif curve.quantity == "probability density":
        low = np.maximum(low, 0)
    notes = [f"{name} {number}" for name, number in curve.summary]
    caption = "\n".join([label, *notes] if label else notes)
    (line,) = axes.plot(places, value, linewidth=1.2, label=caption or None)
    axes.fill_between(places, low, high, color=line.get_color(), alpha=0.3, linewidth=0)
    axes.set_ylabel(curve.quantity, parse_math=False)
    if caption:
        axes.legend(fontsize="small")


def _draw_map(axes: "Axes", curve: Curve) -> None:
    across, up = curve.axes
    axes.set_ylabel(up.name, parse_math=False)
    if axes.collections:
        levels = (np.nanmax(curve.value) or 1) * np.linspace(0.1, 0.9, 5)
        axes.contour(across.values, up.values, curve.value.T, levels, colors="w", linewidths=0.7)
        return
    mesh = axes.pcolormesh(across.values, up.values, curve.value.T, vmin=0, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=curve.quantity)
