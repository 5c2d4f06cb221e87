"""Engines side by side, with a verdict."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...circuit.checks import ParameterError, require_between
from ..engines import ENGINES, engine_named
from ..reports.listing import board_section
from ..reports.report import Picture, Report, Section
from ..reports.results import labelled_warnings
from ..reports.saving import saved
from ..reports.table import Heading, Headings, Table
from ..runs.effort import Effort
from ..runs.folder import Out, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner, stage_of
from ..setups import (
    Setup,
    Subject,
    as_begun_in,
    as_setup,
    engine_kind,
    engine_of,
    identity_of,
    observing,
    parameters_of,
    record_of,
)
from .agreement import Comparison, Verdict, shared_quantities, verdicts, z_limit
from .channels import ratchet_of
from .currents import CURRENT_LABEL, Current
from .instruments import Observe, observable_texts, solvable
from .measurement import Measurement, system_section
from .observable_drawing import draw_number
from .path_drawing import panels
from .points import Point, Wanted, numbers_of
from .shifts import Shifts, shift_sections
from .sweeps import AXIS_LABELS, Axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .circuit_comparison import CircuitComparison

DEFAULT_ENGINES = ("behavioural", "digital", "exact")

_MOST_PANELS = 9
_PATH_SHARE = 0.3
_TRANSPORT_WORDS = {
    "j": "current j",
    "diffusion": "effective diffusion",
    "right_rate": "escape rate to the right",
    "left_rate": "escape rate to the left",
    "density": "density of x",
}
_DISTANCE = "difference in standard errors"


@dataclass(frozen=True, repr=False)
class StatisticalComparison(Comparison):
    """The last engine in `runs` is the reference. Each has a point for each value of the `axis`.

    Observables are compared at a single point if there is no axis.
    """

    axis: Axis | None
    runs: dict[str, Sequence[Point]]
    tolerance: float | None
    seed: int
    warnings: tuple[str, ...]

    @property
    def _reference(self) -> str:
        return [*self.runs][-1]

    @property
    def _first(self) -> Point:
        return self.runs[self._reference][0]

    @property
    def _places(self) -> list[dict[str, Any]]:
        return [{self.axis.parameter: value} for value in self.axis.values] if self.axis else [{}]

    @cached_property
    def z_limit(self) -> float:
        """Three errors for one comparison, and more for many, at the same rate of false alarms."""
        *others, reference = self.runs.values()
        return z_limit(sum(_count(each[0], reference[0]) for each in others) * len(reference))

    def tolerance_for(self, engine: str) -> float:
        usual = max(ENGINES[engine].accuracy, ENGINES[self._reference].accuracy)
        return usual if self.tolerance is None else self.tolerance

    def verdicts(self, engine: str, index: int) -> list[Verdict]:
        if engine == self._reference:
            return []
        mine, theirs = (self.runs[name][index] for name in (engine, self._reference))
        tolerance = self.tolerance_for(engine)
        if isinstance(mine, Current) and isinstance(theirs, Current):
            return verdicts(mine.transport, theirs.transport, tolerance, self.z_limit)
        assert isinstance(mine, Measurement)
        assert isinstance(theirs, Measurement)
        pairs = zip(mine, theirs, strict=True)
        return [one.verdict(other, tolerance, self.z_limit) for one, other in pairs]

    def _points(self) -> list[dict[str, Any]]:
        """A record for each engine at each point: `z` is j's, and `agrees` is for all."""
        records = []
        for index, place in enumerate(self._places):
            for engine, points in self.runs.items():
                judged, point = self.verdicts(engine, index), points[index]
                record = place | {"engine": engine}
                if isinstance(point, Current):
                    record |= {"j": point.j, "stderr": point.stderr}
                    record["z"] = judged[0].z if judged else None
                else:
                    record["observables"] = [reading.to_dict() for reading in point]
                record["agrees"] = all(each.agrees for each in judged) if judged else None
                records.append(record)
        return records

    @cached_property
    def _judged(self) -> list[tuple[dict[str, Any], str, Verdict]]:
        return [
            (place, engine, verdict)
            for index, place in enumerate(self._places)
            for engine in self.runs
            for verdict in self.verdicts(engine, index)
        ]

    def _quantities(self) -> Table:
        columns = ["engine", "quantity", "value", "stderr", "reference", "z", "agrees"]
        # A user's parameter may have the name of a column, as z may.
        swept = [f"{name} (swept)" if name in columns else name for name in self._places[0]]
        rows = [
            [*at.values(), engine, v.quantity, *v.measured, v.reference.value, v.z, v.agrees]
            for at, engine, v in self._judged
        ]
        headings: Headings = {
            **self._swept_headings,
            "quantity": Heading("quantity", words=_TRANSPORT_WORDS),
            "value": Heading("value", "stderr"),
            "reference": f"{self._reference} engine's value",
            "z": _DISTANCE,
        }
        note = "A density or other curve is given at the point where the engines differ most."
        has_curves = isinstance(self._first, Current) or any(r.is_curve for r in self._first)
        return Table([*swept, *columns], rows, headings=headings, note=note * has_curves)

    @property
    def _swept_headings(self) -> Headings:
        return self.axis.headings if self.axis else {}

    @property
    def agree(self) -> bool:
        return all(verdict.agrees for _, _, verdict in self._judged)

    def finding(self) -> str:
        judged = self._judged
        _, engine, worst = max(judged, key=lambda each: (not each[2].agrees, abs(each[2].z)))
        failed = sum(not verdict.agrees for _, _, verdict in judged)
        verdict = f"disagree in {failed} of {len(judged)} comparisons" if failed else "agree"
        if unknown := [
            v.quantity for _, _, v in judged if math.isnan(v.measured.value - v.reference.value)
        ]:
            return f"The engines {verdict}: {unknown[0]} was not measured in both. Run for longer."
        name = _TRANSPORT_WORDS.get(worst.quantity, worst.quantity)
        return (
            f"The engines {verdict}: the furthest from the {self._reference} engine's value is the "
            f"{engine} engine's {name}, by {abs(worst.z):.1f} standard errors."
        )

    def table(self) -> Table:
        if not isinstance(self._first, Current):
            return self._quantities()
        headings: Headings = {
            **self._swept_headings,
            "j": Heading("current j", "stderr"),
            "z": _DISTANCE,
            "agrees": "agrees on every quantity",
        }
        return Table.of(self._points(), headings=headings)

    def __str__(self) -> str:
        shifts = [table for each in shift_sections(self._shifts) for table in each.tables.values()]
        return "\n\n".join(map(str, [self._quantities(), *shifts, self.finding()]))

    @property
    def _shifts(self) -> dict[str, Shifts]:
        where = [f" at {label}" for label in self.axis.point_labels()] if self.axis else [""]
        return {
            engine + place: point.shifts
            for engine, points in self.runs.items()
            for place, point in zip(where, points, strict=True)
        }

    def _values(self) -> dict[str, Any]:
        points = [point for place in zip(*self.runs.values(), strict=True) for point in place]
        return {
            "parameter": self.axis and self.axis.parameter,
            "points": [
                record | point.shifts.values()
                for record, point in zip(self._points(), points, strict=True)
            ],
            "quantities": self._quantities().records(),
            "z_limit": self.z_limit,
            "tolerance": self.tolerance,
            "seed": self.seed,
            "parameters": {name: record_of(runs[0].setup) for name, runs in self.runs.items()},
        }

    def _draw(self, figure: "Figure") -> None:
        names = [*numbers_of(self._first)][:_MOST_PANELS]
        several = len(self._places) > 1
        if isinstance(self._first, Current) and several:
            self._draw_currents(figure)
        elif isinstance(self._first, Current):
            axes = figure.subplots()
            for engine, [point] in reversed(self.runs.items()):
                draw_number(axes, CURRENT_LABEL, numbers_of(point)["j"], engine)
        elif self.axis and several and names:
            rows = panels(figure, len(names), self.axis.label)
            for axes, name in zip(rows, names, strict=True):
                for engine, points in self.runs.items():
                    self.axis.draw(axes, points, name, label=engine, **self._style(engine))
            rows[0].legend()
        else:
            self._draw_readings(figure)

    def _draw_readings(self, figure: "Figure") -> None:
        """Each observable at the first point, with the reference beneath the others."""
        firsts = {e: runs[0] for e, runs in self.runs.items() if isinstance(runs[0], Measurement)}
        count = min(len(firsts[self._reference]), _MOST_PANELS)
        columns = math.ceil(math.sqrt(count))
        for index in range(count):
            axes = figure.add_subplot(math.ceil(count / columns), columns, index + 1)
            for engine in reversed(firsts):
                firsts[engine][index].draw(axes, engine)
            if not firsts[self._reference][index].is_curve:
                # The table has the numbers, which would overlap here.
                axes.set_xticks(range(len(firsts)), [*reversed(firsts)])

    def _style(self, engine: str) -> dict[str, str]:
        assert self.axis
        index, several = [*self.runs].index(engine), len(self.axis.values) > 1
        joined = not ENGINES[engine].has_paths and several and self.axis.numbers
        return {"color": f"C{index}", "fmt": "-" if joined else "osD^"[index]}

    def _draw_currents(self, figure: "Figure") -> None:
        assert self.axis
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        records, positions = self._points(), self.axis.scale.positions
        for engine, points in self.runs.items():
            style = self._style(engine)
            self.axis.draw(upper, points, "j", label=engine, **style)
            scores = [record["z"] for record in records if record["engine"] == engine]
            if None not in scores:
                lower.plot(positions, scores, style["fmt"], color=style["color"], markersize=4)
        lower.axhspan(-self.z_limit, self.z_limit, color="0.92", zorder=0)
        lower.set(xlabel=self.axis.label, ylabel="difference\n(standard errors)")
        upper.legend()

    def _report(self) -> Report:
        slack = "3% for a circuit engine or 1% for the digital one"
        slack = slack if self.tolerance is None else f"{100 * self.tolerance:g}%"
        rule = (
            f"Each engine measured the same system, and the {self._reference} engine is the "
            f"reference. A quantity agrees if it is within {self.z_limit:.1f} standard errors of "
            f"the reference, plus {slack}. "
        )
        if isinstance(self._first, Current):
            rule += "For the density of x, that percentage is of its peak."
            caption = "The current in each engine." + (len(self._places) > 1) * (
                " Below is its difference from the reference, which chance alone can explain "
                "within the grey band."
            )
            picture = Picture("comparison", self._draw, caption)
            more = Section("Every quantity", tables={"quantities": self._quantities()})
        else:
            rule += "For a curve, that percentage is of its peak."
            picture = Picture(
                "comparison", self._draw, "What each engine measured, with its error.", (9, 6.4)
            )
            more = system_section(self._first.setup)
        sections = [Section("", [rule], [picture], {"comparison": self.table()}), more]
        sections += shift_sections(self._shifts)
        boards = [
            runs[0].setup for runs in self.runs.values() if engine_kind(runs[0].setup).on_board
        ]
        sections += [
            board_section(setup.board(), "The board at the first point") for setup in boards[:1]
        ]
        return Report("Engines compared", sections)


def _count(one: Point, other: Point) -> int:
    """How many verdicts these two give."""
    if isinstance(one, Measurement):
        return len(one)
    assert isinstance(other, Current)
    return len(shared_quantities(one.transport, other.transport))


@releasing_folders()
def compare(
    subject: Subject = None,
    *,
    engines: Iterable[str] = DEFAULT_ENGINES,
    over: tuple[str, Iterable[object]] | None = None,
    observe: Observe = None,
    duration: float | None = None,
    stderr: float | None = None,
    skip: float | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Comparison:
    """Set engines side by side, and judge whether they agree on every observable.

    The reference is the exact engine if it is there, else the digital, else the SPICE one. The two
    circuit engines alone, at one point, are compared path by path on the same bits, for as long as
    chaos allows, and on whatever is observed besides.

    Args:
        subject: `Equations`, an `Experiment`, a `Board` or a `Setup`. The default is the paper's.
        engines: The names of two or more. The default three lose the exact one if it cannot do it.
            For a circuit the default is the behavioural and SPICE engines.
        over: A parameter and its values, such as ("gamma", [2, 5, 10]), in place of one point.
        observe: Texts such as "mean(x^2)", as for `measure`. The default is the ratchet's current,
            diffusion, escape rates and density, or else what `measure` would choose.
        duration: The model time for each engine at each point.
        stderr: Run each until the error of j, or of the first number, is at most this, instead.
        skip: The time left out at the start of each path, in place of the automatic choice.
        tolerance: The relative difference allowed beyond the errors. The default is 3% for a
            circuit engine and 1% for the digital one.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        A `Comparison`, whose `agree` is the verdict.

    Example:
        >>> from ratchetlab import Experiment, compare
        >>> compare(Experiment(delta=2, tilt=1), duration=1e5).agree
        True
    """
    setup, effort, runner = (
        as_begun_in(out, as_setup(subject)),
        Effort(duration, stderr),
        runner or Runner(),
    )
    texts = observable_texts(observe)
    names = [engines] if isinstance(engines, str) else engines
    chosen = sorted({engine_named(name).name for name in names}, key=[*ENGINES].index)
    if tuple(chosen) == DEFAULT_ENGINES and setup.circuit:
        chosen = [name for name, kind in ENGINES.items() if kind.on_board]
    if tuple(chosen) == DEFAULT_ENGINES and (texts or not ratchet_of(setup)):
        chosen = _able(setup, chosen, texts)
    if len(chosen) < 2:
        raise ParameterError("a comparison needs two engines or more, such as behavioural,exact")
    if tolerance is not None:
        tolerance = require_between("tolerance", tolerance, 0, 1)
    identity = identity_of(setup) | asdict(effort) | {"engine": chosen, "tolerance": tolerance}
    same_bits = all(ENGINES[name].on_board for name in chosen)
    by_path = same_bits and (over, stderr, tolerance) == (None, None, None)
    if by_path and not texts and skip is None:
        folder = open_folder(out, "compare", identity, seed)
        return saved(_compare_paths(setup, chosen, duration, seed, runner), folder)

    axis = Axis.of(setup, *over) if over else None
    places = axis.setups if axis else [setup]
    setups = [place.changed("engine", engine) for engine in chosen for place in places]
    at = axis.point_labels() * len(chosen) if axis else []
    wanted = Wanted.of(setups, texts, skip, curves=True, labels=at)
    axis = axis or (None if wanted.texts else _one_point(setup))
    identity |= {"sweep": axis and {axis.parameter: axis.values}, **wanted.identity()}
    folder = open_folder(out, "compare", identity, seed)
    split = _PATH_SHARE * by_path
    points = wanted.measure(setups, effort, seed, stage_of(runner, 0, 1 - split), folder)
    size = len(places)
    runs = {name: points[size * index : size * (index + 1)] for index, name in enumerate(chosen)}
    where = [f" at {label}" for label in axis.point_labels()] if axis else [""]
    labels = [engine + place for engine in chosen for place in where]
    warnings = labelled_warnings(zip(labels, (point.warnings for point in points), strict=True))
    found = StatisticalComparison(axis, runs, tolerance, seed, warnings)
    if not by_path:
        return saved(found, folder)
    last = replace(stage_of(runner, 1 - split, 1), scheduler=None)
    paths = _compare_paths(observing(setup, texts), chosen, None, seed, last)
    return saved(paths.with_verdicts(found.verdicts(chosen[0], 0), warnings), folder)


def _compare_paths(
    setup: Setup, engines: Sequence[str], duration: float | None, seed: int, runner: Runner
) -> "CircuitComparison":
    from .circuit_comparison import compare_circuits

    return compare_circuits(setup, engines, duration, seed, runner)


def _able(setup: Setup, engines: Sequence[str], texts: Sequence[str]) -> list[str]:
    """Without the solver, unless the system has its shape and it gives all that is wanted."""
    try:
        solvable(engine_of(setup.changed("engine", engines[-1])).system, texts)
    except ParameterError:
        return [*engines[:-1]]
    return [*engines]


def _one_point(setup: Setup) -> Axis:
    parameters = parameters_of(setup)
    name = "gamma" if parameters["noise"] == "harmonic" else "delta"
    return Axis(name, AXIS_LABELS[name], [parameters[name]], [setup])
