"""Observables over a range of one parameter, or of two, of the equations or of any part."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis import Estimate
from ...analysis.moments import Floats
from ...circuit.checks import ParameterError
from ...circuit.values import parse_value
from ..files.sweep_values import MAX_GRID_POINTS, MAX_POINTS
from ..reports.headings import cell_text
from ..reports.listing import board_section
from ..reports.report import FIGURE_SIZE, Picture, Report, Section
from ..reports.results import Result, labelled_warnings
from ..reports.saving import saved
from ..reports.table import Cell, Heading, Headings, Table
from ..runs.effort import Effort
from ..runs.folder import Out, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner
from ..setups import (
    Setup,
    Subject,
    as_begun_in,
    as_setup,
    engine_kind,
    identity_of,
    parameter_named,
    parameters_of,
    record_of,
)
from .channels import ratchet_of
from .currents import CURRENT_LABEL, TRANSPORT_TEXT, Current, transport_values
from .instruments import Observe
from .measurement import Measurement, system_section
from .path_drawing import panels
from .points import Point, Wanted, numbers_of
from .reading_set import meanings
from .reversal import Reversal, find_reversals
from .shifts import shift_headings, shift_sections
from .sweep_drawing import Estimates, Scale, draw_maps, draw_points, fit_scales

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_MAPS, _MOST_CURVES = 12, 4, 8
_NUMBERS_IN_FINDING = 3

AXIS_LABELS = {
    "omega0": "ω0 (rad per time unit)",
    "gamma": "Γ (per time unit)",
    "delta": "Δ (model units)",
    "tilt": "tilt F (rad per time unit)",
    "white": "white noise T (model units)",
    "correlation_time": "correlation time (time units)",
    "drive_amplitude": "drive amplitude A (rad per time unit)",
    "drive_frequency": "drive frequency Ω (rad per time unit)",
}
# The ratchet's parameters, as a table heads them.
PARAMETER_HEADINGS = {name: label.partition(" (")[0] for name, label in AXIS_LABELS.items()}
_CURRENT_HEADINGS: Headings = {
    "j": Heading("current j", "stderr"),
    "diffusion": Heading("effective diffusion", "diffusion_stderr"),
    "right_escapes": "escapes to the right",
    "left_escapes": "escapes to the left",
    "duration": "time units run",
}


@dataclass(frozen=True)
class Axis:
    """The swept parameter, its values as the setups took them, and those setups."""

    parameter: str
    label: str
    values: list[Cell]
    setups: list[Setup]

    @classmethod
    def of(cls, setup: Setup, parameter: str, values: Iterable[object]) -> "Axis":
        given = list(islice(values, MAX_POINTS + 1))
        if not 0 < len(given) <= MAX_POINTS or isinstance(values, str):
            raise ParameterError(f"a sweep takes a list of 1 to {MAX_POINTS} values")
        key, ratchet = parameter_named(setup, parameter), ratchet_of(setup)
        if not key and parameter.strip().lower() == "engine":
            raise ParameterError("to set engines side by side, use compare")
        if key and (key in AXIS_LABELS or not ratchet):
            given = [parse_value(value) if isinstance(value, str) else value for value in given]
        setups = [setup.changed(parameter, value) for value in given]
        if key:
            taken = [parameters_of(each)[key] for each in setups]
            return cls(key, AXIS_LABELS.get(key, key) if ratchet else key, taken, setups)
        taken, unit = [], ""
        for value in given:
            part, name = setup.board().changed({parameter: value}).resolve(parameter)[0]
            number, unit = getattr(part, name), part.parameters()[name].unit
            taken.append(number if type(number) in (int, float) else part.shown(name))
        return cls(parameter, f"{parameter} ({unit})" if unit else parameter, taken, setups)

    @property
    def numbers(self) -> list[float] | None:
        numbers = [float(value) for value in self.values if isinstance(value, int | float)]
        return numbers if len(numbers) == len(self.values) else None

    @property
    def headings(self) -> Headings:
        """For its column. A user's own parameter may have the name of one of the ratchet's."""
        is_ours = self.label == AXIS_LABELS.get(self.parameter)
        return {self.parameter: PARAMETER_HEADINGS[self.parameter] if is_ours else self.label}

    @property
    def scale(self) -> Scale:
        """Where the points go on a plot."""
        return Scale(self.label, self.numbers or [*map(str, self.values)])

    def point_labels(self) -> list[str]:
        return [f"{self.parameter} = {cell_text(self.parameter, value)}" for value in self.values]

    def draw(self, axes: "Axes", points: Sequence[Point], name: str, **style: Any) -> None:
        """One number of each point, with error bars, against the swept values."""
        found, of_current = estimates_of(points, name), isinstance(points[0], Current)
        draw_points(axes, self.scale, found, CURRENT_LABEL if of_current else name, **style)
        if of_current:
            axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        else:
            fit_scales(axes, self.scale, found.value)


def estimates_of(points: Sequence[Point], name: str) -> Estimates:
    unknown = Estimate(math.nan, math.nan)
    return Estimates(*np.array([numbers_of(point).get(name, unknown) for point in points]).T)


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """What `sweep` returns: a measurement at each value of one parameter, or of two.

    `sweep["mean(x^2)"]` has the arrays `value` and `stderr`. A sweep of the ratchet's current has
    the arrays `j`, `stderr`, `diffusion` and `diffusion_stderr` instead. `sweep[i]` is the point at
    `values[i]`, and with two parameters a point is `sweep[i, k]`. `len` counts the points.

    Attributes:
        points: Each point's `Measurement` or `Current`, with the second parameter running fastest.
        seed: The seed of the first point. Each later point has the next.
        warnings: Every reason found to doubt the numbers, with the points that it applies to.
    """

    _axes: tuple[Axis, ...]
    points: tuple[Point, ...]
    seed: int
    warnings: tuple[str, ...]

    @property
    def values(self) -> list[Cell]:
        """The values of the first swept parameter."""
        return self._axes[0].values

    @property
    def axes(self) -> dict[str, list[Cell]]:
        """The values of each swept parameter, by its name."""
        return {axis.parameter: axis.values for axis in self._axes}

    @property
    def shape(self) -> tuple[int, ...]:
        """How many values each swept parameter has. The arrays have this shape."""
        return tuple(len(axis.values) for axis in self._axes)

    @property
    def j(self) -> Floats:
        """The ratchet's current at each point."""
        return self._of_current("j").value

    @property
    def stderr(self) -> Floats:
        """The standard error of `j`."""
        return self._of_current("j").stderr

    @property
    def diffusion(self) -> Floats:
        """The ratchet's effective diffusion coefficient at each point."""
        return self._of_current("diffusion").value

    @property
    def diffusion_stderr(self) -> Floats:
        """The standard error of `diffusion`."""
        return self._of_current("diffusion").stderr

    @property
    def _has_currents(self) -> bool:
        return isinstance(self.points[0], Current)

    def _of_current(self, name: str) -> Estimates:
        if not self._has_currents:
            raise AttributeError(
                "this sweep is of observables: ask for one by name, as in "
                f"sweep[{next(iter(self._numbers), 'mean(x)')!r}].value"
            )
        return self._numbers[name]

    @cached_property
    def _numbers(self) -> dict[str, Estimates]:
        names = dict.fromkeys(name for point in self.points for name in numbers_of(point))
        return {
            name: Estimates(*(each.reshape(self.shape) for each in estimates_of(self.points, name)))
            for name in names
        }

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __getitem__(self, key: int | tuple[int, ...] | str) -> Any:
        if isinstance(key, tuple):
            return self.points[int(np.arange(len(self)).reshape(self.shape)[key])]
        if not isinstance(key, str):
            return self.points[key]
        if self._has_currents:
            raise TypeError(f"a sweep is indexed by point: for a column, use table()[{key!r}]")
        for name, found in self._numbers.items():
            if "".join(name.split()) == "".join(key.split()):
                return found
        raise KeyError(
            f"no number {key!r} was swept: there are {', '.join(self._numbers) or 'none'}, and "
            "each point has its own curves, as in sweep[0]['density(x)']"
        )

    @property
    def reversals(self) -> list[Reversal]:
        """Where j, or the first number observed, changes sign along a single parameter."""
        first, places = next(iter(self._numbers.values()), None), self._axes[0].numbers
        if first is None or places is None or len(self._axes) > 1:
            return []
        known = np.isfinite(first.value + first.stderr)
        return find_reversals(*(np.array(each)[known].tolist() for each in (places, *first)))

    def finding(self) -> str:
        over = " and ".join(self.axes)
        names = [*self._numbers][: 1 if self._has_currents else _NUMBERS_IN_FINDING]
        spans = [f"{name} {_span(self._numbers[name])}" for name in names]
        if not spans:
            return f"The sweep of {over} has {len(self)} points, whose curves are in the JSON."
        if crossings := " and ".join(map(str, self.reversals)):
            spans[0] += f", and reverses at {over} = {crossings}"
        return f"Over the sweep of {over}, {'; '.join(spans)}."

    def _places(self) -> list[dict[str, Any]]:
        return [dict(zip(self.axes, at, strict=True)) for at in product(*self.axes.values())]

    def _records(self) -> list[dict[str, Any]]:
        records = []
        for place, point in zip(self._places(), self.points, strict=True):
            if isinstance(point, Current):
                record = place | transport_values(point.transport, density=False)
            else:
                readings = [reading.to_dict() for reading in point]
                record = {"at": place, "observables": readings, "duration": point.duration}
            records.append(record | point.shifts.values() | {"seed": point.seed})
        return records

    def table(self) -> Table:
        """Return a row for each point. An observable's error is in the column "NAME stderr"."""
        if isinstance(first := self.points[0], Current):
            wanted = [*self.axes, "j", "stderr", "diffusion", "diffusion_stderr"]
            if first.transport.duration:
                wanted += ["right_escapes", "left_escapes", "duration"]
            rows = [{name: row[name] for name in wanted} for row in self._records()]
            return self._tabulated(rows, {"j": ""}, _CURRENT_HEADINGS)
        rows = self._places()
        for name, found in self._numbers.items():
            for column, values in zip((name, f"{name} stderr"), found, strict=True):
                for row, value in zip(rows, values.ravel().tolist(), strict=True):
                    row[column] = None if math.isnan(value) else value
        headings = {name: Heading(name, f"{name} stderr") for name in self._numbers}
        return self._tabulated(rows, {name: f"{name} " for name in self._numbers}, headings)

    def _tabulated(
        self, rows: list[dict[str, Any]], prefixes: dict[str, str], own: Headings
    ) -> Table:
        """With the columns of any systematic shifts, whose names begin with `prefixes`."""
        headings = dict(own)
        for axis in self._axes:
            headings |= axis.headings
        for name, prefix in prefixes.items():
            if any(name in point.shifts.numbers for point in self.points):
                headings |= shift_headings(name, prefix)
                for row, point in zip(rows, self.points, strict=True):
                    row |= point.shifts.cells(name, prefix)
        return Table.of(rows, headings=headings)

    def to_xarray(self) -> "xarray.Dataset":
        """Return `table()` as a dataset, with a dimension for each swept parameter."""
        flat = super().to_xarray()
        if len(self._axes) == 1:
            return flat
        table, along = self.table(), tuple(self.axes)
        names = table.columns[len(along) :]
        grids = {name: (along, table[name].reshape(self.shape)) for name in names}
        return type(flat)(grids, self.axes, flat.attrs)

    def _values(self) -> dict[str, Any]:
        return {
            "parameter": self._axes[0].parameter,
            "points": self._records(),
            "reversals": [reversal._asdict() for reversal in self.reversals],
            "axes": [{"name": name, "values": values} for name, values in self.axes.items()],
            "observables": [
                {"name": name, "value": found.value.tolist(), "stderr": found.stderr.tolist()}
                for name, found in self._numbers.items()
            ],
            "seconds": sum(point.seconds for point in self.points),
            "seed": self.seed,
            "parameters": record_of(self.points[0].setup),
        }

    def _drawn(self) -> list[str]:
        most = _MOST_PANELS if len(self._axes) == 1 else _MOST_MAPS
        return [*self._numbers][: 1 if self._has_currents else most]

    def _draw(self, figure: "Figure") -> None:
        names, (axis, *across) = self._drawn(), self._axes
        if not names:
            self._draw_curves(0, figure)
        elif across:
            maps = {CURRENT_LABEL if self._has_currents else n: self._numbers[n] for n in names}
            draw_maps(figure, axis.scale, across[0].scale, maps)
        else:
            rows = panels(figure, len(names), axis.label)
            for axes, name in zip(rows, names, strict=True):
                axis.draw(axes, self.points, name)
            for reversal in self.reversals:
                band = rows[0].axvspan(*reversal[1:], color="C1", alpha=0.3, linewidth=0)
                rows[0].legend([band], ["reversal (95% interval)"])
            figure.align_ylabels()

    def _draw_curves(self, index: int, figure: "Figure") -> None:
        """One observable's curves at a few points, or the first point's if it is a map."""
        axes, labels = figure.subplots(), grid_labels(self._axes)
        for place in np.unique(np.linspace(0, len(self) - 1, _MOST_CURVES).round().astype(int)):
            point = self.points[place]
            assert isinstance(point, Measurement)
            point[index].draw(axes, labels[place])
            if np.ndim(point[index].value) > 1:
                axes.set_title(f"{point[index].name} at {labels[place]}", parse_math=False)
                break

    def _report(self) -> Report:
        first, count = self.points[0], len(self._drawn())
        size = FIGURE_SIZE if count < 2 else (8, 3.2) if self.shape[1:] and count == 2 else (8, 6)
        pictures = [Picture("sweep", self._draw, sweep_caption(self), size)] if count else []
        text = TRANSPORT_TEXT if self._has_currents else meanings(self._numbers)
        sections = [Section("", [text] * bool(text), pictures, {"sweep": self.table()})]
        if isinstance(first, Measurement):
            pictures += [
                Picture(f"curve{index + 1}", partial(self._draw_curves, index), reading.caption())
                for index, reading in enumerate(first)
                if reading.is_curve
            ]
            sections.append(system_section(first.setup))
        labelled = zip(grid_labels(self._axes), self.points, strict=True)
        sections += shift_sections({label: point.shifts for label, point in labelled})
        if engine_kind(first.setup).on_board:
            sections.append(board_section(first.setup.board(), "The board at the first point"))
        return Report(f"Sweep of {' and '.join(self.axes)}", sections)


def sweep_caption(result: Sweep) -> str:
    first = result.points[0]
    subject = "The current" if isinstance(first, Current) else "What was observed"
    caption = f"{subject} against {' and '.join(result.axes)}, in the {first.setup.engine} engine."
    caption += " The bars are one standard error." * (len(result.axes) == 1)
    return caption + " The sign reverses within the shaded band." * bool(result.reversals)


def _span(found: Estimates) -> str:
    if np.isnan(found.value).all():
        return "could not be measured"
    low, high = (
        Estimate(*(float(each.flat[pick(found.value)]) for each in found))
        for pick in (np.nanargmin, np.nanargmax)
    )
    return f"runs from {low} to {high}"


@releasing_folders()
def sweep(
    parameter: str,
    values: Iterable[object],
    subject: Subject = None,
    *,
    across: tuple[str, Iterable[object]] | None = None,
    observe: Observe = None,
    duration: float | None = None,
    stderr: float | None = None,
    skip: float | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Sweep:
    """Measure at each value of one parameter, or at each pair of values of two.

    Args:
        parameter: One of the equations', such as "gamma", or a part's: "R7" or "ADC.bits".
        values: Up to 1000 numbers, or texts such as "102k".
        subject: `Equations`, an `Experiment`, a `Board` or a `Setup`. The default is the paper's.
        across: A second parameter and its values, such as ("delta", [1, 2]), for a map.
        observe: Texts such as "mean(x^2)", as for `measure`. The default is the ratchet's current,
            or the numbers that `measure` would choose.
        duration: The model time for each point, summed over paths.
        stderr: Run each point until the error of j, or of the first number, is at most this.
        skip: The time left out at the start of each path, in place of the automatic choice.
        seed: That of the first point. Each later point takes the next.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        A `Sweep`, which gives each observable's arrays by name, or else `j` and `stderr`.

    Example:
        >>> from ratchetlab import Experiment, sweep
        >>> sweep("tilt", [0.5, 1], Experiment(delta=2), duration=1e4).j.shape
        (2,)
    """
    setup, effort = as_begun_in(out, as_setup(subject)), Effort(duration, stderr)
    axes, setups = grid_of(setup, (parameter, values), across)
    wanted = Wanted.of(setups, observe, skip, curves=False, labels=grid_labels(axes))
    identity = {"sweep": {axes[0].parameter: axes[0].values}, **identity_of(setup)}
    if len(axes) > 1:
        identity["across"] = {axes[1].parameter: axes[1].values}
    folder = open_folder(out, "sweep", identity | asdict(effort) | wanted.identity(), seed)
    points = wanted.measure(setups, effort, seed, runner or Runner(), folder)
    return saved(sweep_result(axes[0], points, *axes[1:]), folder)


def grid_of(
    setup: Setup, first: tuple[str, Iterable[object]], second: tuple[str, Iterable[object]] | None
) -> tuple[tuple[Axis, ...], list[Setup]]:
    """The axes, and a setup for each point, with the second parameter running fastest."""
    axis = Axis.of(setup, *first)
    if second is None:
        return (axis,), axis.setups
    if not (isinstance(second, tuple | list) and len(second) == 2 and isinstance(second[0], str)):
        raise ParameterError('across takes a parameter and its values, as in ("delta", [1, 2])')
    name, values = second
    given = values if isinstance(values, str) else list(islice(values, MAX_POINTS + 1))
    if (count := len(axis.values) * len(given)) > MAX_GRID_POINTS:
        raise ParameterError(
            f"a map takes up to {MAX_GRID_POINTS} points, not {count}: use fewer values"
        )
    across = Axis.of(setup, name, given)
    of_parts = not (parameter_named(setup, name) or parameter_named(setup, axis.parameter))
    if across.parameter == axis.parameter or (
        of_parts and setup.board().resolve(name) == setup.board().resolve(axis.parameter)
    ):
        raise ParameterError(f"{name} is swept twice: a map needs two different parameters")
    setups = [each for row in axis.setups for each in Axis.of(row, name, given).setups]
    return (axis, across), setups


def axis_of(result: Sweep) -> Axis:
    return result._axes[0]


def sweep_result(axis: Axis, points: Sequence[Point], *across: Axis) -> Sweep:
    axes = (axis, *across)
    labelled = zip(grid_labels(axes), (point.warnings for point in points), strict=True)
    return Sweep(axes, tuple(points), points[0].seed, labelled_warnings(labelled))


def grid_labels(axes: Sequence[Axis]) -> list[str]:
    return [" and ".join(at) for at in product(*(axis.point_labels() for axis in axes))]
