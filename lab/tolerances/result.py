"""What a tolerance study found."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ...circuit import Board, ParameterError
from ...circuit.checks import require_whole, unknown_name
from ..reports.report import Report
from ..reports.results import Result
from ..reports.table import Table
from . import pictures, tables
from .budget import Budget
from .findings import Findings
from .outcome import Outcome, outcome_values, yield_values
from .page import demands, report
from .rules import squeezed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Tolerance(Result):
    """What `tolerance` returns: how a measurement varies over boards that are made of real parts.

    `study["var(x)"]`, or `study[0]`, is the outcome for one observable. An outcome has `nominal`,
    `mean`, `std`, `yield_` and `sensitivities`, and each board's value in `values`.

    Attributes:
        as_built: The outcome for j, or for the first observable, before any trimming.
        trimmed: The same after trimming, or None if the study has no trims.
        budget: The loosest parts that give the yield wanted, or None if none was asked for.
        warnings: Every reason found to doubt the numbers.
    """

    as_built: Outcome
    trimmed: Outcome | None
    budget: Budget | None
    warnings: tuple[str, ...]
    _findings: Findings

    @property
    def observables(self) -> list[Outcome]:
        """The outcome for each observable as built, in the order asked."""
        return self._findings.in_state(False)

    @property
    def trimmed_observables(self) -> list[Outcome]:
        """The same after trimming. The list is empty if the study has no trims."""
        return self._findings.in_state(True)

    def __getitem__(self, key: int | str) -> Outcome:
        if not isinstance(key, str):
            return self.observables[key]
        by_name = {squeezed(each.name): each for each in self.observables}
        if squeezed(key) not in by_name:
            raise KeyError(str(unknown_name("observable", key, by_name)))
        return by_name[squeezed(key)]

    @property
    def j_nominal(self) -> float:
        """j, or the first observable, with every value in the middle of its tolerance."""
        return self.as_built.nominal.value

    @property
    def j_mean(self) -> float:
        """The mean of j, or of the first observable, over the boards as built."""
        return self.as_built.mean

    @property
    def j_std(self) -> float:
        """The standard deviation of j, or of the first observable, over the boards as built."""
        return self.as_built.std

    @property
    def yield_(self) -> float:
        """The share of boards, as built, that are within every limit."""
        return self._findings.yield_(False).value

    @property
    def sensitivities(self) -> dict[str, float]:
        """The derivative of j, or of the first observable, by ln of each part's value."""
        return self.as_built.sensitivities

    @property
    def regimes(self) -> dict[str, float]:
        """The share of boards with each kind of motion. It is empty if no board was run."""
        return dict(self._findings.values().get("regimes", {}))

    def board(self, number: int, *, trimmed: bool = False) -> Board:
        """Rebuild one of the drawn boards, to save or to run in any engine.

        Args:
            number: Which board, counting from 0.
            trimmed: Whether to give it as it is after trimming.

        Returns:
            The board, with the values that were drawn for its parts.
        """
        number = require_whole("the board's number", number, 0, self.as_built.values.size - 1)
        if trimmed and self.trimmed is None:
            raise ParameterError("this study has no trims, so it has no trimmed boards")
        population = self._findings.population
        return population.board(population.deviates(number + 1)[number], trimmed)

    def finding(self) -> str:
        study = self._findings
        text = f"Of {self.as_built.values.size} boards, {study.yield_(False)} give {demands(study)}"
        if self.trimmed:
            text += f" as built, and {study.yield_(True)} after trimming"
        several = len(self.observables) > 1
        leaders = [
            f"{leader.name} {f'for {outcome.title}' if several else outcome.label} "
            f"({leader.share:.0%})"
            for outcome in study.telling()
            for leader in outcome.parameter_shares[:1]
            if outcome.name in study.judged and math.isfinite(outcome.linear_share)
        ]
        text += (
            "."
            + f" The largest share of the variance comes from {_listed(leaders[:4])}."
            * bool(leaders)
        )
        return f"{text} {study.remark()}".strip()

    def table(self) -> Table:
        return tables.summary(self._findings)

    def __str__(self) -> str:
        ranked = tables.ranking(self._findings)
        shown = [
            self.table(),
            *[tables.yields(self._findings)] * (len(self.observables) > 1),
            *self._findings.shown(),
            replace(ranked, rows=ranked.rows[:10], title="The parts that matter most"),
        ]
        shown += [tables.budget(self.budget)] if self.budget else []
        remarks = [self._findings.engines(), self.finding()]
        return "\n\n".join([*map(str, shown), *map(tables.wrapped, remarks)])

    def _values(self) -> dict[str, Any]:
        study, population = self._findings, self._findings.population
        built, trimmed = (
            {
                "observables": [outcome_values(each, population) for each in study.in_state(state)],
                **yield_values(study.yield_(state)),
            }
            if state in population.states
            else {}
            for state in (False, True)
        )
        own = study.values()
        return {
            "boards": self.as_built.values.size,
            **built,
            **own,
            "trimmed": trimmed | own["trimmed"] if trimmed else None,
            "sources": tables.sources(study).records(),
            "budget": self.budget
            and {
                "wanted": self.budget.wanted,
                "met": self.budget.met,
                **yield_values(self.budget.achieved),
                "grades": self.budget.grades,
            },
            "engines": self._findings.engines(),
            "seed": population.seed,
            "parameters": self._findings.parameters,
        }

    def _draw(self, figure: "Figure") -> None:
        pictures.histograms(self._findings, figure)

    def _report(self) -> Report:
        return report(self._findings, self.budget)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
