"""What the surrogate adds to a study's report: the equations, the band and its own errors."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ....analysis.moments import Floats
from ...measurements.currents import CURRENT_LABEL
from ...reports.report import Section
from ...reports.table import Cell, Heading, Headings, Table
from ..page import picture
from ..pictures import histogram
from ..tables import table_of
from .emulation import Comparison, is_resolved, shows_effect
from .outcome import SYMBOLS, CurrentOutcome, Groundwork

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solved(Protocol):
    @property
    def ground(self) -> Groundwork: ...

    @property
    def outcomes(self) -> Sequence[CurrentOutcome]: ...

    @property
    def comparisons(self) -> list[Comparison]: ...


def sections(study: Solved) -> list[Section]:
    text = (
        "A board whose parts are off solves the ratchet's equations with slightly different "
        "parameters. These were worked out from the parts of each board."
    )
    plots = [picture(study, realised, "The parameters that the boards have, as built.")]
    return [Section("The boards' equations", [text], plots), *_band(study), *_errors(study)]


def _band(study: Solved) -> list[Section]:
    bands = [(outcome.label, outcome.band) for outcome in study.outcomes if outcome.band]
    if not bands:
        return []
    errors = " and ".join(f"{band.share_of_spread:.1%} {label}" for label, band in bands)
    text = (
        "Here each board keeps the errors of its parts while Γ is varied at a fixed Δ. The "
        "currents are interpolated between exact solutions, with an error that is this share of "
        f"the spread between boards: {errors}."
    )
    plots = [picture(study, band, "95% of boards lie within each band.")]
    if math.isfinite(bands[0][1].nominal_reversal):
        caption = "The Γ at which each board's current reverses. The line is the nominal board's."
        plots.append(picture(study, reversals, caption, 3.0))
    return [Section("The current against Γ", [text], plots)]


def _errors(study: Solved) -> list[Section]:
    found, text = {"checks": checks(study)}, [engines(study)]
    if emulation := study.ground.emulation:
        found |= {"unseen": unseen_effects(study), "emulated": comparisons(study)}
        text.append(
            f"Each run in the behavioural engine lasted {emulation.duration:.3g} time units, and "
            "all had the same noise. Their sampling error is not counted in the spread."
        )
    return [Section("How far to trust this", text, [], found)]


def checks(study: Solved) -> Table:
    rows: list[list[Cell]] = [[outcome.label, *outcome.check] for outcome in study.outcomes]
    headings: Headings = {
        "method": Heading("currents found by", words={"surrogate": "interpolation"}),
        "fitted": "boards solved to fit it",
        "checked": "boards solved to check it",
        "error": "rms error in j",
        "share_of_spread": Heading("as a share of the spread", percent=True),
        "tail_error": "error on the most extreme boards",
        "solver_error": "exact solver's own error",
    }
    columns = ["boards", *study.outcomes[0].check._fields]
    return table_of(columns, rows, "The interpolation against exact solutions", headings)


def unseen_effects(study: Solved) -> Table:
    emulation, varied = study.ground.emulation, study.ground.population.sources
    rows: list[list[Cell]] = []
    if emulation:
        rows.append(["the nominal board's faults", *emulation.shift, is_resolved(emulation.shift)])
        for index, pair in emulation.effects.items():
            for end, effect in zip(("low", "high"), pair, strict=True):
                rows.append([f"{varied[index].name} {end}", *effect, shows_effect(*pair)])
    headings: Headings = {"change": Heading("change in j", "stderr"), "added": "counted"}
    note = "An effect is counted in the boards' currents only if it stands clear of its error."
    columns = ["cause", "change", "stderr", "added"]
    return table_of(columns, rows, "Effects that the equations leave out", headings, note)


def comparisons(study: Solved) -> Table:
    columns = ["board", "trimmed", "predicted", "predicted_stderr", "behavioural", "stderr", "z"]
    rows: list[list[Cell]] = [[*each, each.z] for each in study.comparisons]
    headings: Headings = {
        "predicted": Heading("predicted j", "predicted_stderr"),
        "behavioural": Heading("emulated j", "stderr"),
        "z": "difference in standard errors",
    }
    return table_of(columns, rows, "A few of the boards, emulated as a check", headings)


def engines(study: Solved) -> str:
    """Which engine gave what, and how well."""
    notes = []
    for outcome in study.outcomes:
        check = outcome.check
        if check.method != "surrogate":
            notes.append(f"{outcome.label}, every board was solved directly")
            continue
        share = f" ({check.share_of_spread:.1%} of the spread)"
        share *= math.isfinite(check.share_of_spread)
        notes.append(f"{outcome.label}, interpolation errs by {check.error:.1e}{share}")
    text = (
        "The effects of the parts' values, gains and offsets on j come from the exact solver: "
        f"{'; '.join(notes)}."
    )
    if emulation := study.ground.emulation:
        verdict = "added to every board" if is_resolved(emulation.shift) else "too uncertain to add"
        text += (
            " In the behavioural engine, clipping, binary noise, the resets and the ADC together "
            f"change j by {emulation.shift}, which is {verdict}."
        )
    return text


def realised(study: Solved, figure: "Figure") -> None:
    found = study.outcomes[0].realised
    panels = figure.subplots(math.ceil(len(found) / 2), 2, squeeze=False).ravel()
    for axes, (name, values) in zip(panels, found.items(), strict=False):
        histogram(axes, values, "C0")
        axes.set_xlabel(f"{SYMBOLS.get(name, name.replace('_', ' '))} (model units)")
    for axes in panels[len(found) :]:
        axes.remove()


def band(study: Solved, figure: "Figure") -> None:
    from matplotlib.ticker import LogLocator, NullFormatter
    from scipy.interpolate import CubicSpline

    axes, bands = figure.subplots(), [(o, o.band) for o in study.outcomes if o.band]
    gammas = bands[0][1].gammas
    grid = np.geomspace(gammas[0], gammas[-1], 200)

    def smooth(values: Floats) -> Floats:
        return np.asarray(CubicSpline(np.log(gammas), values)(np.log(grid)))

    for outcome, found in bands:
        low, high = smooth(np.array([[each.low, each.high] for each in found.currents])).T
        colour = f"C{int(outcome.trimmed)}"
        style = {"alpha": 0.9, "linewidth": 2} if outcome.trimmed else {"alpha": 0.3}
        axes.fill_between(grid, low, high, color=colour, label=outcome.label, **style)  # type: ignore[arg-type]
    axes.plot(grid, smooth(bands[0][1].nominal), "k", linewidth=0.6)
    axes.plot(gammas, bands[0][1].nominal, "k.", label="nominal board")
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    axes.set(xscale="log", xlabel="Γ as designed (per time unit)", ylabel=CURRENT_LABEL)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.ticklabel_format(axis="y", scilimits=(-2, 4))
    axes.legend()


def reversals(study: Solved, figure: "Figure") -> None:
    bands = [(outcome, outcome.band) for outcome in study.outcomes if outcome.band]
    panels = figure.subplots(1, len(bands), squeeze=False)[0]
    for axes, (outcome, found) in zip(panels, bands, strict=True):
        histogram(axes, found.reversals, f"C{int(outcome.trimmed)}")
        axes.axvline(found.nominal_reversal, color="k", linewidth=0.8)
        axes.set_title(f"{outcome.label}: {found.reversing:.0%} reverse", fontsize="medium")
        axes.set_xlabel("Γ at which j = 0 (per time unit)")
