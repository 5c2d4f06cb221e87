"""A tolerance study as tables."""

import math
import textwrap
from typing import Any

from ...circuit.values import format_value
from ..reports.table import PAGE_WIDTH, Cell, Heading, Headings, Table
from .budget import Budget
from .findings import FEW, Findings
from .series import made_of, sold_series


def table_of(
    columns: list[str],
    rows: list[list[Cell]],
    title: str = "",
    headings: Headings | None = None,
    note: str = "",
) -> Table:
    """NaN, which stands for a figure that does not exist, becomes an empty cell."""
    clean = [[None if cell != cell else cell for cell in row] for row in rows]
    return Table(columns, clean, title, headings or {}, note)


def summary(study: Findings) -> Table:
    rows: list[list[Cell]] = []
    for outcome in study.outcomes:
        rows.append([outcome.label, outcome.name, *outcome.summary[:4], outcome.nominal.value])
        others = outcome.other_summaries().items()
        rows += [[outcome.label, name, *each[:4], None] for name, each in others]
    columns = ["boards", "quantity", "mean", "mean_stderr", "std", "std_stderr", "nominal"]
    headings: Headings = {
        "mean": Heading("mean", "mean_stderr"),
        "std": Heading("standard deviation", "std_stderr"),
        "nominal": "nominal board",
    }
    return table_of(columns, rows, "The spread over the boards", headings)


def yields(study: Findings) -> Table:
    rows: list[list[Cell]] = [
        [each.label, *each.yield_, f"{each.name} {each.specification}"] for each in study.outcomes
    ]
    for trimmed in study.population.states if len(study.judged) > 1 else ():
        test = "all of " + ", ".join(study.judged)
        rows.append([study.tests(trimmed)[0].label, *study.yield_(trimmed), test])
    headings: Headings = {
        "yield": Heading("yield", percent=True),
        "low": Heading("95% interval from", percent=True),
        "high": Heading("to", percent=True),
        "model_error": Heading("model's error", percent=True),
        "test": "what a board must give",
    }
    note = (
        "The yield is the share of boards that pass. Its interval comes from drawing only so many "
        "boards. The model's error is how far it could move through the error of each board's "
        "value."
    )
    columns = ["boards", "yield", "low", "high", "model_error", "test"]
    return table_of(columns, rows, "Yield", headings, note)


def ranking(study: Findings) -> Table:
    """By designator, in order of the largest share of any outcome."""
    built = study.in_state(False)
    names = list(dict.fromkeys([*(each.part for each in built[0].shares), *built[0].slopes]))
    # Where no spread was resolved, its shares are only noise.
    shares = [
        {each.part: each for each in outcome.shares if math.isfinite(outcome.linear_share)}
        for outcome in study.outcomes
    ]
    names.sort(key=lambda name: -max(each[name].share if name in each else -1 for each in shares))
    roles = {part.name: part.role for part in study.population.nominal.parts}
    roles["bench"], rows = "instruments", []
    for name in names:
        row: list[Cell] = [name, roles.get(name, "matched network")]
        row += [number for each in built for number in each.slopes.get(name, (None, None))]
        row += [round(each[name].share, 4) if name in each else None for each in shares]
        rows.append([*row, _leading_parameters(study, name)])
    columns, telling = ["part", "role"], {each.title for each in study.telling()}
    few = sum(each.title in telling for each in built) <= FEW
    headings: dict[str, Heading | None] = {}
    for each in built:
        slope, error = f"d{each.name}/dln(value)", f"{each.prefix}stderr"
        columns += [slope, error]
        shown = few and each.title in telling
        headings[slope] = Heading(f"sensitivity of {each.name}", error) if shown else None
        headings[error] = None
    for each in study.outcomes:
        columns.append(f"share {each.title}")
        heading = Heading(f"share of variance, {each.title}", percent=True)
        headings[columns[-1]] = heading if each.title in telling else None
    note = "A share is how much of the variance between boards that part causes. " + (
        "A sensitivity is d/d(ln value): raising the part's value by 1% adds a hundredth of it."
        if few
        else "The sensitivities are in the CSV file and the JSON."
    )
    return table_of([*columns, "mostly from"], rows, "Each part's effect", headings, note)


def _leading_parameters(study: Findings, part: str) -> str:
    """The parameter behind most of a part's share, in each outcome where that differs."""
    leaders = []
    for outcome in (each for each in study.outcomes if math.isfinite(each.linear_share)):
        own = [each for each in outcome.parameter_shares if each.part == part]
        leaders += [each.name for each in own[:1] if round(each.share, 4)]
    return ", then ".join(dict.fromkeys(leaders))


def sources(study: Findings) -> Table:
    columns = ["source", "tolerance", "engine"]
    columns += [each.prefix + name for each in study.outcomes for name in ("effect", "stderr")]
    rows: list[list[Cell]] = []
    for index, source in enumerate(study.population.sources):
        effects = [number for outcome in study.outcomes for number in outcome.effects[index]]
        engine = study.engine_for(source)
        rows.append([source.name, source.shown(), engine, *effects, source.standing])
    headings: dict[str, Heading | str] = {"source": "what varies", "standing": "source"}
    for each in study.outcomes:
        headings[f"{each.prefix}effect"] = Heading(f"effect, {each.title}", f"{each.prefix}stderr")
    return table_of([*columns, "standing"], rows, headings=headings)


def corners(study: Findings) -> Table:
    names, rows = [source.name for source in study.population.sources], []
    for outcome in study.outcomes:
        leading = sorted(range(len(names)), key=lambda i: -abs(outcome.effects[i].value))[:4]
        for end, (value, stderr, signs) in zip(("lowest", "highest"), outcome.corners, strict=True):
            limits = [f"{names[i]} {'high' if signs[i] > 0 else 'low'}" for i in leading]
            row: list[Cell] = [outcome.title, end, value, stderr, ", ".join(limits)]
            rows.append(row)
    key = study.outcomes[0].value_key
    headings: Headings = {
        "boards": "boards" if key == "j" else "quantity",
        "corner": "worst case",
        key: Heading(key, "stderr"),
        "leading limits": "the parts that move it most",
    }
    return table_of(["boards", "corner", key, "stderr", "leading limits"], rows, headings=headings)


def boards(study: Findings) -> Table:
    """One row for each drawn board."""
    series: dict[str, list[Cell]] = {}
    for outcome in study.outcomes:
        series["trimmed_" * outcome.trimmed + outcome.name] = outcome.values.tolist()
        others = {"passes": outcome.specification.passes(outcome.values), **outcome.by_board()}
        series |= {outcome.prefix + name: values.tolist() for name, values in others.items()}
    series |= {name: list(values) for name, values in study.by_board().items()}
    rows = enumerate(zip(*series.values(), strict=True))
    return table_of(["board", *series], [[k, *row] for k, row in rows])


def budget(plan: Budget) -> Table:
    rows: list[list[Cell]] = []
    for name, grade in plan.grades.items():
        part = plan.nominal[name]
        rows.append([name, part.role, _as_sold(part, grade) if "%" in grade else "", grade])
    title = f"Parts for a yield of {plan.wanted:.1%}: these give {plan.achieved}"
    return Table(["part", "role", "value", "grade"], rows, title, {"grade": "tolerance or chip"})


def _as_sold(part: Any, grade: str) -> str:
    """Stock values whose sum is within a tenth of the tolerance of the part's."""
    percent, unit = float(grade.rstrip("%")), part.parameters()["value"].unit
    pieces = made_of(part.value, sold_series(part.kind, percent), percent / 1000)
    return " + ".join(format_value(piece, unit) for piece in pieces)


def wrapped(text: str) -> str:
    return textwrap.fill(text, PAGE_WIDTH)
