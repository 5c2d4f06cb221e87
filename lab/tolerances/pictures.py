"""A tolerance study as plots."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.moments import Floats
from .findings import Findings
from .outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BARS, _MOST_PANELS = 10, 6


def histogram(axes: "Axes", values: Floats, colour: str, span: tuple[float, ...] = ()) -> None:
    """With counting errors. The axis covers `span` too."""
    values = values[np.isfinite(values)]
    if not values.size:
        return
    low, high = float(values.min()), float(values.max())
    # Boards that are all alike still get a bar that can be seen.
    least = max(1e-4 * abs(high), (max(span) - min(span)) / 4 if span else 1e-9)
    pad = max(least - (high - low), 0) / 2
    bins = int(np.clip(math.sqrt(values.size), 5, 41)) | 1
    counts, edges = np.histogram(values, bins, (low - pad, high + pad))
    axes.stairs(counts, edges, fill=True, color=colour, alpha=0.6)
    middles = (edges[1:] + edges[:-1]) / 2
    axes.errorbar(middles, counts, np.sqrt(counts), fmt="none", color=colour, linewidth=0.8)
    axes.set_ylabel("number of boards")
    axes.ticklabel_format(axis="x", scilimits=(-5, 5), useOffset=False)
    axes.locator_params(axis="x", nbins=3 if max(abs(low), abs(high)) < 1e-2 else 5)


def panel_rows(count: int) -> int:
    return math.ceil(min(count, _MOST_PANELS) / 2)


def _panels(
    outcomes: list[Outcome], figure: "Figure", columns: int = 2
) -> "list[tuple[Axes, Outcome]]":
    """For the first few."""
    shown = outcomes[:_MOST_PANELS]
    columns = min(columns, len(shown))
    rows = math.ceil(len(shown) / columns)
    return [(figure.add_subplot(rows, columns, k), each) for k, each in enumerate(shown, start=1)]


def histograms(study: Findings, figure: "Figure") -> None:
    panels = _panels(study.telling(), figure, 1 if len(study.telling()) < 3 else 2)
    for axes, outcome in panels:
        low, high = outcome.specification.bounds
        span = (low, high) if math.isfinite(high - low) else ()
        histogram(axes, outcome.values, f"C{int(outcome.trimmed)}", span)
        # An open end is shaded to just past the last board.
        seen = [each for each in (low, high, *axes.get_xlim()) if math.isfinite(each)]
        shaded = max(low, min(seen)), min(high, max(seen))
        axes.axvspan(*shaded, facecolor="#2ca02c33", edgecolor="C2", label="passes")
        axes.axvline(outcome.nominal.value, color="k", linewidth=0.8, label="nominal board")
        axes.set_title(f"{outcome.label}: {outcome.yield_.value:.1%} pass", fontsize="medium")
        axes.set_xlabel(outcome.axis_label)
    key = panels[0][0].get_legend_handles_labels()
    figure.legend(*key, fontsize="small", loc="outside upper center", ncols=2, frameon=False)


def shares(study: Findings, figure: "Figure") -> None:
    for axes, outcome in _panels(study.telling(), figure):
        varies = math.isfinite(outcome.linear_share)
        leading = outcome.parameter_shares[:_BARS][::-1] if varies else []
        axes.barh(
            [each.name for each in leading],
            [100 * each.share for each in leading],
            xerr=[100 * each.stderr for each in leading],
            color=f"C{int(outcome.trimmed)}",
        )
        axes.set_title(outcome.title + ": no spread" * (not leading), fontsize="medium")
        axes.set_xlabel("share of the variance (%)")
        axes.set_xlim(0, min(axes.get_xlim()[1], 105))


def sensitivities(study: Findings, figure: "Figure") -> None:
    for axes, outcome in _panels([each for each in study.telling() if not each.trimmed], figure):
        names = list(outcome.slopes)[: _BARS + 2][::-1]
        slopes = [outcome.slopes[name] for name in names]
        axes.barh(names, [each.value for each in slopes], xerr=[each.stderr for each in slopes])
        axes.axvline(0, color="0.3", linewidth=0.6)
        axes.set_title(outcome.axis_label, fontsize="medium")
        axes.set_xlabel("sensitivity, d/d(ln value)")
        axes.ticklabel_format(axis="x", scilimits=(-2, 4))
