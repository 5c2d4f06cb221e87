"""The current of the drawn boards in one state: as built, or trimmed."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ....analysis import Estimate
from ....analysis.moments import Floats
from ...measurements.currents import CURRENT_LABEL
from ..outcome import Outcome, ranking_values, yield_values
from ..ranking import Corner, parameter_shares
from ..statistics import Specification, Summary, summarise
from ..work import Work
from .band import Band
from .emulation import Emulation, is_resolved
from .monte_carlo import MAX_SURROGATE_ERROR, Check, Draw
from .population import RatchetPopulation
from .slopes import Gradient, find_corner, sensitivities, source_effects

SYMBOLS = {"omega0": "ω0", "gamma": "Γ", "delta": "Δ", "white": "T"}


@dataclass(frozen=True, repr=False)
class CurrentOutcome(Outcome):
    """`currents[k]` and `realised[name][k]` are board k's, and NaN if it does not work."""

    value_key: ClassVar[str] = "j"

    realised: dict[str, Floats]
    check: Check
    band: Band | None

    @property
    def currents(self) -> Floats:
        return self.values

    @property
    def j(self) -> Summary:
        return self.summary

    @property
    def title(self) -> str:
        return self.label

    @property
    def prefix(self) -> str:
        return "trimmed_" * self.trimmed

    @property
    def axis_label(self) -> str:
        return CURRENT_LABEL

    def by_board(self) -> dict[str, Any]:
        return self.realised

    def other_summaries(self) -> dict[str, Summary]:
        series = {SYMBOLS.get(name, name): each for name, each in self.realised.items()}
        if self.band and math.isfinite(self.band.nominal_reversal):
            share = self.band.reversing
            series["reversal Γ" + f" (of {share:.0%})" * (share < 1)] = self.band.reversals
        return {name: summarise(each) for name, each in series.items()}


def outcome_warnings(outcome: CurrentOutcome) -> list[str]:
    found, state = [], outcome.label.capitalize()
    if dead := int(np.isnan(outcome.currents).sum()):
        found.append(
            f"{state}, {dead} boards are unstable, or beyond trimming or the exact solver. "
            "They count as failures, and are left out of the other statistics."
        )
    if outcome.band and not outcome.band.share_of_spread <= 2 * MAX_SURROGATE_ERROR:
        found.append(
            f"{state}, the band of j against Γ and the reversals are rough: away from the "
            f"operating point, interpolation errs by {outcome.band.share_of_spread:.0%} of the "
            "spread."
        )
    if any(math.isnan(corner.j) for corner in outcome.corners):
        found.append(f"{state}, a worst-case corner is unstable or beyond the exact solver.")
    return found


def current_values(outcome: CurrentOutcome, population: RatchetPopulation) -> dict[str, Any]:
    values = {f"j_{key}": value for key, value in outcome.j._asdict().items()} | {
        **yield_values(outcome.yield_),
        "realised": {name: summarise(each)._asdict() for name, each in outcome.realised.items()},
        "surrogate": outcome.check._asdict(),
        **ranking_values(outcome, population),
        "reversal": None,
        "band": None,
    }
    if band := outcome.band:
        values["band"] = {
            "gamma": band.gammas.tolist(),
            "j_nominal": band.nominal.tolist(),
            "j": [summary._asdict() for summary in band.currents],
            "error_share_of_spread": band.share_of_spread,
        }
    if band and math.isfinite(band.nominal_reversal):
        values["reversal"] = summarise(band.reversals)._asdict() | {
            "nominal": band.nominal_reversal,
            "share_reversing": band.reversing,
            "model_error": band.reversal_error,
        }
    return values


@dataclass(frozen=True)
class Groundwork:
    """What is learnt from the nominal board, before any is drawn."""

    population: RatchetPopulation
    specification: Specification
    gradient: Gradient
    emulation: Emulation | None

    def correction(self, rows: Floats) -> Floats:
        return self.emulation.correction(rows) if self.emulation else np.zeros(len(rows))

    def nominal(self, trimmed: bool) -> Estimate:
        """j with every varied figure in the middle of its range."""
        population, fine, emulation = self.population, self.gradient.fine, self.emulation
        j = fine.j + float(fine.slopes @ (population.middle(trimmed) - population.centre))
        j += float(self.correction(np.zeros((1, len(population.sources))))[0])
        added = emulation.shift.stderr if emulation and is_resolved(emulation.shift) else 0.0
        return Estimate(j, math.hypot(fine.stderr, added))

    def error(self, check: Check) -> float:
        """Of one board's j, from every engine."""
        return math.hypot(check.total_error, self.emulation.error if self.emulation else 0.0)

    def corners(self, trimmed: bool, work: Work) -> tuple[Corner, Corner]:
        """The boards with the lowest and the highest j."""
        population, emulation = self.population, self.emulation
        effects = source_effects(population, trimmed, self.gradient, emulation)
        slopes = np.array([effect.value for effect in effects])
        unseen = np.array(
            [emulation.slope(i).value if emulation else 0 for i in range(len(slopes))]
        )
        calls = [(population, trimmed, sign, slopes, unseen) for sign in (-1, 1)]
        corners = []
        for found in work.map(find_corner, calls):
            row = np.array(found["row"])
            error = math.hypot(found["stderr"], emulation.error if emulation else 0.0)
            corners.append(Corner(found["j"] + float(self.correction(row[None])[0]), error, row))
        return corners[0], corners[1]

    def outcome(self, rows: Floats, trimmed: bool, draw: Draw, band: Band | None) -> CurrentOutcome:
        """Its corners are left unknown, for `corners` to find."""
        unknown = Corner(math.nan, math.nan, np.zeros(rows.shape[1]))
        population, fine = self.population, self.gradient.fine
        currents = draw.currents + self.correction(rows)
        effects = source_effects(population, trimmed, self.gradient, self.emulation)
        slopes = np.array([effect.value for effect in effects])
        spread, unexplained = summarise(currents).std, summarise(currents - rows @ slopes).std
        return CurrentOutcome(
            name="j",
            trimmed=trimmed,
            nominal=self.nominal(trimmed),
            values=currents,
            error=self.error(draw.check),
            summary=summarise(currents),
            specification=self.specification,
            slopes=sensitivities(population, self.gradient, trimmed),
            realised=population.space.values(draw.vectors),
            check=draw.check,
            effects=effects,
            parameter_shares=parameter_shares(population, effects),
            linear_share=1 - (unexplained / spread) ** 2 if spread > fine.negligible else math.nan,
            corners=(unknown, unknown),
            band=band,
        )
