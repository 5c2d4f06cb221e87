"""All that a tolerance study has found, however its boards were evaluated."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...analysis import Estimate
from ..reports.report import Section
from ..reports.table import Table
from .outcome import Outcome
from .population import Population
from .sources import Source
from .statistics import Yield, joint_yield
from .work import Work

# This many observables fit in a sentence, or side by side in a table.
FEW = 2
# As a share of the limit on a value that is nominally zero.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Findings(ABC):
    """Each way to evaluate boards has a subclass, which adds what it alone knows.

    `outcomes` has every observable as built, and then every one trimmed. A board must pass those
    that are named in `judged`.
    """

    population: Population
    outcomes: Sequence[Outcome]
    judged: tuple[str, ...]
    warnings: list[str]
    parameters: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def in_state(self, trimmed: bool) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.trimmed == trimmed]

    def tests(self, trimmed: bool) -> list[Outcome]:
        return [outcome for outcome in self.in_state(trimmed) if outcome.name in self.judged]

    def telling(self) -> list[Outcome]:
        """The outcomes worth a reader's time. Among many, those that hardly vary are left out."""

        def varies(outcome: Outcome) -> bool:
            wanted = outcome.specification
            near_zero = not wanted.stated and wanted.limit == wanted.floor
            return outcome.std > near_zero * _NEGLIGIBLE * wanted.floor

        found = [each for each in self.outcomes if varies(each)]
        many = len(self.in_state(False)) > FEW
        return found if many and any(not each.trimmed for each in found) else [*self.outcomes]

    def yield_(self, trimmed: bool) -> Yield:
        return joint_yield([(o.specification, o.values, o.error) for o in self.tests(trimmed)])

    @abstractmethod
    def effect(self, source: Source) -> list[Estimate]:
        """On each test, after any trims and to first order, of a source with any tolerance."""

    @abstractmethod
    def retried(self, population: Population, work: Work) -> Yield:
        """The yield of boards of other grades, after any trims and against the same limits."""

    @abstractmethod
    def engine_for(self, source: Source) -> str:
        """The name of the engine that gave a source's effect."""

    @abstractmethod
    def engines(self) -> str:
        """Which engine gave what, and how well."""

    @abstractmethod
    def values(self) -> dict[str, Any]:
        """Its own keys of the JSON."""

    @abstractmethod
    def sections(self) -> list[Section]:
        """Its own part of the report."""

    def by_board(self) -> dict[str, Sequence[Any]]:
        """Its own columns of the table of boards."""
        return {}

    def shown(self) -> list[Table]:
        """Its own tables for the terminal."""
        return []

    def remark(self) -> str:
        """What it adds to the finding."""
        return ""
