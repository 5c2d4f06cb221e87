"""Any observable's result in one form: its JSON, its table, its picture and its agreement."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...analysis.caveats import Caveat
from ...analysis.moments import Estimate, Floats
from ...analysis.named import Named
from ...analysis.observable import Axis, Curve, Observation
from ..reports.table import VALUE_WITH_ERROR, Cell, Heading, Table
from ..runs.stamping import plain
from .agreement import Verdict, verdict_of, z_limit
from .observable_drawing import draw_curve, draw_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A bin that no path has visited has no scatter, and so no error of its own.
_LEAST_CURVE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Reading:
    """What was measured of one observable: a number with its error, or a curve with its errors.

    A number that is a phase has a `period`.
    """

    name: str
    result: Estimate | Curve
    warnings: tuple[Caveat, ...] = ()
    period: float | None = None

    @classmethod
    def of(cls, observable: Named, observed: Observation) -> Self:
        result, warnings = observed.value(observable), observed.warnings(observable)
        return cls(observable.name, result, warnings, observable.observable.period)

    @property
    def value(self) -> float | Floats:
        """A number, or an array for a curve."""
        return self.result.value

    @property
    def stderr(self) -> float | Floats:
        """The standard error of `value`, in the same shape."""
        return self.result.stderr

    @property
    def is_curve(self) -> bool:
        return isinstance(self.result, Curve)

    def numbers(self) -> dict[str, Estimate]:
        """Its single numbers by name: itself, or those that sum up a curve, if it has any."""
        if isinstance(self.result, Estimate):
            return {self.name: self.result}
        return {f"{self.name} {name}": each for name, each in self.result.summary}

    def rows(self) -> list[dict[str, Cell]]:
        """`numbers`, as rows of a table that other readings may share."""
        return [{"observable": name, **each._asdict()} for name, each in self.numbers().items()]

    def table(self) -> Table:
        """One row for a number, and one for each point of a curve."""
        curve = self.result
        if isinstance(curve, Estimate):
            return Table.of(self.rows(), headings=VALUE_WITH_ERROR)
        places = np.meshgrid(*(axis.values for axis in curve.axes), indexing="ij")
        cells = np.column_stack([each.ravel() for each in (*places, curve.value, curve.stderr)])
        columns = [*(axis.name for axis in curve.axes), "value", "stderr"]
        return Table(columns, plain(cells), self.name, {"value": Heading(curve.quantity, "stderr")})

    def to_dict(self) -> dict[str, Any]:
        """`name`, `value` and `stderr`, and for a curve its `axes` and its `summary`."""
        stored: dict[str, Any] = {"name": self.name, "value": self.value, "stderr": self.stderr}
        if isinstance(self.result, Curve):
            stored["axes"] = [axis._asdict() for axis in self.result.axes]
            stored["summary"] = {name: each._asdict() for name, each in self.result.summary}
        return dict(plain(stored))

    def caption(self) -> str:
        """What `draw` shows of a curve."""
        assert isinstance(self.result, Curve)
        against = " and ".join(axis.name for axis in self.result.axes)
        shading = " The shading is two standard errors on each side." * (len(self.result.axes) == 1)
        return f"{self.name}: the {self.result.quantity} against {against}.{shading}"

    def draw(self, axes: "Axes", label: str | None = None) -> None:
        """Readings of one observable may be drawn on the same axes, each with its `label`."""
        if isinstance(self.result, Curve):
            draw_curve(axes, self.name, self.result, label)
        else:
            draw_number(axes, self.name, self.result, label)

    def verdict(self, reference: "Reading", tolerance: float, limit: float = 3.0) -> Verdict:
        """Whether it is within `tolerance` of the reference, as a share, plus `limit` errors.

        For a phase the tolerance is in radians. A curve is given at its worst point.
        """
        mine, theirs = self.result, reference.result
        if isinstance(mine, Curve) and isinstance(theirs, Curve):
            return _curve_verdict(self.name, mine, theirs, tolerance, limit)
        if isinstance(mine, Curve) or isinstance(theirs, Curve):
            raise ValueError(f"{self.name} and {reference.name} are not of one kind")
        if self.period and math.isfinite(mine.value - theirs.value):
            nearest = theirs.value + math.remainder(mine.value - theirs.value, self.period)
            return verdict_of(self.name, mine._replace(value=nearest), theirs, tolerance, limit)
        return verdict_of(self.name, mine, theirs, tolerance * abs(theirs.value), limit)

    def __str__(self) -> str:
        lines = [f"{name} = {each}" for name, each in self.numbers().items()]
        return "; ".join(lines) or f"{self.name} has {np.size(self.value)} points"


def _curve_verdict(
    name: str, mine: Curve, theirs: Curve, tolerance: float, limit: float
) -> Verdict:
    """The tolerance is a share of the peak, as the tails are seen too rarely to be judged alone."""
    value, stderr = (_resampled(each, mine.axes, theirs.axes) for each in (mine.value, mine.stderr))
    errors, differences = np.hypot(stderr, theirs.stderr), np.abs(value - theirs.value)
    known = np.isfinite(errors + differences)
    if not known.any():
        unknown = Estimate(math.nan, math.nan)
        return Verdict(name, unknown, unknown, math.nan, False)
    limit = z_limit(known.sum(), 2 * NormalDist().cdf(-limit))
    slack = max(tolerance, _LEAST_CURVE_TOLERANCE) * float(np.abs(theirs.value[known]).max())
    worst = np.argmax(np.where(known, differences / (slack + limit * errors + 1e-300), -1))
    measured = Estimate(float(value.flat[worst]), float(stderr.flat[worst]))
    expected = Estimate(float(theirs.value.flat[worst]), float(theirs.stderr.flat[worst]))
    return verdict_of(name, measured, expected, slack, limit)


def _resampled(values: Floats, old: tuple[Axis, ...], new: tuple[Axis, ...]) -> Floats:
    """Engines that sample at different rates have different lags and frequencies."""
    for index, (have, want) in enumerate(zip(old, new, strict=True)):
        if not len(have.values):
            return np.full([len(axis.values) for axis in new], np.nan)
        if not np.array_equal(have.values, want.values):
            values = np.apply_along_axis(_interpolated, index, values, have.values, want.values)
    return values


def _interpolated(line: Floats, have: Floats, want: Floats) -> Floats:
    return np.asarray(np.interp(want, have, line, left=np.nan, right=np.nan))
