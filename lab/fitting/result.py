"""The ranked hypotheses, as text, tables, pictures and a report."""

import math
import textwrap
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...circuit.checks import require_choice, unknown_name
from ..measurements.currents import CURRENT_LABEL
from ..measurements.sweeps import AXIS_LABELS, PARAMETER_HEADINGS
from ..reports.report import Picture, Report, Section
from ..reports.results import Result
from ..reports.table import PAGE_WIDTH, Cell, Heading, Headings, Table
from ..setups import record_of
from .faults import Fault, merged_options
from .hypotheses import Hypothesis, hypothesis_record, is_solved, listed, plot_label, stored_values
from .measurements import Floats, Measurements

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A χ² less probable than this rejects a hypothesis.
REJECTED = 1e-3

# Scores within this of the best are not told apart.
_CLOSE = 4.0
_PRINTED, _RIVALS_NAMED, _LEGEND_WIDTH = 10, 3, 85

_RANKING_NOTE = (
    "The misfit is the measured current less the fitted one, and the model's error is that of the "
    "fitted current; both are root mean squares over the rows. A lower score is better, and a "
    f"difference below {_CLOSE:g} decides nothing. The weight is the share of the evidence."
)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """What `fit` returns: the faults that could explain measured currents, in order of merit.

    A hypothesis is one fault, a pair of faults or none. Printing one describes it in words. Its
    `parameters` give each fault's `value`, with the 95% interval from `low` to `high`.

    Attributes:
        hypotheses: Every hypothesis, from the best to the worst, with the fault-free board.
        effort: The factor by which the time spent sampling was multiplied.
        seed: The seed of the noise.
        warnings: Every reason found to doubt the ranking or the intervals.
    """

    _measurements: Measurements
    _faults: tuple[Fault, ...]
    # For each sampled fault: the model time that was run, and the escapes that were counted.
    _sampling: dict[str, tuple[float, int]]
    hypotheses: tuple[Hypothesis, ...]
    effort: float
    seed: int
    warnings: tuple[str, ...]

    @property
    def best(self) -> Hypothesis:
        """The hypothesis with the lowest score."""
        return self.hypotheses[0]

    def hypothesis(self, *faults: str) -> Hypothesis:
        """Look up a hypothesis by its faults.

        Args:
            *faults: Their names, such as "integrator". With none, it is the fault-free board.

        Returns:
            The hypothesis that has just these faults.
        """
        wanted = {require_choice("fault", name, [f.name for f in self._faults]) for name in faults}
        for each in self.hypotheses:
            if set(each.faults) == wanted:
                return each
        raise unknown_name("hypothesis", " + ".join(faults), [h.name for h in self.hypotheses])

    def finding(self) -> str:
        """Describe the best hypothesis, and any others that fit about as well."""
        best = self.best
        text = f"The best fit to {self._measurements.name} is {best}. "
        text += f"Its rms misfit is {_short(best.rms)}"
        text += f", against {_short(self.hypothesis().rms)} for a fault-free board" * bool(
            best.faults
        )
        # A fault added to the best hypothesis is no rival explanation.
        rivals = [
            listed(each)
            for each in self.hypotheses[1:]
            if each.score < _CLOSE and not set(each.faults) > set(best.faults)
        ]
        if len(rivals) > _RIVALS_NAMED:
            rivals[_RIVALS_NAMED:] = [f"{len(rivals) - _RIVALS_NAMED} more in the table"]
        return f"{text}." + f" The data fit about as well with {'; or with '.join(rivals)}." * bool(
            rivals
        )

    def unexplained(self) -> str:
        """Say in a few sentences what the best hypothesis leaves unexplained."""
        best, data = self.best, self._measurements
        if best.p_value is not None and best.p_value >= REJECTED:
            verdict = "consistent with" if best.p_value > 0.01 else "rather large for"
            return (
                f"The residuals are {verdict} the errors: χ² = {best.chi2:.1f} on "
                f"{len(data) - len(best.faults)} degrees of freedom, p = {best.p_value:.2g}."
            )
        worst = int(np.abs(best.residuals).argmax())
        text = f"The best fit leaves {_short(best.rms)} rms unexplained"
        if size := math.sqrt(np.mean(data.j**2)):
            text += f", which is {best.rms / size:.0%} of the currents' own rms"
        text += f". The largest misfit is {_short(best.residuals[worst])}, in {data.label(worst)}. "
        if data.stderr is None:
            text += "With no stated errors, this cannot be told from the measurements' own scatter."
        else:
            text += f"That is beyond the stated errors: χ² = {best.chi2:.0f} for {len(data)} rows."
        runs, chance = sign_runs(best.residuals[np.argsort(self._abscissa()[1], kind="stable")])
        if chance < 0.05:
            text += (
                f" Neighbouring rows miss on the same side more often than chance allows (the "
                f"signs form only {runs} runs, p = {chance:.1g}). So something systematic probably "
                "remains, and the intervals are too narrow."
            )
        return text

    def table(self) -> Table:
        """Return a row for each hypothesis, with its misfit and its score."""
        columns = ["hypothesis", "values (95% intervals)", "engine", "rms", "model_error"]
        stated = self._measurements.stderr is not None
        rows: list[list[Cell]] = [
            [
                h.name,
                stored_values(h),
                h.engine,
                h.rms,
                h.model_error,
                *[h.chi2] * stated,
                round(h.score, 1),
                round(h.weight, 2),
            ]
            for h in self.hypotheses
        ]
        headings: Headings = {
            "hypothesis": Heading(
                "hypothesis (with 95% intervals)",
                words={h.name: listed(h) for h in self.hypotheses},
            ),
            "values (95% intervals)": None,
            "rms": "misfit",
            "model_error": "model's error",
            "chi2": "χ²",
        }
        columns += [*["chi2"] * stated, "score", "weight"]
        return Table(columns, rows, "Hypotheses, from the best", headings, _RANKING_NOTE)

    def residuals(self) -> Table:
        """Return each measured current, beside those of a fault-free board and the best fit."""
        data, best = self._measurements, self.best
        columns: dict[str, Any] = {**data.conditions, "j": data.j}
        if data.stderr is not None:
            columns["stderr"] = data.stderr
        columns |= {"sound_board": self.hypothesis().j, "fitted": best.j}
        columns |= {"model_stderr": best.model_stderr, "residual": best.residuals}
        rows = np.column_stack(list(columns.values())).tolist()
        headings: Headings = {
            **PARAMETER_HEADINGS,
            "j": Heading("measured j", "stderr"),
            "sound_board": "j of a fault-free board",
            "fitted": Heading("j of the best fit", "model_stderr"),
            "residual": "measured − fitted",
        }
        return Table(list(columns), rows, "The measured currents and the best fit", headings)

    def __str__(self) -> str:
        table, extra = self.table(), len(self.hypotheses) - _PRINTED
        note = table.note + f" The report and the JSON have {extra} worse hypotheses." * (extra > 0)
        headings = {**table.headings, "engine": None}
        leading = replace(table, rows=table.rows[:_PRINTED], headings=headings, note=note)
        remarks = (textwrap.fill(each, PAGE_WIDTH) for each in (self.finding(), self.unexplained()))
        return "\n\n".join([str(leading), str(self.residuals()), *remarks])

    def _values(self) -> dict[str, Any]:
        return {
            "best": self.best.name,
            "hypotheses": [hypothesis_record(each) for each in self.hypotheses],
            "rows": self.residuals().records(),
            "unexplained": self.unexplained(),
            "faults": self._fault_table().records(),
            "effort": self.effort,
            "seed": self.seed,
            "parameters": record_of(self._measurements.setups[0]),
        }

    def _fault_table(self) -> Table:
        unsampled = (None, None)
        rows: list[list[Cell]] = [
            [
                f.name,
                f.meaning,
                f.low,
                f.high,
                f.engine.name,
                *self._sampling.get(f.name, unsampled),
            ]
            for f in self._faults
        ]
        columns = ["fault", "meaning", "low", "high", "engine", "duration", "escapes"]
        phrases = {fault.meaning: fault.words.phrase.format("X") for fault in self._faults}
        headings: Headings = {
            "meaning": Heading("what it means", words=phrases),
            "low": "lowest X tried",
            "high": "highest X tried",
            "duration": "time units run",
            "escapes": "escapes counted",
        }
        return Table(columns, rows, "The faults, and the ranges searched", headings)

    def _abscissa(self) -> tuple[str, Floats]:
        data = self._measurements
        for name in data.varied:
            return AXIS_LABELS.get(name, name), np.array(data.conditions[name])
        return "row", np.arange(1.0, len(data) + 1)

    def _draw(self, figure: "Figure") -> None:
        data, (label, x) = self._measurements, self._abscissa()
        order = np.argsort(x, kind="stable")
        above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        above.errorbar(x, data.j, data.stderr, fmt="ko", markersize=4, label="measured", zorder=5)

        def label_of(hypothesis: Hypothesis) -> str:
            return textwrap.fill(listed(hypothesis), _LEGEND_WIDTH)

        single = next(each for each in self.hypotheses if len(each.faults) == 1)
        for index, each in enumerate(dict.fromkeys([*self.hypotheses[:2], single])):
            j, error, colour = each.j[order], each.model_stderr[order], f"C{index}"
            above.plot(x[order], j, color=colour, linewidth=1.2, label=label_of(each))
            above.fill_between(x[order], j - error, j + error, color=colour, alpha=0.2, linewidth=0)
            bars = None if index or data.stderr is None else data.stderr[order]
            below.errorbar(x[order], each.residuals[order], bars, fmt=".-", color=colour, lw=0.8)
        if self.hypothesis() not in self.hypotheses[:2]:
            fault_free = self.hypothesis()
            above.plot(x[order], fault_free.j[order], ":", color="0.4", label=label_of(fault_free))
        for axes in (above, below):
            axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
            axes.ticklabel_format(axis="y", scilimits=(-2, 3))
        above.set(ylabel=CURRENT_LABEL)
        figure.legend(fontsize="small", loc="outside upper center", frameon=False)
        below.set(xlabel=label, ylabel="measured − fitted")

    def _draw_ranking(self, figure: "Figure") -> None:
        axes, ranked = figure.subplots(), self.hypotheses
        for colour, exact in (("C0", True), ("C1", False)):
            rows = [i for i, each in enumerate(ranked) if is_solved(each) == exact]
            if rows:
                label = "solved exactly" if exact else "partly emulated"
                axes.barh(rows, [ranked[i].rms for i in rows], color=colour, label=label)
        places = range(len(ranked))
        axes.plot(
            [each.model_error for each in ranked], places, "k|", label="the model's own error"
        )
        axes.set_yticks(places, [*map(plot_label, ranked)], fontsize="small")
        axes.set(xlabel="rms misfit (rad per time unit)", ylim=(len(ranked) - 0.4, -0.6))
        axes.ticklabel_format(axis="x", scilimits=(-2, 3))
        figure.legend(fontsize="small", loc="outside upper center", ncols=3)

    def _report(self) -> Report:
        paragraphs = [
            "Each fault was put on a model of the board, and its size was adjusted until the "
            "model's currents came closest to the measured ones. A good fit shows that a fault "
            "could give these currents, and not that the board had it.",
            self.unexplained(),
        ]
        each_fault = [parameter.options for parameter in self.best.parameters]
        if all(each_fault) and (options := merged_options(each_fault)):
            paragraphs.append(
                f"These options give the board of the first row the best fit's faults: {options}"
            )
        caption = (
            "The measured currents, with the two best hypotheses and the best single fault. Sizes "
            "have their 95% intervals in brackets, and the shading is the model's own error. The "
            "lower panel shows what each fit leaves unexplained."
        )
        ranking = Picture(
            "fit_ranking",
            self._draw_ranking,
            "The misfit of each hypothesis, with the best score at the top. The table below "
            "describes each in full, with its intervals.",
            (7.4, 1.4 + 0.17 * len(self.hypotheses)),
        )
        main = Section(
            "The best fit",
            paragraphs,
            [Picture("fit_currents", self._draw, caption, (6.4, 6))],
            {"fit_residuals": self.residuals()},
        )
        scoring = (
            "Hypotheses are ranked by a score that rewards a small misfit and charges for each "
            "fault, since more faults can always fit better. It is Akaike's information criterion "
            "less that of the best, with a further charge for picking the faults from a list. When "
            "the scatter of the data is fitted too, it is corrected for the small number of rows."
        )
        tables = {"fit_hypotheses": self.table(), "fit_faults": self._fault_table()}
        every = Section("Every hypothesis", [scoring], [ranking], tables)
        return Report(f"Faults fitted to {self._measurements.name}", [main, every])


def sign_runs(residuals: Floats) -> tuple[int, float]:
    """The number of runs of like sign, and the chance of so few in a random order."""
    signs = residuals > 0
    runs, up, down = 1 + int((signs[1:] != signs[:-1]).sum()), int(signs.sum()), int((~signs).sum())
    if not up or not down:
        return runs, 2.0 ** (1 - signs.size)
    orders = sum(
        math.comb(first - 1, (count - 1) // 2) * math.comb(second - 1, count // 2 - 1)
        for count in range(2, runs + 1)
        for first, second in ((up, down), (down, up))
    )
    return runs, orders / math.comb(signs.size, up)


def _short(number: float) -> str:
    mantissa, exponent = f"{number:.1e}".split("e")
    return f"{mantissa}e{int(exponent)}"
