"""Figure 7: the current from theory, and the prefactors that the paper could not calculate."""

from functools import partial
from typing import TYPE_CHECKING, Any

from ...circuit import Experiment
from ...reference import solve_exact, theory_current, true_prefactors
from ..measurements.currents import CURRENT_LABEL, Current
from ..measurements.escape_actions import Pair
from ..published import FAST_OMEGA0, FIGURE7_DELTA
from ..reports.report import Picture, Section
from ..reports.table import Heading, Headings, Table
from ..setups import experiment_of
from .chapter import Bench, Chapter, placed_warnings
from .table2 import GAMMA_LABEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GAMMAS = (5, 8.5, 12, 16.7, 19.5, 22.13, 26, 29.5, 33.3)
_KINDS = ("white", "coloured")

_TITLES = {
    "figure7": "The currents and prefactors of Figure 7",
    "figure7_digital": "The currents of Figure 7 in the digital engine",
}
_HEADINGS: Headings = {
    "gamma": "Γ",
    "j": Heading("current j", "stderr"),
    "j_exact": Heading("exact j", "stderr_exact"),
    **{f"j_{kind}": f"j with the {kind}-noise prefactor" for kind in _KINDS},
    **{f"{kind}_plus": f"{kind}-noise prefactor, right" for kind in _KINDS},
    **{f"{kind}_minus": f"{kind}-noise prefactor, left" for kind in _KINDS},
    "true_plus": Heading("true prefactor, right", "true_plus_stderr"),
    "true_minus": Heading("true prefactor, left", "true_minus_stderr"),
}

Record = dict[str, Any]


def _theory(experiment: Experiment) -> Record:
    exact = solve_exact(experiment)
    record = {"gamma": experiment.gamma, "j_exact": exact.j, "stderr_exact": exact.stderr}
    for kind in _KINDS:
        theory = theory_current(experiment, prefactor=kind)
        record[f"j_{kind}"] = theory.j
        record[f"{kind}_plus"] = theory.prefactor_plus
        record[f"{kind}_minus"] = theory.prefactor_minus
    true = Pair.of(true_prefactors(experiment)).values()
    return record | {f"true_{name}": value for name, value in true.items()}


def figure7(bench: Bench) -> Chapter:
    fixed = {"omega0": FAST_OMEGA0, "delta": FIGURE7_DELTA}
    records = bench.during(0, 0).solve(
        "figure7-", _theory, [Experiment().changed(gamma=g, **fixed) for g in _GAMMAS]
    )
    gammas = _GAMMAS if bench.full else _GAMMAS[::4]
    setups = [bench.at("digital", gamma=gamma, **fixed) for gamma in gammas]
    runs = bench.currents("figure7-digital", setups, 1.5 if bench.full else 3)
    digital = [
        {"gamma": gamma, "j": run.j, "stderr": run.stderr}
        for gamma, run in zip(gammas, runs, strict=True)
    ]
    misses = [max(abs(r[f"j_{kind}"] - r["j_exact"]) for r in records) for kind in _KINDS]
    text = (
        "An escape rate is a prefactor times exp(−A/Δ), and j is 2π times the difference between "
        "the rates to the right and to the left. The paper borrows its prefactor from simpler "
        "noise. "
        f"Theory misses the exact current by up to {misses[0]:.1e} with the white-noise prefactor, "
        f"and {misses[1]:.1e} with the coloured one, whose correlation time is taken as "
        "2Γ/ω0² − 1/2Γ. The true prefactors come from the exact j and diffusion, with the actions. "
        "They hold while escapes are rare and independent, which needs an action above about 4Δ "
        "and a smooth escape path."
    )
    where = f"at ω0 = {FAST_OMEGA0} and Δ = {FIGURE7_DELTA}"
    pictures = [
        Picture(
            "figure7", partial(_draw_currents, records, runs), f"Figure 7. The current {where}."
        ),
        Picture("prefactors", partial(_draw_prefactors, records), f"The prefactors {where}."),
    ]
    numbers = {"figure7": records, "figure7_digital": digital}
    tables = {name: Table.of(rows, _TITLES[name], _HEADINGS) for name, rows in numbers.items()}
    sections = [
        Section("The current from theory", [text], pictures),
        Section("The theory as numbers", tables=tables, folded=True),
    ]
    return Chapter(sections, numbers, warnings=placed_warnings("Figure 7", runs))


def _draw_currents(records: list[Record], runs: list[Current], figure: "Figure") -> None:
    axes, column = figure.subplots(), Table.of(records).column
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.plot(_GAMMAS, column("j_exact"), "k-", linewidth=1, label="exact")
    for kind, style in zip(_KINDS, ("C0o", "C1^"), strict=True):
        axes.plot(_GAMMAS, column(f"j_{kind}"), style, mfc="none", label=f"{kind}-noise prefactor")
    gammas = [experiment_of(run.setup).gamma for run in runs]
    axes.errorbar(gammas, [r.j for r in runs], [r.stderr for r in runs], fmt="C2s", label="digital")
    axes.set(xlabel=GAMMA_LABEL, ylabel=CURRENT_LABEL)
    axes.ticklabel_format(axis="y", scilimits=(0, 0))
    axes.legend()


def _draw_prefactors(records: list[Record], figure: "Figure") -> None:
    axes, column = figure.subplots(), Table.of(records).column
    axes.plot(_GAMMAS, column("white_plus"), "k:", label="white-noise formula")
    axes.plot(_GAMMAS, column("coloured_plus"), "k--", linewidth=1, label="coloured-noise formula")
    for side, style, label in (("plus", "C0^", "right"), ("minus", "C1s", "left")):
        values, errors = column(f"true_{side}"), column(f"true_{side}_stderr")
        axes.errorbar(_GAMMAS, values, errors, fmt=style, label=f"true, to the {label}")
    axes.set(xlabel=GAMMA_LABEL, ylabel="prefactor (per time unit)")
    axes.legend()
