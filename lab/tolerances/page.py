"""A tolerance study as a report."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from ..reports.listing import board_section
from ..reports.report import Picture, Report, Section
from . import pictures, tables
from .budget import Budget
from .findings import FEW, Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

F = TypeVar("F")


def report(study: Findings, budget: Budget | None) -> Report:
    sections = [_spread(study), _parts(study)]
    if budget:
        table = tables.budget(budget)
        text = (
            "This is the loosest tolerance, or the least precise chip, that each part can have if "
            "the "
            "boards are to reach the yield that was asked for, after any trims. Chips that are too "
            "slow for the board are passed over."
        )
        sections.append(Section("What to buy", [text], [], {"budget": table}))
    text = (
        "In a worst case, everything that varies is at the end of its tolerance that moves the "
        "result furthest. A real board is very unlikely to be this bad."
    )
    sections += [Section("Worst cases", [text], [], {"corners": tables.corners(study)})]
    sections += study.sections()
    text = (
        "An effect is the change in the result, to first order, when that one value is at the top "
        "of its tolerance. The source says whether the tolerance is from a datasheet, assumed, or "
        "set by you."
    )
    sources = {"sources": tables.sources(study)}
    sections.append(Section("Every tolerance", [text], [], sources, folded=True))
    sections.append(board_section(study.population.nominal, "The nominal board"))
    return Report("Tolerances", sections)


def picture(
    study: F, plot: Callable[[F, "Figure"], None], caption: str, height: float = 4.2
) -> Picture:
    return Picture(plot.__name__, partial(plot, study), caption, (6.4, height))


def _spread(study: Findings) -> Section:
    population = study.population
    law = "uniformly within its tolerance"
    if population.distribution == "normal":
        law = "from a normal distribution, with its tolerance at three standard deviations"
    text = (
        f"{study.outcomes[0].values.size} boards were drawn at random, each part's value {law}. "
        f"A board passes if it gives {demands(study)}."
    )
    if population.trims:
        text += (
            " Each board is judged as built, and again after these have been trimmed as on the "
            f"bench: {', '.join(population.trims)}."
        )
    height = max(4.2, 2.2 * pictures.panel_rows(len(study.telling())))
    caption = "How many boards give each value, with counting errors. Those in the green band pass."
    plots = [picture(study, pictures.histograms, caption, height)]
    found = {"yield": tables.yields(study), "tolerance": tables.summary(study)}
    return Section("Spread and yield", [text], plots, found)


def demands(study: Findings) -> str:
    if len(tests := study.tests(False)) > FEW:
        return f"all {len(tests)} numbers within the limits in the table of yields"
    return " and ".join(f"{each.name} {each.specification}" for each in tests)


def _parts(study: Findings) -> Section:
    explained = [
        f"{outcome.linear_share:.0%} of the variance of {outcome.name}"
        + f" {outcome.label}" * bool(study.population.trims)
        for outcome in study.telling()
        if math.isfinite(outcome.linear_share)
    ]
    if len(explained) > FEW:
        least = min(o.linear_share for o in study.telling() if math.isfinite(o.linear_share))
        explained = [f"at least {least:.0%} of each variance"]
    text = (
        "To narrow the spread, tighten the parts with the largest shares of the variance. The "
        f"shares treat each part's effect as linear, which explains {' and '.join(explained)}."
    )
    shares = "The share of the variance between boards that each value causes, given its tolerance."
    slopes = (
        "How strongly the result depends on each part, before trimming, whatever its tolerance."
    )
    tall, short = (
        0.6 + 2.8 * pictures.panel_rows(len(each))
        for each in (study.telling(), [each for each in study.telling() if not each.trimmed])
    )
    plots = [
        picture(study, pictures.shares, shares, tall),
        picture(study, pictures.sensitivities, slopes, short),
    ]
    ranked = {"sensitivities": tables.ranking(study)}
    return Section("Which parts matter", [text] * bool(explained), plots, ranked)
