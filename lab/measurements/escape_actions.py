"""The actions of escape by every method, and the currents and prefactors that follow from them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from ...analysis import Estimate
from ...analysis.caveats import caveats
from ...circuit import Board, Experiment, ParameterError
from ...reference import (
    ConvergenceError,
    OptimalActions,
    SeriesActions,
    fit_action,
    optimal_actions,
    series_actions,
    series_roots,
    solve_exact,
    theory_current,
    true_prefactors,
    weak_noise_prefactors,
)
from ..reports.report import Picture, Report, Section
from ..reports.results import Result, labelled_warnings
from ..reports.saving import saved
from ..reports.table import Cell, Heading, Table
from ..runs.effort import Effort
from ..runs.folder import Out, RunFolder, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner
from ..setups import (
    Setup,
    Subject,
    as_begun_in,
    as_ratchet,
    engine_kind,
    equations_of,
    experiment_of,
    identity_of,
    record_of,
)
from .currents import measure_currents

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")

# Values of action/Δ at which escapes are counted: rare, yet frequent enough to count.
_RARITIES = (5.0, 6.0, 7.0, 8.0)
_DEFAULT_DURATION = 5e6
_SLOPE_BIAS = (
    "The measured actions are slopes at finite Δ, where the prefactor varies too. That shifts them "
    "by a few percent, which their errors do not include."
)


@dataclass(frozen=True)
class Pair:
    """A quantity for escapes to the right (plus) and to the left (minus)."""

    plus: Estimate
    minus: Estimate

    @classmethod
    def of(cls, found: Any) -> "Pair":
        return cls(
            Estimate(found.plus, found.plus_stderr), Estimate(found.minus, found.minus_stderr)
        )

    def values(self) -> dict[str, float]:
        names = ("plus", "plus_stderr", "minus", "minus_stderr")
        return dict(zip(names, (*self.plus, *self.minus), strict=True))


@dataclass(frozen=True, repr=False)
class Actions(Result):
    """How escapes from a well depend on the noise. Their rates go as prefactor·exp(-action/Δ).

    What could not be found is None, with a warning. Each pair has `plus` for escapes to the right
    and `minus` for those to the left, and each of those has a `value` and a `stderr`.

    Attributes:
        optimal_path: The actions of the likeliest paths, with the paths themselves.
        series: The actions from the paper's series.
        series_roots: The values of Γ at which the series predicts a reversal.
        measured: The pair of actions from counted escapes, if they were counted.
        prefactors: The pair of true prefactors at this Δ.
        weak_noise_prefactors: The pair in the limit of weak noise.
        theory_currents: The predicted current with the "white" and the "coloured" prefactor. Its
            errors leave out the theory's own.
        setup: What was run.
        seed: The seed of the noise.
        warnings: Every reason found to doubt the result.
    """

    optimal_path: OptimalActions
    series: SeriesActions | None
    series_roots: tuple[float, ...]
    measured: Pair | None
    prefactors: Pair | None
    weak_noise_prefactors: Pair | None
    theory_currents: dict[str, Estimate]
    setup: Setup
    seed: int
    warnings: tuple[str, ...]

    def finding(self) -> str:
        found = self.optimal_path
        gap = found.minus - found.plus
        side = "neither way" if abs(gap) <= found.plus_stderr + found.minus_stderr else ""
        side = side or ("to the right" if gap > 0 else "to the left")
        return (
            f"The action is A+ = {found.plus:.4f} to the right ({found.plus_branch} path) and A- = "
            f"{found.minus:.4f} to the left ({found.minus_branch} path), so weak noise drives x "
            f"{side}."
        )

    def _pairs(self) -> dict[str, tuple[str, Pair | None]]:
        return {
            "series": ("action, series", Pair.of(self.series) if self.series else None),
            "optimal_path": ("action, optimal path", Pair.of(self.optimal_path)),
            "measured": ("action, from escape times", self.measured),
            "prefactors": ("true prefactor at this Δ", self.prefactors),
            "weak_noise_prefactors": ("true prefactor as Δ → 0", self.weak_noise_prefactors),
        }

    def table(self) -> Table:
        rows: list[list[Cell]] = [
            [label, *pair.plus, *pair.minus] for label, pair in self._pairs().values() if pair
        ]
        headings = {
            "plus": Heading("to the right (+)", "plus_stderr"),
            "minus": Heading("to the left (−)", "minus_stderr"),
        }
        note = "The rate of escape from a well is its prefactor times exp(−action/Δ)."
        columns = ["quantity", "plus", "plus_stderr", "minus", "minus_stderr"]
        return Table(columns, rows, headings=headings, note=note)

    def _predictions(self) -> list[str]:
        return [
            f"With the {k}-noise prefactor, theory gives j = {j.value:.4g}."
            for k, j in self.theory_currents.items()
        ]

    def __str__(self) -> str:
        return "\n".join([str(self.table()), "", *self._predictions(), self.finding()])

    def _values(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            k: pair and pair.values() for k, (_, pair) in self._pairs().items()
        }
        for side in ("plus", "minus"):
            values["optimal_path"][f"{side}_branch"] = getattr(self.optimal_path, f"{side}_branch")
            if self.series:
                values["series"][f"{side}_integrals"] = getattr(self.series, f"{side}_integrals")
        currents = {k: {"j": j.value, "stderr": j.stderr} for k, j in self.theory_currents.items()}
        return values | {
            "series_roots": self.series_roots,
            "theory_currents": currents,
            "seed": self.seed,
            "parameters": record_of(self.setup),
        }

    def _draw(self, figure: "Figure") -> None:
        axes, found = figure.subplots(), self.optimal_path
        for side, paths in (("right", found.plus_paths), ("left", found.minus_paths)):
            for path in paths:
                axes.plot(path.time, path.x, label=f"to the {side}, action {path.action:.4f}")
        axes.set(xlabel="time (model units)", ylabel="x on the optimal path (rad)")
        axes.legend()

    def _report(self) -> Report:
        caption = (
            "The optimal paths, which are the likeliest ways to climb from a well to the top of "
            "a barrier. In weak noise, the climb with the smaller action happens more often."
        )
        picture = Picture("actions", self._draw, caption)
        section = Section("", self._predictions(), [picture], {"actions": self.table()})
        return Report("The actions of escape", [section])


@releasing_folders()
def actions(
    subject: Subject = None,
    *,
    measure: bool = False,
    duration: float | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Actions:
    """Find the actions of escape both ways, and the currents and prefactors that follow.

    Args:
        subject: An `Experiment`, a `Board` or a `Setup`. The default is the paper's experiment.
        measure: Whether to count escapes as well, at four noise strengths. They are counted in
            a `Setup`'s engine, or for a bare experiment in the digital engine.
        duration: The model time for each of those strengths.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        An `Actions`, with `optimal_path`, `series`, `measured` and the prefactors.

    Example:
        >>> from ratchetlab import Experiment, actions
        >>> found = actions(Experiment(gamma=5.25))
        >>> print(found.finding())  # doctest: +SKIP
    """
    setup = as_begun_in(out, as_ratchet(subject))
    if not isinstance(subject, Setup | Board):
        setup = setup.changed("engine", "digital")
    if duration is not None and not measure:
        raise ParameterError("a duration applies only to measured actions: add --measure")
    experiment, effort = equations_of(setup), Effort(duration)
    optimal = optimal_actions(experiment)
    warnings = list(optimal.warnings)

    def attempt(what: str, method: Callable[[], T]) -> T | None:
        try:
            found = method()
        except (ParameterError, ConvergenceError) as error:
            warnings.append(f"No {what}: {error}.")
            return None
        warnings.extend(getattr(found, "warnings", ()))
        return found

    series = attempt("series", lambda: series_actions(experiment))
    roots = (
        series_roots(experiment) if series and experiment.simplified().noise == "harmonic" else ()
    )
    currents = {
        "white": attempt("theory", lambda: theory_current(experiment, prefactor="white")),
        "coloured": attempt("theory", lambda: theory_current(experiment, prefactor="coloured")),
    }
    true = attempt("true prefactors", lambda: true_prefactors(experiment))
    weak = true and attempt("weak-noise prefactors", lambda: weak_noise_prefactors(experiment))
    identity = identity_of(setup) | {"measure": measure, "duration": effort.duration}
    folder, measured = open_folder(out, "actions", identity, seed), None
    if measure:
        least = min(optimal.plus, optimal.minus)
        [measured], notes = measure_actions(
            [setup], least, duration or _DEFAULT_DURATION, seed, runner or Runner(), folder
        )
        warnings += [*notes, _SLOPE_BIAS]
    result = Actions(
        optimal_path=optimal,
        series=series,
        series_roots=roots,
        measured=measured,
        prefactors=Pair.of(true) if true else None,
        weak_noise_prefactors=Pair.of(weak) if weak else None,
        theory_currents={k: Estimate(j.j, j.stderr) for k, j in currents.items() if j},
        setup=setup,
        seed=seed,
        warnings=caveats("theory", dict.fromkeys(warnings)),
    )
    return saved(result, folder)


def measure_actions(
    setups: Sequence[Setup],
    rough_action: float,
    duration: float,
    seed: int,
    runner: Runner,
    folder: RunFolder | None,
) -> tuple[list[Pair], list[str]]:
    """Each setup's slopes of ln(escape time) against 1/Δ, and the warnings."""
    if not all(kind.has_paths and kind.quick for kind in map(engine_kind, setups)):
        raise ParameterError("counting enough escapes needs the digital or the behavioural engine")
    deltas = [rough_action / rarity for rarity in _RARITIES]
    points = [_at_strength(setup, delta) for setup in setups for delta in deltas]
    runs = measure_currents(points, Effort(duration), seed, runner, folder, "escapes")
    labels = [
        f"Escape times at Γ = {experiment_of(setup).gamma:g} and Δ = {delta:.3g}"
        for setup in setups
        for delta in deltas
    ]
    pairs = []
    warnings = list(labelled_warnings(zip(labels, (run.warnings for run in runs), strict=True)))
    for first in range(0, len(runs), len(deltas)):
        transports = [run.transport for run in runs[first : first + len(deltas)]]
        times = [transport.duration for transport in transports]
        plus, minus = (
            fit_action(deltas, [getattr(transport, side) for transport in transports], times)
            for side in ("right_escapes", "left_escapes")
        )
        pairs.append(Pair(Estimate(plus.action, plus.stderr), Estimate(minus.action, minus.stderr)))
        warnings += [*plus.warnings, *minus.warnings]
    return pairs, [*caveats("statistics", warnings)]


def expected_slopes(experiment: Experiment, rough_action: float) -> list[float]:
    """What `measure_actions` should find, right and left, from the exact rates at the same Δ."""
    deltas = [rough_action / rarity for rarity in _RARITIES]
    solutions = [solve_exact(experiment.changed(delta=delta), tolerance=1e-3) for delta in deltas]
    slopes = []
    for sign in (1, -1):
        rates = [(s.diffusion / math.pi + sign * s.j) / (4 * math.pi) for s in solutions]
        slopes.append(fit_action(deltas, [round(1e8 * rate) for rate in rates], 1e8).action)
    return slopes


def _at_strength(setup: Setup, delta: float) -> Setup:
    setup = setup.changed("delta", delta)
    return setup.changed("white", 0.0) if experiment_of(setup).white else setup
