"""Table 1, and Figures 5 and 6: the actions."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...circuit import Experiment
from ...reference import optimal_actions, series_actions, series_roots
from ..measurements.escape_actions import Pair, expected_slopes, measure_actions
from ..published import FAST_OMEGA0, OMEGA0, TABLE1_MINUS, TABLE1_PLUS
from ..reports.report import Picture, Section
from ..reports.table import Cell, Heading, Headings, Table
from .chapter import Bench, Chapter
from .table2 import GAMMA_LABEL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SLOW_GAMMAS = (1, 2, 3, 4, 5.25, 6.84, 8.5, 10, 11.79, 13.5)
_FAST_GAMMAS = (5, 12, 19, 26, 33.3)
_MEASURED_GAMMAS = (5, 19, 33.3)
_DURATION = 1.5e6
_SIDES = (("plus", "C0", "^", "to the right"), ("minus", "C1", "s", "to the left"))

_TITLES = {
    "figure5": f"The actions of Figure 5, at ω0 = {OMEGA0}",
    "figure6": f"The actions of Figure 6, at ω0 = {FAST_OMEGA0}",
    "figure6_measured": "The slopes of Figure 6, measured in the digital engine",
}
_HEADINGS: Headings = {
    "gamma": "Γ",
    "series_plus": "A+ from the series",
    "series_minus": "A− from the series",
    "plus": Heading("A+", "plus_stderr"),
    "minus": Heading("A−", "minus_stderr"),
    "plus_branch": "path to the right",
    "minus_branch": "path to the left",
    "expected_plus": "exact slope to the right",
    "expected_minus": "exact slope to the left",
}
_INTRODUCTION = (
    "In weak noise, the rate of escape from a well goes as exp(−A/Δ). The action A is A+ to the "
    "right and A− to the left, and the current flows towards the smaller. The paper gives the "
    "actions as a series. Here they are also found without approximation, from the optimal path, "
    "which is the likeliest way to escape."
)

Record = dict[str, Any]


def _theory(experiment: Experiment) -> Record:
    series, found = series_actions(experiment), optimal_actions(experiment)
    return {
        "gamma": experiment.gamma,
        "series_plus": series.plus,
        "series_minus": series.minus,
        **Pair.of(found).values(),
        "plus_branch": found.plus_branch,
        "minus_branch": found.minus_branch,
    }


def action_figures(bench: Bench) -> Chapter:
    slow, fast = (
        bench.during(0, 0).solve(
            name, _theory, [Experiment(omega0=omega0, gamma=gamma) for gamma in gammas]
        )
        for name, omega0, gammas in (
            ("figure5-", OMEGA0, _SLOW_GAMMAS),
            ("figure6-", FAST_OMEGA0, _FAST_GAMMAS),
        )
    )
    gammas = _FAST_GAMMAS if bench.full else _MEASURED_GAMMAS
    pairs, warnings = measure_actions(
        [bench.at("digital", omega0=FAST_OMEGA0, gamma=gamma) for gamma in gammas],
        fast[0]["plus"],
        _DURATION * bench.length,
        bench.seed,
        bench.runner,
        bench.folder,
    )
    points = [Experiment(omega0=FAST_OMEGA0, gamma=gamma) for gamma in gammas]
    expected = bench.during(1, 1).solve(
        "slopes-", partial(expected_slopes, rough_action=fast[0]["plus"]), points
    )
    measured = [
        {"gamma": gamma, **pair.values(), "expected_plus": plus, "expected_minus": minus}
        for gamma, pair, (plus, minus) in zip(gammas, pairs, expected, strict=True)
    ]
    roots = {omega0: series_roots(Experiment(omega0=omega0)) for omega0 in (OMEGA0, FAST_OMEGA0)}
    text = "The series gives equal actions at " + ", and at ".join(
        f"Γ = {' and '.join(f'{root:.4f}' for root in found)} for ω0 = {omega0}"
        for omega0, found in roots.items()
    )
    pictures = [
        Picture(
            "figure5",
            partial(_draw_figure5, slow),
            f"Figure 5. Actions at ω0 = {OMEGA0}. Open symbols mark paths that oscillate, which "
            "the series leaves out. The optimal paths' errors are smaller than the symbols.",
        ),
        Picture(
            "figure6",
            partial(_draw_figure6, fast, measured),
            f"Figure 6. Actions at ω0 = {FAST_OMEGA0}, and slopes of ln(escape time) against 1/Δ "
            "in the digital engine. The prefactor changes with Δ too, so at these noise strengths "
            "the exact rates have the dotted slopes, and not the actions themselves.",
        ),
    ]
    table1, numbers = _table1(), {"figure5": slow, "figure6": fast, "figure6_measured": measured}
    tables = {
        name: Table.of(records, _TITLES[name], _HEADINGS) for name, records in numbers.items()
    }
    sections = [
        Section("The actions", [_INTRODUCTION, f"{text}."], pictures, {"table1": table1}),
        Section("The actions as numbers", tables=tables, folded=True),
    ]
    return Chapter(sections, {"table1": table1.records(), **numbers}, warnings=warnings)


def _table1() -> Table:
    series = series_actions(Experiment())
    sides = (("+", series.plus_integrals, TABLE1_PLUS), ("−", series.minus_integrals, TABLE1_MINUS))
    rows: list[list[Cell]] = [
        [f"a{index}{sign}", ours, published]
        for sign, integrals, printed in sides
        for index, (ours, published) in enumerate(zip(integrals, printed, strict=True), start=1)
    ]
    title = "Table 1. The integrals in the series for the actions"
    return Table(
        ["integral", "ours", "paper's"],
        rows,
        title,
        {"ours": "computed here", "paper's": "in the paper"},
    )


def _draw_figure5(records: list[Record], figure: "Figure") -> None:
    axes, gammas = figure.subplots(), np.linspace(_SLOW_GAMMAS[0], _SLOW_GAMMAS[-1], 40)
    series = [series_actions(Experiment(omega0=OMEGA0, gamma=gamma)) for gamma in gammas]
    for side, colour, marker, label in _SIDES:
        axes.plot(gammas, [getattr(s, side) for s in series], colour, label=f"series, {label}")
        for branch, fill in (("smooth", colour), ("oscillating", "none")):
            points = [(r["gamma"], r[side]) for r in records if r[f"{side}_branch"] == branch]
            name = f"optimal path, {label}" if branch == "smooth" else None
            axes.plot(*np.reshape(points, (-1, 2)).T, marker, color=colour, mfc=fill, label=name)
    _label(axes)


def _draw_figure6(theory: list[Record], measured: list[Record], figure: "Figure") -> None:
    axes = figure.subplots()
    for nudge, (side, colour, marker, label) in zip((-0.2, 0.2), _SIDES, strict=True):
        gammas, values = ([record[key] for record in theory] for key in ("gamma", side))
        axes.plot(gammas, values, colour, label=f"optimal path, {label}")
        column = Table.of(measured).column
        axes.plot(
            column("gamma"),
            column(f"expected_{side}"),
            ":",
            color=colour,
            label=f"exact slope, {label}",
        )
        shifted, values, errors = (
            np.add(column("gamma"), nudge),
            column(side),
            column(f"{side}_stderr"),
        )
        axes.errorbar(shifted, values, errors, fmt=marker, color=colour, label=f"measured, {label}")
    _label(axes)


def _label(axes: "Axes") -> None:
    axes.set(xlabel=GAMMA_LABEL, ylabel="action (model units)")
    axes.figure.legend(loc="outside upper center", ncols=2, frameon=False)
